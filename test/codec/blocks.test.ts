import fc from 'fast-check'
import { copyInto, FixedWriter, insertAt, readReversed, writeReversed } from 'ropebuf'
import { describe, expect, test } from 'vitest'
import { CHUNK_SIZES, codeOf, ropeOf, runs, seededBytes } from '../support/common.js'

describe.each(CHUNK_SIZES)('in chunks of %s', (size) => {
  test('copyInto copies a range to every kind of writer, and consumes nothing', () => {
    const source = ropeOf('..abcdefgh', size).skip(2)
    const target = ropeOf('12345', size)
    const slot = target.reserve(3)
    const memory = Buffer.alloc(8)
    expect(copyInto(target, source, 6)).toBe(2)
    expect(copyInto(slot, source, 1, 4)).toBe(3)
    expect(copyInto(target.overwrite(1), source, 0, 2)).toBe(2)
    expect(copyInto(new FixedWriter(memory), source)).toBe(8)
    expect([target, source, memory].map(String)).toEqual(['1ab45bcdgh', 'abcdefgh', 'abcdefgh'])
  })

  test('a rope can be copied onto its own end, and over itself', () => {
    const rope = ropeOf('abcdefgh', size)
    copyInto(rope, rope)
    copyInto(rope.overwrite(2), rope, 0, 8)
    expect(rope.toString()).toBe('ababcdefghcdefgh')
  })

  test('a block is written and read in reverse, and its source is left alone', () => {
    const bytes = Buffer.from('abcde')
    const source = ropeOf('12345678', size)
    const rope = ropeOf('', size)
    expect(writeReversed(rope, bytes) + writeReversed(rope, source)).toBe(13)
    expect([rope, bytes, source].map(String)).toEqual(['edcba87654321', 'abcde', '12345678'])
    expect([readReversed(rope, 5), readReversed(rope)].map(String)).toEqual(['abcde', '12345678'])
  })

  test('a block that does not fit writes nothing', () => {
    const source = ropeOf('abcdefgh', size)
    const rope = ropeOf('', size, { maxLength: 7 })
    const counter = new FixedWriter(Buffer.alloc(7), { counting: true })
    expect(codeOf(() => copyInto(rope, source))).toBe('ERR_MAX_LENGTH')
    expect(codeOf(() => writeReversed(rope, source))).toBe('ERR_MAX_LENGTH')
    expect(codeOf(() => copyInto(rope, source, 5, 9))).toBe('ERR_UNDERFLOW')
    expect(codeOf(() => readReversed(source, 9))).toBe('ERR_UNDERFLOW')
    copyInto(counter, source)
    expect([rope.length, source.length, counter.length, counter.needed]).toEqual([0, 8, 0, 8])
  })
})

test('reading in reverse does not turn the memory that was appended', () => {
  const bytes = seededBytes(300_000)
  const rope = ropeOf('').append(bytes)
  writeReversed(rope, readReversed(rope))
  expect(rope.equals(seededBytes(300_000)) && bytes.equals(seededBytes(300_000))).toBe(true)
})

test('insertAt does what splicing a flat buffer does, with the cursor staying on its byte', () => {
  const insertions = fc.array(fc.tuple(fc.nat(), fc.uint8Array({ maxLength: 12 }), fc.boolean()))
  const sizes = fc.constantFrom(...CHUNK_SIZES)
  fc.assert(
    fc.property(sizes, fc.boolean(), fc.nat(20), insertions, (size, retain, skipped, steps) => {
      const model = [...seededBytes(20)]
      const rope = ropeOf(Buffer.from(model), size, { retain }).skip(skipped)
      const first = retain ? 0 : skipped
      let cursor = skipped
      for (const [choice, bytes, asRope] of steps) {
        const position = first + (choice % (model.length - first + 1))
        insertAt(rope, position, asRope ? ropeOf(bytes, size) : bytes)
        model.splice(position, 0, ...bytes)
        if (position < cursor) cursor += bytes.length
        expect([rope.readPosition, rope.writePosition]).toEqual([cursor, model.length])
      }
      expect([...rope.rewind().toBuffer()]).toEqual(model.slice(first))
    }),
    { numRuns: runs(300) },
  )
})

test('insertAt copies bytes, and keeps no chunk once the rope is read', () => {
  const rope = ropeOf('ab')
  const bytes = Buffer.alloc(2000, 'x')
  insertAt(rope, 1, bytes)
  bytes.fill('!')
  expect(rope.readString()).toBe(`a${'x'.repeat(2000)}b`)
  expect(rope.pool.stats.inUse).toBe(0)
})

test('an insertion that is refused changes nothing', () => {
  const rope = ropeOf('abcdef', 2, { maxLength: 6 }).skip(1)
  const one = Buffer.from('1')
  expect(codeOf(() => insertAt(rope, 0, one))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => insertAt(rope, 7, one))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => insertAt(rope, 5, Buffer.from('12')))).toBe('ERR_MAX_LENGTH')
  expect(codeOf(() => insertAt(rope, 3, 'text'))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => rope.withLimit(2, () => insertAt(rope, 2, one)))).toBe('ERR_BUSY')
  expect([rope.readPosition, rope.toString()]).toEqual([1, 'bcdef'])
})
