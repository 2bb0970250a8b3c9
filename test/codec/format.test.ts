import { format, NEED_MORE, Rope } from 'ropebuf'
import { expect, it } from 'vitest'
import { CHUNK_SIZES, codeOf, ropeOf } from '../support/common.js'

it.each(CHUNK_SIZES)("'sdcss' writes 23 bytes, a count that can be backfilled, with chunks of %s", (size) => {
  const rope = ropeOf('', size)
  const slot = rope.reserve(4)
  expect(slot.pack('u', rope.pack('sdcss', 'Test1', 257, '!', 'Test2', 'Test3'))).toBe(4)
  expect(rope.toString('latin1')).toBe('\0\0\0\x17Test1\0\0\0\x01\x01!Test2\0Test3\0')
  expect(rope.unpack('u sdcss')).toEqual([23, 'Test1', 257, '!', 'Test2', 'Test3'])
})

const LETTERS = [
  ['c', 'ÿ', 'ff'],
  ['s', 'é', 'c3a900'],
  ['b', -2, 'fe'],
  ['B', 254, 'fe'],
  ['h', -2, 'fffe'],
  ['H', 0xfffe, 'fffe'],
  ['t', -2, 'fffffe'],
  ['T', 0xfffffe, 'fffffe'],
  ['d', -2, 'fffffffe'],
  ['u', 0xfffffffe, 'fffffffe'],
  ['q', -2n, 'fffffffffffffffe'],
  ['Q', 2n ** 64n - 2n, 'fffffffffffffffe'],
  ['f', 1.5, '3fc00000'],
  ['g', 1.5, '3ff8000000000000'],
  ['v', 300, 'ac02'],
  ['V', 300n, 'ac02'],
  ['z', -2, '03'],
  ['Z', -2n, '03'],
  ['p', 'é', '00000002c3a9'],
  ['y', Buffer.of(9), '0000000109'],
  ['?', true, '01'],
]

it.each(LETTERS)("'%s' has its own bytes and reads back", (letter, value, hex) => {
  const rope = ropeOf('', 3)
  expect(format(letter).pack(rope, value)).toBe(hex.length / 2)
  expect(rope.toString('hex')).toBe(hex)
  expect(format(letter).unpack(rope)).toEqual([value])
})

it("a prefix sets the byte order for that call alone, and without one the rope's holds", () => {
  const rope = new Rope({ byteOrder: 'LE' })
  rope.pack('>H', 1)
  rope.pack('H', 1)
  codeOf(() => rope.pack('>H', -1))
  expect(rope.writeUInt16(1).toString('hex')).toBe('000101000100')
  expect([rope.unpack('>H'), rope.unpack('<H'), rope.readUInt16()]).toEqual([[1], [1], 1])
})

it('packing and unpacking are all or nothing', () => {
  const rope = ropeOf('ab', 2)
  expect(codeOf(() => rope.pack('sB', 'fine', 256))).toBe('ERR_OUT_OF_RANGE')
  for (const values of [['fine', 'too long'], ['fine', 'Ā'], ['fine'], ['fine', '!', 1]])
    expect(codeOf(() => rope.pack('sc', ...values))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => rope.unpack('HB'))).toBe('ERR_UNDERFLOW')
  expect(rope.tryRead((reader) => reader.unpack('HB'))).toBe(NEED_MORE)
  const slot = rope.reserve(2)
  expect(codeOf(() => slot.pack('HB', 1, 2))).toBe('ERR_OVERFLOW')
  expect([slot.room, rope.toString()]).toEqual([2, 'ab'])
})

it('an unknown letter is named', () => {
  expect(() => format('dx')).toThrow(expect.objectContaining({ code: 'ERR_BAD_FORMAT', position: 1 }))
  expect(codeOf(() => new Rope().pack('d<', 1))).toBe('ERR_BAD_FORMAT')
})
