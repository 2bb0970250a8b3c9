// Whether an SOA record stands where the zone begins.
import { isSubdomain } from '../records/name.js'

/**
 * What to tell the user about an SOA record at `owner`, if anything. `given` is the origin that the user named,
 * and `current` the one in force at the record.
 */
export function misplacedApex(owner: string, given: string | undefined, current: string): string | undefined {
  const isNamed = given !== undefined && given !== '.'
  const origin = isNamed ? given : current
  const [apex, expected] = [owner.toLowerCase(), origin.toLowerCase()]
  if (apex === expected) return undefined
  const fault = `the SOA record is at ${owner}, not at the origin ${origin}`
  if (apex === expected + expected) {
    const otherWay = isNamed ? ", or read the file with the origin '.' (--origin .)" : ''
    return `${fault}: its owner lacks the final dot. Add the dot${otherWay}`
  }
  // A file may well say `$ORIGIN com.`, and then name its zone below that.
  if (!isNamed && isSubdomain(owner, origin)) return undefined
  return `${fault}: give the zone's own name as the origin, or correct the owner`
}
