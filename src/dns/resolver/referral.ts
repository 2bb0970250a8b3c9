// Telling a response that sends the client elsewhere from one that says there are no records (RFC 2308 section 2.2).
import { RopeError } from '../../index.js'
import type { DnsMessage } from '../messages/message.js'
import { filterRecords } from '../records/filter.js'
import { isSubdomain } from '../records/name.js'
import { followAliases } from './answers.js'

/** Where a server has sent a query. */
export interface Referral {
  /** The name that is still to be looked up. */
  target: string
  zone: string | undefined
  servers: string[]
}

/** A server's answer that others have to be asked. Its code is ERR_DNS_REFERRAL. */
export class ReferralError extends RopeError {
  /** The name that is still to be looked up: the one that was asked for, or what that is an alias of. */
  readonly target: string
  /** The zone that `servers` serve. Undefined if the server gave only an alias that leads out of its zones. */
  readonly zone: string | undefined
  /** The names of the servers to ask. */
  readonly servers: string[]
  /** Its `additionals` may have their addresses. */
  readonly response: DnsMessage

  /** @internal */
  constructor(subject: string, { target, zone, servers }: Referral, response: DnsMessage) {
    const whither =
      zone === undefined
        ? `the alias's target ${target}, and did not look that up`
        : `the servers of ${zone} (${servers.join(', ')})`
    super('ERR_DNS_REFERRAL', `${subject}: the server referred the query to ${whither}`)
    this.target = target
    this.zone = zone
    this.servers = servers
    this.response = response
  }
}

export function referralIn(response: DnsMessage): Referral | undefined {
  const { authoritative, authorities, questions } = response
  if (response.rcode !== 'NOERROR' || response.opcode !== 'QUERY' || questions.length !== 1) return undefined
  const { target, records, isLoop } = followAliases(response)
  if (records.length > 0 || isLoop || authorities.some(({ type }) => type === 'SOA')) return undefined
  const [{ name }] = questions
  const isAlias = target !== name.toLowerCase()
  // A server that has authority may list its own zone's servers beside any answer.
  const delegation = filterRecords(authorities, 'NS').filter(
    ({ name: zone }) =>
      !(authoritative && isSubdomain(name, zone)) && (!isAlias || isSubdomain(target, zone)),
  )
  if (delegation.length > 0)
    return { target, zone: delegation[0].name, servers: delegation.map(({ data }) => data.host) }
  const stopsAtAlias = isAlias && authoritative && !(response.recursionAvailable && response.recursionDesired)
  return stopsAtAlias ? { target, zone: undefined, servers: [] } : undefined
}
