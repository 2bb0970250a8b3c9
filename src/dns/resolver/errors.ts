// The ways in which a query or a transfer fails.
import { codeOf, isError } from '../../base/errors.js'
import { RopeError } from '../../index.js'
import type { Rcode } from '../messages/codes.js'
import type { DnsMessage } from '../messages/message.js'
import type { Server } from './options.js'

/** A server's answer that a name does not exist, or that it cannot or will not help. Its code is ERR_DNS_RCODE. */
export class RcodeError extends RopeError {
  readonly rcode: Rcode
  readonly response: DnsMessage

  /** `subject` says what was asked. */
  constructor(subject: string, response: DnsMessage) {
    super('ERR_DNS_RCODE', `${subject}: the server answered ${response.rcode}`)
    this.rcode = response.rcode
    this.response = response
  }
}

export function timedOut(server: Server, timeout: number): RopeError {
  return new RopeError('ERR_DNS_TIMEOUT', `${server.label} gave no response in ${timeout} ms`)
}

export function connectionFailed(server: Server, cause: unknown): RopeError {
  const message = isError(cause) ? cause.message : String(cause)
  const reason = cause instanceof RopeError ? message : (codeOf(cause) ?? message)
  return new RopeError('ERR_DNS_CONNECTION', `the connection to ${server.label} failed: ${reason}`, { cause })
}

export function badResponse(server: Server, fault: string, cause?: unknown): RopeError {
  const message = `the response from ${server.label} ${fault}`
  return new RopeError('ERR_DNS_BAD_RESPONSE', message, cause === undefined ? undefined : { cause })
}
