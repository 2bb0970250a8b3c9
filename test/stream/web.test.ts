import { pipeline } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import fc from 'fast-check'
import { lengthPrefixed } from 'ropebuf'
import { DecodeFramesStream, DecodeLinesStream, EncodeFramesStream } from 'ropebuf/stream'
import { expect, test } from 'vitest'
import { cutAt } from '../framing/feeding.js'
import { CHUNK_SIZES, poisonedPool, runs, seededBytes } from '../support/common.js'
import { framed, numbered, outcomeOf, settle } from './common.js'

const framing = lengthPrefixed({ maxLength: 1e6 })

function watchedSource(chunk) {
  const state = { pulls: 0, cancelled: undefined }
  const stream = new ReadableStream({
    pull(controller) {
      state.pulls++
      controller.enqueue(chunk)
    },
    cancel(reason) {
      state.cancelled = reason
    },
  })
  return { stream, state }
}

test('frames and lines come through whole, empty ones too, however they are cut', async () => {
  const sizes = fc.constantFrom(...CHUNK_SIZES)
  await fc.assert(
    fc.asyncProperty(fc.array(fc.string()), fc.array(fc.nat()), sizes, async (texts, cuts, chunkSize) => {
      const pool = poisonedPool(chunkSize)
      const through = (bytes, stream) =>
        outcomeOf(
          ReadableStream.from(cutAt(bytes, cuts).map((piece) => new Uint8Array(piece))).pipeThrough(stream),
        )
      expect(await through(framed(texts), new DecodeFramesStream(framing, { pool }))).toEqual(texts)
      const text = Buffer.from([...texts, 'é'].join('\r\n'))
      expect(await through(text, new DecodeLinesStream({ pool }))).toEqual([...texts, 'é'])
      expect(pool.stats.inUse).toBe(0)
    }),
    { numRuns: runs(200) },
  )
})

test('encoded frames, large ones too, make a Response body and pass through pipeline', async () => {
  const payloads = [seededBytes(300_000), Buffer.alloc(0), 'text']
  const encoded = ReadableStream.from(payloads).pipeThrough(
    new EncodeFramesStream(framing, { pool: poisonedPool() }),
  )
  expect(Buffer.from(await new Response(encoded).arrayBuffer()).equals(framed(payloads))).toBe(true)
  const lengths = new DecodeFramesStream(framing, { map: (frame) => frame.length })
  expect(await pipeline(ReadableStream.from([framed(payloads)]), lengths, (all) => outcomeOf(all))).toEqual([
    '300000',
    '0',
    '4',
  ])
})

test('one chunk of 100,000 frames is decoded one read at a time, and cancelling reaches the source', async () => {
  const { stream, state } = watchedSource(framed(numbered(100_000)))
  let decoded = 0
  const reader = stream.pipeThrough(new DecodeFramesStream(framing, { map: () => decoded++ })).getReader()
  const reads = await Promise.all([reader.read(), reader.read(), reader.read()])
  await settle()
  expect([reads.map(({ value }) => value), decoded]).toEqual([[0, 1, 2], 3])
  expect(state.pulls).toBeLessThanOrEqual(4)
  await reader.cancel('enough')
  await settle()
  expect(state.cancelled).toBe('enough')
})

test('cancelling while no write waits reaches the writer, and returns the chunks', async () => {
  const pool = poisonedPool()
  const { readable, writable } = new DecodeLinesStream({ pool })
  const writer = writable.getWriter()
  await writer.write(Buffer.from('half a line'))
  await readable.cancel('enough')
  await expect(writer.closed).rejects.toBe('enough')
  expect(pool.stats.inUse).toBe(0)
})

test('a bad frame comes after the good ones, and cancels the source', async () => {
  const { stream, state } = watchedSource(Buffer.concat([framed(numbered(30)), Buffer.of(255, 0, 0, 0)]))
  const seen = await outcomeOf(stream.pipeThrough(new DecodeFramesStream(framing)), setImmediate)
  expect(seen).toEqual([...numbered(30), { code: 'ERR_FRAME_TOO_LARGE' }])
  await settle()
  expect(state.cancelled.code).toBe('ERR_FRAME_TOO_LARGE')
})

test('cut input fails both sides', async () => {
  const { readable, writable } = new DecodeFramesStream(framing)
  const piped = ReadableStream.from([framed(['a', 'bc']).subarray(0, -1)]).pipeTo(writable)
  const [seen, error] = await Promise.all([outcomeOf(readable), piped.catch((reason) => reason)])
  expect([seen, error.code]).toEqual([['a', { code: 'ERR_FRAME_TRUNCATED' }], 'ERR_FRAME_TRUNCATED'])
})

test('a wrong chunk or payload comes after the good ones', async () => {
  const refused = { code: 'ERR_INVALID_ARGUMENT' }
  expect(await outcomeOf(ReadableStream.from(['a\nb\n', 7]).pipeThrough(new DecodeLinesStream()))).toEqual([
    'a',
    'b',
    refused,
  ])
  const encoded = ReadableStream.from(['a', 7]).pipeThrough(new EncodeFramesStream(framing))
  expect(await outcomeOf(encoded, setImmediate)).toEqual(['\0\0\0\x01a', refused])
})

test('an abort reaches the consumer, even while a write waits for it', async () => {
  for (const writes of [0, 2]) {
    const { readable, writable } = new DecodeLinesStream()
    const writer = writable.getWriter()
    for (let i = 0; i < writes; i++) writer.write(Buffer.from('a\n')).catch(() => {})
    await settle()
    await writer.abort(new Error('source broke'))
    expect(await outcomeOf(readable)).toEqual([{ code: 'source broke' }])
  }
})
