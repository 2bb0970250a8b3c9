import { inspect } from 'node:util'
import fc from 'fast-check'
import { hexDump, NEED_MORE, Rope } from 'ropebuf'
import { describe, expect, it } from 'vitest'
import { codeOf, ropeOf, runs } from '../support/common.js'
import { READERS } from '../support/readers.js'

const TEXT = 'the quick brown fox jumps over the lazy dog'

describe.each(READERS)('%s', (_name, open) => {
  const test = (name, use) => it(name, () => open(Buffer.from(TEXT), use))

  test('shows exactly its own bytes', (reader) => {
    expect([reader.length, reader.readPosition, reader.toString()]).toEqual([TEXT.length, 0, TEXT])
    expect(Buffer.concat(reader.getReadChunks()).toString()).toBe(TEXT)
    expect(Buffer.concat(reader.getReadChunks(9)).toString()).toBe('the quick')
    expect([reader.equals(Buffer.from(TEXT)), reader.equals(ropeOf(TEXT, 4))]).toEqual([true, true])
    expect([
      reader.equals(Buffer.from(`${TEXT}.`)),
      reader.equals(ropeOf(`${TEXT.slice(0, -1)}G`, 4)),
    ]).toEqual([false, false])
  })

  test('counts its position from its first byte', (reader) => {
    reader.readUInt8()
    expect([reader.readPosition, reader.length]).toEqual([1, TEXT.length - 1])
    reader.readPosition = 4
    expect(reader.readString(5)).toBe('quick')
  })

  test('can be walked chunk by chunk', (reader) => {
    let text = ''
    for (let chunk = reader.getReadChunk(5); chunk.length > 0; chunk = reader.getReadChunk(5)) {
      expect(chunk.length).toBeLessThanOrEqual(5)
      text += chunk
      reader.skip(chunk.length)
    }
    expect([text, reader.length]).toEqual([TEXT, 0])
  })

  it('hands out bytes, views and ropes that outlive it', () => {
    let kept
    open(Buffer.from(TEXT), (reader) => {
      kept = [
        reader.slice(4, 9),
        reader.peekBytes(3, 16),
        reader.readBytes(4),
        reader.readView(6),
        reader.readRope(6),
      ]
      kept.push(reader.readView())
    })
    expect(kept.map(String)).toEqual(['quick', 'fox', 'the ', 'quick ', 'brown ', TEXT.slice(16)])
  })

  test('is drained by append, whatever its length', (reader) => {
    const rope = Rope.from('>')
    for (const count of [0, 1, 3, 4, 9]) reader.withLimit(count, (part) => rope.append(part))
    expect([rope.append(reader).toString(), reader.length]).toEqual([`>${TEXT}`, 0])
  })

  test('copies as much as fits', (reader) => {
    const target = Buffer.from('........')
    expect([reader.copyTo(target, 1, 4, 9), reader.copyTo(target, 6, 16)]).toEqual([5, 2])
    expect(target.toString()).toBe('.quickfo')
  })

  test('refuses a bad count or one past its end, and stays where it was', (reader) => {
    for (const method of [
      'skip',
      'readBytes',
      'readView',
      'readRope',
      'readString',
      'peekBytes',
      'peekUInt8',
    ]) {
      for (const count of [-1, 1.5, Number.NaN, Infinity])
        expect(codeOf(() => reader[method](count))).toBe('ERR_OUT_OF_RANGE')
      for (const count of ['1', null, 1n]) expect(codeOf(() => reader[method](count))).toMatch(/^ERR_/)
      for (const count of [TEXT.length + 1, 2 ** 32 + 1])
        expect(codeOf(() => reader[method](count))).toBe('ERR_UNDERFLOW')
    }
    expect(codeOf(() => reader.slice(5, 4))).toBe('ERR_OUT_OF_RANGE')
    expect(codeOf(() => reader.slice(0, TEXT.length + 1))).toBe('ERR_UNDERFLOW')
    expect(reader.toString()).toBe(TEXT)
  })

  test('seeks back and forward from a bookmark, within its bytes', (reader) => {
    const mark = reader.skip(4).bookmark()
    expect(reader.seek(mark, 12).readString(3)).toBe('fox')
    expect(reader.seek(mark).readString(5)).toBe('quick')
    expect(codeOf(() => reader.seek(mark, TEXT.length - 3))).toBe('ERR_OUT_OF_RANGE')
    expect(codeOf(() => reader.seek(mark, -5))).toBe('ERR_OUT_OF_RANGE')
    expect([mark.position, reader.readPosition]).toEqual([4, 9])
  })

  test('rewinds a parser that runs out of bytes or throws, and keeps the progress of one that ends', (reader) => {
    expect(reader.tryRead((r) => [r.readBytes(40), r.readUInt32()])).toBe(NEED_MORE)
    expect(reader.tryRead((r) => r.skip(3).readCString())).toBe(NEED_MORE)
    expect(codeOf(() => reader.tryRead((r) => r.skip(20).skip(-1)))).toBe('ERR_OUT_OF_RANGE')
    expect(reader.tryRead((r) => [r.readString(3), r.tryRead((inner) => inner.skip(9).skip(99))])).toEqual([
      'the',
      NEED_MORE,
    ])
    expect(reader.readPosition).toBe(3)
  })

  test('nests limits, past which a read is an error even in tryRead', (reader) => {
    const words = reader.withLimit(15, (outer) => [
      outer.withLimit(4, (inner) => inner.readString()),
      codeOf(() => outer.withLimit(12, () => {})),
      codeOf(() => outer.tryRead((r) => r.withLimit(3, (inner) => inner.readUInt32()))),
      outer.indexOf('fox'),
      outer.readString(),
    ])
    expect(words).toEqual(['the ', 'ERR_UNDERFLOW', 'ERR_UNDERFLOW', -1, 'quick brown'])
    expect(reader.readString()).toBe(TEXT.slice(15))
  })

  it('finds bytes and sequences where Buffer does', () => {
    const letters = (maxLength) =>
      fc.string({ unit: fc.constantFrom('a', 'a', 'b', 'p'), maxLength, size: 'max' })
    const property = fc.property(
      letters(90),
      letters(5),
      fc.nat(50),
      fc.nat(100),
      (text, needle, start, end) => {
        const within = text.slice(0, end)
        open(Buffer.from(text), (reader) => {
          expect(reader.indexOf(needle, start, end)).toBe(
            start > within.length ? -1 : within.indexOf(needle, start),
          )
          expect(reader.indexOf(0x70, start, end)).toBe(within.indexOf('p', start))
        })
      },
    )
    fc.assert(property, { numRuns: runs(100) })
  })
})

describe('the hex dump', () => {
  it('shows the cursor, the chunk edges and only printable text', () => {
    const rope = ropeOf('ab\x1b[2Jcd', 3, { retain: true }).skip(1)
    expect(inspect(rope).replace(/ +/g, ' ').split('\n')).toEqual([
      'Rope: 7 readable bytes at position 1',
      '00000000 61 >62 1b| 5b 32 4a| 63 64 ab.[2Jcd',
    ])
  })

  it('is cut short for a large rope', () => {
    const rope = new Rope().writeZeros(1_000_000)
    expect(inspect(rope).split('\n')).toHaveLength(18)
    expect(hexDump(rope, { maxBytes: 16 })).toMatch(/\n… 999984 more bytes$/)
  })
})
