// Where a read starts and ends.
import fc from 'fast-check'
import { MessageLog } from 'ropebuf/log'
import { expect, test } from 'vitest'
import { salvage } from '../../src/log/salvage.js'
import { runs } from '../support/common.js'
import {
  collect,
  directoryIn,
  logOf,
  newDisk,
  offsetsOf,
  openIn,
  segmentAt,
  settled,
} from './support/logs.js'

/** What the options mean, on a list of all the messages. */
function select(all, { from = 0, since, last, before = Infinity, until = Infinity, limit = Infinity }) {
  const firstOf = (list, test) => (list.some(test) ? list.findIndex(test) : list.length)
  const upToEnd = (list) =>
    list.slice(
      0,
      firstOf(list, ({ offset, time }) => offset >= before || time >= until),
    )
  if (last !== undefined)
    return upToEnd(all)
      .slice(Math.max(0, upToEnd(all).length - last))
      .slice(0, limit)
  const start = firstOf(all, ({ offset, time }) => offset >= from && time >= (since ?? 0))
  return upToEnd(all.slice(start)).slice(0, limit)
}

test('any start and end give the messages that they name, with their times, also if those go backwards', async () => {
  const small = fc.nat(30)
  const batch = fc.record({ count: fc.integer({ min: 1, max: 3 }), step: fc.integer({ min: -2, max: 5 }) })
  const start = fc.oneof(
    fc.constant({}),
    ...['from', 'since', 'last'].map((key) => small.map((n) => ({ [key]: n }))),
  )
  const end = fc.record({ before: small, until: small, limit: small }, { requiredKeys: [] })
  const property = fc.asyncProperty(
    fc.array(batch, { maxLength: 25, size: 'max' }),
    fc.constantFrom(100, 400, 1e6),
    fc.array(fc.tuple(start, end), { minLength: 8, maxLength: 8 }),
    async (batches, segmentBytes, reads) => {
      let time = 0
      const log = await openIn(newDisk().process(), { segmentBytes }, { now: () => time })
      const all = []
      for (const { count, step } of batches) {
        time = Math.max(0, time + step)
        const first = await log.appendBatch(Array(count).fill('m'))
        for (let i = 0; i < count; i++) all.push({ offset: first + i, time })
      }
      for (const [start, end] of reads) {
        const options = { ...start, ...end, ...(start.from && { from: start.from % (all.length + 1) }) }
        const expected = select(all, options)
        expect((await collect(log.read(options))).map(({ offset, time }) => ({ offset, time }))).toEqual(
          expected,
        )
        const inPlace = []
        for await (const batch of log.readBatches(options)) {
          const count = inPlace.length + batch.count
          batch.forEach((_, offset) => void inPlace.push({ offset, time: batch.time }))
          expect(inPlace).toHaveLength(count)
        }
        expect(inPlace).toEqual(expected)
        const since = start.since ?? 0
        expect(await log.offsetAt(new Date(since))).toBe(select(all, { since })[0]?.offset ?? all.length)
      }
    },
  )
  await fc.assert(property, { numRuns: runs(40) })
})

test('batches that are written together are parted where their time goes backwards', async () => {
  const times = [50, 60, 10, 20]
  const log = await openIn(newDisk().process(), {}, { now: () => times.shift() })
  await Promise.all(times.slice().map(() => log.append(Buffer.alloc(140_000))))
  expect((await log.stat()).segments.map(({ firstOffset }) => firstOffset)).toEqual([0, 2])
})

test('a time is found without reading the log', async () => {
  let time = 0
  const disk = newDisk()
  const log = await openIn(disk.process(), { segmentBytes: 1e6 }, { now: () => ++time })
  await Promise.all(Array.from({ length: 20 }, () => log.append(Buffer.alloc(140_000))))
  const process = disk.process()
  const reader = await openIn(process, { readOnly: true })
  expect([await reader.offsetAt(21), process.bytesRead < 20_000]).toEqual([20, true])
  expect([await reader.offsetAt(18), process.bytesRead < 1_000_000]).toEqual([17, true])
})

test('the last messages of a salvaged log are counted past its gaps', async () => {
  const { disk, log } = await logOf(11)
  await log.close()
  for (const base of [3, 6]) disk.tamper(segmentAt(base), null)
  const target = directoryIn(disk.process(), {}, '/data/new')
  await salvage(directoryIn(disk.process()), target)
  const salvaged = await MessageLog._open(target)
  expect(await offsetsOf(salvaged.read({ last: 3 }))).toEqual([2, 9, 10])
})

test.each([
  [{ limit: 2, from: 2 }, [2, 3]],
  [{ before: 4, last: 1 }, [2, 3]],
  [{ since: 104, until: 106 }, [4, 5]],
])('a follower with %j ends by itself', async (options, offsets) => {
  let time = 100
  const { log } = await logOf(3, {}, { now: () => time })
  const reading = offsetsOf(log.read({ ...options, follow: true }))
  await settled()
  for (time = 103; time <= (options.until ?? 103); time++) await log.append('more')
  expect(await reading).toEqual(offsets)
})

test('a follower ends soon after `until`, even if nothing more is appended', async () => {
  const { reader } = await logOf(2, {}, { now: () => 5 })
  expect(await offsetsOf(reader.read({ until: Date.now() - 950, follow: true }))).toEqual([0, 1])
})

test.each([
  [{ from: 1, last: 1 }, 'ERR_INVALID_ARGUMENT'],
  [{ since: '2026-01-01' }, 'ERR_INVALID_ARGUMENT'],
  [{ until: new Date('never') }, 'ERR_INVALID_ARGUMENT'],
  [{ to: 5 }, 'ERR_INVALID_ARGUMENT'],
  [{ limit: -1 }, 'ERR_OUT_OF_RANGE'],
  [{ last: 1.5 }, 'ERR_OUT_OF_RANGE'],
])('the options %j are refused', async (options, code) => {
  const { log } = await logOf(0)
  expect(() => log.read(options)).toThrow(expect.objectContaining({ code }))
})
