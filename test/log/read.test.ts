import { Rope } from 'ropebuf'
import { MessageLog } from 'ropebuf/log'
import { describe, expect, test } from 'vitest'
import { Directory } from '../../src/log/directory.js'
import { systemDisk } from '../../src/log/disk.js'
import { SegmentWriter } from '../../src/log/segment-writer.js'
import { verify } from '../../src/log/verify.js'
import { seededBytes, tempDir } from '../support/common.js'
import { collect, directoryIn, logOf, newDisk, numbered, openIn, segmentAt, textsOf } from './support/logs.js'

const removedBefore = (firstOffset) => ({
  code: 'ERR_OFFSET_REMOVED',
  firstOffset,
  message: expect.stringContaining(`the first one left is ${firstOffset}`),
})

test('opening a closed log and reading from an offset read a small part of it', async () => {
  const path = tempDir()
  const writer = await MessageLog.open(path, { durability: 'manual' })
  for (let i = 0; i < 2000; i++)
    await writer.appendBatch(numbered(10, i * 10).map((text) => text.padEnd(2000)))
  await writer.close()
  let bytesRead = 0
  const open = async (...args) => {
    const file = await systemDisk.open(...args)
    const read = async (target, position) => {
      bytesRead += target.length
      return file.read(target, position)
    }
    return { ...file, read }
  }
  const log = await MessageLog._open(
    new Directory(path, { ...new Directory(path).platform, disk: { ...systemDisk, open } }),
  )
  expect(bytesRead).toBeLessThan(200_000)
  for (const from of [1, 7777, 10_000, 19_999]) {
    bytesRead = 0
    for await (const { offset, data } of log.read({ from })) {
      expect([offset, String(data).trim()]).toEqual([from, `message ${from}`])
      break
    }
    expect(bytesRead).toBeLessThan(2_000_000)
  }
  await log.close()
})

test('a message that holds a copy of its own segment does not mislead the search', async () => {
  const disk = newDisk()
  const log = await openIn(disk.process())
  const messages = [seededBytes(5000)]
  for (let i = 0; i < 7; i++) {
    await log.append(messages[i])
    messages.push(disk.bytesOf(segmentAt(0)).subarray(8192))
  }
  for (let from = 0; from < 7; from++) {
    const { value } = await log.read({ from }).next()
    expect([value.offset, value.data.equals(messages[from])]).toEqual([from, true])
  }
})

test('a read ends where the log ended when it began, and cannot begin past that', async () => {
  const { log, reader } = await logOf(4)
  const seen = []
  for await (const { data } of reader.read()) seen.push(String(data), await log.append('more'))
  expect(seen).toHaveLength(8)
  for (const source of [log, reader]) {
    expect(await textsOf(source, { from: 8 })).toEqual([])
    await expect(textsOf(source, { from: 9, follow: true })).rejects.toMatchObject({
      code: 'ERR_OUT_OF_RANGE',
    })
  }
})

test('overlapping calls of next() get the messages in order', async () => {
  const iterator = (await logOf(7)).reader.read()
  const results = await Promise.all(Array.from({ length: 9 }, () => iterator.next()))
  expect(results.map(({ value }) => value?.offset)).toEqual([0, 1, 2, 3, 4, 5, 6, undefined, undefined])
})

test('a batch and its readers expire when the loop goes on', async () => {
  const { log } = await logOf(2, {}, { now: () => 1234 })
  const readers = []
  const batches = []
  for await (const batch of log.readBatches()) {
    for (const old of batches) expect(() => old.forEach(() => {})).toThrow(/only valid until/)
    batch.forEach((message) => void readers.push(message))
    batches.push(batch)
  }
  expect(batches.map(({ time }) => time)).toEqual([1234, 1234])
  expect(() => batches[1].forEach(() => {})).toThrow(/only valid until/)
  expect(() => readers[0].readUInt8()).toThrow(/only valid during/)
})

test.each([
  [[0, 0, 0, 9, 1], 1],
  [[0, 0, 0, 0, 1], 1],
  [[0, 0, 0, 4, 0, 0, 0, 0], 2],
  [[0, 0, 0, 0, 0, 0, 0, 0], 1],
])('a body of %j with a right checksum is damage as %i messages', async (bytes, count) => {
  const process = newDisk().process()
  const log = await openIn(process)
  await log.close()
  await process.disk.remove(segmentAt(0))
  const segment = await SegmentWriter.create(directoryIn(process), log.id, 0)
  await segment.write([{ body: Rope.from(Buffer.from(bytes)), count, time: 0 }])
  await segment.commit()
  const damage = { code: 'ERR_LOG_DAMAGED', position: 8192 }
  await expect(textsOf(await openIn(process))).rejects.toMatchObject(damage)
  expect((await verify(directoryIn(process))).damage).toMatchObject([damage])
})

describe.each(['log', 'reader'])('following the %s', (side) => {
  test('goes across segments and retention, and ends when it is closed', async () => {
    const logs = await logOf(0)
    const follower = logs[side].read({ follow: true })
    for (const text of numbered(8)) {
      const next = follower.next()
      const offset = await logs.log.append(text)
      expect((await next).value).toEqual({ offset, data: Buffer.from(text) })
      if (offset > 3) await logs.log.removeBefore(offset + 1)
    }
    const rest = collect(follower)
    await logs.log.append('last')
    await logs[side].close()
    expect(await rest).toEqual([{ offset: 8, data: Buffer.from('last') }])
    expect(logs.disk.watchers.size).toBe(0)
  })

  test('stops for its signal or for return(), also while it waits', async () => {
    const logs = await logOf(0)
    await logs.log.appendBatch(['a', 'b'])
    const controller = new AbortController()
    const [busy, waiting, returned] = [0, 2, 2].map((from, i) =>
      logs[side].read({ from, follow: true, signal: i < 2 ? controller.signal : undefined }),
    )
    const nexts = [waiting.next().catch((error) => error), returned.next()]
    await busy.next()
    await logs.log.sync()
    controller.abort('enough')
    await expect(busy.next()).rejects.toBe('enough')
    await returned.return()
    expect(await Promise.all(nexts)).toEqual(['enough', { done: true, value: undefined }])
    expect(logs.disk.watchers.size).toBe(0)
  })
})

test('a follower finds new messages where the file system reports no changes', async () => {
  const { disk, log } = await logOf(0)
  const process = disk.process()
  process.disk.watch = () => () => {}
  const next = (await openIn(process, { readOnly: true })).read({ follow: true }).next()
  await log.sync()
  await log.append('a')
  expect((await next).value.offset).toBe(0)
})

test('a follower of an empty log is told if retention takes the first messages before it sees them', async () => {
  const { disk, log } = await logOf(0)
  let busy
  const reader = await openIn(disk.process({ before: () => busy }), { readOnly: true })
  const next = reader.read({ follow: true }).next()
  await log.sync()
  busy = log.append('a').then(() => log.removeBefore(1))
  await expect(next).rejects.toMatchObject(removedBefore(1))
})

test('when a power cut has undone the last mark, a read still has the message, and a follower can go on after it', async () => {
  const { disk, log } = await logOf(1)
  const marks = disk.bytesOf(segmentAt(0)).subarray(0, 8192)
  await log.append('message 1')
  disk.cutPower()
  disk.tamper(segmentAt(0), Buffer.concat([marks, disk.bytesOf(segmentAt(0)).subarray(8192)]))
  const reader = await openIn(disk.process(), { readOnly: true })
  expect(await textsOf(reader)).toEqual(numbered(2))
  expect((await reader.stat()).nextOffset).toBe(2)
  const next = reader.read({ from: 2, follow: true }).next()
  await new Promise(setImmediate)
  await (await openIn(disk.process())).append('after')
  expect((await next).value).toEqual({ offset: 2, data: Buffer.from('after') })
})

test("what a read shows of a killed writer's unsynced messages survives a power cut", async () => {
  for (let seed = 0; seed < 10; seed++) {
    const disk = newDisk(seed)
    const process = disk.process()
    await (await openIn(process, { durability: 'manual' })).append('a')
    process.kill()
    expect(await textsOf(await openIn(disk.process(), { readOnly: true }))).toEqual(['a'])
    disk.cutPower()
    expect(await textsOf(await openIn(disk.process()))).toEqual(['a'])
  }
})

describe('segments and retention', () => {
  test('concurrent appends are split so that no segment passes its size, unless one batch does', async () => {
    const log = await openIn(newDisk().process(), { segmentBytes: 1080 })
    await Promise.all([...Array(25).fill(100), 5000, 100].map((size) => log.append(Buffer.alloc(size))))
    const { segments } = await log.stat()
    expect(segments.map(({ firstOffset, bytes }) => [firstOffset, bytes - 8192])).toEqual([
      [0, 1080],
      [10, 1080],
      [20, 560],
      [25, 5044],
      [26, 144],
    ])
  })

  test('removeBefore takes whole segments, and a removed offset names the first one left', async () => {
    const { disk, log, reader } = await logOf(8)
    expect([await log.removeBefore(2), await log.removeBefore(3), await log.removeBefore(5)]).toEqual([
      0, 3, 3,
    ])
    expect(disk.entries.has(segmentAt(0))).toBe(false)
    for (const source of [log, reader]) {
      await expect(textsOf(source, { from: 2 })).rejects.toMatchObject(removedBefore(3))
      expect(await textsOf(source)).toEqual(numbered(5, 3))
    }
    await expect(log.removeBefore(9)).rejects.toMatchObject({ code: 'ERR_OUT_OF_RANGE' })
    expect(await log.removeBefore(8)).toBe(8)
    await log.close()
    expect(await (await openIn(disk.process())).append('next')).toBe(8)
  })

  test.each([false, true])(
    'a reader that retention overtakes gets an error, not a gap (follow: %s)',
    async (follow) => {
      const { log, reader } = await logOf(10)
      const seen = []
      const reading = (async () => {
        for await (const { offset } of reader.read({ follow }))
          if (seen.push(offset) === 1) await log.removeBefore(6)
      })()
      await expect(reading).rejects.toMatchObject(removedBefore(6))
      expect(seen).toEqual([0, 1, 2])
    },
  )

  test('maxBytes keeps the newest segments that fit, from the moment of opening', async () => {
    const segment = 8192 + 3 * 53
    const { disk, log } = await logOf(9, { retention: { maxBytes: 3 * segment } })
    await log.close()
    expect(log.firstOffset).toBe(0)
    const smaller = await openIn(disk.process(), {
      segmentBytes: 170,
      retention: { maxBytes: 3 * segment - 1 },
    })
    expect(smaller.firstOffset).toBe(3)
    for (const text of numbered(3)) await smaller.append(text)
    await smaller.close()
    expect(smaller.firstOffset).toBe(6)
  })

  test('maxAgeMs removes no message early, and all of a log that has gone quiet', async () => {
    let time = 0
    const retention = { maxAgeMs: 40 }
    const { disk, log: first } = await logOf(4, { retention }, { now: () => time })
    time = 39
    await first.append('younger')
    await first.close()
    expect(first.firstOffset).toBe(0)
    time = 40
    const log = await openIn(disk.process(), { retention }, { now: () => time })
    expect((await log.stat()).segments.map(({ firstOffset }) => firstOffset)).toEqual([3, 5])
    time = 79
    await expect.poll(() => log.firstOffset, { timeout: 20_000 }).toBe(5)
    await log.close()
  })
})
