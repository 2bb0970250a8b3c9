// One message to one server, and the test of what comes back.
import { randomInt } from 'node:crypto'
import { decodeHead, decodeMessage } from '../messages/decode.js'
import { encodeMessage } from '../messages/encode.js'
import type { DnsMessage, MessageInit, Question } from '../messages/message.js'
import { badResponse } from './errors.js'
import type { Server } from './options.js'

function isSameQuestion(a: Question, b: Question): boolean {
  return a.type === b.type && a.class === b.class && a.name.toLowerCase() === b.name.toLowerCase()
}

/** A message on its way to one server, under a fresh random id. */
export class Request {
  readonly server: Server
  readonly bytes: Buffer
  private readonly head: DnsMessage

  constructor(server: Server, message: MessageInit) {
    this.server = server
    this.bytes = encodeMessage({ ...message, id: randomInt(0x10000) })
    this.head = decodeHead(this.bytes)
  }

  /** Why `reply` is not a response to this, or undefined if it is. */
  mismatch(reply: DnsMessage, mayOmitQuestion = false): string | undefined {
    const { id, opcode, questions } = this.head
    if (reply.id !== id) return `has id ${reply.id}, not ${id}`
    if (!reply.response || reply.opcode !== opcode) return `is not a response to a ${opcode}`
    // A server that fails may not have read the question, and an update's is never needed (RFC 2136).
    const hasFailed = reply.rcode !== 'NOERROR' && reply.rcode !== 'NXDOMAIN'
    if (reply.questions.length === 0 && (mayOmitQuestion || hasFailed || opcode === 'UPDATE'))
      return undefined
    const isSame =
      reply.questions.length === questions.length &&
      questions.every((question, index) => isSameQuestion(question, reply.questions[index]))
    return isSame ? undefined : 'is for another question'
  }

  /** The response that `bytes` hold. Throws ERR_DNS_BAD_RESPONSE if they hold anything else. */
  accept(bytes: Buffer, mayOmitQuestion = false): DnsMessage {
    let reply: DnsMessage
    try {
      reply = decodeMessage(bytes)
    } catch (error) {
      throw badResponse(this.server, `is malformed: ${(error as Error).message}`, error)
    }
    const fault = this.mismatch(reply, mayOmitQuestion)
    if (fault !== undefined) throw badResponse(this.server, fault)
    return reply
  }
}
