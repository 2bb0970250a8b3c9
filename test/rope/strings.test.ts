import fc from 'fast-check'
import { FixedWriter, Rope } from 'ropebuf'
import { expect, it } from 'vitest'
import { CHUNK_SIZES, codeOf, poisonedPool, ropeOf, runs } from '../support/common.js'

const ENCODINGS = ['utf8', 'utf-8', 'utf16le', 'latin1', 'ascii', 'hex', 'base64', 'base64url']
const unit = fc.constantFrom(...'abcf019= \x7f\x80é\u07ff\u0800世\uffff😀\u{10ffff}', '\ud83d', '\ude00')
const text = fc.oneof(
  fc.string({ unit, maxLength: 120, size: 'max' }),
  fc.string({ maxLength: 60, size: 'max' }),
)

it('strings of any length, lone surrogates included, are written and read as Buffer does it', () => {
  const sizes = fc.constantFrom(...CHUNK_SIZES, 100, 200)
  const property = fc.property(
    text,
    fc.constantFrom('utf8', 'utf8', ...ENCODINGS),
    sizes,
    (value, encoding, size) => {
      const bytes = Buffer.from(value, encoding)
      const prefix = Buffer.alloc(4)
      prefix.writeUInt32LE(bytes.length)
      const rope = new Rope({ pool: poisonedPool(size), byteOrder: 'LE' }).writeUInt8(1)
      rope.writeString(value, encoding).writePrefixedString(value, encoding).writeUInt8(2)
      expect(rope.toBuffer()).toEqual(Buffer.concat([Buffer.of(1), bytes, prefix, bytes, Buffer.of(2)]))
      const decoded = bytes.toString(encoding)
      expect(rope.peekString(bytes.length, encoding, 1)).toBe(decoded)
      expect(rope.skip(1).readString(bytes.length, encoding)).toBe(decoded)
      expect(rope.readPrefixedString(encoding)).toBe(decoded)
      expect(rope.length).toBe(1)
    },
  )
  fc.assert(property, { numRuns: runs(1500) })
})

it('text that ends within a few bytes of the room that is left is written whole or not at all', () => {
  for (const last of ['a', 'é', '世', '😀']) {
    const value = `${'世a'.repeat(20)}${last}`
    const size = Buffer.byteLength(value)
    for (let room = size - 6; room <= size + 6; room++) {
      const memory = Buffer.alloc(room)
      const writer = new FixedWriter(memory)
      expect(codeOf(() => writer.writeString(value))).toBe(room < size ? 'ERR_OVERFLOW' : undefined)
      expect(memory.toString('utf8', 0, writer.length)).toBe(room < size ? '' : value)
    }
  }
})

it.each(['a', '\x80', 'é', 'Ā', '😀'])('long ASCII text that ends in %j is UTF-8', (last) => {
  const value = 'a'.repeat(2000) + last
  for (const size of [2100, 8000])
    expect(ropeOf('>', size).writeString(value).toBuffer()).toEqual(Buffer.from(`>${value}`))
})

it('a string of megabytes crosses chunks intact', () => {
  const value = 'grüße 😀 '.repeat(200_000)
  expect(new Rope().writePrefixedString(value).readPrefixedString() === value).toBe(true)
})

it('invalid UTF-8 decodes as it does for a Buffer, wherever the chunks end', () => {
  const property = fc.property(
    fc.uint8Array({ maxLength: 20 }),
    fc.constantFrom(...CHUNK_SIZES),
    (bytes, size) => {
      expect(ropeOf(bytes, size).readString()).toBe(Buffer.from(bytes).toString())
    },
  )
  fc.assert(property, { numRuns: runs(300) })
})

it.each(CHUNK_SIZES)('NUL-terminated strings end at the first NUL, with chunks of %s', (size) => {
  const rope = ropeOf('', size).writeCString('héllo').writeCString('').writeString('open')
  expect([rope.readCString(), rope.readCString()]).toEqual(['héllo', ''])
  expect(codeOf(() => rope.readCString())).toBe('ERR_UNDERFLOW')
  expect(codeOf(() => rope.writeCString('a\0b'))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => rope.writeCString('a', 'utf16le'))).toBe('ERR_INVALID_ARGUMENT')
  expect(rope.toString()).toBe('open')
})

it('a string that passes maxLength leaves neither its prefix nor its text', () => {
  const rope = Rope.from('x', { maxLength: 6 })
  expect(codeOf(() => rope.writePrefixedString('ab'))).toBe('ERR_MAX_LENGTH')
  expect(codeOf(() => rope.writeCString('abcde'))).toBe('ERR_MAX_LENGTH')
  expect(codeOf(() => rope.writeString('世世'))).toBe('ERR_MAX_LENGTH')
  expect(rope.writeCString('abcd').toString()).toBe('xabcd\0')
})

it('a prefix that promises more than there is consumes nothing', () => {
  const rope = new Rope().writeUInt32(0xffffffff).writeString('abc')
  expect(codeOf(() => rope.readPrefixedString())).toBe('ERR_UNDERFLOW')
  expect(rope.length).toBe(7)
})

it('an unknown encoding or a value that is no string is refused', () => {
  const rope = Rope.from('abc')
  expect(codeOf(() => rope.writeString('a', 'ebcdic'))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => rope.readString(1, 'ebcdic'))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => rope.writeString(5))).toBe('ERR_INVALID_ARGUMENT')
  expect(rope.toString()).toBe('abc')
})
