// Many followers of one log.
import { getEventListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { ChunkPool } from 'ropebuf'
import { MessageLog } from 'ropebuf/log'
import { expect, test } from 'vitest'
import { Directory } from '../../src/log/directory.js'
import { measured, runs, tempDir } from '../support/common.js'
import { collect, logOf, newDisk, numbered, offsetsOf, openIn, settled } from './support/logs.js'

const many = (count, make) => Array.from({ length: count }, (_, index) => make(index))

test('200 followers, each of its own MessageLog, cost the disk what one does', async () => {
  const callsFor = async (count) => {
    const { disk, log } = await logOf(4)
    const process = disk.process()
    const readers = await Promise.all(many(count, () => openIn(process, { readOnly: true })))
    const { signal } = new AbortController()
    const followed = readers.map((reader) => offsetsOf(reader.read({ follow: true, limit: 5, signal })))
    await settled()
    expect([disk.watchers.size, getEventListeners(signal, 'abort').length]).toEqual([1, 1])
    process.calls.length = process.bytesRead = 0
    await log.append('more')
    expect(await Promise.all(followed)).toEqual(Array(count).fill([0, 1, 2, 3, 4]))
    expect([disk.watchers.size, getEventListeners(signal, 'abort').length]).toEqual([0, 0])
    expect(process.mostOpenFiles).toBeLessThanOrEqual(17)
    return process.calls.length
  }
  // The poll may add a look.
  expect(await callsFor(200)).toBeLessThanOrEqual((await callsFor(1)) + 10)
})

test.each([100, 2000])('%i followers are woken in groups, over a bounded number of turns', async (count) => {
  const { log } = await logOf(0)
  const followers = many(count, () => log.read({ follow: true }))
  const deliver = async (text) => {
    let served = 0
    for (const follower of followers) follower.next().then(() => served++)
    await settled()
    await log.append(text)
    const progress = new Set()
    while (served < count) progress.add(await new Promise(setImmediate).then(() => served))
    return progress.size
  }
  await deliver('for all to have joined')
  const turns = await deliver('counted')
  expect(turns).toBeGreaterThan(8)
  expect(turns).toBeLessThanOrEqual(65)
  await Promise.all(followers.map((follower) => follower.return()))
})

test.each(['leave', 'close'])(
  'when some %s while a crowd is being woken, the rest miss nothing',
  async (how) => {
    const { disk, log, reader } = await logOf(0)
    const leaving = many(50, () => reader.read({ follow: true }))
    const first = log.read({ follow: true, limit: 1 }).next()
    await settled()
    const left = leaving.map((follower) => follower.next())
    const staying = many(100, (i) => offsetsOf((i % 2 ? log : reader).read({ follow: true, limit: 2 })))
    await settled()
    await log.append('a')
    await Promise.all([first, left[0]])
    if (how === 'leave') for (const follower of leaving) follower.return()
    await log.append('b')
    if (how === 'close') await Promise.all([log.close(), reader.close()])
    expect(await Promise.all(staying)).toEqual(Array(100).fill([0, 1]))
    await Promise.all([...left, ...leaving.map((follower) => follower.return())])
    expect(disk.watchers.size).toBe(0)
  },
)

test('only a few readers at a time hold a long read', async () => {
  const [readPool, shortReadPool] = [2 ** 20, 2 ** 16].map((chunkSize) => new ChunkPool({ chunkSize }))
  const log = await openIn(newDisk().process(), {}, { readPool, shortReadPool })
  for (let i = 0; i < 10; i++) await log.append(Buffer.alloc(20_000))
  const readers = many(40, () => log.readBatches({ follow: true }))
  await Promise.all(readers.map((reader) => reader.next()))
  expect(readPool.stats.inUse).toBeGreaterThan(0)
  expect(readPool.stats.inUse).toBeLessThanOrEqual(8)
  await Promise.all(readers.map((reader) => reader.return()))
  expect(readPool.stats.inUse + shortReadPool.stats.inUse).toBe(0)
})

test('a follower that stalls misses nothing, and gives its chunks back', async () => {
  const pool = new ChunkPool({ chunkSize: 2 ** 16 })
  const log = await MessageLog._open(new Directory(tempDir(), { shortReadPool: pool }))
  const [quick, stalled] = many(2, () => log.readBatches({ follow: true }))
  for (let i = 0; i < 12; i++) {
    const nexts = (i === 0 ? [quick, stalled] : [quick]).map((follower) => follower.next())
    await log.append(Buffer.alloc(1e6, i))
    await Promise.all(nexts)
  }
  await log.close()
  expect((await collect(stalled)).map(({ firstOffset }) => firstOffset)).toEqual(many(11, (i) => i + 1))
  await quick.return()
  expect(pool.stats.inUse).toBe(0)
})

test('followers that stall hold little more than the shared window', () => {
  const growth = measured(`
    const log = await (await import('ropebuf/log')).MessageLog.open(${JSON.stringify(tempDir())})
    const [quick, ...stalled] = Array.from({ length: 21 }, () => log.read({ follow: true }))
    const batch = Array(100).fill(Buffer.alloc(10_000))
    let before
    for (let i = 0; i < 40; i++) {
      const nexts = [...batch.map(() => quick.next()), ...(i === 0 ? stalled.map((follower) => follower.next()) : [])]
      await log.appendBatch(batch)
      await Promise.all(nexts)
      before ??= live().arrayBuffers
    }
    console.log(live().arrayBuffers - before)
    await log.close()
    await Promise.all([quick, ...stalled].map((follower) => follower.return()))`)
  expect(growth).toBeGreaterThan(3e6)
  expect(growth).toBeLessThan(10e6)
})

test('followers get each message of batches of any size, also those of which they visit only some', async () => {
  const sizes = fc.array(fc.oneof(fc.nat(200), fc.nat(40_000)), { minLength: 1, maxLength: 4 })
  const property = fc.asyncProperty(fc.array(sizes, { minLength: 1, maxLength: 12 }), async (batches) => {
    const log = await MessageLog.open(tempDir(), { durability: 'manual' })
    const followed = collect(log.read({ follow: true }))
    const [visited, expected, messages] = [[], [], []]
    const visiting = (async () => {
      for await (const batch of log.readBatches({ follow: true }))
        if (batch.firstOffset % 2 === 0) {
          batch.forEach((message) => void visited.push(message.readBytes()))
          expected.push(...messages.slice(batch.firstOffset, batch.firstOffset + batch.count))
        }
    })()
    await sleep(5)
    for (const [index, batch] of batches.entries()) {
      const added = batch.map((size, i) => Buffer.alloc(size, `${index}.${i} `))
      messages.push(...added)
      await log.appendBatch(added)
      if (index % 5 === 4) await log.sync()
    }
    await log.sync().then(() => sleep(5))
    await log.close()
    await visiting
    const same = (a, b) => a.length === b.length && a.every((bytes, i) => bytes.equals(b[i]))
    const kept = (await followed).map(({ data }) => data)
    expect([same(kept, messages), same(visited, expected), visited.length > 0]).toEqual([true, true, true])
  })
  await fc.assert(property, { numRuns: runs(25) })
})

test('followers that start anywhere, at any time and at any pace, each get every message once', async () => {
  const step = fc.oneof(
    fc.record({ append: fc.integer({ min: 1, max: 4 }) }),
    fc.record({ start: fc.nat(), onWriter: fc.boolean(), pace: fc.nat(3) }),
    fc.record({ turns: fc.nat(3) }),
    fc.record({ sync: fc.constant(true) }),
  )
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 30, size: 'max' }),
    fc.constantFrom('always', 'manual'),
    async (steps, durability) => {
      const { log, reader, disk } = await logOf(0, { durability })
      const pause = async (turns) => {
        for (let i = 0; i < turns; i++) await new Promise(setImmediate)
      }
      const follow = async (source, from, pace) => {
        const texts = []
        for await (const { data } of source.read({ from, follow: true }))
          await pause(texts.push(String(data)) && pace)
        return [from, texts]
      }
      const followers = []
      for (const { append, start, onWriter, pace, turns, sync } of steps) {
        if (append) await log.appendBatch(numbered(append, log.nextOffset))
        else if (sync) await log.sync()
        else if (start === undefined) await pause(turns)
        else
          followers.push(
            follow(onWriter ? log : reader, log.nextOffset - (start % (log.nextOffset + 1)), pace),
          )
      }
      await log.close()
      await reader.close()
      for (const [from, texts] of await Promise.all(followers))
        expect(texts).toEqual(numbered(log.nextOffset).slice(from))
      expect(disk.watchers.size).toBe(0)
    },
  )
  await fc.assert(property, { numRuns: runs(60) })
  // Under this seed, two followers wait past what is durable, and the tail then reaches exactly their offset.
  await fc.assert(property, { seed: 1_210_816_059, numRuns: 30 })
})

test('a follower that starts past what is durable holds up none that start before it', async () => {
  const { log } = await logOf(2, { durability: 'manual' })
  const [ahead, behind] = [2, 1].map((from) => log.read({ from, follow: true }).next())
  await settled()
  await log.sync()
  expect((await behind).value.offset).toBe(1)
  await log.append('more')
  await log.sync()
  expect((await ahead).value.offset).toBe(2)
})

test("closing one reader ends its followers, and not another's", async () => {
  const { disk, log } = await logOf(0)
  const process = disk.process()
  const readers = await Promise.all(many(2, () => openIn(process, { readOnly: true })))
  const [ended, going] = readers.map((reader) => offsetsOf(reader.read({ follow: true, limit: 1 })))
  await settled()
  await readers[0].close()
  expect(await ended).toEqual([])
  await log.append('a')
  expect([await going, readers[1].nextOffset]).toEqual([[0], 1])
})

test('whatever one user does to the memory of its messages, no other message is harmed', async () => {
  const log = await MessageLog.open(tempDir())
  const sizes = [10, 100, 3000, 10, 70_000, 10, 300_000, 10]
  const sent = many(3 * sizes.length, (i) => Buffer.alloc(sizes[i % sizes.length], 1 + i))
  const abuses = [
    (data) => new Uint8Array(data.buffer).fill(0xee),
    (data) => structuredClone(data, { transfer: [data.buffer] }),
    (data) => new ReadableStream({ type: 'bytes', start: (controller) => controller.enqueue(data) }),
  ]
  const use = async (options, abuse) => {
    let count = 0
    for await (const { offset, data } of log.read(options)) {
      expect(data.equals(sent[offset])).toBe(true)
      expect(data.buffer.byteLength).toBeLessThanOrEqual(Math.max(65_536, 2 * data.length))
      expect(Buffer.from(data.buffer).includes('a secret')).toBe(false)
      Buffer.from('a secret')
      count++
      try {
        abuse(data)
      } catch {
        // Memory that refuses to be taken is safe too.
      }
    }
    return count
  }
  const followers = [...abuses, ...abuses].map((abuse) => use({ follow: true, limit: sent.length }, abuse))
  for (let i = 0; i < sent.length; i += 4) await log.appendBatch(sent.slice(i, i + 4))
  const counts = await Promise.all([...followers, ...abuses.map((abuse) => use({}, abuse))])
  expect(counts).toEqual(Array(9).fill(sent.length))
  await log.close()
})
