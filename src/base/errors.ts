// The one error class, and how to recognise errors that come from elsewhere.
import { isNativeError } from 'node:util/types'

/** A stable name for one cause of failure. The full list is in docs/errors.md. */
export type ErrorCode = `ERR_${string}`

/** What a {@link RopeError} can carry beside its code and message. */
export interface RopeErrorOptions {
  /** The byte position of the fault in the input. */
  position?: number
  /** The error that led to this one. */
  cause?: unknown
}

// Control characters, line separators and the marks that reorder text.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu

function escapeCharacter(character: string): string {
  const hex = character.charCodeAt(0).toString(16)
  return hex.length <= 2 ? `\\x${hex.padStart(2, '0')}` : `\\u${hex}`
}

/**
 * Every error that ropebuf raises itself. Branch on `code`; the message is for people.
 * Control characters in the message are escaped, so it is safe to print even when it quotes input.
 *
 * @example
 * if (error instanceof RopeError && error.code === 'ERR_CHECKSUM') console.log(error.position)
 */
export class RopeError extends Error {
  /** The cause, stable across releases. */
  readonly code: ErrorCode
  /** The byte position of the fault in the input, where there is one. */
  declare readonly position?: number

  constructor(code: ErrorCode, message: string, options?: RopeErrorOptions) {
    super(message.replace(UNPRINTABLE, escapeCharacter), options)
    this.code = code
    if (options?.position !== undefined) this.position = options.position
  }

  static {
    RopeError.prototype.name = 'RopeError'
  }
}

/** Also knows errors from other realms: under Jest, Node's own errors come from one. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || isNativeError(value)
}

/** The `code` of whatever was thrown, if it has one. */
export function codeOf(thrown: unknown): string | undefined {
  return (thrown as NodeJS.ErrnoException | null | undefined)?.code
}
