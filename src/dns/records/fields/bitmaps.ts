// Fields that hold a type, or a set of types or ports.
import type { RopeReader } from '../../../index.js'
import { TYPES, type TypeName, typeCode, typeName } from '../codes.js'
import { badValue, badWord, malformed } from '../errors.js'
import { isDigit } from '../escapes.js'
import { checkList, type Field, NO_SIBLINGS, sizeLeft } from './field.js'
import { parseInteger } from './numbers.js'
import { servicePort } from './well-known.js'

const WINDOW_SIZE = 32
const MAX_PORT_BITMAP_SIZE = 8192

function ascending(numbers: number[]): number[] {
  if (numbers.every((number, index) => index === 0 || numbers[index - 1] < number)) return numbers
  return [...new Set(numbers)].sort((a, b) => a - b)
}

/** Reads `size` bytes, and adds the number of each set bit, counted from `first`, to `numbers`. */
function readBits(reader: RopeReader, size: number, first: number, numbers: number[]): number[] {
  for (let i = 0; i < size; i++) {
    const byte = reader.readUInt8()
    for (let bit = 0; bit < 8; bit++) if (byte & (0x80 >> bit)) numbers.push(first + i * 8 + bit)
  }
  return numbers
}

/** The shortest bitmap of some ascending numbers. */
function bitmapOf(numbers: number[]): Buffer {
  const bitmap = Buffer.alloc(numbers.length === 0 ? 0 : (numbers[numbers.length - 1] >> 3) + 1)
  for (const number of numbers) bitmap[number >> 3] |= 0x80 >> (number & 7)
  return bitmap
}

function parseType(word: string): number {
  const code = TYPES.find(word)
  if (code === undefined) throw badWord(word, 'a record type')
  return code
}

export const recordType: Field<TypeName> = {
  blank: 'A',
  check: (value) => typeName(value as string),
  parse(words) {
    const word = words.take()
    return typeName(isDigit(word.charCodeAt(0)) ? parseInteger(word, 0xffff) : parseType(word))
  },
  print: (value) => value,
  read: (reader) => typeName(reader.readUInt16BE()),
  write: (rope, value) => rope.writeUInt16BE(typeCode(value)),
}

/** A set of types, as the windows of RFC 4034 section 4.1.2. */
export const typeBitmap: Field<TypeName[]> = {
  blank: [],
  check: (value) => ascending(checkList(value, (type) => typeCode(type as string))).map(typeName),
  parse(words) {
    const codes: number[] = []
    while (words.left > 0) codes.push(parseType(words.take()))
    return ascending(codes).map(typeName)
  },
  print: (types) => types.join(' '),
  read(reader, end) {
    const codes: number[] = []
    for (let previous = -1; reader.readPosition < end; ) {
      const window = reader.readUInt8()
      const size = reader.readUInt8()
      if (window <= previous || size === 0 || size > WINDOW_SIZE || reader.peekUInt8(size - 1) === 0)
        throw malformed(
          'a type bitmap has a window that is out of order, too long or padded',
          reader.readPosition - 2,
        )
      readBits(reader, size, window << 8, codes)
      previous = window
    }
    return codes.map(typeName)
  },
  write(rope, types) {
    const codes = types.map(typeCode)
    for (let start = 0, end = 0; start < codes.length; start = end) {
      const window = codes[start] >> 8
      while (end < codes.length && codes[end] >> 8 === window) end++
      const bitmap = bitmapOf(codes.slice(start, end).map((code) => code & 0xff))
      rope.writeUInt8(window).writeUInt8(bitmap.length).writeBytes(bitmap)
    }
  },
}

function shortBitmapTypes(codes: number[]): TypeName[] {
  const outside = codes.find((code) => code < 1 || code > 127)
  if (outside !== undefined) throw badValue(typeName(outside), 'one of the types from 1 to 127')
  return ascending(codes).map(typeName)
}

/** The types of an NXT record, as the single bitmap of RFC 2535 section 5.2. */
export const shortTypeBitmap: Field<TypeName[]> = {
  ...typeBitmap,
  check: (value) => shortBitmapTypes(checkList(value, (type) => typeCode(type as string))),
  parse(words) {
    const codes: number[] = []
    while (words.left > 0) codes.push(typeCode(recordType.parse(words, NO_SIBLINGS)))
    return shortBitmapTypes(codes)
  },
  read(reader, end) {
    const size = sizeLeft(reader, end)
    if (size > 16 || (size > 0 && reader.peekUInt8(size - 1) === 0))
      throw malformed('a type bitmap is too long or padded', reader.readPosition)
    return shortBitmapTypes(readBits(reader, size, 0, []))
  },
  write: (rope, types) => rope.writeBytes(bitmapOf(types.map(typeCode))),
}

/** The ports of a WKS record. */
export const portBitmap: Field<number[]> = {
  blank: [],
  check: (value) => ascending(checkList(value, (port) => servicePort.check(port, NO_SIBLINGS))),
  parse(words) {
    const ports: number[] = []
    while (words.left > 0) ports.push(servicePort.parse(words, NO_SIBLINGS))
    return ascending(ports)
  },
  print: (ports) => ports.join(' '),
  read(reader, end) {
    const size = sizeLeft(reader, end)
    if (size > MAX_PORT_BITMAP_SIZE) throw malformed('a WKS bitmap goes past port 65535', reader.readPosition)
    return readBits(reader, size, 0, [])
  },
  write: (rope, ports) => rope.writeBytes(bitmapOf(ports)),
}
