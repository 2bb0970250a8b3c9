// AXFR, as RFC 5936 has it.
import { RopeError } from '../../index.js'
import type { Rcode } from '../messages/codes.js'
import type { DnsMessage, Question } from '../messages/message.js'
import type { RecordClass } from '../records/codes.js'
import { compareNames, compareRecords } from '../records/order.js'
import type { DnsRecord } from '../records/record.js'
import { isTsigError } from '../tsig/exchange.js'
import { badResponse, RcodeError } from './errors.js'
import type { Settings } from './options.js'
import { Request } from './request.js'
import { TcpExchange } from './tcp.js'

/** Settings for a transfer. */
export interface TransferOptions {
  /** Default 'IN'. */
  class?: RecordClass
  /** Aborts the transfer, with the signal's reason. */
  signal?: AbortSignal
}

const isRefusal = (error: unknown): boolean => error instanceof RcodeError || isTsigError(error)

/**
 * The records of a zone as they arrive, the SOA record first and only once. A slow loop slows the server down.
 * The iteration ends normally only when the whole zone has come. Otherwise it throws, and goes on throwing:
 * ERR_DNS_RCODE, ERR_DNS_TIMEOUT, ERR_DNS_CONNECTION, ERR_DNS_BAD_RESPONSE, an ERR_TSIG_ code, or the reason of
 * an abort. With a key, no record is given until a signature has covered it.
 *
 * @example
 * for await (const record of resolver.transfer('example.com')) console.log(formatRecord(record))
 */
export class ZoneTransfer implements AsyncIterableIterator<DnsRecord> {
  private readonly question: Question
  private readonly settings: Settings
  private readonly signal: AbortSignal | undefined
  private exchange: TcpExchange | undefined
  private message: DnsMessage | undefined
  private opening: DnsRecord | undefined
  private hasClosed = false
  /** The records of messages that wait for a signature, in their order. */
  private unverified: DnsRecord[][] = []
  /** The records that are still to be given, the next one last. */
  private pending: DnsRecord[] = []
  private filling: Promise<void> | undefined
  private failure: { reason: unknown } | undefined

  /** @internal */
  constructor(question: Question, settings: Settings, signal: AbortSignal | undefined) {
    this.question = question
    this.settings = settings
    this.signal = signal
  }

  /** Whether the closing SOA record has been checked, and every record has been given. */
  get complete(): boolean {
    return this.hasClosed && this.pending.length === 0
  }

  /** The latest message from the server, a refusal included. With a key, the latest that is verified. */
  get lastMessage(): DnsMessage | undefined {
    return this.message
  }

  /** The rcode of {@link lastMessage}. */
  get rcode(): Rcode | undefined {
    return this.message?.rcode
  }

  /** Closes the connection. Unless the transfer is complete, its loop throws `reason`, or ERR_DNS_ABORTED. */
  abort(reason?: unknown): void {
    if (this.complete) return
    this.fail(reason ?? new RopeError('ERR_DNS_ABORTED', `the transfer of ${this.question.name} was aborted`))
  }

  async next(): Promise<IteratorResult<DnsRecord, undefined>> {
    for (;;) {
      if (this.signal?.aborted) this.onAbort()
      if (this.failure !== undefined) throw this.failure.reason
      const value = this.pending.pop()
      if (value !== undefined) return { done: false, value }
      if (this.hasClosed) return { done: true, value: undefined }
      this.filling ??= this.fill()
      await this.filling
    }
  }

  /** Leaving a loop early calls this, which aborts the transfer. */
  async return(): Promise<IteratorResult<DnsRecord, undefined>> {
    this.abort()
    return { done: true, value: undefined }
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  private async fill(): Promise<void> {
    try {
      await (this.exchange === undefined ? this.start() : this.receive(this.exchange))
    } catch (error) {
      this.fail(error)
    }
    this.filling = undefined
  }

  /** Tries each server once, until one gives records. After that, a second start would repeat them. */
  private async start(): Promise<void> {
    this.signal?.addEventListener('abort', this.onAbort)
    let failure: unknown
    for (const server of this.settings.servers) {
      this.exchange = new TcpExchange(new Request(server, { questions: [this.question] }, this.settings.key))
      try {
        return await this.receive(this.exchange)
      } catch (error) {
        if (this.failure !== undefined) return
        this.exchange.close()
        // A refusal says more than a later server's silence.
        if (isRefusal(error) || !isRefusal(failure)) failure = error
      }
    }
    throw failure
  }

  /** Messages without records do not put off the time-out. */
  private receive(exchange: TcpExchange): Promise<void> {
    const { request } = exchange
    return exchange.within(this.settings.timeout, async () => {
      for (let hasRecords = false; !hasRecords && this.pending.length === 0; ) {
        const bytes = await exchange.next()
        if (this.failure !== undefined) return
        const message = request.acceptPart(bytes)
        if (request.isVerified) this.message = message
        this.take(message, request)
        hasRecords = message.answers.length > 0
      }
    })
  }

  /** Checks a whole message before it takes any record of it. */
  private take(message: DnsMessage, request: Request): void {
    const { server } = request
    const { answers } = message
    const { name } = this.question
    if (message.rcode !== 'NOERROR') throw new RcodeError(`${name} AXFR`, message)
    if (message.truncated) throw badResponse(server, 'is truncated')
    const opening = this.opening ?? answers.at(0)
    if (
      opening?.type !== 'SOA' ||
      opening.class !== this.question.class ||
      compareNames(opening.name, name) !== 0
    )
      throw badResponse(server, `does not start with the SOA record of ${name}`)
    const end = answers.findIndex((record) => record.type === 'SOA' && record !== opening)
    if (end >= 0 && compareRecords(answers[end], opening) !== 0)
      throw badResponse(server, 'ends with another SOA record than it started with')
    if (end >= 0 && end < answers.length - 1)
      throw badResponse(server, 'goes on after the closing SOA record')
    // A copy, since the caller may change the record that it gets.
    this.opening ??= structuredClone(opening)
    if (end >= 0) request.checkEnd()
    this.unverified.push(answers.slice(0, end >= 0 ? end : undefined))
    if (request.isVerified) this.pending = this.unverified.splice(0).flat().reverse()
    this.hasClosed = end >= 0
    if (this.hasClosed) this.release()
  }

  private fail(reason: unknown): void {
    this.failure ??= { reason }
    this.unverified = []
    this.release()
  }

  private release(): void {
    this.signal?.removeEventListener('abort', this.onAbort)
    this.exchange?.close()
  }

  private readonly onAbort = (): void => this.abort(this.signal?.reason)
}
