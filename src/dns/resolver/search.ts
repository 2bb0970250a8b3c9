// Which names a query tries, and which of their responses it gives.
import type { DnsMessage } from '../messages/message.js'
import { isAbsoluteName, MAX_NAME_SIZE, nameLabels, parseName, wireSize } from '../records/name.js'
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
