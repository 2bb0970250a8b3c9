// The numbers and mnemonics of types and classes.
import { badValue } from './errors.js'

/**
 * Types that programs also know as `TYPEn` with any `bytes`. So data that does not
 * fit their fields is kept as bytes rather than refused, and whoever asks for them by number gets bytes.
 */
// biome-ignore format: a table
export const RARE_CODES = {
  NXT: 30, ATMA: 34, A6: 38, SINK: 40, NINFO: 56, RKEY: 57, DSYNC: 66, HHIT: 67, BRID: 68, UINFO: 100, UID: 101,
  GID: 102, UNSPEC: 103, AVC: 258, DOA: 259, AMTRELAY: 260, RESINFO: 261, WALLET: 262, TA: 32768,
} as const

/** The types whose data has named fields. */
// biome-ignore format: a table
export const TYPE_CODES = {
  A: 1, NS: 2, MD: 3, MF: 4, CNAME: 5, SOA: 6, MB: 7, MG: 8, MR: 9, NULL: 10, WKS: 11, PTR: 12, HINFO: 13,
  MINFO: 14, MX: 15, TXT: 16, RP: 17, AFSDB: 18, X25: 19, ISDN: 20, RT: 21, NSAP: 22, 'NSAP-PTR': 23, SIG: 24,
  KEY: 25, PX: 26, GPOS: 27, AAAA: 28, LOC: 29, EID: 31, NIMLOC: 32, SRV: 33, NAPTR: 35, KX: 36, CERT: 37,
  DNAME: 39, OPT: 41, APL: 42, DS: 43, SSHFP: 44, IPSECKEY: 45, RRSIG: 46, NSEC: 47, DNSKEY: 48, DHCID: 49,
  NSEC3: 50, NSEC3PARAM: 51, TLSA: 52, SMIMEA: 53, HIP: 55, TALINK: 58, CDS: 59, CDNSKEY: 60, OPENPGPKEY: 61,
  CSYNC: 62, ZONEMD: 63, SVCB: 64, HTTPS: 65, SPF: 99, NID: 104, L32: 105, L64: 106, LP: 107, EUI48: 108,
  EUI64: 109, URI: 256, CAA: 257, DLV: 32769, ...RARE_CODES,
} as const

const QUERY_CODES = { IXFR: 251, AXFR: 252, MAILB: 253, MAILA: 254, ANY: 255 } as const

// Understood in input, but printed as TYPEn, which every reader knows.
const OTHER_CODES = { NXNAME: 128, TKEY: 249, TSIG: 250, KEYDATA: 65533 }

const CLASS_CODES = { IN: 1, CS: 2, CH: 3, HS: 4, NONE: 254, ANY: 255 } as const

export type KnownType = keyof typeof TYPE_CODES
/** The type of a record: a mnemonic, or `TYPEn` for one whose data is plain bytes. */
export type RecordType = KnownType | `TYPE${number}`
/** A record type, or one that only a question can have. */
export type TypeName = RecordType | keyof typeof QUERY_CODES
/** The class of a record: a mnemonic, or `CLASSn`. */
export type RecordClass = keyof typeof CLASS_CODES | `CLASS${number}`

/** The mnemonics of a 16-bit code, with the spelling of RFC 3597 for the codes that have none. */
class Registry<Name extends string> {
  private readonly prefix: string
  private readonly codes: Map<string, number>
  private readonly names: Map<number, string>

  constructor(prefix: string, printed: Record<string, number>, alsoRead: Record<string, number> = {}) {
    this.prefix = prefix
    this.codes = new Map(Object.entries({ ...printed, ...alsoRead }))
    this.names = new Map(Object.entries(printed).map(([name, code]) => [code, name]))
  }

  find(text: string): number | undefined {
    const code = this.codes.get(text)
    if (code !== undefined || !/^[\w-]{1,16}$/.test(text)) return code
    const upper = text.toUpperCase()
    if (!upper.startsWith(this.prefix)) return this.codes.get(upper)
    const digits = upper.slice(this.prefix.length)
    return /^\d+$/.test(digits) && Number(digits) <= 0xffff ? Number(digits) : undefined
  }

  code(value: string | number): number {
    const code = typeof value === 'string' ? this.find(value) : value
    if (typeof code === 'number' && (code & 0xffff) === code) return code
    throw badValue(value, `a record ${this.prefix.toLowerCase()}`)
  }

  name(value: string | number): Name {
    const code = this.code(value)
    return (this.names.get(code) ?? `${this.prefix}${code}`) as Name
  }
}

export const TYPES = new Registry<TypeName>('TYPE', { ...TYPE_CODES, ...QUERY_CODES }, OTHER_CODES)
export const CLASSES = new Registry<RecordClass>('CLASS', CLASS_CODES)

/**
 * The number of a type, given as a mnemonic in any case, as `TYPEn` or as a number.
 * @throws ERR_DNS_RECORD for anything else.
 */
export function typeCode(type: string | number): number {
  return TYPES.code(type)
}

/** The mnemonic of a type, or `TYPEn`. Takes and throws what {@link typeCode} does. */
export function typeName(type: string | number): TypeName {
  return TYPES.name(type)
}

/**
 * The number of a class, given as a mnemonic in any case, as `CLASSn` or as a number.
 * @throws ERR_DNS_RECORD for anything else.
 */
export function classCode(recordClass: string | number): number {
  return CLASSES.code(recordClass)
}

/** The mnemonic of a class, or `CLASSn`. Takes and throws what {@link classCode} does. */
export function className(recordClass: string | number): RecordClass {
  return recordClass === 1 || recordClass === 'IN' ? 'IN' : CLASSES.name(recordClass)
}
