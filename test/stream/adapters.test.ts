import { once } from 'node:events'
import { PassThrough } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createGunzip, createGzip } from 'node:zlib'
import { toAsyncIterable, toReadable, toWritable } from 'ropebuf/stream'
import { describe, expect, test } from 'vitest'
import { abuse, codeOf, ropeOf, seededBytes } from '../support/common.js'
import { endless, outcomeOf, settle } from './common.js'

const bytes = seededBytes(200_000)

describe.each([toReadable, toAsyncIterable])('%o', (adapt) => {
  test.each([7, 30_000, undefined])(
    'drains a rope into memory that is never recycled (chunks of %s)',
    async (size) => {
      const rope = ropeOf(bytes, size)
      const holder = new PassThrough({ highWaterMark: 1e6 })
      await pipeline(adapt(rope), holder)
      expect([
        Buffer.concat(await holder.toArray()).equals(bytes),
        rope.length,
        rope.pool.stats.inUse,
      ]).toEqual([true, 0, 0])
    },
  )

  test('gives linked memory as copies, and leaves the rest when the loop is left', async () => {
    const large = Buffer.alloc(2_000_000)
    const rope = ropeOf('').append(large)
    for await (const _ of adapt(rope)) break
    expect(rope.length).toBeGreaterThan(1_700_000)
    abuse((await toAsyncIterable(rope).next()).value, 2)
    expect([large.length, rope.indexOf(0xa5)]).toEqual([2_000_000, -1])
  })

  test('an empty rope gives nothing, and an unfilled reservation is an error', async () => {
    const rope = ropeOf('')
    expect(await outcomeOf(adapt(rope))).toEqual([])
    rope.writeString('head').reserve(1)
    expect((await outcomeOf(adapt(rope))).at(-1)).toEqual({ code: 'ERR_RESERVATION_OPEN' })
    expect(codeOf(() => adapt(bytes))).toBe('ERR_INVALID_ARGUMENT')
  })
})

test('a Readable that nobody reads takes little from its rope', async () => {
  const rope = ropeOf(bytes, 64)
  toReadable(rope, { highWaterMark: 1 }).read(0)
  await settle()
  expect(rope.length).toBe(200_000 - 16_384)
})

test('a rope goes through gzip and back into another', async () => {
  const [source, target] = [ropeOf(bytes), ropeOf('', 1000)]
  await pipeline(toReadable(source.slice()), createGzip(), createGunzip(), toWritable(target))
  expect([target.equals(bytes), source.equals(bytes)]).toEqual([true, true])
})

test("a Writable copies, so the writer's memory can be reused", async () => {
  const rope = ropeOf('')
  const writable = toWritable(rope)
  const memory = Buffer.alloc(5000)
  for (const letter of 'ab') await new Promise((done) => writable.write(memory.fill(letter), done))
  writable.end('é')
  expect(rope.toString()).toBe(`${'a'.repeat(5000)}${'b'.repeat(5000)}é`)
})

test("passing the rope's maxLength fails the pipeline and destroys the source", async () => {
  const source = endless(Buffer.alloc(30))
  const rope = ropeOf('', 7, { maxLength: 100 })
  await expect(pipeline(source, toWritable(rope))).rejects.toMatchObject({ code: 'ERR_MAX_LENGTH' })
  expect([source.destroyed, rope.length]).toEqual([true, 90])
})

test.each([toReadable, toWritable])('a signal destroys the stream of %o', async (adapt) => {
  const controller = new AbortController()
  const failure = once(adapt(ropeOf('a'), { signal: controller.signal }), 'error')
  controller.abort()
  expect((await failure)[0].code).toBe('ABORT_ERR')
})

test.each([toReadable, toWritable])('%o refuses a signal in place of its options', (adapt) => {
  expect(codeOf(() => adapt(ropeOf(''), AbortSignal.abort()))).toBe('ERR_INVALID_ARGUMENT')
})
