import { once } from 'node:events'
import { createServer, connect as dial } from 'node:net'
import { setImmediate as nextTurn } from 'node:timers/promises'
import fc from 'fast-check'
import { ChunkPool, lengthPrefixed, Rope } from 'ropebuf'
import { MessageLog } from 'ropebuf/log'
import { attach } from 'ropebuf/net'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { CHUNK_SIZES, ropeOf, runs, seededBytes, tempDir } from '../support/common.js'
import { collect, newDisk, numbered, openIn, textsOf } from './support/logs.js'

const code = (code) => ({ code })

/** A log whose syncs can be held up. */
async function slowLog(options?) {
  let gate
  let release
  const process = newDisk().process({ before: (name) => name === 'sync' && gate })
  const log = await openIn(process, options)
  gate = new Promise((resolve) => {
    release = resolve
  })
  return { log, process, release }
}

test('whatever is appended reads back from any offset, over any chunk and segment size', async () => {
  const batches = fc.array(fc.array(fc.uint8Array({ maxLength: 300, size: 'max' }), { maxLength: 4 }))
  const sizes = fc.constantFrom(...CHUNK_SIZES)
  const property = fc.asyncProperty(
    fc.array(batches, { maxLength: 4 }),
    fc.integer({ min: 1, max: 3000 }),
    sizes,
    fc.nat(),
    async (sessions, segmentBytes, chunkSize, pick) => {
      const pool = new ChunkPool({ chunkSize, poison: true })
      const platform = { writePool: pool, readPool: pool, shortReadPool: pool }
      const disk = newDisk()
      const model = []
      for (const session of [[], ...sessions]) {
        const log = await openIn(disk.process(), { segmentBytes }, platform)
        const firsts = session.map(
          (batch) => model.push(...batch.map((bytes) => Buffer.from(bytes))) - batch.length,
        )
        expect(await Promise.all(session.map((batch) => log.appendBatch(batch)))).toEqual(firsts)
        await log.close()
      }
      const from = pick % (model.length + 1)
      const expected = model.map((data, offset) => ({ offset, data })).slice(from)
      const log = await openIn(disk.process(), { readOnly: true }, platform)
      expect(await collect(log.read({ from }))).toEqual(expected)
      const inPlace = []
      for await (const batch of log.readBatches({ from })) {
        expect(batch.firstOffset).toBe(from + inPlace.length)
        batch.forEach((message, offset) => void inPlace.push({ offset, data: message.readView() }))
        expect(batch.firstOffset + batch.count).toBe(from + inPlace.length)
      }
      expect(inPlace).toEqual(expected)
      expect(pool.stats.inUse).toBe(0)
    },
  )
  await fc.assert(property, { numRuns: runs(40) })
})

test('concurrent appends share one write and one sync, and resolve only after it', async () => {
  const { log, process, release } = await slowLog()
  process.calls.length = 0
  const resolved = []
  const appends = numbered(64).map((text) => log.append(text).then((offset) => resolved.push(offset)))
  await vi.waitFor(() => expect(process.calls).toEqual(['write']))
  expect(resolved).toEqual([])
  expect(await textsOf(log)).toEqual([])
  release()
  await Promise.all(appends)
  expect(process.calls).toEqual(['write', 'sync', 'write'])
  expect(resolved).toEqual([...Array(64).keys()])
})

test('appends from separate callbacks of one turn share a sync, up to a full segment', async () => {
  const process = newDisk().process()
  const log = await openIn(process, { segmentBytes: 2 * 200_044 })
  process.calls.length = 0
  await Promise.all([1, 2].map(() => nextTurn().then(() => log.append(Buffer.alloc(200_000)))))
  expect(process.calls).toEqual(['write', 'sync', 'write'])
})

test('writers that append again as soon as they are acknowledged stay in one group', async () => {
  const process = newDisk().process()
  const log = await openIn(process)
  process.calls.length = 0
  await Promise.all(
    numbered(64).map(async (text) => {
      for (let i = 0; i < 5; i++) await log.append(text)
    }),
  )
  expect(process.calls.filter((name) => name === 'sync')).toHaveLength(5)
})

test('the caller may reuse its bytes at once, and a rope or frame is drained', async () => {
  const log = await MessageLog.open(tempDir())
  const bytes = seededBytes(100_000)
  const ropes = [Rope.wrap(bytes), ropeOf('in small chunks', 3), Rope.from('a frame')]
  const appends = [bytes, ropes[0], ropes[1], 'tëxt', '', new Uint8Array(0)].map((message) =>
    log.append(message),
  )
  appends.push(ropes[2].readInPlace(7, (frame) => log.append(frame)))
  expect(ropes.map((rope) => rope.length)).toEqual([0, 0, 0])
  bytes.fill(0)
  await Promise.all(appends)
  const texts = ['in small chunks', 'tëxt', '', '', 'a frame'].map((text) => Buffer.from(text))
  const expected = [seededBytes(100_000), seededBytes(100_000), ...texts]
  expect((await collect(log.read())).map(({ data }, i) => data.equals(expected[i]))).toEqual(
    Array(7).fill(true),
  )
  await log.close()
})

test('a refused message takes no offset, drains nothing, and takes the rest of its batch with it', async () => {
  const log = await openIn(newDisk().process(), { maxMessageBytes: 4 })
  const rope = Rope.from('four')
  await expect(log.append('fünf')).rejects.toMatchObject(code('ERR_MESSAGE_TOO_LARGE'))
  await expect(log.appendBatch([rope, Buffer.alloc(5)])).rejects.toMatchObject(code('ERR_MESSAGE_TOO_LARGE'))
  for (const wrong of [7, null, undefined, {}, new Uint16Array(1), ['a']])
    await expect(log.appendBatch([rope, wrong])).rejects.toMatchObject(code('ERR_INVALID_ARGUMENT'))
  await expect(log.appendBatch('ab')).rejects.toMatchObject(code('ERR_INVALID_ARGUMENT'))
  expect(await log.appendBatch([])).toBe(0)
  expect(await log.append(rope)).toBe(0)
  expect(await textsOf(log)).toEqual(['four'])
})

test('a copy that fails halfway leaves the appends around it whole', async () => {
  const log = await openIn(newDisk().process())
  const failing = Object.assign(Rope.from('b'), {
    getReadChunk() {
      throw new RangeError('out of memory')
    },
  })
  const outcomes = await Promise.allSettled(
    [failing, 'a', failing, 'c'].map((message) => log.append(message)),
  )
  expect(outcomes.map(({ value }) => value)).toEqual([undefined, 0, undefined, 1])
  expect(await textsOf(log)).toEqual(['a', 'c'])
})

test('a batch of over 1 GiB is refused before it is copied', async () => {
  const log = await openIn(newDisk().process())
  const batch = Array(1024).fill(Buffer.alloc(2 ** 20))
  await expect(log.appendBatch(batch)).rejects.toMatchObject(code('ERR_MESSAGE_TOO_LARGE'))
  expect(log.pendingBytes).toBe(0)
})

test('a message over the default limit, once accepted, reads back with default options', async () => {
  const directory = tempDir()
  const large = Buffer.alloc(2 ** 26 + 1, seededBytes(1001))
  const writer = await MessageLog.open(directory, { maxMessageBytes: large.length, maxPendingBytes: 100 })
  await writer.append(large)
  await writer.close()
  const log = await MessageLog.open(directory)
  await expect(log.append(large)).rejects.toMatchObject(code('ERR_MESSAGE_TOO_LARGE'))
  expect((await collect(log.read()))[0].data.equals(large)).toBe(true)
  const sizes = []
  for await (const batch of log.readBatches()) batch.forEach((message) => void sizes.push(message.length))
  expect(sizes).toEqual([large.length])
  await log.close()
})

describe('pending bytes', () => {
  test('make producers wait at the high-water mark, and refuse those that do not', async () => {
    const { log, release } = await slowLog({ highWaterMark: 264, maxPendingBytes: 396 })
    log.append('')
    expect(log.waitForRoom()).toBeUndefined()
    log.append('')
    const room = log.waitForRoom()
    const last = log.append('')
    expect(log.pendingBytes).toBe(396)
    await expect(log.append('')).rejects.toMatchObject(code('ERR_LOG_BACKLOG'))
    expect(await Promise.race([room, nextTurn().then(() => nextTurn('waiting'))])).toBe('waiting')
    release()
    await room
    expect([await last, log.pendingBytes, await log.append('')]).toEqual([2, 0, 3])
  })

  test('pause a socket that feeds a slow disk', async () => {
    const { log, release } = await slowLog({ highWaterMark: 200_000, segmentBytes: 200_000 })
    const framing = lengthPrefixed()
    let most = 0
    let accepted
    const server = createServer((socket) => {
      accepted = socket
      attach(socket).onFrames(framing, (frame) => {
        log.append(frame)
        most = Math.max(most, log.pendingBytes)
        return log.waitForRoom()
      })
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const client = dial(server.address().port, '127.0.0.1')
    onTestFinished(() => void server.close())
    const frames = new Rope()
    for (let i = 0; i < 300; i++) framing.encode(frames, Buffer.alloc(10_000, i))
    client.end(frames.toBuffer())
    await vi.waitFor(() => expect(accepted.isPaused() && log.nextOffset).toBe(20), 20_000)
    expect(accepted.bytesRead).toBeLessThan(1_500_000)
    release()
    await vi.waitFor(() => expect(log.nextOffset).toBe(300), 20_000)
    await log.sync()
    expect(most).toBeLessThan(211_000)
    expect((await collect(log.read())).map(({ data }) => data[9999])).toEqual(
      [...Array(300).keys()].map((i) => i % 256),
    )
  })
})

describe('weaker durability', () => {
  test("'manual' syncs on sync(), read() and close() only", async () => {
    const disk = newDisk()
    const process = disk.process()
    const log = await openIn(process, { durability: 'manual' })
    const reader = await openIn(disk.process(), { readOnly: true })
    for (const [index, sync] of [() => log.sync(), () => textsOf(log), () => log.close()].entries()) {
      process.calls.length = 0
      await log.append(`message ${index}`)
      expect(process.calls).toEqual(['write'])
      expect(await textsOf(reader)).toEqual(numbered(index))
      await sync()
      expect(await textsOf(reader)).toEqual(numbered(index + 1))
    }
  })

  test("'interval' syncs by itself, again and again", async () => {
    const log = await openIn(newDisk().process(), { durability: 'interval', syncIntervalMs: 5 })
    const follower = log.read({ follow: true })
    for (const offset of [0, 1]) {
      await log.append('a')
      expect((await follower.next()).value.offset).toBe(offset)
    }
    await log.close()
  })

  test('close() reports a failed sync of appends that had resolved', async () => {
    let broken = false
    const process = newDisk().process({
      before: (name) => broken && name === 'sync' && Promise.reject(new Error('EIO')),
    })
    const log = await openIn(process, { durability: 'interval', syncIntervalMs: 1 })
    broken = true
    await log.append('a')
    await expect(log.read({ follow: true }).next()).rejects.toMatchObject(code('ERR_LOG_FAILED'))
    await expect(log.close()).rejects.toMatchObject(code('ERR_LOG_FAILED'))
  })
})

test('a failed sync rejects everyone who waits, with its cause, and frees the lock', async () => {
  const disk = newDisk()
  const cause = new Error('EIO')
  let broken = false
  const process = disk.process({
    before: (name) => broken && name === 'sync' && nextTurn().then(() => Promise.reject(cause)),
  })
  const log = await openIn(process, { highWaterMark: 1 })
  await log.append('kept')
  broken = true
  const waiting = [log.append('a'), log.sync(), log.waitForRoom()]
  await nextTurn()
  waiting.push(log.append('b'), log.sync(), log.removeBefore(0))
  const failed = { status: 'rejected', reason: { code: 'ERR_LOG_FAILED', cause } }
  expect(await Promise.allSettled(waiting)).toMatchObject(Array(6).fill(failed))
  broken = false
  expect(await Promise.allSettled([log.append('c'), log.waitForRoom(), log.sync()])).toMatchObject(
    Array(3).fill(failed),
  )
  expect((await textsOf(await openIn(disk.process())))[0]).toBe('kept')
  await log.close()
})

test('close() finishes the pending appends and refuses new ones', async () => {
  const directory = tempDir()
  const log = await MessageLog.open(directory)
  const appended = log.append('last')
  const closed = log.close()
  await expect(log.append('late')).rejects.toMatchObject(code('ERR_LOG_CLOSED'))
  expect(() => log.read()).toThrow(/is closed/)
  await Promise.all([closed, log.close()])
  expect(await appended).toBe(0)
  const reader = await MessageLog.open(directory, { readOnly: true })
  expect(await textsOf(reader)).toEqual(['last'])
  await expect(reader.append('a')).rejects.toMatchObject(code('ERR_LOG_READ_ONLY'))
})
