// One message to one server, and the test of what comes back.
import { randomInt } from 'node:crypto'
import { decodeHead, decodeResponse } from '../messages/decode.js'
import { encodeMessage } from '../messages/encode.js'
import type { DnsMessage, MessageInit, Question } from '../messages/message.js'
import { SignedExchange } from '../tsig/exchange.js'
import type { SigningKey } from '../tsig/key.js'
import { type Tsig, takeTsig } from '../tsig/record.js'
import { badResponse } from './errors.js'
import type { Server } from './options.js'

function isSameQuestion(a: Question, b: Question): boolean {
  return a.type === b.type && a.class === b.class && a.name.toLowerCase() === b.name.toLowerCase()
}

/** A message on its way to one server, under a fresh random id, and signed if there is a key. */
export class Request {
  readonly server: Server
  readonly bytes: Buffer
  private readonly head: DnsMessage
  private readonly signatures: SignedExchange | undefined

  constructor(server: Server, message: MessageInit, key: SigningKey | undefined) {
    const bytes = encodeMessage({ ...message, id: randomInt(0x10000) })
    this.server = server
    this.head = decodeHead(bytes)
    this.signatures = key && new SignedExchange(key, bytes, server.label)
    this.bytes = this.signatures?.request ?? bytes
  }

  /** False while messages that were accepted still wait for a signature to cover them. */
  get isVerified(): boolean {
    return this.signatures?.isVerified ?? true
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

  /** The response that `bytes` hold. Throws ERR_DNS_BAD_RESPONSE or an ERR_TSIG_ code if they hold anything else. */
  accept(bytes: Buffer): DnsMessage {
    return this.read(bytes, false)
  }

  /** The same for one message of a transfer. Bytes after its last record could be records that are lost. */
  acceptPart(bytes: Buffer): DnsMessage {
    return this.read(bytes, true)
  }

  /** Call it when the response has ended. */
  checkEnd(): void {
    if (this.signatures?.isVerified === false)
      throw this.signatures.unproven('ends in a message that is not signed')
  }

  private read(bytes: Buffer, isPart: boolean): DnsMessage {
    const { message, tsig, signedSize } = this.decode(bytes, isPart)
    const fault = this.mismatch(message, isPart)
    if (fault !== undefined) throw badResponse(this.server, fault)
    if (tsig === undefined) this.signatures?.passUnsigned(bytes, message.rcode)
    else this.signatures?.verify(bytes.subarray(0, signedSize), tsig)
    return message
  }

  private decode(bytes: Buffer, isPart: boolean): { message: DnsMessage; tsig?: Tsig; signedSize: number } {
    try {
      const { message, last } = decodeResponse(bytes, !isPart)
      return { message, tsig: this.signatures && takeTsig(message, last), signedSize: last.start }
    } catch (error) {
      throw badResponse(this.server, `is malformed: ${(error as Error).message}`, error)
    }
  }
}
