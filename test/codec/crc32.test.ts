import fc from 'fast-check'
import { crc32, Rope } from 'ropebuf'
import { expect, it } from 'vitest'
import { CHUNK_SIZES, codeOf, ropeOf, runs, seededBytes } from '../support/common.js'
import { slowCrc32 } from '../support/crc.js'

it('gives the standard check value', () => {
  expect(crc32(Rope.from('123456789'))).toBe(0xcbf43926)
})

it('matches the definition over any range of any layout, and can be continued', () => {
  const bytes = seededBytes(1500)
  const property = fc.property(
    fc.nat(700),
    fc.nat(800),
    fc.constantFrom(...CHUNK_SIZES, 300),
    (start, count, size) => {
      const rope = ropeOf(bytes, size)
      const end = start + count
      expect(crc32(rope, 0, start, end)).toBe(slowCrc32(bytes.subarray(start, end)))
      expect(crc32(bytes, crc32(rope, 0, 0, start), start, end)).toBe(slowCrc32(bytes.subarray(0, end)))
      expect(rope.length).toBe(1500)
    },
  )
  fc.assert(property, { numRuns: runs(200) })
})

it('is not caught out by an empty input or a seed of -0, as zlib is', () => {
  expect([crc32(Buffer.alloc(0), 5), crc32(new Rope(), 5)]).toEqual([5, 5])
  expect(crc32(seededBytes(1000), -0)).toBe(slowCrc32(seededBytes(1000)))
})

it('refuses a range past the end', () => {
  expect(codeOf(() => crc32(Rope.from('abc'), 0, 0, 4))).toBe('ERR_UNDERFLOW')
  expect(codeOf(() => crc32(Buffer.from('abc'), 0, 0, 4))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => crc32('abc'))).toBe('ERR_INVALID_ARGUMENT')
})
