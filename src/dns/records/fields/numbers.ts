// Fields that hold a number, a period or a date.
import { badValue, badWord } from '../errors.js'
import { isDigit } from '../escapes.js'
import type { Field } from './field.js'

export const MAX_UINT32 = 0xffff_ffff

/** The value of a word of decimal digits, or NaN. */
function decimal(word: string): number {
  let value = word === '' ? Number.NaN : 0
  for (let i = 0; i < word.length; i++) {
    const code = word.charCodeAt(i)
    if (!isDigit(code)) return Number.NaN
    value = value * 10 + code - 0x30
  }
  return value
}

export function parseInteger(word: string, max: number): number {
  const value = decimal(word)
  if (value <= max) return value
  throw badWord(word, `a number from 0 to ${max}`)
}

export function checkInteger(value: unknown, max: number): number {
  if (typeof value === 'number' && value >>> 0 === value && value <= max) return value >>> 0
  throw badValue(value, `a whole number from 0 to ${max}`)
}

function unsigned(max: number, wire: Pick<Field<number>, 'read' | 'write'>): Field<number> {
  return {
    blank: 0,
    check: (value) => checkInteger(value, max),
    parse: (words) => parseInteger(words.take(), max),
    print: (value) => `${value}`,
    ...wire,
  }
}

export const uint8 = unsigned(0xff, {
  read: (reader) => reader.readUInt8(),
  write: (rope, value) => rope.writeUInt8(value),
})

export const uint16 = unsigned(0xffff, {
  read: (reader) => reader.readUInt16BE(),
  write: (rope, value) => rope.writeUInt16BE(value),
})

export const uint32 = unsigned(MAX_UINT32, {
  read: (reader) => reader.readUInt32BE(),
  write: (rope, value) => rope.writeUInt32BE(value),
})

type Mnemonics = Iterable<[name: string, code: number]>

/** A number that text may also give by name, in any case. The names are not gone through until one is needed. */
export function named(base: Field<number>, what: string, mnemonics: Mnemonics): Field<number> {
  let codes: Map<string, number> | undefined
  return {
    ...base,
    parse(words, siblings) {
      if (words.left === 0 || isDigit(words.peek().charCodeAt(0))) return base.parse(words, siblings)
      const word = words.take()
      codes ??= new Map(mnemonics)
      const code = codes.get(word.toUpperCase())
      if (code === undefined) throw badWord(word, `a number or the name of ${what}`)
      return code
    },
  }
}

// biome-ignore format: a table
export const algorithm = named(uint8, 'an algorithm', Object.entries({
  DELETE: 0, RSAMD5: 1, DH: 2, DSA: 3, ECC: 4, RSASHA1: 5, 'DSA-NSEC3-SHA1': 6, NSEC3DSA: 6,
  'RSASHA1-NSEC3-SHA1': 7, NSEC3RSASHA1: 7, RSASHA256: 8, RSASHA512: 10, 'ECC-GOST': 12, ECCGOST: 12,
  ECDSAP256SHA256: 13, ECDSAP384SHA384: 14, ECDSA256: 13, ECDSA384: 14, ED25519: 15, ED448: 16,
  SM2SM3: 17, 'ECC-GOST12': 23, INDIRECT: 252, PRIVATEDNS: 253, PRIVATEOID: 254,
}))

// biome-ignore format: a table
export const digestType = named(uint8, 'a digest type', Object.entries({
  'SHA-1': 1, SHA1: 1, 'SHA-256': 2, SHA256: 2, GOST: 3, 'SHA-384': 4, SHA384: 4,
}))

export const keyProtocol = named(
  uint8,
  'a protocol',
  Object.entries({
    NONE: 0,
    TLS: 1,
    EMAIL: 2,
    DNSSEC: 3,
    IPSEC: 4,
    ALL: 255,
  }),
)

// RFC 2535 section 3.1.2, in BIND's words.
// biome-ignore format: a table
const KEY_FLAGS = new Map([
  ...Object.entries({
    NOAUTH: 0x8000, NOCONF: 0x4000, NOKEY: 0xc000, FLAG2: 0x2000, EXTEND: 0x1000, FLAG4: 0x800, FLAG5: 0x400,
    USER: 0, ZONE: 0x100, HOST: 0x200, NTYP3: 0x300, FLAG8: 0x80, FLAG9: 0x40, FLAG10: 0x20, FLAG11: 0x10, KSK: 1,
  }),
  ...Array.from({ length: 16 }, (_, strength) => [`SIG${strength}`, strength] as const),
])

/** A key's flags: a number, in decimal or hex, or names such as `ZONE|KSK`. */
export const keyFlags: Field<number> = {
  ...uint16,
  parse(words) {
    const word = words.take()
    if (/^0x[\da-f]{1,4}$/i.test(word)) return Number(word)
    if (isDigit(word.charCodeAt(0))) return parseInteger(word, 0xffff)
    let flags = 0
    for (const name of word.toUpperCase().split('|')) {
      const bits = KEY_FLAGS.get(name)
      if (bits === undefined) throw badWord(word, 'a number, or flags such as ZONE|KSK')
      flags |= bits
    }
    return flags
  },
}

/** The names of RFC 7218 for the three numbers of a TLSA record, in the order of their codes. */
export const TLSA_NAMES = {
  usage: ['PKIX-TA', 'PKIX-EE', 'DANE-TA', 'DANE-EE'],
  selector: ['Cert', 'SPKI'],
  matchingType: ['Full', 'SHA2-256', 'SHA2-512'],
} as const

function tlsaField(what: string, names: readonly string[], forPrivateUse: string): Field<number> {
  const mnemonics = names.map((name, code): [string, number] => [name.toUpperCase(), code])
  return named(uint8, what, [...mnemonics, [forPrivateUse, 255]])
}

export const certificateUsage = tlsaField('a usage', TLSA_NAMES.usage, 'PRIVCERT')
export const selector = tlsaField('a selector', TLSA_NAMES.selector, 'PRIVSEL')
export const matchingType = tlsaField('a matching type', TLSA_NAMES.matchingType, 'PRIVMATCH')

/** How a DSYNC record's target is told (RFC 9859). */
export const syncScheme: Field<number> = {
  ...named(uint8, 'a scheme', [['NOTIFY', 1]]),
  print: (value) => (value === 1 ? 'NOTIFY' : `${value}`),
}

// biome-ignore format: a table
const CERTIFICATE_TYPES = {
  PKIX: 1, SPKI: 2, PGP: 3, IPKIX: 4, ISPKI: 5, IPGP: 6, ACPKIX: 7, IACPKIX: 8, URI: 253, OID: 254,
}

export const certificateType: Field<number> = {
  ...named(uint16, 'a certificate type', Object.entries(CERTIFICATE_TYPES)),
  print: (value) => Object.entries(CERTIFICATE_TYPES).find(([, code]) => code === value)?.[0] ?? `${value}`,
}

const UNIT_SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 }

/** Seconds, or a sum of units such as `1h30m`. */
export function parsePeriod(word: string): number {
  let seconds = decimal(word)
  if (Number.isNaN(seconds) && /^(\d+[smhdw])+\d*$/i.test(word)) {
    seconds = 0
    for (const [, count, unit] of word.toLowerCase().matchAll(/(\d+)(\D?)/g))
      seconds += Number(count) * UNIT_SECONDS[unit || 's']
  }
  if (seconds <= MAX_UINT32) return seconds
  throw badWord(word, `a time from 0 to ${MAX_UINT32} seconds, such as 3600 or 1h30m`)
}

export const period: Field<number> = { ...uint32, parse: (words) => parsePeriod(words.take()) }

function printDate(seconds: number): string {
  const date = new Date(seconds * 1000)
  const day = date.getUTCFullYear() * 10_000 + (date.getUTCMonth() + 1) * 100 + date.getUTCDate()
  const time = date.getUTCHours() * 10_000 + date.getUTCMinutes() * 100 + date.getUTCSeconds()
  // The leading 1 keeps the zeros.
  return day + `${1_000_000 + time}`.slice(1)
}

function parseDate(word: string): number {
  const part = (start: number, size = 2): number => decimal(word.slice(start, start + size))
  const [year, month, day, hour, minute, second] = [part(0, 4), part(4), part(6), part(8), part(10), part(12)]
  const midnight = Date.UTC(year, month - 1, day)
  const isDay = year >= 1970 && month >= 1 && month <= 12 && day >= 1 && midnight < Date.UTC(year, month)
  if (!(isDay && hour < 24 && minute < 60 && second <= 60)) throw badWord(word, 'a date as YYYYMMDDHHmmSS')
  // Dates wrap in 2106 (RFC 4034 section 3.1.5).
  return (midnight / 1000 + hour * 3600 + minute * 60 + second) % 2 ** 32
}

/** Seconds since 1970, which text gives as such or as a date in UTC. */
export const timestamp: Field<number> = {
  ...uint32,
  parse(words) {
    const word = words.take()
    return word.length === 14 ? parseDate(word) : parseInteger(word, MAX_UINT32)
  },
  print: printDate,
}
