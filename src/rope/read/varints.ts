// Reading the varints that are longer than two bytes, or that cross a boundary.
import { checkCount } from '../../base/checks.js'
import { RopeError } from '../../base/errors.js'
import { decodeVarint, MAX_VARINT_SIZE, measureVarint } from '../values/varint.js'
import type { NumberReader } from './number-reader.js'

/** The size of the varint `offset` bytes past the cursor, or 0 if its end has not arrived. */
export function varintSizeAt(reader: NumberReader, offset: number): number {
  const inRun = reader._at + offset + MAX_VARINT_SIZE <= reader._stop
  const available = inRun ? MAX_VARINT_SIZE : Math.min(reader.length - offset, MAX_VARINT_SIZE)
  if (available <= 0) return 0
  const at = reader._look(offset, available)
  const size = measureVarint(reader._view, at, at + available)
  if (size >= 0) return size
  const position = reader.readPosition + offset
  throw new RopeError('ERR_BAD_VARINT', `the varint at position ${position} exceeds 64 bits`, { position })
}

/** Up to 7 bytes that lie within the run are worked out in two halves, each of which stays an integer. */
export function readLongerVarint(reader: NumberReader, zigZag: boolean): number {
  const view = reader._view
  let at = reader._at
  if (at + 7 > reader._stop) return readAnyVarint(reader, zigZag)
  // The first two are known to go on.
  let low = (view.getUint8(at++) & 0x7f) | ((view.getUint8(at++) & 0x7f) << 7)
  let high = 0
  let byte = 0x80
  for (let shift = 14; shift < 28 && byte >= 0x80; shift += 7) {
    byte = view.getUint8(at++)
    low |= (byte & 0x7f) << shift
  }
  for (let shift = 0; shift < 21 && byte >= 0x80; shift += 7) {
    byte = view.getUint8(at++)
    high |= (byte & 0x7f) << shift
  }
  if (byte >= 0x80) return readAnyVarint(reader, zigZag)
  reader._at = at
  if (!zigZag) return high === 0 ? low : high * 2 ** 28 + low
  const half = high === 0 ? low >> 1 : high * 2 ** 27 + (low >> 1)
  return (low & 1) === 0 ? half : -1 - half
}

/** The first two bytes of a varint. If they are not there, two that send the caller to the general way. */
export function peekPairSlowly(reader: NumberReader, offset: number): number {
  return checkCount('offset', offset) + 2 <= reader.length ? reader.peekUInt16LE(offset) : 0x8080
}

export function peekAnyVarint(reader: NumberReader, offset: number): number {
  const size = wholeVarintSize(reader, checkCount('offset', offset))
  const at = reader._look(offset, size)
  return exact(reader, decodeVarint(reader._view, at, size))
}

function readAnyVarint(reader: NumberReader, zigZag: boolean): number {
  const size = wholeVarintSize(reader, 0)
  const at = reader._look(0, size)
  const first = reader._view.getUint8(at) & 0x7f
  const rest = decodeVarint(reader._view, at + 1, size - 1)
  const negative = zigZag ? first & 1 : 0
  const magnitude = exact(reader, zigZag ? rest * 64 + (first >> 1) + negative : rest * 128 + first)
  reader.skip(size)
  return negative === 1 ? -magnitude : magnitude
}

export function wholeVarintSize(reader: NumberReader, offset: number): number {
  const size = varintSizeAt(reader, offset)
  if (size === 0) throw reader._underflow('a whole varint')
  return size
}

function exact(reader: NumberReader, value: number): number {
  if (value <= Number.MAX_SAFE_INTEGER) return value
  const position = reader.readPosition
  const message = `the varint at position ${position} is too large for a number: read it as a bigint`
  throw new RopeError('ERR_OUT_OF_RANGE', message, { position })
}
