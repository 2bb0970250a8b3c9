// Whether a CA's name constraints allow the names in a certificate below it (RFC 5280 section 4.2.1.10).
import type { X509Certificate } from 'node:crypto'
import { contentsOf, itemsOf } from './contents.js'
import { childrenOf, type Element, identifierOf } from './der.js'

/** A GeneralName: its tag says which kind. */
type Name = Pick<Element, 'tag' | 'content'>

const [EMAIL, DNS, DIRECTORY, URI, IP] = [0x81, 0x82, 0xa4, 0x86, 0x87]
const [PERMITTED, EXCLUDED] = [0xa0, 0xa1]
const BMP_STRING = 0x1e
const COMMON_NAME = '2.5.4.3'
const EMAIL_ADDRESS = '1.2.840.113549.1.9.1'
const LOOKS_LIKE_HOST = /^(?!-)[\w-]+(?<!-)(\.(?!-)[\w-]+(?<!-))+$/
// OpenSSL's limit on names times constraints.
const MAX_COMPARISONS = 2 ** 20

function textOf({ tag, content }: Name): string {
  return new TextDecoder(tag === BMP_STRING ? 'utf-16be' : 'utf-8').decode(content)
}

/** The parts of a distinguished name, each a list of attributes. */
function partsOf(name: Element): { type: string; text: string }[][] {
  return childrenOf(name).map((part) =>
    childrenOf(part).map((attribute) => {
      const [type, value] = childrenOf(attribute, 2)
      return { type: identifierOf(type), text: textOf(value) }
    }),
  )
}

/** A name in a form that can be compared: text, or a line for each part of a directory name. */
function comparable(name: Name): string {
  if (name.tag !== DIRECTORY) return name.content.toString('latin1')
  const folded = partsOf(childrenOf(name, 1)[0]).map((part) =>
    part.map(({ type, text }) => `${type}=${text.trim().replace(/\s+/g, ' ').toLowerCase()}`).sort(),
  )
  return folded.map((part) => `${JSON.stringify(part)}\n`).join('')
}

/** A base with a leading dot takes only the hosts below it, and any other only itself. */
function isHostWithin(host: string, base: string): boolean {
  const [name, domain] = [host.toLowerCase(), base.toLowerCase()]
  return domain.startsWith('.') ? name.endsWith(domain) : name === domain
}

function isEmailWithin(address: string, base: string): boolean {
  const [at, baseAt] = [address.lastIndexOf('@'), base.lastIndexOf('@')]
  if (baseAt > 0 && base.slice(0, baseAt) !== address.slice(0, at)) return false
  return isHostWithin(address.slice(at + 1), base.slice(baseAt + 1))
}

/** The base is an address and then its mask. */
function isAddressWithin(address: string, base: string): boolean {
  const differs = (at: number): number =>
    (address.charCodeAt(at) ^ base.charCodeAt(at)) & base.charCodeAt(address.length + at)
  return base.length === 2 * address.length && [...address].every((_, at) => differs(at) === 0)
}

const IS_WITHIN: Readonly<Record<number, (name: string, base: string) => boolean>> = {
  [DNS]: (host, base) => base === '' || isHostWithin(host, base) || isHostWithin(host, `.${base}`),
  [EMAIL]: isEmailWithin,
  [URI]: (uri, base) => isHostWithin(/^[^:]*:\/\/([^:/]*)/.exec(uri)?.[1] ?? '', base),
  [IP]: isAddressWithin,
  [DIRECTORY]: (name, base) => name.startsWith(base),
}

export function hasHostNames(certificate: X509Certificate): boolean {
  return itemsOf(certificate, 'subjectAltName').some(({ tag }) => tag === DNS)
}

function namesOf(certificate: X509Certificate, isLeaf: boolean): Name[] {
  const { subject } = contentsOf(certificate)
  const names: Name[] = itemsOf(certificate, 'subjectAltName')
  if (subject.content.length > 0) names.push({ tag: DIRECTORY, content: subject.whole })
  // Clients fall back on the common name, so it must not be a way around the constraints.
  const isKnownByCommonName = isLeaf && !hasHostNames(certificate)
  for (const { type, text } of partsOf(subject).flat()) {
    if (type === EMAIL_ADDRESS) names.push({ tag: EMAIL, content: Buffer.from(text) })
    if (type === COMMON_NAME && isKnownByCommonName && LOOKS_LIKE_HOST.test(text))
      names.push({ tag: DNS, content: Buffer.from(text) })
  }
  return names
}

function basesOf(authority: X509Certificate, listTag: number): { tag: number; base: string }[] {
  return itemsOf(authority, 'nameConstraints')
    .filter(({ tag }) => tag === listTag)
    .flatMap((list) => childrenOf(list).map((subtree) => childrenOf(subtree, 1)[0]))
    .map((base) => ({ tag: base.tag, base: comparable(base) }))
}

function describe({ tag, content }: Name): string {
  if (tag === DNS || tag === EMAIL || tag === URI) return `the name ${content.toString('latin1')}`
  return tag === IP ? 'an IP address' : tag === DIRECTORY ? 'the subject' : 'a name of another kind'
}

/** Describes the first name in `certificate` that `authority` may not vouch for, if there is one. */
export function forbiddenName(
  authority: X509Certificate,
  certificate: X509Certificate,
  isLeaf: boolean,
): string | undefined {
  const [permitted, excluded] = [basesOf(authority, PERMITTED), basesOf(authority, EXCLUDED)]
  if (permitted.length + excluded.length === 0) return undefined
  const names = namesOf(certificate, isLeaf)
  if (names.length * (permitted.length + excluded.length) > MAX_COMPARISONS) return 'the number of names'
  const forbidden = names.find((name) => {
    const [allowing, denying] = [permitted, excluded].map((bases) =>
      bases.filter(({ tag }) => tag === name.tag),
    )
    const isWithin = IS_WITHIN[name.tag]
    // A constraint that cannot be checked allows nothing of its kind.
    if (isWithin === undefined) return allowing.length + denying.length > 0
    const text = comparable(name)
    const covers = ({ base }: { base: string }): boolean => isWithin(text, base)
    return (allowing.length > 0 && !allowing.some(covers)) || denying.some(covers)
  })
  return forbidden && describe(forbidden)
}
