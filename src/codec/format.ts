// Precompiled format strings.

import type { RopeReader, RopeWriter } from '../rope/index.js'
import { packValues, unpackValues } from '../rope/internal.js'
import { type FormatValues, parseFormat } from '../rope/values/format.js'

/** A checked and precompiled format string. */
export interface Format<F extends string> {
  /** Writes one value for each letter, all or none. Returns the bytes written. */
  pack(writer: RopeWriter, ...values: FormatValues<F>): number
  /** Reads one value for each letter, or throws and consumes nothing. */
  unpack(reader: RopeReader): FormatValues<F, Buffer>
}

/**
 * Precompiles a format string: one letter for each value, with spaces ignored. A leading `<` makes it
 * little-endian and `>` big-endian; otherwise the rope's `byteOrder` holds.
 *
 * | Letters | Value |
 * | --- | --- |
 * | `b` `B`, `h` `H`, `t` `T`, `d` `u` | signed and unsigned integers of 8, 16, 24 and 32 bits |
 * | `q` `Q` | signed and unsigned 64-bit bigints |
 * | `f` `g` | 32-bit and 64-bit floats |
 * | `v` `z`, `V` `Z` | unsigned and zigzag varints, as numbers and as bigints |
 * | `c`, `s`, `p` | a one-byte character, a NUL-terminated string, a u32-prefixed string |
 * | `y`, `?` | u32-prefixed bytes, a boolean |
 *
 * @throws ERR_BAD_FORMAT for any other letter.
 * @example
 * const point = format('<dd')
 * point.pack(rope, 3, 4)
 * const [x, y] = point.unpack(rope)
 */
export function format<const F extends string>(letters: F): Format<F> {
  const plan = parseFormat(letters)
  return {
    pack: (writer, ...values) => packValues(writer, plan, values),
    unpack: (reader) => unpackValues(reader, plan) as FormatValues<F, Buffer>,
  }
}
