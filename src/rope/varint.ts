// Base-128 varints as in Protocol Buffers: seven bits a byte, lowest first, the top bit set on all but the last.
import { checkInteger } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { NumberPeeker } from './number-peeker.js'
import { asBigInt64, asBigUInt64 } from './numbers.js'

export const MAX_VARINT_SIZE = 10

/** Encodes `value` at `at`, and returns the index after it. */
export function encodeVarint(bytes: Uint8Array, at: number, value: number | bigint): number {
  let end = at
  let rest: number
  if (typeof value === 'bigint') {
    let big = asBigUInt64(value)
    for (; big > 0xffffffffn; big >>= 7n) bytes[end++] = Number(big & 0x7fn) | 0x80
    rest = Number(big)
  } else {
    rest = checkInteger('the value', value, 0, Number.MAX_SAFE_INTEGER)
    for (; rest > 0xffffffff; rest = Math.floor(rest / 128)) bytes[end++] = (rest % 128) | 0x80
  }
  for (; rest > 0x7f; rest >>>= 7) bytes[end++] = rest | 0x80
  bytes[end] = rest
  return end + 1
}

export function toZigZag(value: number | bigint): number | bigint {
  if (typeof value === 'bigint') return (asBigInt64(value) << 1n) ^ (value >> 63n)
  checkInteger('the value', value, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER)
  if (Math.abs(value) >= 2 ** 52) return toZigZag(BigInt(value))
  return value < 0 ? -2 * value - 1 : 2 * value
}

/** The size of the varint `offset` bytes past the cursor, or 0 if its end has not arrived. */
export function varintSize(reader: NumberPeeker, offset: number): number {
  const available = reader.length - offset
  for (let size = 1; size <= available; size++) {
    const byte = reader.peekUInt8(offset + size - 1)
    if (size === MAX_VARINT_SIZE && byte > 1) {
      const position = reader.readPosition + offset
      throw new RopeError('ERR_BAD_VARINT', `the varint at position ${position} exceeds 64 bits`, {
        position,
      })
    }
    if (byte < 0x80) return size
  }
  return 0
}

/** The value of `size` seven-bit groups, rounded if it is past 2^53. */
export function decodeVarint(reader: NumberPeeker, offset: number, size: number): number {
  let value = 0
  for (let i = size - 1; i >= 0; i--) value = value * 128 + (reader.peekUInt8(offset + i) & 0x7f)
  return value
}

export function decodeBigVarint(reader: NumberPeeker, size: number): bigint {
  const low = BigInt(decodeVarint(reader, 0, Math.min(size, 7)))
  return size <= 7 ? low : low | (BigInt(decodeVarint(reader, 7, size - 7)) << 49n)
}
