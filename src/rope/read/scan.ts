// Searching and matching across links. Offsets count from the cursor.
import { Buffer } from 'node:buffer'
import { checkCount, checkInteger, checkLimit, invalidArgument, isBytes } from '../../base/checks.js'
import { RopeError } from '../../base/errors.js'
import { findByte, SequenceSearch } from '../values/search.js'
import type { NumberReader } from './number-reader.js'

/** Looks at `bytes[start..end)`, and returns an index in it to stop there, or -1 to go on. */
export type PieceScanner = (bytes: Buffer, view: DataView, start: number, end: number) => number

/** Shows `scan` the readable bytes from offset `start` up to `end`. Returns the offset at which it stopped, or -1. */
export function scanPieces(reader: NumberReader, start: number, end: number, scan: PieceScanner): number {
  const cursor = reader._base + reader._at
  let link = reader._link
  for (let position = cursor + start; position < cursor + end; position = link.base + link.end) {
    link = reader._chain.locate(position, link)
    const stop = Math.min(link.end, cursor + end - link.base) | 0
    const found = scan(link.bytes, link.view, link.indexOf(position), stop)
    if (found >= 0) return link.base + found - cursor
  }
  return -1
}

/** `indexOf`, for any arguments and any layout. */
export function findValue(
  reader: NumberReader,
  value: number | Uint8Array | string,
  start: number,
  end: number,
): number {
  // The next search may then find its answer in the run.
  reader._moveTo(reader._require(0))
  checkCount('start', start)
  const stop = Math.min(checkLimit('end', end), reader.length)
  if (typeof value === 'number') {
    checkInteger('the byte', value, 0, 255)
    return scanPieces(reader, start, stop, (bytes, view, from, to) => findByte(bytes, view, value, from, to))
  }
  const sequence = bytesOf('value', 'a byte, bytes or a string', value)
  if (start + sequence.length > stop) return -1
  if (sequence.length === 0) return start
  const search = new SequenceSearch(sequence)
  const after = scanPieces(reader, start, stop, (bytes, view, from, to) => search.find(bytes, view, from, to))
  return after < 0 ? -1 : after - sequence.length
}

/** `startsWith`, for any arguments and any layout. */
export function matchesAt(reader: NumberReader, prefix: Uint8Array | string, offset: number): boolean {
  const bytes = bytesOf('prefix', 'bytes or a string', prefix)
  const available = reader.length - checkCount('offset', offset)
  for (let i = 0; i < bytes.length && i < available; i++)
    if (reader.peekUInt8(offset + i) !== bytes[i]) return false
  if (available < bytes.length && reader._trying) throw reader._underflow('the rest of a prefix')
  return available >= bytes.length
}

/** The size of the line at the cursor, without its ending. */
export function measureLine(reader: NumberReader, maxLength: number): number {
  const searched = Math.min(checkLimit('maxLength', maxLength) + 2, reader.length)
  const found = findValue(reader, 0x0a, 0, searched)
  const end = found < 0 ? searched : found
  // Without an LF yet, a last CR may be half of the ending.
  const size = end > 0 && reader.peekUInt8(end - 1) === 0x0d ? end - 1 : end
  if (size > maxLength) {
    const position = reader.readPosition
    const message = `the line at position ${position} is longer than ${maxLength} bytes`
    throw new RopeError('ERR_FRAME_TOO_LARGE', message, { position })
  }
  if (found < 0) throw reader._underflow('a line ending')
  return size
}

function bytesOf(name: string, expected: string, value: Uint8Array | string): Uint8Array {
  if (typeof value === 'string') return Buffer.from(value)
  if (!isBytes(value)) throw invalidArgument(name, expected, value)
  return value
}
