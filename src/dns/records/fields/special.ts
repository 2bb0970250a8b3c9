// Fields that belong to one type each.
import { readOwnBytes } from '../../own-bytes.js'
import { badRecord, badValue, badWord, malformed } from '../errors.js'
import { ipv4, ipv6 } from './addresses.js'
import { base64, checkBytes, hex, opaque, parseBase64, parseHex } from './binary.js'
import { dependent, type Field, NO_SIBLINGS, repeated, struct } from './field.js'
import { name } from './names.js'
import { checkInteger, parseInteger, uint8, uint16 } from './numbers.js'

const noGateway: Field<string> = {
  blank: '.',
  check(value) {
    if (value !== '.') throw badWord(String(value), "'.', as type 0 requires")
    return value
  },
  parse: (words) => noGateway.check(words.take(), NO_SIBLINGS),
  print: () => '.',
  read: () => '.',
  write: () => undefined,
}

const GATEWAYS = [noGateway, ipv4, ipv6, name]

/** Which kind of gateway an IPSECKEY record has (RFC 4025). */
export const gatewayType: Field<number> = {
  ...uint8,
  check: (value) => checkInteger(value, GATEWAYS.length - 1),
  parse: (words) => parseInteger(words.take(), GATEWAYS.length - 1),
  read(reader) {
    const type = reader.readUInt8()
    if (type >= GATEWAYS.length) throw malformed(`gateway type ${type} is unknown`, reader.readPosition - 1)
    return type
  },
}

export const gateway = dependent('.', (siblings) => GATEWAYS[siblings.gatewayType as number])

const DISCOVERY_OPTIONAL = 0x80

const bit: Field<boolean> = {
  blank: false,
  check(value) {
    if (typeof value !== 'boolean') throw badValue(value, 'true or false')
    return value
  },
  parse: (words) => parseInteger(words.take(), 1) === 1,
  print: (value) => (value ? '1' : '0'),
  // It is the top bit of the byte that the next field reads and writes.
  read: (reader) => reader.peekUInt8() >= DISCOVERY_OPTIONAL,
  write: () => undefined,
}

/** The AMTRELAY record (RFC 8777), whose relay is of the same kinds as a gateway. */
export const multicastRelay = struct({
  precedence: uint8,
  discoveryOptional: bit,
  relayType: {
    ...gatewayType,
    read: (reader) => checkInteger(reader.readUInt8() & ~DISCOVERY_OPTIONAL, GATEWAYS.length - 1),
    write: (rope, type, _names, { discoveryOptional }) =>
      rope.writeUInt8(discoveryOptional ? type | DISCOVERY_OPTIONAL : type),
  } satisfies Field<number> as Field<number>,
  relay: dependent('.', (siblings) => GATEWAYS[siblings.relayType as number]),
})

const servers = repeated(name)

const hostIdentityText = struct({
  algorithm: uint8,
  hit: {
    ...hex,
    check: (value) => checkBytes(value, 0xff),
    parse: (words) => checkBytes(parseHex(words.take()), 0xff),
  } satisfies Field<Buffer> as Field<Buffer>,
  publicKey: {
    ...base64,
    parse: (words) => parseBase64(words.take()),
  } satisfies Field<Buffer> as Field<Buffer>,
  servers,
})

/** The HIP record (RFC 8005), whose wire form has both lengths in front. */
export const hostIdentity: typeof hostIdentityText = {
  ...hostIdentityText,
  read(reader, end, names) {
    const hitSize = reader.readUInt8()
    const algorithm = reader.readUInt8()
    const keySize = reader.readUInt16BE()
    const hit = readOwnBytes(reader, hitSize)
    const publicKey = readOwnBytes(reader, keySize)
    return { algorithm, hit, publicKey, servers: servers.read(reader, end, names, NO_SIBLINGS) }
  },
  write(rope, data) {
    rope.writeUInt8(data.hit.length).writeUInt8(data.algorithm).writeUInt16BE(data.publicKey.length)
    rope.writeBytes(data.hit).writeBytes(data.publicKey)
    servers.write(rope, data.servers, undefined, NO_SIBLINGS)
  },
}

const optionData: Field<Buffer> = {
  ...opaque,
  read: (reader) => readOwnBytes(reader, reader.readUInt16BE()),
  write: (rope, value) => rope.writeUInt16BE(value.length).writeBytes(value),
}

const optionList = repeated(struct({ code: uint16, data: optionData }))

/** The options of an OPT record (RFC 6891), which has no text form of its own. */
export const ednsOptions: typeof optionList = {
  ...optionList,
  parse() {
    throw badRecord('they can only be written as \\# LENGTH HEX')
  },
  print: () => undefined,
}
