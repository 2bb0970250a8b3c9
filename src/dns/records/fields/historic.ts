// The fields of two address types that are no longer in use: A6 (RFC 2874) and ATMA.
import { Rope } from '../../../index.js'
import { badValue, malformed } from '../errors.js'
import { textOf } from '../escapes.js'
import { ipv6 } from './addresses.js'
import { dependent, type Field, NO_SIBLINGS, type Siblings, sizeLeft, struct } from './field.js'
import { foldedName } from './names.js'
import { checkInteger, parseInteger, uint8 } from './numbers.js'
import { checkString } from './strings.js'

const ADDRESS_BITS = 128
const ADDRESS_SIZE = 16

const absent: Field<undefined> = {
  blank: undefined,
  check(value) {
    if (value !== undefined) throw badValue(value, 'undefined, as this prefix length requires')
    return value
  },
  parse: () => undefined,
  print: () => '',
  read: () => undefined,
  write: () => undefined,
}

/** The bytes of an address from the one in which the prefix ends, with the prefix's bits cleared. */
function suffixBytes(address: string, { prefixLength }: Siblings): Buffer {
  const rope = new Rope()
  ipv6.write(rope, address, undefined, NO_SIBLINGS)
  const bytes = rope.skip((prefixLength as number) >> 3).readBytes()
  bytes[0] &= 0xff >> ((prefixLength as number) & 7)
  return bytes
}

function addressEndingIn(bytes: Buffer): string {
  const rope = new Rope().writeZeros(ADDRESS_SIZE - bytes.length).writeBytes(bytes)
  return ipv6.read(rope, ADDRESS_SIZE, undefined, NO_SIBLINGS)
}

const suffix: Field<string> = {
  ...ipv6,
  check: (value, siblings) => addressEndingIn(suffixBytes(ipv6.check(value, siblings), siblings)),
  parse: (words, siblings) => suffix.check(words.take(), siblings),
  read(reader, _end, _names, siblings) {
    const position = reader.readPosition
    const bytes = reader.readBytes(ADDRESS_SIZE - ((siblings.prefixLength as number) >> 3))
    const address = addressEndingIn(bytes)
    if (!suffixBytes(address, siblings).equals(bytes))
      throw malformed('an A6 suffix has bits of its prefix', position)
    return address
  },
  write: (rope, value, _names, siblings) => rope.writeBytes(suffixBytes(value, siblings)),
}

/** A field that is left out at one prefix length. */
function exceptAt(length: number, field: Field<string>, blank?: string): Field<string | undefined> {
  return dependent<string | undefined>(blank, ({ prefixLength }) =>
    prefixLength === length ? absent : field,
  )
}

export const chainedAddress = struct({
  prefixLength: {
    ...uint8,
    check: (value) => checkInteger(value, ADDRESS_BITS),
    parse: (words) => parseInteger(words.take(), ADDRESS_BITS),
    read: (reader) => checkInteger(reader.readUInt8(), ADDRESS_BITS),
  } satisfies Field<number> as Field<number>,
  suffix: exceptAt(ADDRESS_BITS, suffix, ipv6.blank),
  prefixName: {
    ...exceptAt(0, foldedName),
    fold: (value) => value?.toLowerCase(),
  } satisfies Field<string | undefined> as Field<string | undefined>,
})

const [AESA, E164] = [0, 1]

function normalAtmAddress(text: string): string {
  const address = text.replace(/(?<=[\da-f])\.(?=[\da-f])/gi, '').toLowerCase()
  if (/^\+\d+$/.test(address) || (/^[\da-f]+$/.test(address) && address.length % 2 === 0)) return address
  throw badValue(textOf(text), 'an ATM address, which is pairs of hex digits, or + and a number')
}

/** Hex digits for an end system's address, or `+` and an E.164 number. Text may have dots between the digits. */
export const atmAddress: Field<string> = {
  blank: '00',
  check: (value) => normalAtmAddress(checkString(value)),
  parse: (words) => normalAtmAddress(words.take()),
  print: (value) => value,
  read(reader, end) {
    const position = reader.readPosition
    const format = reader.readUInt8()
    const digits = reader.readString(sizeLeft(reader, end), format === AESA ? 'hex' : 'latin1')
    if (format === AESA && digits !== '') return digits
    if (format === E164 && /^\d+$/.test(digits)) return `+${digits}`
    throw malformed('an ATM address is empty or of an unknown format', position)
  },
  write(rope, value) {
    if (value.startsWith('+')) rope.writeUInt8(E164).writeString(value.slice(1))
    else rope.writeUInt8(AESA).writeString(value, 'hex')
  },
}
