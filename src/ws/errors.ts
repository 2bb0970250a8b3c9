// The errors of WebSockets, and which of a handler's errors are somebody else's doing.
import type { IncomingHttpHeaders } from 'node:http'
import { type ErrorCode, isError, RopeError } from '../base/errors.js'
import { isConnectionFailure, isPeerFault } from '../base/handlers.js'
import { ABNORMAL, isCloseCode } from './frame.js'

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
  /** The headers of that response. */
  declare readonly headers?: IncomingHttpHeaders

  constructor(
    code: ErrorCode,
    message: string,
    options: { closeCode: number; statusCode?: number; headers?: IncomingHttpHeaders },
  ) {
    super(code, message)
    this.closeCode = options.closeCode
    if (options.statusCode !== undefined) this.statusCode = options.statusCode
    // Not enumerable, so that logging the error does not print cookies.
    if (options.headers !== undefined) Object.defineProperty(this, 'headers', { value: options.headers })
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

export function badCompression(problem: string): WebSocketError {
  const message = `the peer sent a compressed message that cannot be inflated: ${problem}`
  return new WebSocketError('ERR_WS_BAD_COMPRESSION', message, { closeCode: 1007 })
}

export function tooLarge(size: number, maxLength: number): WebSocketError {
  const message = `the peer began a message of ${size} bytes or more, over the limit of ${maxLength}`
  return new WebSocketError('ERR_WS_TOO_LARGE', message, { closeCode: 1009 })
}

/** `what` did not happen in time. */
export function timedOut(code: ErrorCode, what: string, milliseconds: number): WebSocketError {
  return new WebSocketError(code, `${what} within ${milliseconds} ms`, { closeCode: ABNORMAL })
}

/** For an argument whose value may be a secret, or too long to quote. */
export function wrongArgument(name: string, expected: string): RopeError {
  return new RopeError('ERR_INVALID_ARGUMENT', `${name} must be ${expected}`)
}

/** The close code to send for an error, if it names one. */
export function closeCodeOf(error: Error): number | undefined {
  return error instanceof WebSocketError && isCloseCode(error.closeCode) ? error.closeCode : undefined
}

/** Whether a handler's error deserves a warning when nobody listens for it. */
export function mayBeBug(error: Error): boolean {
  return closeCodeOf(error) === undefined && !isPeerFault(error) && !isConnectionFailure(error)
}

const sendFailures = new WeakSet<Error>()

/** Records that a `send` or `ping` has rejected with `error`. That is never the fault of the caller's connection. */
export function noteSendFailure(error: Error): Error {
  if (isError(error)) sendFailures.add(error)
  return error
}

export function isSendFailure(error: Error): boolean {
  return sendFailures.has(error)
}
