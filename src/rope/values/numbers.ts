// Range checks that return their value, and the one width that DataView lacks.
import { invalidArgument, outOfRange } from '../../base/checks.js'
import { RopeError } from '../../base/errors.js'

// Out of line, so that the checks stay small enough for V8 to inline.
function refuse(value: unknown, min: number | bigint, max: number | bigint): never {
  throw outOfRange('the value', min, max, value)
}

export function asUInt8(value: number): number {
  return typeof value === 'number' && (value & 0xff) === value ? value : refuse(value, 0, 0xff)
}

export function asInt8(value: number): number {
  return typeof value === 'number' && (value << 24) >> 24 === value ? value : refuse(value, -0x80, 0x7f)
}

export function asUInt16(value: number): number {
  return typeof value === 'number' && (value & 0xffff) === value ? value : refuse(value, 0, 0xffff)
}

export function asInt16(value: number): number {
  return typeof value === 'number' && (value << 16) >> 16 === value ? value : refuse(value, -0x8000, 0x7fff)
}

export function asUInt24(value: number): number {
  return typeof value === 'number' && (value & 0xffffff) === value ? value : refuse(value, 0, 0xffffff)
}

export function asInt24(value: number): number {
  return typeof value === 'number' && (value << 8) >> 8 === value ? value : refuse(value, -0x800000, 0x7fffff)
}

export function asUInt32(value: number): number {
  return typeof value === 'number' && value >>> 0 === value ? value : refuse(value, 0, 0xffffffff)
}

export function asInt32(value: number): number {
  return typeof value === 'number' && (value | 0) === value ? value : refuse(value, -0x80000000, 0x7fffffff)
}

export function asBigUInt64(value: bigint): bigint {
  if (typeof value !== 'bigint') throw invalidArgument('the value', 'a bigint', value)
  return BigInt.asUintN(64, value) === value ? value : refuse(value, 0n, 2n ** 64n - 1n)
}

export function asBigInt64(value: bigint): bigint {
  if (typeof value !== 'bigint') throw invalidArgument('the value', 'a bigint', value)
  return BigInt.asIntN(64, value) === value ? value : refuse(value, -(2n ** 63n), 2n ** 63n - 1n)
}

export function asDouble(value: number): number {
  if (typeof value !== 'number') throw invalidArgument('the value', 'a number', value)
  return value
}

export function asFloat(value: number): number {
  if (Number.isFinite(asDouble(value)) && !Number.isFinite(Math.fround(value))) {
    throw new RopeError('ERR_OUT_OF_RANGE', `${value} is too large for a 32-bit float`)
  }
  return value
}

export function getUInt24(view: DataView, at: number, little: boolean): number {
  return little
    ? view.getUint16(at, true) | (view.getUint8(at + 2) << 16)
    : (view.getUint16(at) << 8) | view.getUint8(at + 2)
}

export function getInt24(view: DataView, at: number, little: boolean): number {
  return (getUInt24(view, at, little) << 8) >> 8
}

export function setInt24(view: DataView, at: number, value: number, little: boolean): void {
  view.setUint16(at, little ? value : value >> 8, little)
  view.setUint8(at + 2, little ? value >> 16 : value)
}

/** Writes an integer of 1 to 6 bytes that is known to fit. */
export function setInteger(view: DataView, at: number, size: number, value: number, little: boolean): void {
  const lowSize = size >= 4 ? 4 : 0
  const high = lowSize === 0 ? value : Math.floor(value / 2 ** 32)
  const highAt = little ? at + lowSize : at
  if (lowSize > 0) view.setInt32(little ? at : at + size - 4, value, little)
  if (size - lowSize === 1) view.setUint8(highAt, high)
  else if (size - lowSize === 2) view.setUint16(highAt, high, little)
  else if (size === 3) setInt24(view, at, value, little)
}
