// What to make of whatever a user's handler throws.
import { describe } from './checks.js'
import { isError, RopeError } from './errors.js'

// What a peer can make a correct handler throw, by the bytes that it sends, or by leaving.
const PEER_FAULTS: ReadonlySet<string> = new Set([
  'ERR_BAD_FRAME',
  'ERR_BAD_NUMBER',
  'ERR_BAD_VARINT',
  'ERR_CHECKSUM',
  'ERR_CONNECTION_CLOSED',
  'ERR_FRAME_TOO_LARGE',
  'ERR_FRAME_TRUNCATED',
  'ERR_MAX_LENGTH',
  'ERR_UNDERFLOW',
])

const connectionFailures = new WeakSet<Error>()

export function asError(thrown: unknown): Error {
  if (isError(thrown)) return thrown
  return new RopeError('ERR_HANDLER_FAILED', `a handler threw ${describe(thrown)}`, { cause: thrown })
}

/** Records that a connection has failed with `error`. A handler that passes it on has no bug. */
export function noteFailure(error: Error): Error {
  if (isError(error)) connectionFailures.add(error)
  return error
}

export function isConnectionFailure(error: Error): boolean {
  return connectionFailures.has(error)
}

/** Whether a peer's bytes can be the cause. A number out of range has a position if it was read from them. */
export function isPeerFault(error: Error): boolean {
  if (!(error instanceof RopeError)) return false
  return PEER_FAULTS.has(error.code) || (error.code === 'ERR_OUT_OF_RANGE' && error.position !== undefined)
}

/** For an error of the user's code that nobody listened for, and that should not vanish. */
export function warnOfBug(error: Error, culprit = "a connection's handler"): void {
  const where = error.stack?.split('\n').find((line) => /^\s+at /.test(line)) ?? ''
  const message = `${culprit} failed: ${error.name}: ${error.message} ${where.trim()}`
  process.emitWarning(new RopeError('ERR_HANDLER_FAILED', message, { cause: error }))
}
