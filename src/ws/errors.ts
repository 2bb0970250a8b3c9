import { type ErrorCode, RopeError } from '../index.js'

/**
 * A fault of a WebSocket peer, or of the connection to it.
 *
 * @example
 * if (error instanceof WebSocketError) encoder.close(output, error.closeCode)
 */
export class WebSocketError extends RopeError {
  /** The close code that stands for it: 1002, 1007 or 1009 from a parser, and 1006 where none can be sent. */
  readonly closeCode: number
  /** The HTTP status with which a server refused the handshake. */
  declare readonly statusCode?: number

  constructor(code: ErrorCode, message: string, options: { closeCode: number; statusCode?: number }) {
    super(code, message)
    this.closeCode = options.closeCode
    if (options.statusCode !== undefined) this.statusCode = options.statusCode
  }

  static {
    WebSocketError.prototype.name = 'WebSocketError'
  }
}

export function protocolError(what: string): WebSocketError {
  return new WebSocketError('ERR_WS_PROTOCOL', `the peer sent ${what}`, { closeCode: 1002 })
}

export function badText(what: string): WebSocketError {
  return new WebSocketError('ERR_WS_BAD_TEXT', `the peer sent ${what}`, { closeCode: 1007 })
}

export function tooLarge(size: number, maxLength: number): WebSocketError {
  const message = `the peer began a message of ${size} bytes or more, over the limit of ${maxLength}`
  return new WebSocketError('ERR_WS_TOO_LARGE', message, { closeCode: 1009 })
}

export function wrongArgument(name: string, expected: string): RopeError {
  return new RopeError('ERR_INVALID_ARGUMENT', `${name} must be ${expected}`)
}

/** Checks a size or a time. Infinity stands for no limit. */
export function checkLimit(name: string, value: number, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (value === Infinity || (Number.isInteger(value) && value >= min && value <= max)) return value
  const expected = `an integer from ${min} to ${max}, or Infinity`
  if (typeof value !== 'number') throw wrongArgument(name, expected)
  throw new RopeError('ERR_OUT_OF_RANGE', `${name} must be ${expected}, not ${value}`)
}
