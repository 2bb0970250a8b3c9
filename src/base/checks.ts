// The checks of callers' arguments that every layer shares. Each throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE.
import { Buffer, constants } from 'node:buffer'
import { isUint8Array } from 'node:util/types'
import { RopeError } from './errors.js'
import { isThenable } from './promises.js'

/** Big-endian (network order) or little-endian. */
export type ByteOrder = 'BE' | 'LE'

/** The most that one call may add to a rope without being handed the bytes. */
export const MAX_GROWTH = 2 ** 31

/** The limit on a frame, a line or a message, where the user sets none. */
export const DEFAULT_MAX_LENGTH = 64 * 1024 * 1024

/** A short description of a wrong argument, for an error message. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value)
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value === 'function') return 'a function'
  if (typeof value === 'object' && value !== null) return `an object (${value.constructor?.name ?? 'plain'})`
  return String(value)
}

export function invalidArgument(name: string, expected: string, value: unknown): RopeError {
  return new RopeError('ERR_INVALID_ARGUMENT', `${name} must be ${expected}, not ${describe(value)}`)
}

export function outOfRange(
  name: string,
  min: number | bigint,
  max: number | bigint,
  value: unknown,
): RopeError {
  const numeric = typeof value === 'number' || typeof value === 'bigint'
  return new RopeError(
    numeric ? 'ERR_OUT_OF_RANGE' : 'ERR_INVALID_ARGUMENT',
    `${name} must be an integer from ${min} to ${max}, not ${describe(value)}`,
  )
}

export function checkInteger(
  name: string,
  value: number,
  min: number,
  max = Number.MAX_SAFE_INTEGER,
): number {
  if (!Number.isInteger(value) || value < min || value > max) throw outOfRange(name, min, max, value)
  return value
}

/** True for a count that fits 32 bits. Cheap enough for a fast path; `checkCount` judges the rest. */
export function isSmallCount(value: number): boolean {
  return typeof value === 'number' && value >>> 0 === value
}

export function checkCount(name: string, value: number): number {
  return isSmallCount(value) ? value : checkInteger(name, value, 0, Number.MAX_SAFE_INTEGER)
}

/** A count, or Infinity for no limit. */
export function checkLimit(name: string, value: number, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  return value === Infinity ? value : checkInteger(name, value, min, max)
}

/** Milliseconds that a timer can hold, or Infinity for never. */
export function checkTimeout(name: string, milliseconds: number): number {
  return checkLimit(name, milliseconds, 1, 2 ** 31 - 1)
}

export function checkFlag(name: string, value: boolean | undefined, otherwise = false): boolean {
  if (value === undefined || typeof value === 'boolean') return value ?? otherwise
  throw invalidArgument(name, 'true or false', value)
}

export function checkArray<T>(name: string, value: readonly T[] = []): readonly T[] {
  if (Array.isArray(value)) return value
  throw invalidArgument(name, 'an array', value)
}

export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined || typeof signal?.throwIfAborted === 'function') return signal
  throw invalidArgument('signal', 'an AbortSignal', signal)
}

export function checkBytes(name: string, value: Uint8Array): void {
  if (!isBytes(value)) throw invalidArgument(name, 'a Buffer or Uint8Array', value)
}

export function isBytes(value: unknown): value is Uint8Array {
  // The last test is slower, but also knows arrays from other realms, as test runners make.
  return ArrayBuffer.isView(value) && (value instanceof Uint8Array || isUint8Array(value))
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalidArgument(name, 'a function', value)
}

/** Refuses what a caller may have meant for something else: `new Rope(bytes)`, `lengthPrefixed(2)`. */
export function checkOptions<T extends object>(options: T, name = 'options'): T {
  if (typeof options !== 'object' || options === null || ArrayBuffer.isView(options))
    throw invalidArgument(name, 'an object of settings', options)
  return options
}

const warned = new Set<string>()

/** For an option that has no effect, where refusing it would break programs that work. Each is named once. */
export function warnOfOption(caller: string, name: string, reason: string): void {
  const message = `${caller} ignores the option ${describe(name)}: ${reason}`
  if (!warned.has(message)) process.emitWarning(new RopeError('ERR_OPTION_IGNORED', message))
  warned.add(message)
}

/** Refuses the result of a callback that must have written everything when it returns. */
export function checkSynchronous(result: unknown): void {
  if (isThenable(result))
    throw new RopeError(
      'ERR_INVALID_ARGUMENT',
      'the function must write synchronously, but it returned a promise',
    )
}

export function checkEncoding(encoding: BufferEncoding): void {
  if (encoding !== 'utf8' && !Buffer.isEncoding(encoding)) {
    throw invalidArgument('encoding', "one of Buffer's encodings", encoding)
  }
}

export function isLittleEndian(byteOrder: ByteOrder | undefined): boolean {
  if (byteOrder === undefined || byteOrder === 'BE') return false
  if (byteOrder !== 'LE') throw invalidArgument('byteOrder', "'BE' or 'LE'", byteOrder)
  return true
}

export function checkBufferSize(size: number): void {
  if (size > constants.MAX_LENGTH) {
    throw new RopeError(
      'ERR_TOO_LARGE',
      `${size} bytes do not fit one Buffer (${constants.MAX_LENGTH} at most)`,
    )
  }
}
