// Base-128 varints as in Protocol Buffers: seven bits a byte, lowest first, the top bit set on all but the last.
import { checkInteger } from '../../base/checks.js'
import { asBigInt64, asBigUInt64 } from './numbers.js'

export const MAX_VARINT_SIZE = 10

/** Encodes `value` at `at`, and returns the index after it. */
export function encodeVarint(bytes: Uint8Array, at: number, value: number | bigint): number {
  if (typeof value !== 'number' || value >>> 0 !== value) return encodeLongVarint(bytes, at, value)
  let end = at
  let rest = value
  for (; rest > 0x7f; rest >>>= 7) bytes[end++] = rest | 0x80
  bytes[end] = rest
  return end + 1
}

function encodeLongVarint(bytes: Uint8Array, at: number, value: number | bigint): number {
  let end = at
  let rest: number
  if (typeof value === 'bigint') {
    let big = asBigUInt64(value)
    for (; big > 0x1fffffffffffffn; big >>= 7n) bytes[end++] = Number(big & 0x7fn) | 0x80
    rest = Number(big)
  } else rest = checkInteger('the value', value, 0, Number.MAX_SAFE_INTEGER)
  if (rest > 0xffffffff) {
    for (let low = rest & 0xfffffff, i = 0; i < 4; i++, low >>= 7) bytes[end++] = low | 0x80
    rest = Math.floor(rest / 2 ** 28)
  }
  return encodeVarint(bytes, end, rest)
}

export function varintSizeOf(value: number): number {
  let size = 1
  for (let bound = 0x80; bound <= value; bound *= 0x80) size++
  return size
}

export function toZigZag(value: number | bigint): number | bigint {
  if (typeof value === 'number' && (value | 0) === value) return ((value << 1) ^ (value >> 31)) >>> 0
  if (typeof value === 'bigint') return (asBigInt64(value) << 1n) ^ (value >> 63n)
  checkInteger('the value', value, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER)
  if (Math.abs(value) >= 2 ** 52) return toZigZag(BigInt(value))
  return value < 0 ? -2 * value - 1 : 2 * value
}

/** The size of the varint in `view[at..end)`: 0 if its last byte is not there, and -1 if it exceeds 64 bits. */
export function measureVarint(view: DataView, at: number, end: number): number {
  for (let size = 1; at + size <= end; size++) {
    const byte = view.getUint8(at + size - 1)
    if (size === MAX_VARINT_SIZE && byte > 1) return -1
    if (byte < 0x80) return size
  }
  return 0
}

/** The value of `size` seven-bit groups, rounded if it is past 2^53. */
export function decodeVarint(view: DataView, at: number, size: number): number {
  let value = 0
  for (let i = at + size - 1; i >= at; i--) value = value * 128 + (view.getUint8(i) & 0x7f)
  return value
}

export function decodeBigVarint(view: DataView, at: number, size: number): bigint {
  const low = BigInt(decodeVarint(view, at, Math.min(size, 7)))
  return size <= 7 ? low : low | (BigInt(decodeVarint(view, at + 7, size - 7)) << 49n)
}
