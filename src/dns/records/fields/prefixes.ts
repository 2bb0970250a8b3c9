// One item of an APL record (RFC 3123).
import { Rope } from '../../../index.js'
import { badValue, badWord, malformed } from '../errors.js'
import { ipv4, ipv6 } from './addresses.js'
import { parseHex } from './binary.js'
import { checkObject, type Field, NO_SIBLINGS } from './field.js'
import { checkInteger } from './numbers.js'
import { checkString } from './strings.js'

/** A range of addresses. In a family other than 1 (IPv4) and 2 (IPv6), `address` is hex. */
export interface AddressPrefix {
  family: number
  address: string
  length: number
  negated: boolean
}

const NEGATED = 0x80
const FAMILIES = new Map([
  [1, { kind: ipv4, size: 4 }],
  [2, { kind: ipv6, size: 16 }],
])

/** The address without its trailing zero bytes, as the wire has it. */
function significantBytes(family: number, address: string): Buffer {
  const rope = new Rope()
  const kind = FAMILIES.get(family)?.kind
  kind?.write(rope, address, undefined, NO_SIBLINGS)
  const bytes = kind ? rope.readBytes() : parseHex(address)
  return bytes.subarray(0, bytes.findLastIndex((byte) => byte !== 0) + 1)
}

function checkPrefix(value: unknown): AddressPrefix {
  const given = checkObject(value)
  const family = checkInteger(given.family, 0xffff)
  const known = FAMILIES.get(family)
  const text = checkString(given.address)
  const address = known ? known.kind.check(text, NO_SIBLINGS) : significantBytes(family, text).toString('hex')
  if (address.length >= 2 * NEGATED) throw badValue(text, 'an address of up to 127 bytes')
  if (typeof given.negated !== 'boolean') throw badValue(given.negated, 'true or false')
  const length = checkInteger(given.length, known ? known.size * 8 : 0xff)
  return { family, address, length, negated: given.negated }
}

export const addressPrefix: Field<AddressPrefix> = {
  blank: { family: 1, address: ipv4.blank, length: 0, negated: false },
  check: checkPrefix,
  parse(words) {
    const word = words.take()
    const parts = /^(!?)([12]):([^/]+)\/(\d+)$/.exec(word)
    if (parts === null) throw badWord(word, 'a prefix such as 1:192.0.2.0/24 or !2:2001:db8::/32')
    const [, not, family, address, length] = parts
    return checkPrefix({ family: Number(family), address, length: Number(length), negated: not === '!' })
  },
  print: ({ family, address, length, negated }) =>
    FAMILIES.has(family) ? `${negated ? '!' : ''}${family}:${address}/${length}` : undefined,
  read(reader) {
    const position = reader.readPosition
    const family = reader.readUInt16BE()
    const length = reader.readUInt8()
    const flagged = reader.readUInt8()
    const bytes = reader.readBytes(flagged & ~NEGATED)
    const known = FAMILIES.get(family)
    if (bytes.at(-1) === 0 || (known && (bytes.length > known.size || length > known.size * 8)))
      throw malformed('an APL prefix is too long or ends in a zero byte', position)
    const address = known
      ? known.kind.read(Rope.from(bytes).writeZeros(known.size), known.size, undefined, NO_SIBLINGS)
      : bytes.toString('hex')
    return { family, address, length, negated: flagged >= NEGATED }
  },
  write(rope, { family, address, length, negated }) {
    const bytes = significantBytes(family, address)
    rope.writeUInt16BE(family).writeUInt8(length)
    rope.writeUInt8(bytes.length | (negated ? NEGATED : 0)).writeBytes(bytes)
  },
}
