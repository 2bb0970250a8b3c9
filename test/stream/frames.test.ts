import { once } from 'node:events'
import { PassThrough, Readable, Transform, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import fc from 'fast-check'
import frameStream from 'frame-stream'
import { checksummed, delimited, fixedSize, lengthPrefixed, lines } from 'ropebuf'
import { decodeFrames, decodeLines, encodeFrames } from 'ropebuf/stream'
import split2 from 'split2'
import { expect, test } from 'vitest'
import { cutAt } from '../framing/feeding.js'
import { CHUNK_SIZES, codeOf, poisonedPool, ropeOf, runs, seededBytes } from '../support/common.js'
import { endless, framed, numbered, outcomeOf, settle } from './common.js'

const framing = lengthPrefixed()
const discard = () => new Writable({ objectMode: true, write: (_value, _encoding, done) => done() })

const CONSUMERS = {
  iteration: (stream) => stream.toArray(),
  async events(stream) {
    const seen = []
    stream.on('data', (value) => {
      if (seen.push(value) % 3 === 0) setImmediate(stream.pause()).then(() => stream.resume())
    })
    await once(stream, 'end')
    return seen
  },
  async reads(stream) {
    const seen = []
    stream.on('readable', () => {
      for (let value = stream.read(); value !== null; value = stream.read()) seen.push(value)
    })
    await once(stream, 'end')
    return seen
  },
  async slowWritable(stream) {
    const seen = []
    const write = (value, _encoding, done) => setImmediate(seen.push(value)).then(() => done())
    await pipeline(stream, new Writable({ objectMode: true, highWaterMark: 1, write }))
    return seen
  },
}

test('frames come through whole, empty ones too, however they are cut and consumed', async () => {
  const settings = fc.record({
    payloads: fc.array(
      fc.uint8Array({ maxLength: 9 }).map((bytes) => Buffer.from(bytes)),
      { maxLength: 50, size: 'max' },
    ),
    cuts: fc.array(fc.nat()),
    chunkSize: fc.constantFrom(...CHUNK_SIZES),
    highWaterMark: fc.constantFrom(0, 1, 2, undefined),
    consumer: fc.constantFrom(...Object.keys(CONSUMERS)),
  })
  await fc.assert(
    fc.asyncProperty(settings, async ({ payloads, cuts, chunkSize, highWaterMark, consumer }) => {
      const pool = poisonedPool(chunkSize)
      const decoder = decodeFrames(framing, { pool, highWaterMark })
      Readable.from(cutAt(framed(payloads), cuts)).pipe(decoder)
      expect(await CONSUMERS[consumer](decoder)).toEqual(payloads)
      expect(pool.stats.inUse).toBe(0)
    }),
    { numRuns: runs(400) },
  )
})

test.each([
  ['checksummed', checksummed()],
  ['delimited', delimited('<>')],
  ['lines', lines()],
  ['fixedSize', fixedSize(3)],
])('%s frames go out and come back, from every kind of payload', async (_, each) => {
  const payloads = [Buffer.from('one'), 'é!', ropeOf('two', 1), (writer) => writer.writeString('six')]
  const seen = await pipeline(payloads, encodeFrames(each), decodeFrames(each), (frames) => outcomeOf(frames))
  expect(seen).toEqual(['one', 'é!', 'two', 'six'])
})

test('frame-stream and split2 agree with these streams', async () => {
  const payloads = numbered(300).map((text, i) => text.repeat(i + 1))
  const collect = (frames) => outcomeOf(frames)
  // Only 'data' events keep frame-stream's frames apart, and it has no empty ones.
  const theirs = []
  const decoder = frameStream.decode().on('data', (frame) => theirs.push(String(frame)))
  await pipeline(payloads, encodeFrames(framing), decoder, discard())
  expect(theirs).toEqual(payloads)
  expect(await pipeline(payloads, frameStream.encode(), decodeFrames(framing), collect)).toEqual(payloads)
  const pieces = cutAt(Buffer.from(payloads.join('é\r\n\n')), [1, 5000, 70_000])
  expect(await pipeline(pieces, decodeLines(), collect)).toEqual(await pipeline(pieces, split2(), collect))
})

test.each([
  ['frames', (map) => decodeFrames(framing, { map }), framed(numbered(100_000))],
  ['lines', (map) => decodeLines({ map }), Buffer.from(numbered(100_000).join('\n'))],
])('one chunk of 100,000 %s is decoded only as far as the consumer wants', async (_, make, chunk) => {
  let decoded = 0
  let written = false
  const decoder = make((frame) => {
    decoded++
    return Number(String(frame))
  })
  const seen = []
  decoder.on('data', (value) => seen.push(value) === 1000 && decoder.pause())
  decoder.write(chunk, () => {
    written = true
  })
  decoder.end()
  await settle()
  expect([seen.length, written]).toEqual([1000, false])
  expect(decoded).toBeLessThanOrEqual(1000 + decoder.readableHighWaterMark)
  await once(decoder.resume(), 'end')
  expect(seen.length === 100_000 && seen.every((value, i) => value === i) && written).toBe(true)
})

test.each([
  ['decodeFrames', () => decodeFrames(framing, { highWaterMark: 4 })],
  ['encodeFrames', () => encodeFrames(framing, { highWaterMark: 4 })],
])('a stalled consumer of %s stops the source', async (_, make) => {
  const source = endless(framed(['x'.repeat(70_000)]))
  const stream = source.pipe(make())
  await settle()
  expect(stream).toBeInstanceOf(Transform)
  expect(stream.readableHighWaterMark).toBe(4)
  expect(source.reads).toBeGreaterThan(0)
  expect(source.reads).toBeLessThan(24)
  source.destroy()
})

test('a frame far above the high-water mark completes', async () => {
  const payload = seededBytes(3_000_000)
  const small = { highWaterMark: 1 }
  const frames = await pipeline(
    [payload, 'end'],
    encodeFrames(framing, small),
    decodeFrames(framing, small),
    (stream) => stream.toArray(),
  )
  expect([frames.length, frames[0].equals(payload), String(frames[1])]).toEqual([2, true, 'end'])
})

test.each([16, 20_000, undefined])(
  'encoded bytes that a PassThrough still holds are not recycled (chunks of %s)',
  async (size) => {
    const payloads = [10, 70_000, 0, 20_000, 300].map((length) => seededBytes(length, length))
    const holder = new PassThrough({ highWaterMark: 1e6 })
    await pipeline(payloads, encodeFrames(framing, { pool: poisonedPool(size) }), holder)
    expect(Buffer.concat(await holder.toArray()).equals(framed(payloads))).toBe(true)
  },
)

test("a payload's memory can be reused once its write has called back", async () => {
  const encoder = encodeFrames(framing, { highWaterMark: 1e6 })
  const memory = Buffer.alloc(30_000)
  for (const letter of 'ab') await new Promise((done) => encoder.write(memory.fill(letter), done))
  expect(
    Buffer.concat(await encoder.end().toArray()).equals(framed([...'ab'].map((l) => l.repeat(30_000)))),
  ).toBe(true)
})

test.each([
  ['a cut frame', Buffer.of(0, 0, 0, 5, 1), 'ERR_FRAME_TRUNCATED'],
  ['a frame over the limit', Buffer.of(255, 0, 0, 0), 'ERR_FRAME_TOO_LARGE'],
])('%s fails the stream only after the frames before it have been read', async (_, bad, code) => {
  for (const count of [0, 3, 40]) {
    const pool = poisonedPool(64)
    const decoder = decodeFrames(framing, { pool, map: String })
    decoder.end(Buffer.concat([framed(numbered(count)), bad]))
    expect(await outcomeOf(decoder, setImmediate)).toEqual([...numbered(count), { code }])
    expect(pool.stats.inUse).toBe(0)
  }
})

test('a consumer that waits for more bytes than will come hears of the error', async () => {
  const encoder = encodeFrames(lengthPrefixed({ maxLength: 2 }))
  encoder.on('readable', () => encoder.read(100))
  encoder.write('ok')
  await settle()
  encoder.write('too long')
  expect((await once(encoder, 'error'))[0].code).toBe('ERR_FRAME_TOO_LARGE')
})

const throwing = (value) => () => {
  throw value
}

test.each([
  ['a bad frame', () => decodeFrames(lengthPrefixed({ maxLength: 1 })), 'ERR_FRAME_TOO_LARGE'],
  ['a long line', () => decodeLines({ maxLength: 100 }), 'ERR_FRAME_TOO_LARGE'],
  ['a bad payload', () => encodeFrames(fixedSize(1)), 'ERR_BAD_FRAME'],
  ['an error in map', () => decodeFrames(framing, { map: throwing({ code: 'MINE' }) }), 'MINE'],
  [
    'a map that throws nothing',
    () => decodeFrames(framing, { map: throwing(undefined) }),
    'ERR_INVALID_ARGUMENT',
  ],
  ['a null from map', () => decodeFrames(framing, { map: () => null }), 'ERR_INVALID_ARGUMENT'],
  ['a signal that has aborted', () => decodeFrames(framing, { signal: AbortSignal.abort() }), 'ABORT_ERR'],
])('%s rejects the pipeline and destroys the source', async (_, make, code) => {
  const source = endless(framed(['a', 'bb']))
  await expect(pipeline(source, make(), discard())).rejects.toMatchObject({ code })
  expect(source.destroyed).toBe(true)
})

test('leaving early destroys the source and returns the chunks', async () => {
  const pool = poisonedPool()
  const source = endless(framed(numbered(100)))
  const leave = async (frames) => {
    for await (const frame of frames) if (frame === '50') break
  }
  await expect(pipeline(source, decodeFrames(framing, { pool, map: String }), leave)).rejects.toThrow()
  expect([source.destroyed, pool.stats.inUse]).toEqual([true, 0])
})

test('destroying the stream from a listener stops decoding at once', async () => {
  const pool = poisonedPool()
  let decoded = 0
  const decoder = decodeFrames(framing, { pool, map: () => ++decoded })
  decoder.on('data', () => decoder.destroy())
  await settle()
  decoder.write(framed(numbered(100)))
  await once(decoder, 'close')
  expect([decoded, pool.stats.inUse]).toEqual([1, 0])
})

test("the source's error comes out of the pipeline", async () => {
  async function* failing() {
    yield framed(['a'])
    throw new Error('source broke')
  }
  await expect(pipeline(failing(), decodeFrames(framing), discard())).rejects.toThrow('source broke')
})

test('map reads in place in the given byte order, and undefined emits nothing', async () => {
  const map = (frame) => (frame.length > 0 ? frame.readUInt16() : undefined)
  const decoder = decodeFrames(framing, { map, byteOrder: 'LE' })
  expect(await decoder.end(framed(['\x01\0', '', '\0\0'])).toArray()).toEqual([1, 0])
})

test('lines lose a byte-order mark and their endings, and the last needs none', async () => {
  const bytes = Buffer.from('\ufeffé\r\n\nlast')
  const pieces = [...bytes].map((byte) => Buffer.of(byte))
  expect(await pipeline(pieces, decodeLines(), (stream) => stream.toArray())).toEqual(['é', '', 'last'])
})

test('output that ends at an unfilled reservation is an error', async () => {
  const payload = (writer) => writer.reserve(2)
  await expect(pipeline([payload], encodeFrames(framing), discard())).rejects.toMatchObject({
    code: 'ERR_RESERVATION_OPEN',
  })
})

test('wrong arguments are refused', async () => {
  expect(codeOf(() => decodeFrames(lengthPrefixed))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => encodeFrames())).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => decodeLines({ map: 'json' }))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => decodeLines(JSON.parse))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => decodeLines({ highWaterMark: -1 }))).toBe('ERR_OUT_OF_RANGE')
  await expect(pipeline([7], encodeFrames(framing), discard())).rejects.toMatchObject({
    code: 'ERR_INVALID_ARGUMENT',
  })
})
