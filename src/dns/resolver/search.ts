// Which names a query tries, and what it makes of the answers.
import type { DnsMessage } from '../messages/message.js'
import { typeCode } from '../records/codes.js'
import { filterRecords } from '../records/filter.js'
import { isAbsoluteName, MAX_NAME_SIZE, nameLabels, parseName, wireSize } from '../records/name.js'
import type { DnsRecord } from '../records/record.js'
import type { Settings } from './options.js'

/** The names that `text` may stand for, in the order of resolv.conf(5). */
export function candidatesFor(text: string, { search, ndots }: Settings): string[] {
  const asGiven = parseName(text)
  if (asGiven === '.' || isAbsoluteName(text)) return [asGiven]
  const completed = search
    .map((domain) => (domain === '.' ? asGiven : asGiven + domain))
    .filter((name) => wireSize(name) <= MAX_NAME_SIZE)
  const dots = nameLabels(asGiven).length - 1
  return [...new Set(dots >= ndots ? [asGiven, ...completed] : [...completed, asGiven])]
}

/** Of responses without answers, the one that says most. A name that exists, or may, outranks one that does not. */
export function mostTelling(responses: DnsMessage[]): DnsMessage {
  for (const rcode of ['NOERROR', 'SERVFAIL', 'NXDOMAIN']) {
    const found = responses.find((response) => response.rcode === rcode)
    if (found !== undefined) return found
  }
  return responses[0]
}

/** The answers of the type and class that were asked for, at the end of any aliases. Others are unasked for. */
export function recordsAskedFor({ questions: [question], answers }: DnsMessage): DnsRecord[] {
  const inClass = answers.filter((record) => question.class === 'ANY' || record.class === question.class)
  const aliases = new Map(
    filterRecords(inClass, 'CNAME').map(({ name, data }) => [name.toLowerCase(), data.target.toLowerCase()]),
  )
  const code = typeCode(question.type)
  const wanted = inClass.filter((record) => typeCode(record.type) === code)
  const owners = new Set(wanted.map(({ name }) => name.toLowerCase()))
  let owner = question.name.toLowerCase()
  // Aliases may form a loop.
  for (let steps = aliases.size; steps > 0 && !owners.has(owner); steps--) owner = aliases.get(owner) ?? owner
  return wanted.filter(({ name }) => name.toLowerCase() === owner)
}
