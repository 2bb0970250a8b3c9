// The stub resolver: which server is asked, how, and how often.
import { checkFlag, checkOptions, invalidArgument } from '../../base/checks.js'
import { RopeError } from '../../index.js'
import type { Rcode } from '../messages/codes.js'
import type { DnsMessage, MessageInit } from '../messages/message.js'
import { className, type RecordClass, type RecordType, type TypeName, typeName } from '../records/codes.js'
import { parseName } from '../records/name.js'
import type { DnsRecord } from '../records/record.js'
import { asksForBytes } from '../records/types.js'
import { asOpaque } from '../records/wire.js'
import { isTsigError } from '../tsig/exchange.js'
import { isTsig } from '../tsig/record.js'
import { followAliases, ONLY_IN_QUESTIONS } from './answers.js'
import { RcodeError } from './errors.js'
import { type ResolverOptions, type Server, type Settings, settingsOf, signalOf } from './options.js'
import { ReferralError, referralIn } from './referral.js'
import { Request } from './request.js'
import { candidatesFor, mostTelling } from './search.js'
import { askOverTcp } from './tcp.js'
import { type TransferOptions, ZoneTransfer } from './transfer.js'
import { askOverUdp } from './udp.js'

/** Settings for one query. */
export interface QueryOptions {
  /** Default 'IN'. */
  class?: RecordClass
  /** Default true. */
  recursionDesired?: boolean
  /** Asks for DNSSEC records, which takes EDNS whatever the resolver's setting. */
  dnssecOk?: boolean
  /** Asks a validating server not to validate. */
  checkingDisabled?: boolean
  /** Stops the query, which rejects with the signal's reason. */
  signal?: AbortSignal
}

/** These speak of the server, not of the name, so another server may do better. */
const SERVER_FAULTS: readonly Rcode[] = ['FORMERR', 'SERVFAIL', 'NOTIMP', 'REFUSED']
const MAX_PLAIN_DATAGRAM = 512

/**
 * A stub resolver: it asks the servers that it is given. It keeps no cache, and no socket between calls.
 *
 * @example
 * const resolver = new Resolver(await readResolvConf())
 * for (const { data } of await resolver.resolve('example.com', 'MX')) console.log(data.exchange)
 */
export class Resolver {
  private readonly settings: Settings
  private turn = 0

  /** @throws ERR_DNS_CONFIG without a server; ERR_INVALID_ARGUMENT or ERR_DNS_NAME for a wrong option. */
  constructor(options: ResolverOptions) {
    this.settings = settingsOf(options)
  }

  /**
   * The records of one type that a name, or what it is an alias of, has. There may be none.
   * Rejects with an {@link RcodeError} for NXDOMAIN or any other rcode but NOERROR, with a
   * {@link ReferralError} if the server only says whom to ask, and as {@link query} does.
   */
  async resolve<Type extends RecordType>(
    name: string,
    type: Type,
    options?: QueryOptions,
  ): Promise<DnsRecord<Type>[]> {
    if (ONLY_IN_QUESTIONS.includes(typeName(type)))
      throw invalidArgument('type', 'the type of a record', type)
    const response = await this.query(name, type, options)
    const subject = `${name} ${typeof type === 'string' ? type : typeName(type)}`
    if (response.rcode !== 'NOERROR') throw new RcodeError(subject, response)
    const referral = referralIn(response)
    if (referral !== undefined) throw new ReferralError(subject, referral, response)
    const { records } = followAliases(response)
    return (asksForBytes(type) ? records.map(asOpaque) : records) as DnsRecord<Type>[]
  }

  /**
   * The whole response, whatever its rcode. A name without a final dot goes through the search list.
   * Rejects with ERR_DNS_NAME or ERR_DNS_RECORD for a wrong name or type, and as {@link send} does.
   */
  async query(name: string, type: TypeName, options: QueryOptions = {}): Promise<DnsMessage> {
    const { edns, payloadSize } = this.settings
    const dnssecOk = checkFlag('dnssecOk', checkOptions(options).dnssecOk)
    const flags: MessageInit = {
      recursionDesired: options.recursionDesired ?? true,
      checkingDisabled: options.checkingDisabled,
      edns: edns || dnssecOk ? { payloadSize, dnssecOk } : undefined,
    }
    const empty: DnsMessage[] = []
    for (const candidate of candidatesFor(name, this.settings)) {
      const questions = [{ name: candidate, type, class: options.class }]
      const response = await this.send({ ...flags, questions }, options)
      if (response.rcode === 'NOERROR' && response.answers.length > 0) return response
      empty.push(response)
    }
    return mostTelling(empty)
  }

  /**
   * Sends any message but a transfer request, under a random id. If no server gives a response, it rejects with
   * the last one's failure: ERR_DNS_TIMEOUT, ERR_DNS_CONNECTION or ERR_DNS_BAD_RESPONSE. With a key, also
   * ERR_TSIG_KEY, ERR_TSIG_SIGNATURE or ERR_TSIG_TIME.
   */
  async send(message: MessageInit, options: { signal?: AbortSignal } = {}): Promise<DnsMessage> {
    const signal = signalOf(options)
    const { servers, key } = this.settings
    // Encoding it here keeps a wrong field from being taken for a server's failure.
    const { bytes } = new Request(servers[0], checkOptions(message, 'a message'), key)
    const tcp = bytes.length > MAX_PLAIN_DATAGRAM || this.settings.tcp
    if (key !== undefined && message.additionals?.some(isTsig))
      throw new RopeError(
        'ERR_INVALID_ARGUMENT',
        'the message has a TSIG record, and the resolver would add another',
      )
    if (message.questions?.some(({ type }) => ['AXFR', 'IXFR'].includes(typeName(type))))
      throw new RopeError('ERR_INVALID_ARGUMENT', 'AXFR and IXFR are not queries: a zone needs a transfer')
    // A server that has responded is not asked again.
    const waiting = new Set(this.serversInTurn())
    let refusal: DnsMessage | undefined
    let failure: unknown
    for (let attempt = 0; attempt < this.settings.attempts; attempt++) {
      for (const server of waiting) {
        try {
          const response = await this.ask(server, message, tcp, signal)
          // A server that was asked to recurse and only refers has not helped, but has said more than one that fails.
          const isReferral = message.recursionDesired && referralIn(response) !== undefined
          if (!isReferral && !SERVER_FAULTS.includes(response.rcode)) return response
          if (refusal?.rcode !== 'NOERROR') refusal = response
          waiting.delete(server)
        } catch (error) {
          signal?.throwIfAborted()
          // A wrong key says more than a later server's silence.
          if (!isTsigError(failure)) failure = error
        }
      }
    }
    if (refusal === undefined) throw failure
    return refusal
  }

  /**
   * Transfers a zone with AXFR. Nothing is sent until the first record is asked for.
   * @throws ERR_DNS_NAME, ERR_DNS_RECORD or ERR_INVALID_ARGUMENT for a wrong argument.
   */
  transfer(zone: string, options: TransferOptions = {}): ZoneTransfer {
    const signal = signalOf(options)
    const question = { name: parseName(zone), type: 'AXFR', class: className(options.class ?? 'IN') } as const
    return new ZoneTransfer(question, { ...this.settings, servers: this.serversInTurn() }, signal)
  }

  private serversInTurn(): Server[] {
    const { servers, rotate } = this.settings
    const first = rotate ? this.turn++ % servers.length : 0
    return [...servers.slice(first), ...servers.slice(0, first)]
  }

  private async ask(
    server: Server,
    message: MessageInit,
    tcp: boolean,
    signal?: AbortSignal,
  ): Promise<DnsMessage> {
    const askOver = tcp ? askOverTcp : askOverUdp
    const response = await askOver(
      new Request(server, message, this.settings.key),
      this.settings.timeout,
      signal,
    )
    if (response.truncated) return this.ask(server, message, true, signal)
    // The answer of a server that predates EDNS (RFC 6891 section 7). DNSSEC records cannot be had without it.
    const lacksEdns = response.edns === undefined && ['FORMERR', 'NOTIMP'].includes(response.rcode)
    if (lacksEdns && message.edns !== undefined && !message.edns.dnssecOk)
      return this.ask(server, { ...message, edns: undefined }, tcp, signal)
    return response
  }
}
