// The errors that a connection makes itself.
import { RopeError } from '../base/errors.js'

export function closedError(problem = 'the connection closed before the output was sent'): RopeError {
  return new RopeError('ERR_CONNECTION_CLOSED', problem)
}

export function timeoutError(milliseconds: number): RopeError {
  const causes = 'the peer did not read, or a handler did not finish (one that awaits close() never does)'
  return new RopeError(
    'ERR_CLOSE_TIMEOUT',
    `the connection did not close within ${milliseconds} ms: ${causes}`,
  )
}
