// Lead bytes, the options of lines, and the end of a web stream.
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { lengthPrefixed, lines } from 'ropebuf'
import {
  DecodeFramesStream,
  DecodeLinesStream,
  decodeLines,
  EncodeFramesStream,
  encodeFrames,
} from 'ropebuf/stream'
import { expect, test } from 'vitest'
import { framed, outcomeOf } from './common.js'

test.each([
  ['Node', (payloads, ...args) => Readable.from(payloads).pipe(encodeFrames(...args))],
  ['web', (payloads, ...args) => ReadableStream.from(payloads).pipeThrough(new EncodeFramesStream(...args))],
])('a %s encoder takes lead bytes for the stream and for one frame', async (_name, encode) => {
  const payloads = ['a', { lead: Buffer.from('Q'), payload: 'bc' }]
  const encoded = encode(payloads, lengthPrefixed({ offset: 1, width: 1 }), { lead: Buffer.from('D') })
  expect(String(await buffer(encoded))).toBe('D\x01aQ\x02bc')
  expect(await outcomeOf(encode(payloads.slice(1), lines()))).toEqual([{ code: 'ERR_INVALID_ARGUMENT' }])
})

test.each([
  ['Node', (pieces, options) => Readable.from(pieces).pipe(decodeLines(options))],
  ['web', (pieces, options) => ReadableStream.from(pieces).pipeThrough(new DecodeLinesStream(options))],
])('a %s line decoder can skip long lines and end one at a CR', async (_name, decode) => {
  const told = []
  const options = { maxLength: 3, crEndsLine: true, onTooLarge: ({ position }) => told.push(position) }
  const pieces = ['a\rtoo lo', 'ng\r', '\nb'].map((text) => Buffer.from(text))
  expect([await outcomeOf(decode(pieces, options)), told]).toEqual([['a', 'b'], [2]])
})

test.each([
  ['frames', () => new DecodeFramesStream(lengthPrefixed()), framed(['a', 'b']), 2],
  ['lines', () => new DecodeLinesStream(), Buffer.from('a\nb'), 2],
  ['encoded frames', () => new EncodeFramesStream(lengthPrefixed()), 'a', 1],
])('pipeTo finishes once all %s have been read, with no further read', async (_name, make, chunk, count) => {
  const { readable, writable } = make()
  const piped = ReadableStream.from([chunk]).pipeTo(writable)
  const reader = readable.getReader()
  for (let i = 0; i < count; i++) expect((await reader.read()).done).toBe(false)
  await piped
  expect((await reader.read()).done).toBe(true)
})
