// Fields that hold bytes, spelled in hex, base64 or base32.
import { isBytes } from '../../../base/checks.js'
import { decodeBase32, encodeBase32 } from '../../../index.js'
import { ownBytesOf, ownCopyOf, readOwnBytes } from '../../own-bytes.js'
import { badRecord, badValue, badWord, quoteWord } from '../errors.js'
import type { Words } from '../words.js'
import { type Field, sizeLeft } from './field.js'

export function checkBytes(value: unknown, max = 0xffff): Buffer {
  if (!isBytes(value)) throw badValue(value, 'a Buffer or Uint8Array')
  if (value.length > max) throw badRecord(`${value.length} bytes are more than the ${max} that fit`)
  // An empty one may be a field's `blank`, which every blank record would share.
  if (value.length === 0) return Buffer.alloc(0)
  return Buffer.isBuffer(value) ? value : ownCopyOf(value)
}

export function parseHex(word: string): Buffer {
  const bytes = ownBytesOf(word, 'hex')
  // Node stops at the first pair that is not hex.
  if (bytes.length * 2 === word.length) return bytes
  if (/^[\da-f]*$/i.test(word)) throw badRecord(`${quoteWord(word)} has an odd number of hex digits`)
  throw badWord(word, 'hexadecimal')
}

const BASE64 = /^[A-Za-z\d+/]*={0,2}$/

export function parseBase64(word: string): Buffer {
  if (word.length % 4 !== 0 || !BASE64.test(word)) throw badWord(word, 'base64')
  return ownBytesOf(word, 'base64')
}

/** Hex and base64 may have blanks anywhere in them. */
function takeRest(words: Words): string {
  return words.take() + words.takeRest()
}

/** Bytes up to the end of the data, which only the generic form can show. */
export const opaque: Field<Buffer> = {
  blank: Buffer.alloc(0),
  check: (value) => checkBytes(value),
  parse() {
    throw badRecord('this type can only be written as \\# LENGTH HEX')
  },
  print: () => undefined,
  read: (reader, end) => readOwnBytes(reader, sizeLeft(reader, end)),
  write: (rope, value) => rope.writeBytes(value),
}

export const hex: Field<Buffer> = {
  ...opaque,
  parse: (words) => parseHex(takeRest(words)),
  print: (value) => (value.length === 0 ? undefined : value.toString('hex')),
}

export const base64: Field<Buffer> = {
  ...opaque,
  parse(words) {
    const word = takeRest(words)
    // RFC 8078 first spelled the key of a CDNSKEY deletion as 0; its erratum has AA==.
    return word === '0' ? Buffer.alloc(1) : parseBase64(word)
  },
  print: (value) => (value.length === 0 ? undefined : value.toString('base64')),
}

/** A key that may be absent. */
export const optionalBase64: Field<Buffer> = {
  ...opaque,
  parse: (words) => parseBase64(words.takeRest()),
  print: (value) => value.toString('base64'),
}

/** Data that is `-` when there is none. */
export const base64OrDash: Field<Buffer> = {
  ...opaque,
  parse(words) {
    const word = takeRest(words)
    return parseBase64(word === '-' ? '' : word)
  },
  print: (value) => (value.length === 0 ? '-' : value.toString('base64')),
}

/** A fingerprint, which text may leave out. */
export const optionalHex: Field<Buffer> = { ...hex, parse: (words) => parseHex(words.takeRest()) }

/** An NSAP address: `0x` and hex, with dots anywhere (RFC 1706). */
export const nsap: Field<Buffer> = {
  ...opaque,
  parse(words) {
    const word = words.take()
    if (!/^0x\.*[\da-f]/i.test(word)) throw badWord(word, 'an NSAP address, which is 0x and hex digits')
    return parseHex(word.slice(2).replaceAll('.', ''))
  },
  print: (value) => (value.length === 0 ? undefined : `0x${value.toString('hex')}`),
}

/** Up to 255 bytes after their count. */
const counted: Field<Buffer> = {
  ...opaque,
  check: (value) => checkBytes(value, 0xff),
  read: (reader) => readOwnBytes(reader, reader.readUInt8()),
  write: (rope, value) => rope.writeUInt8(value.length).writeBytes(value),
}

export const salt: Field<Buffer> = {
  ...counted,
  parse(words) {
    const word = words.take()
    return word === '-' ? Buffer.alloc(0) : checkBytes(parseHex(word), 0xff)
  },
  print: (value) => (value.length === 0 ? '-' : value.toString('hex')),
}

const HASH_TEXT = { alphabet: 'base32hex', padding: false } as const

export const hashedName: Field<Buffer> = {
  ...counted,
  parse(words) {
    const word = words.take()
    try {
      return checkBytes(ownCopyOf(decodeBase32(word, HASH_TEXT)), 0xff)
    } catch {
      throw badWord(word, 'base32hex of up to 255 bytes')
    }
  },
  print: (value) => (value.length === 0 ? undefined : encodeBase32(value, HASH_TEXT).toLowerCase()),
}
