import { once } from 'node:events'
import { pipeline } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import fc from 'fast-check'
import { RopeTransform } from 'ropebuf/stream'
import { expect, test } from 'vitest'
import { cutAt } from '../framing/feeding.js'
import { CHUNK_SIZES, codeOf, poisonedPool, runs } from '../support/common.js'
import { endless, outcomeOf, settle } from './common.js'

const bytesOf = async (stream) => Buffer.concat(await stream.toArray())

function swapPair(input, output) {
  if (input.length >= 2) output.writeUInt16LE(input.readUInt16BE())
}

test('a transform that handles one message a call, at once or later, sees them all', async () => {
  const settings = fc.record({
    bytes: fc
      .uint8Array({ maxLength: 60, size: 'max' })
      .map((bytes) => Buffer.from(bytes.slice(bytes.length % 2))),
    cuts: fc.array(fc.nat()),
    chunkSize: fc.constantFrom(...CHUNK_SIZES),
    highWaterMark: fc.constantFrom(0, 1, undefined),
    later: fc.boolean(),
  })
  await fc.assert(
    fc.asyncProperty(settings, async ({ bytes, cuts, chunkSize, highWaterMark, later }) => {
      const pool = poisonedPool(chunkSize)
      const transform = later
        ? (input, output) => setImmediate().then(() => swapPair(input, output))
        : swapPair
      const stream = new RopeTransform({ transform, pool, highWaterMark })
      expect(await pipeline(cutAt(bytes, cuts), stream, bytesOf)).toEqual(Buffer.from(bytes).swap16())
      expect(pool.stats.inUse).toBe(0)
    }),
    { numRuns: runs(300) },
  )
})

test('a subclass keeps state, backfills across calls and flushes once', async () => {
  class Counted extends RopeTransform {
    slot = undefined
    count = 0
    transform(input, output) {
      this.slot ??= output.reserve(1)
      this.count += input.length
      output.append(input)
    }
    async flush(_input, output) {
      await setImmediate()
      this.slot.writeString(String(this.count))
      output.writeString('.')
    }
  }
  expect(String(await pipeline(['ab', 'cde'], new Counted(), bytesOf))).toBe('5abcde.')
})

test.each([false, true])(
  'input that expands is transformed only as far as the consumer wants (async: %s)',
  async (later) => {
    let calls = 0
    const stream = new RopeTransform({
      highWaterMark: 16_384,
      transform(input, output) {
        calls++
        output.writeBytes(Buffer.alloc(1000, input.readUInt8()))
        return later ? Promise.resolve() : undefined
      },
    })
    stream.end(Buffer.alloc(3000, 'x'))
    await settle()
    expect(calls).toBeLessThan(40)
    expect((await bytesOf(stream)).equals(Buffer.alloc(3e6, 'x'))).toBe(true)
    expect(calls).toBe(3000)
  },
)

test('a message above the high-water mark completes, with one call for each chunk', async () => {
  let calls = 0
  const transform = (input, output) => ++calls && input.length >= 500_000 && output.append(input)
  const chunks = Array(50).fill(Buffer.alloc(10_000))
  expect((await pipeline(chunks, new RopeTransform({ transform, highWaterMark: 1 }), bytesOf)).length).toBe(
    500_000,
  )
  expect(calls).toBe(50)
})

function copyUntilBang(input, output) {
  if (input.peekUInt8() === 0x21) throw new Error('bang')
  output.writeUInt8(input.readUInt8())
}

test.each([
  ['unread input', { transform: swapPair }, 'abc', 'ba', 'ERR_FRAME_TRUNCATED'],
  ['a throw', { transform: copyUntilBang }, 'ab!c', 'ab', 'bang'],
  ['a rejection', { transform: async (i, o) => copyUntilBang(i, o) }, 'ab!c', 'ab', 'bang'],
  ['a throw in flush', { transform: swapPair, flush: copyUntilBang }, 'ab!', 'ba', 'bang'],
  [
    'an unfilled slot',
    { transform: swapPair, flush: (_, o) => o.reserve(1) },
    'ab',
    'ba',
    'ERR_RESERVATION_OPEN',
  ],
])('%s fails the stream after the output before it', async (_, options, input, output, code) => {
  const seen = await outcomeOf(new RopeTransform(options).end(input), setImmediate)
  expect([seen.slice(0, -1).join(''), seen.at(-1)]).toEqual([output, { code }])
})

test('flush may take the input that is left', async () => {
  const stream = new RopeTransform({ transform: swapPair, flush: (input, output) => output.append(input) })
  expect(String(await bytesOf(stream.end('abc')))).toBe('bac')
})

test('input that piles up past maxLength destroys the source, but a large chunk that is consumed does not', async () => {
  const source = endless(Buffer.alloc(10))
  const hoarder = new RopeTransform({ transform() {}, maxLength: 100 })
  await expect(pipeline(source, hoarder, bytesOf)).rejects.toThrow('leaves 110 bytes unread')
  expect(source.destroyed).toBe(true)
  expect(
    await bytesOf(new RopeTransform({ transform: swapPair, maxLength: 1 }).end(Buffer.alloc(200))),
  ).toHaveLength(200)
})

test('destroying the stream leaves the ropes alone until a running transform is done', async () => {
  const pool = poisonedPool()
  const seen = []
  const stream = new RopeTransform({
    pool,
    async transform(input) {
      await once(stream, 'close')
      seen.push(input.readString(2))
    },
  })
  stream.write('abcd')
  stream.destroy()
  await settle()
  expect([seen, pool.stats.inUse]).toEqual([['ab'], 0])
})

test('a missing or wrong function is refused', async () => {
  expect(codeOf(() => new RopeTransform())).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => new RopeTransform({ transform: swapPair, flush: 1 }))).toBe('ERR_INVALID_ARGUMENT')
  expect(await outcomeOf(new (class extends RopeTransform {})().end('a'))).toEqual([
    { code: 'ERR_INVALID_ARGUMENT' },
  ])
})

test('options that are no object are refused', () => {
  expect(codeOf(() => new RopeTransform(null))).toBe('ERR_INVALID_ARGUMENT')
})
