import { createHash, createHmac } from 'node:crypto'
import { updateHash } from 'ropebuf'
import { expect, test } from 'vitest'
import { CHUNK_SIZES, codeOf, ropeOf, seededBytes } from '../support/common.js'

test.each(CHUNK_SIZES)('a rope, a range and a frame hash as their bytes do, in chunks of %s', (size) => {
  const bytes = seededBytes(1000)
  const rope = ropeOf(bytes, size).skip(10)
  for (const make of [() => createHash('sha256'), () => createHmac('sha1', 'key')]) {
    const digest = (start, end) => make().update(bytes.subarray(start, end)).digest('hex')
    expect(updateHash(make(), rope).digest('hex')).toBe(digest(10, 1000))
    expect(updateHash(make(), rope, 5, 500).digest('hex')).toBe(digest(15, 510))
    expect(updateHash(make(), rope, 5, 5).digest('hex')).toBe(digest(0, 0))
    expect(rope.slice().readInPlace(90, (frame) => updateHash(make(), frame).digest('hex'))).toBe(
      digest(10, 100),
    )
  }
  expect(rope.length).toBe(990)
})

test('the hash is shown the chunks themselves', () => {
  const linked = seededBytes(5000)
  const seen = []
  updateHash({ update: (piece) => seen.push(piece) }, ropeOf('head').append(linked))
  expect(seen.map((piece) => piece.length)).toEqual([4, 5000])
  expect(seen[1].buffer).toBe(linked.buffer)
})

test('a bad range or argument is refused before the hash sees a byte', () => {
  const seen = []
  const hash = { update: (piece) => seen.push(piece) }
  expect(codeOf(() => updateHash(hash, ropeOf('abc', 1), 0, 4))).toBe('ERR_UNDERFLOW')
  expect(codeOf(() => updateHash(hash, ropeOf('abc', 1), 3, 2))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => updateHash(hash, 'abc'))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => updateHash('sha256', ropeOf('abc')))).toBe('ERR_INVALID_ARGUMENT')
  expect(seen).toEqual([])
})
