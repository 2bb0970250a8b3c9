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

export function asError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown
  return new RopeError('ERR_HANDLER_FAILED', 'a handler threw something that is not an Error', {
    cause: thrown,
  })
}

// What a peer can make a correct handler throw, by a short message or by leaving.
const PEER_FAULTS = ['ERR_UNDERFLOW', 'ERR_BAD_VARINT', 'ERR_CONNECTION_CLOSED', 'ECONNRESET', 'EPIPE']

/** For an error that nobody listened for: a peer's fault stays quiet, but a bug should not vanish. */
export function warnOfBug(error: Error): void {
  if (error instanceof WebSocketError || PEER_FAULTS.includes((error as RopeError).code)) return
  process.emitWarning(
    new RopeError('ERR_HANDLER_FAILED', `a WebSocket handler failed: ${error}`, { cause: error }),
  )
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
