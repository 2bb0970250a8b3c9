// Bit fields, most significant bit first. Arithmetic stands in for shifts, which stop at 32 bits.
import { checkCount, checkInteger, invalidArgument } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { RopeReader, RopeWriter } from '../rope/index.js'
import { checkReadable, checkReader } from '../rope/internal.js'
import { writeStaged } from './pieces.js'

const WIDEST = 53

/** One number for each width. */
type Fields<Widths extends readonly number[]> = { -readonly [Index in keyof Widths]: number }

/**
 * Writes unsigned fields of 1 to 53 bits each, most significant bit first, all or none.
 * Zeros fill the last byte. Returns the bytes written.
 *
 * @throws ERR_OUT_OF_RANGE for a value that does not fit its width.
 * @example
 * writeBits(rope, [4, 4], [4, 5]) // 0x45
 */
export function writeBits<const Widths extends readonly number[]>(
  writer: RopeWriter,
  widths: Widths,
  values: Readonly<Fields<Widths>>,
): number {
  const size = byteCount(widths)
  if (!Array.isArray(values)) throw invalidArgument('values', 'an array', values)
  if (values.length !== widths.length)
    throw new RopeError('ERR_INVALID_ARGUMENT', `${widths.length} widths were given ${values.length} values`)
  return writeStaged(writer, size, (stage) => {
    let bit = 0
    for (let i = 0; i < widths.length; i++) {
      const value = checkInteger('a bit field', values[i], 0, 2 ** widths[i] - 1)
      for (let left = widths[i]; left > 0; ) {
        const free = 8 - (bit % 8)
        const taken = Math.min(free, left)
        left -= taken
        const piece = (Math.floor(value / 2 ** left) & ((1 << taken) - 1)) << (free - taken)
        const at = Math.floor(bit / 8)
        stage[at] = free === 8 ? piece : stage[at] | piece
        bit += taken
      }
    }
  })
}

/**
 * Reads unsigned fields of 1 to 53 bits each, most significant bit first, and skips the rest of the last byte.
 *
 * @throws ERR_UNDERFLOW if they are cut short; nothing is consumed.
 * @example
 * const [version, headerWords] = readBits(rope, [4, 4])
 */
export function readBits<const Widths extends readonly number[]>(
  reader: RopeReader,
  widths: Widths,
): Fields<Widths> {
  checkReader(reader)
  const size = byteCount(widths)
  checkReadable(reader, 0, size)
  let bit = 0
  const values = widths.map((width) => {
    bit += width
    return fieldAt(reader, bit - width, width)
  })
  reader.skip(size)
  return values as Fields<Widths>
}

/**
 * The unsigned field of `width` bits that starts `bitOffset` bits past the cursor, for layouts in which one
 * field decides the next. Nothing is consumed.
 * @throws ERR_UNDERFLOW if it is cut short.
 */
export function peekBits(reader: RopeReader, width: number, bitOffset = 0): number {
  checkReader(reader)
  return fieldAt(reader, checkCount('bitOffset', bitOffset), checkInteger('width', width, 1, WIDEST))
}

function byteCount(widths: readonly number[]): number {
  if (!Array.isArray(widths)) throw invalidArgument('widths', 'an array', widths)
  let bits = 0
  for (const width of widths) bits += checkInteger('a width', width, 1, WIDEST)
  return Math.ceil(bits / 8)
}

function fieldAt(reader: RopeReader, start: number, width: number): number {
  let value = 0
  for (let bit = start; bit < start + width; ) {
    const unread = 8 - (bit % 8)
    const taken = Math.min(unread, start + width - bit)
    const byte = reader.peekUInt8(Math.floor(bit / 8))
    value = value * (1 << taken) + ((byte >> (unread - taken)) & ((1 << taken) - 1))
    bit += taken
  }
  return value
}
