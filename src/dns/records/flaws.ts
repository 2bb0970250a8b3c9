// What is wrong with a record that can be read and printed, but that servers refuse or no client can use.
import { type KnownType, TYPE_CODES } from './codes.js'
import type { DnsRecord, RecordData } from './record.js'
import { typeNamed, typeWithCode } from './types.js'

const MAX_TTL = 2 ** 31 - 1
const SHA1_SIZE = 20
const SHORTEST_ZONE_DIGEST = 12
const NO_KEY = 0xc000

type Flaw = string | undefined
type Sizes = Readonly<Record<number, number>>

function wrongSize(field: string, { length }: Buffer, kind: string, code: number, sizes: Sizes): Flaw {
  const size = sizes[code]
  if (size === undefined || size === length) return empty(field, { length })
  return `the ${field} has ${length} bytes, and ${kind} ${code} takes ${size}`
}

function empty(field: string, { length }: { length: number }): Flaw {
  return length === 0 ? `the ${field} is empty` : undefined
}

const text = ({ strings }: RecordData<'TXT'>): Flaw =>
  strings.length === 0 ? 'there are no strings: write "" for an empty one' : undefined

const delegation = ({ digest, digestType }: RecordData<'DS'>): Flaw =>
  wrongSize('digest', digest, 'digest type', digestType, { 1: SHA1_SIZE, 2: 32, 4: 48 })

const association = ({ associationData, matchingType }: RecordData<'TLSA'>): Flaw =>
  wrongSize('digest', associationData, 'matching type', matchingType, { 1: 32, 2: 64 })

const key = ({ publicKey }: { publicKey: Buffer }): Flaw => empty('key', publicKey)

function service({ params }: RecordData<'SVCB'>): Flaw {
  if (params['no-default-alpn'] && params.alpn === undefined) return 'no-default-alpn needs alpn'
  if (params.dohpath === undefined) return undefined
  const variables = (params.dohpath.match(/\{[^{}]*\}/g) ?? []).join()
  const isTemplate = params.dohpath.startsWith('/') && /[{+#./;?&,]dns[*:,}]/.test(variables)
  return isTemplate ? undefined : 'dohpath must start with / and use the variable dns, as /query{?dns} does'
}

/** RFC 3403 section 4.1: the first character also ends the pattern and the replacement. */
function substitution({ regexp }: RecordData<'NAPTR'>): Flaw {
  if (regexp.includes('\0')) return 'the regexp has a zero byte'
  const parts = regexp.replace(/\\./gs, '').split(regexp[0])
  if (regexp === '' || (parts.length === 4 && /^i*$/.test(parts[3]) && !/^[\d\\i]/.test(regexp)))
    return undefined
  return 'the regexp is not in the form !pattern!replacement!'
}

// biome-ignore format: a table
const CHECKS: { [Type in KnownType]?: (data: RecordData<Type>, owner: string) => Flaw } = {
  TXT: text, SPF: text, NINFO: text, AVC: text, RESINFO: text, WALLET: text,
  DS: delegation, CDS: delegation, DLV: delegation, TA: delegation,
  TLSA: association, SMIMEA: association,
  SVCB: service, HTTPS: service,
  DNSKEY: key, CDNSKEY: key, OPENPGPKEY: key, IPSECKEY: key,
  NAPTR: substitution,
  SSHFP: ({ fingerprint, fingerprintType }) =>
    wrongSize('fingerprint', fingerprint, 'fingerprint type', fingerprintType, { 1: SHA1_SIZE, 2: 32 }),
  ZONEMD: ({ digest, hashAlgorithm }) =>
    wrongSize('digest', digest, 'hash algorithm', hashAlgorithm, { 1: 48, 2: 64 }) ??
    (digest.length < SHORTEST_ZONE_DIGEST ? `the digest is shorter than ${SHORTEST_ZONE_DIGEST} bytes` : undefined),
  // Only a record whose owner is a SHA-1 hash can be a link in a chain of them.
  NSEC3: ({ nextHash, hashAlgorithm }, owner) =>
    wrongSize('next hash', nextHash, 'hash algorithm', hashAlgorithm, owner.indexOf('.') === 32 ? { 1: SHA1_SIZE } : {}),
  KEY: (data) => {
    if ((data.flags & NO_KEY) !== NO_KEY) return key(data)
    return data.publicKey.length > 0 ? 'there is a key, and the flags say that there is none' : undefined
  },
  RKEY: (data) => (data.flags === 0 ? key(data) : 'the flags must be 0'),
  RRSIG: ({ signature }) => empty('signature', signature),
  SIG: ({ signature }) => empty('signature', signature),
  NSEC: ({ types }) => empty('list of types', types),
  CERT: ({ certificate }) => empty('certificate', certificate),
  HIP: (data) => empty('host identity tag', data.hit) ?? key(data),
  DHCID: ({ identifier }) => empty('identifier', identifier),
  EID: ({ identifier }) => empty('identifier', identifier),
  NIMLOC: ({ locator }) => empty('locator', locator),
  NSAP: ({ address }) => empty('address', address),
  HHIT: ({ data }) => empty('data', data),
  BRID: ({ data }) => empty('data', data),
  CAA: ({ tag }) => (/^[a-z\d]+$/i.test(tag) ? undefined : 'the tag is not letters and digits'),
  X25: ({ address }) => (/^\d{4,}$/.test(address) ? undefined : 'the address is not four or more digits'),
  OPT: () => 'this type belongs in messages, not in zones',
}
const CHECK_OF = new Map(Object.entries(CHECKS)) as Map<string, (data: unknown, owner: string) => Flaw>

function opaqueFlaw({ type, data: { bytes } }: DnsRecord<`TYPE${number}`>): Flaw {
  const { code } = typeNamed(type)
  if (code === 0 || (code >= 128 && code <= 255)) return 'this type belongs in messages, not in zones'
  const known = typeWithCode(code)
  const isLaterFormat =
    (code === TYPE_CODES.LOC && bytes[0] > 0) ||
    (code === TYPE_CODES.ATMA && bytes.length > 1 && bytes[0] > 1) ||
    (code === TYPE_CODES.AMTRELAY && (bytes[1] & 0x7f) > 3)
  const mustFit = known.isRare || code === TYPE_CODES.WKS || code === TYPE_CODES.LOC
  return mustFit && !isLaterFormat ? `the data is not that of a ${known.type} record` : undefined
}

/** `record` is in normal form. */
export function flawOf(record: DnsRecord): Flaw {
  if (record.ttl > MAX_TTL) return `a TTL above ${MAX_TTL} counts as 0`
  const check = CHECK_OF.get(record.type)
  if (check !== undefined) return check(record.data, record.name)
  return record.type.startsWith('TYPE') ? opaqueFlaw(record as DnsRecord<`TYPE${number}`>) : undefined
}
