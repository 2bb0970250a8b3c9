import fc from 'fast-check'
import { NEED_MORE, peekBits, readBits, writeBits } from 'ropebuf'
import { expect, test } from 'vitest'
import { CHUNK_SIZES, codeOf, ropeOf, runs } from '../support/common.js'

test('the flags of a DNS response are read most significant bit first', () => {
  expect(readBits(ropeOf(Buffer.of(0x81, 0x83)), [1, 4, 1, 1, 1, 1, 3, 4])).toEqual([1, 0, 0, 0, 1, 1, 0, 3])
})

test('fields of any width are laid out as their binary digits joined', () => {
  const field = fc.integer({ min: 1, max: 53 }).chain((width) => {
    return fc.tuple(fc.constant(width), fc.bigInt(0n, 2n ** BigInt(width) - 1n).map(Number))
  })
  fc.assert(
    fc.property(fc.array(field), fc.constantFrom(...CHUNK_SIZES), (fields, size) => {
      const widths = fields.map(([width]) => width)
      const values = fields.map(([, value]) => value)
      const digits = fields.map(([width, value]) => value.toString(2).padStart(width, '0')).join('')
      const bytes = (digits.match(/.{1,8}/g) ?? []).map((byte) => Number.parseInt(byte.padEnd(8, '0'), 2))
      const rope = ropeOf('', size)
      expect(writeBits(rope, widths, values)).toBe(bytes.length)
      expect([...rope.toBuffer()]).toEqual(bytes)
      if (fields.length > 0)
        expect(peekBits(rope, widths.at(-1), digits.length - widths.at(-1))).toBe(values.at(-1))
      expect(readBits(rope, widths)).toEqual(values)
      expect(rope.length).toBe(0)
    }),
    { numRuns: runs(500) },
  )
})

test('a call that throws has changed nothing', () => {
  const rope = ropeOf('a', 1)
  expect(codeOf(() => writeBits(rope, [8, 3], [1, 8]))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => writeBits(rope, [8, 3], [1, -1]))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => writeBits(rope, [54], [1]))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => writeBits(rope, [8], [1, 2]))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => writeBits(rope, 8, 1))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => readBits(rope, [0]))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => readBits(rope, [8, 1]))).toBe('ERR_UNDERFLOW')
  expect(codeOf(() => peekBits(rope, 2, 7))).toBe('ERR_UNDERFLOW')
  expect(rope.tryRead(() => readBits(rope, [8, 1]))).toBe(NEED_MORE)
  expect(rope.toString()).toBe('a')
})
