// The options that change where frames end, and what happens to a bad one.
import fc from 'fast-check'
import { checksummed, defineFraming, delimited, lengthPrefixed, lines, Rope } from 'ropebuf'
import { expect, test } from 'vitest'
import { codeOf, runs } from '../support/common.js'
import { cutAt, deliveries, everyCut, feed } from './feeding.js'

const netstrings = (options?) =>
  defineFraming({
    ...options,
    measure(input) {
      const start = input.readPosition
      const payload = input.readDecimal()
      return { header: input.readPosition - start + 1, payload, trailer: ',' }
    },
    write: (output, payload) =>
      output.writeDecimal(payload.length).writeString(':').append(payload).writeString(','),
  })

function expectFrames(makeFraming, text, expected, options?) {
  for (const pieces of everyCut(Buffer.from(text)))
    expect(feed(makeFraming(), pieces, options)).toEqual(expected)
}

test('a wrong trailer is a bad frame, after the good ones', () => {
  expectFrames(netstrings, '2:hi,5:helloX', ['hi', { code: 'ERR_BAD_FRAME', position: 5 }])
})

test.each([false, true])(
  'a lone CR can end a line, and CRLF is still one ending (strings: %s)',
  (strings) => {
    expectFrames(() => lines({ crEndsLine: true }), 'a\rb\r\n\rc\n\nd\r', ['a', 'b', '', 'c', '', 'd'], {
      strings,
    })
    expect(codeOf(() => lines({ crEndsLine: true }).encode(new Rope(), 'a\rb'))).toBe('ERR_BAD_FRAME')
  },
)

test('a last piece can do without its delimiter, within the limit', () => {
  const framing = () => delimited('--', { allowUnterminated: true, maxLength: 3 })
  expectFrames(framing, 'a----bc-', ['a', '', 'bc-'])
  expectFrames(framing, 'a--', ['a'])
  expectFrames(framing, 'a--bcd-', ['a', { code: 'ERR_FRAME_TOO_LARGE', position: 3 }])
})

test.each([
  ['lengthPrefixed', lengthPrefixed, false],
  ['checksummed', checksummed, false],
  ['delimited', (options) => delimited('\r\n.', options), false],
  ['a custom framing', netstrings, false],
  ['lines', lines, false],
  ['lines as strings', lines, true],
  ['lines that CR ends', (options) => lines({ ...options, crEndsLine: true, newline: '\r\n' }), true],
])('%s skips each oversized frame, tells of it once, and goes on', (_name, make, strings) => {
  const property = fc.property(fc.array(fc.nat(20)), deliveries, (sizes, { cuts, ...delivery }) => {
    const [wire, told, starts] = [new Rope(), [], []]
    const payloads = sizes.map((size, i) => 'abc'[i % 3].repeat(size))
    for (const payload of payloads) {
      if (payload.length > 8) starts.push(['ERR_FRAME_TOO_LARGE', wire.writePosition])
      make().encode(wire, payload)
    }
    const framing = make({ maxLength: 8, onTooLarge: ({ code, position }) => told.push([code, position]) })
    const frames = feed(framing, cutAt(wire.readBytes(), cuts), { ...delivery, strings })
    expect([frames, told]).toEqual([payloads.filter(({ length }) => length <= 8), starts])
  })
  fc.assert(property, { numRuns: runs(150) })
})

test('what is skipped is not held, and input that ends in it is cut', () => {
  const [rope, decoder] = [
    new Rope().writeUInt32BE(1e6),
    lengthPrefixed({ maxLength: 8, onTooLarge() {} }).decoder(),
  ]
  decoder.decode(rope.writeZeros(500_000), expect.unreachable)
  expect([rope.length, codeOf(() => decoder.end(rope, expect.unreachable))]).toEqual([
    0,
    'ERR_FRAME_TRUNCATED',
  ])
})

test.each([
  [{ offset: 1, adjust: -4 }, 'D'],
  [{ offset: 1, width: 'varint' }, '0'],
  [{ offset: 3, width: 2 }, 'tls'],
])('a frame of %j that was decoded whole can be sent on as it is', (layout, lead) => {
  const [framing, wire, copy] = [lengthPrefixed({ ...layout, strip: 0 }), new Rope(), new Rope()]
  for (const size of [0, 5, 300]) framing.encode(wire, Buffer.alloc(size, 7), Buffer.from(lead))
  const bytes = wire.toBuffer()
  framing.decoder().end(wire, (frame) => framing.encode(copy, frame))
  expect(codeOf(() => framing.encode(copy, 'a bare payload'))).toBe('ERR_INVALID_ARGUMENT')
  expect(copy.toBuffer()).toEqual(bytes)
})
