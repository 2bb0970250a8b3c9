// Every Buffer that leaves a stream is the user's, and so is its ArrayBuffer.
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { lengthPrefixed, Rope } from 'ropebuf'
import {
  DecodeFramesStream,
  decodeFrames,
  EncodeFramesStream,
  encodeFrames,
  PullReader,
  RopeTransform,
  toReadable,
} from 'ropebuf/stream'
import { expect, test } from 'vitest'
import { cutAt } from '../framing/feeding.js'
import { abuse } from '../support/common.js'
import { framed, settle } from './common.js'

const framing = lengthPrefixed()
const PAYLOADS = Array.from({ length: 400 }, (_, i) =>
  Buffer.alloc([0, 1, 30, 900, 7][i % 5] + (i === 200 ? 70_000 : 0), 'abc'[i % 3]),
)
const pieces = () => cutAt(framed(PAYLOADS), [3, 5000, 70_001])
const through = (transform) => Readable.from(pieces()).pipe(transform)

/** Abuses each Buffer as it comes, with the next ones waiting in the queue. */
async function abusing(source) {
  const seen = []
  for await (const kept of source) {
    Rope.from('SECRET').readView()
    if (seen.length % 50 === 1) await settle()
    const { copy, behind } = abuse(kept, seen.length)
    expect([behind.includes('SECRET'), behind.length <= Math.max(copy.length, 65_536)]).toEqual([false, true])
    seen.push(copy)
  }
  return seen
}

async function* pulled() {
  const reader = new PullReader(pieces())
  for (let payload = await reader.readFrame(framing); payload; payload = await reader.readFrame(framing))
    yield payload
}

test.each([
  ['decodeFrames', () => through(decodeFrames(framing))],
  ['DecodeFramesStream', () => ReadableStream.from(pieces()).pipeThrough(new DecodeFramesStream(framing))],
  ['the pull reader', pulled],
])('nothing done to a payload of %s reaches a later one', async (_name, open) => {
  expect((await abusing(open())).map(String)).toEqual(PAYLOADS.map(String))
})

test("the same holds for 'data' events with pauses", async () => {
  const [decoder, seen] = [through(decodeFrames(framing)), []]
  decoder.on('data', (payload) => {
    if (seen.push(String(abuse(payload, seen.length).copy)) % 7 === 0)
      setImmediate(() => decoder.resume(), decoder.pause())
  })
  await once(decoder, 'end')
  expect(seen).toEqual(PAYLOADS.map(String))
})

test.each([
  ['encodeFrames', () => Readable.from(PAYLOADS).pipe(encodeFrames(framing))],
  ['EncodeFramesStream', () => ReadableStream.from(PAYLOADS).pipeThrough(new EncodeFramesStream(framing))],
  [
    'RopeTransform',
    () => through(new RopeTransform({ transform: (input, output) => void output.append(input) })),
  ],
  ['toReadable', () => toReadable(Rope.wrap(framed(PAYLOADS)))],
])('nothing done to a chunk of %s reaches a later one', async (_name, open) => {
  const [stream, seen] = [open(), []]
  if (stream instanceof Readable)
    await once(
      stream.on('data', (chunk) => seen.push(abuse(chunk, 2).copy)),
      'end',
    )
  else seen.push(...(await abusing(stream)))
  expect(Buffer.concat(seen).equals(framed(PAYLOADS))).toBe(true)
})
