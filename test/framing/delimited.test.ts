import fc from 'fast-check'
import { delimited } from 'ropebuf'
import { expect, test } from 'vitest'
import { codeOf, ropeOf, runs } from '../support/common.js'
import { cutAt, deliveries, everyCut, feed, lengthsWithPlanted } from './feeding.js'

/** The plain, slow version. */
function model(text, delimiter, maxLength) {
  const frames = text.split(delimiter)
  const rest = frames.pop()
  const result = []
  let position = 0
  for (const frame of frames) {
    if (frame.length > maxLength) return [...result, { code: 'ERR_FRAME_TOO_LARGE', position }]
    result.push(frame)
    position += frame.length + delimiter.length
  }
  if (rest === '') return result
  const couldFit = [...Array(delimiter.length).keys()].some(
    (begun) => rest.endsWith(delimiter.slice(0, begun)) && rest.length - begun <= maxLength,
  )
  return [...result, { code: couldFit ? 'ERR_FRAME_TRUNCATED' : 'ERR_FRAME_TOO_LARGE', position }]
}

test.each([
  [0, 'a\0\0bc\0', ['a', '', 'bc']],
  ['\r\n\r\n', 'a\r\n\r\r\n\r\nb\r\n\r\n', ['a\r\n\r', 'b']],
  [Buffer.from('aab'), 'aaabaabxaaaab', ['a', '', 'xaa']],
  ['é', 'aébé', ['a', 'b']],
  ['--', 'a--b-', ['a', { code: 'ERR_FRAME_TRUNCATED', position: 3 }]],
])('the delimiter %j is found wherever the input is cut', (delimiter, text, expected) => {
  for (const pieces of everyCut(Buffer.from(text)))
    for (const chunkSize of [1, 3, undefined])
      expect(feed(delimited(delimiter), pieces, { chunkSize })).toEqual(expected)
})

test('any delimiter, limit and delivery give what splitting the whole input does', () => {
  const textOf = (units, limits) => fc.string({ unit: fc.constantFrom(...units), size: 'max', ...limits })
  const delimiters = textOf('ab', { minLength: 1, maxLength: 5 })
  const texts = textOf(['a', 'a', 'b', 'b', 'ab', 'c'.repeat(17)], { maxLength: 50 })
  fc.assert(
    fc.property(
      delimiters,
      texts,
      fc.constantFrom(0, 3, 18, 40, Infinity),
      deliveries,
      (delimiter, text, maxLength, how) => {
        expect(feed(delimited(delimiter, { maxLength }), cutAt(Buffer.from(text), how.cuts), how)).toEqual(
          model(text, delimiter, maxLength),
        )
      },
    ),
    { numRuns: runs(4000) },
  )
})

test.each([';', '\r\n\r\n', 'xxy'])('no byte is searched twice for %j', (delimiter) => {
  const decoder = delimited(delimiter).decoder()
  expect(lengthsWithPlanted((rope, onFrame) => decoder.decode(rope, onFrame), delimiter)).toEqual([5, 46_025])
})

test('half a delimiter is forgotten when the caller skips it', () => {
  const decoder = delimited('<>').decoder()
  const rope = ropeOf('abc<')
  const seen = []
  decoder.decode(rope, expect.unreachable)
  decoder.decode(rope.skip(4).writeString('>x<>y<>'), (frame) => seen.push(frame.readString()))
  expect(seen).toEqual(['>x', 'y'])
})

test('a callback may clear the rope', () => {
  const rope = ropeOf('a;b;c;d;')
  const seen = []
  delimited(';')
    .decoder()
    .decode(rope, (frame) => seen.push(frame.readString()) === 2 && rope.clear().writeString('e;'))
  expect(seen).toEqual(['a', 'b', 'e'])
})

test('a payload is encoded exactly when it would come back whole', () => {
  const textOf = (minLength) => fc.string({ unit: fc.constantFrom(...'abc'), minLength, maxLength: 4 })
  fc.assert(
    fc.property(textOf(1), textOf(0), fc.boolean(), (delimiter, text, asRope) => {
      const rope = ropeOf('', 2)
      const payload = asRope ? ropeOf(text, 1) : Buffer.from(text)
      const code = codeOf(() => delimited(delimiter).encode(rope, payload))
      const whole = (text + delimiter).indexOf(delimiter) === text.length
      expect([code, rope.toString()]).toEqual(whole ? [undefined, text + delimiter] : ['ERR_BAD_FRAME', ''])
      expect(payload.length).toBe(whole && asRope ? 0 : text.length)
    }),
    { numRuns: runs(1000) },
  )
})

test('limits and wrong delimiters are refused, and the delimiter is copied', () => {
  const rope = ropeOf('', 1, { maxLength: 4 })
  const bytes = Buffer.from('--')
  const framing = delimited(bytes, { maxLength: 3 })
  bytes.fill(0)
  expect(codeOf(() => framing.encode(rope, Buffer.from('abcd')))).toBe('ERR_FRAME_TOO_LARGE')
  expect(codeOf(() => framing.encode(rope, Buffer.from('abc')))).toBe('ERR_MAX_LENGTH')
  framing.encode(rope, Buffer.from('ab'))
  expect(rope.toString()).toBe('ab--')
  for (const delimiter of ['', Buffer.alloc(0), 256, -1, 1.5, /,/, undefined])
    expect(codeOf(() => delimited(delimiter))).toBe('ERR_INVALID_ARGUMENT')
})
