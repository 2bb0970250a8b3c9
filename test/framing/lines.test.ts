import fc from 'fast-check'
import { lines, Rope } from 'ropebuf'
import { describe, expect, test } from 'vitest'
import { codeOf, ropeOf, runs, seededRandom } from '../support/common.js'
import { cutAt, deliveries, everyCut, feed, lengthsWithPlanted } from './feeding.js'

const BOM = '\xef\xbb\xbf'
const raw = (text) => Buffer.from(text, 'latin1')

/** The plain, slow version. */
function model(bytes, maxLength, strings) {
  const text = bytes.toString('latin1')
  const result = []
  for (const match of text.matchAll(/[^\n]*\n|[^\n]+/g)) {
    const whole = match.index === 0 && text.startsWith(BOM) ? match[0].slice(3) : match[0]
    const line = whole.replace(/\r?\n$/, '')
    if (line.length > maxLength) return [...result, { code: 'ERR_FRAME_TOO_LARGE', position: match.index }]
    if (whole !== '') result.push(strings ? raw(line).toString() : line)
  }
  return result
}

describe.each([false, true])('with strings: %s', (strings) => {
  test.each([
    ['one\ntwo\r\n\n\r\nlast', ['one', 'two', '', '', 'last']],
    [`${BOM}a\r\nb\n`, ['a', 'b']],
    [`${BOM}\n`, ['']],
    [BOM, []],
    ['', []],
    ['a\rb\r\r\nc\r', ['a\rb\r', 'c\r']],
  ])('%j gives the same lines wherever it is cut', (text, expected) => {
    for (const pieces of everyCut(raw(text)))
      for (const chunkSize of [1, 3, undefined])
        expect(feed(lines(), pieces, { chunkSize, strings })).toEqual(expected)
  })

  test('any bytes, limit and delivery give what splitting the whole input does', () => {
    const parts = [
      '\n',
      '\n',
      '\r\n',
      '\r',
      'a',
      'abcdefghijklmnopqrs',
      BOM,
      '\xef',
      '\xef\xbb',
      '\xc3\xa9',
      '\x80',
    ]
    const texts = fc.array(fc.constantFrom(...parts, '\xf0\x9f\x98\x80', '\xf0\x9f'), {
      maxLength: 40,
      size: 'max',
    })
    fc.assert(
      fc.property(
        texts,
        fc.constantFrom(0, 1, 2, 19, 20, Infinity, Infinity),
        deliveries,
        (text, maxLength, how) => {
          const bytes = raw(text.join(''))
          expect(feed(lines({ maxLength }), cutAt(bytes, how.cuts), { ...how, strings })).toEqual(
            model(bytes, maxLength, strings),
          )
        },
      ),
      { numRuns: runs(3000) },
    )
  })

  test.each([
    ['ASCII', ['word ']],
    ['valid UTF-8', ['word ', '\xc3\xa9', '\xe4\xb8\x96', '\xf0\x9f\x98\x80', BOM]],
    ['invalid UTF-8', ['word ', '\xc3\xa9', '\xe4\xb8', '\xed\xa0\x80', '\x80']],
    ['Latin-1', ['word ', '\xe9']],
  ])('200 kB of %s in short and long lines comes through whole', (_, words) => {
    const random = seededRandom(words.length)
    let text = ''
    while (text.length < 200_000) {
      for (let left = random(random(300) === 0 ? 6000 : 20); left > 0; left--)
        text += words[random(words.length)]
      text += random(2) ? '\n' : '\r\n'
    }
    const bytes = raw(text)
    const expected = model(bytes, Infinity, strings)
    for (const stopEvery of [0, 1])
      expect(feed(lines(), cutAt(bytes, [70_001, 70_500, 150_000]), { stopEvery, strings })).toEqual(expected)
  })

  const decodeWith = (decoder) => (rope, onLine) =>
    decoder[strings ? 'decodeStrings' : 'decode'](rope, onLine)

  test('no byte is searched twice', () => {
    expect(lengthsWithPlanted(decodeWith(lines().decoder()), '\n')).toEqual([5, 46_025])
  })

  test.each([0, 1, 100])(
    'a line that never ends is refused as soon as it passes a limit of %i',
    (maxLength) => {
      const decode = decodeWith(lines({ maxLength }).decoder())
      const rope = ropeOf('x'.repeat(maxLength))
      expect(codeOf(() => decode(rope, expect.unreachable))).toBe(undefined)
      expect(codeOf(() => decode(rope.writeString('x'), expect.unreachable))).toBe('ERR_FRAME_TOO_LARGE')
      expect(rope.length).toBe(maxLength + 1)
    },
  )

  test('a callback may read the bytes after its line, clear the rope, or throw', () => {
    const decode = decodeWith(lines().decoder())
    const rope = ropeOf(`${'3\na\nb'.repeat(200)}throw\nnext\nclear\nlost\nlost\n`)
    const seen = []
    const onLine = (frame) => {
      const line = String(frame)
      if (line === 'throw') throw new Error(line)
      if (line === 'clear') rope.clear()
      seen.push(line === '3' ? rope.readString(3) : line)
    }
    expect(() => decode(rope, onLine)).toThrow('throw')
    decode(rope, onLine)
    expect(seen).toEqual([...Array(200).fill('a\nb'), 'next', 'clear'])
  })

  test('bytes that are overwritten or hidden by a limit between two calls are not delivered stale', () => {
    const decoder = lines().decoder()
    const rope = ropeOf('1\n2\n3\n4\n5\n6\n7\n')
    const seen = []
    const takeOne = () =>
      decodeWith(decoder)(rope, (line) => {
        seen.push(String(line))
        decoder.stop()
      })
    takeOne()
    takeOne()
    rope.overwrite(4).writeString('X')
    takeOne()
    rope.withLimit(1, takeOne)
    expect(seen).toEqual(['1', '2', 'X'])
    takeOne()
    expect(seen.at(-1)).toBe('4')
  })
})

test('stopping after each line does not decode the same text again', () => {
  const bytes = Buffer.from('line\n'.repeat(20))
  const rope = Rope.wrap(bytes)
  const decoder = lines().decoder()
  const seen = []
  for (let i = 0; i < 10; i++) {
    decoder.decodeStrings(rope, (line) => {
      seen.push(line)
      decoder.stop()
    })
    if (i === 1) bytes.fill('?')
  }
  expect(seen).toEqual(Array(10).fill('line'))
})

test('UTF-16 is refused, as strings and as frames', () => {
  for (const text of ['\xff\xfea\0\n\0', '\xfe\xff\0a\0\n']) {
    for (const pieces of everyCut(raw(text)))
      for (const strings of [true, false])
        expect(feed(lines(), pieces, { strings })).toEqual([{ code: 'ERR_BAD_FRAME', position: 0 }])
  }
})

test('a decoder refuses to be run from its own callback, and goes on unharmed', () => {
  const decoder = lines().decoder()
  const rope = ropeOf('a\nb\nc\n')
  const seen = []
  decoder.decodeStrings(rope, (line) =>
    seen.push(
      line,
      codeOf(() => decoder.decodeStrings(rope, () => {})),
    ),
  )
  decoder.decode(ropeOf('d\ne\nf\n'), (frame) => seen.push(frame.readString()))
  expect(seen).toEqual(['a', 'ERR_BUSY', 'b', 'ERR_BUSY', 'c', 'ERR_BUSY', 'd', 'e', 'f'])
})

describe.each([
  ['bytes', (text) => Buffer.from(text)],
  ['a rope', (text) => ropeOf(text, 2)],
  ['a function', (text) => (writer) => writer.writeString(text)],
])('encoding %s', (_, payload) => {
  test('ends each line as asked', () => {
    const rope = ropeOf('', 3)
    lines({ maxLength: 3 }).encode(rope, payload('a\rb'))
    lines().encode(rope, payload(''))
    lines({ newline: '\r\n' }).encode(rope, payload('c\r'))
    expect(rope.toString()).toBe('a\rb\n\nc\r\r\n')
  })

  test.each([
    ['a\nb', 'ERR_BAD_FRAME'],
    ['ab\r', 'ERR_BAD_FRAME'],
    ['123456', 'ERR_FRAME_TOO_LARGE'],
    ['1234', 'ERR_MAX_LENGTH'],
  ])('refuses %j, and writes nothing', (text, code) => {
    const rope = ropeOf('', 3, { maxLength: 4 })
    expect(codeOf(() => lines({ maxLength: 5 }).encode(rope, payload(text)))).toBe(code)
    expect(rope.length).toBe(0)
  })
})

test('wrong arguments are refused', () => {
  expect(codeOf(() => lines({ newline: '\r' }))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => lines({ maxLength: -1 }))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => lines().encode([], Buffer.alloc(1)))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => lines().decoder().decodeStrings(ropeOf('a\n')))).toBe('ERR_INVALID_ARGUMENT')
})

test("a caller who skips to the same index of another chunk gets that chunk's lines", () => {
  const rope = Rope.wrap(Buffer.from('a\n'.repeat(1000))).append(Buffer.from('b\n'.repeat(1000)))
  const decoder = lines().decoder()
  const seen = []
  decoder.decodeStrings(rope, (line) => seen.push(line) === 2 && decoder.stop())
  decoder.decodeStrings(rope.skip(2000), (line) => seen.push(line) && decoder.stop())
  expect(seen).toEqual(['a', 'a', 'b'])
})
