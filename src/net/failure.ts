import { describe } from '../base/checks.js'
import { RopeError } from '../base/errors.js'

// What a peer can cause by the bytes that it sends, or by leaving.
const PEER_FAULTS: ReadonlySet<string> = new Set([
  'ERR_BAD_FRAME',
  'ERR_BAD_VARINT',
  'ERR_CHECKSUM',
  'ERR_CONNECTION_CLOSED',
  'ERR_FRAME_TOO_LARGE',
  'ERR_FRAME_TRUNCATED',
  'ERR_MAX_LENGTH',
  'ERR_UNDERFLOW',
])

export function asError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown
  return new RopeError('ERR_HANDLER_FAILED', `a handler threw ${describe(thrown)}`, { cause: thrown })
}

export function closedError(problem = 'the connection closed before the output was sent'): RopeError {
  return new RopeError('ERR_CONNECTION_CLOSED', problem)
}

/** For an error of the user's code that nobody listened for: a peer's fault stays quiet, but a bug should not vanish. */
export function warnOfBug(error: Error): void {
  if (error instanceof RopeError && PEER_FAULTS.has(error.code)) return
  const where = error.stack?.split('\n').find((line) => /^\s+at /.test(line)) ?? ''
  const message = `a connection's handler failed: ${error.name}: ${error.message} ${where.trim()}`
  process.emitWarning(new RopeError('ERR_HANDLER_FAILED', message, { cause: error }))
}
