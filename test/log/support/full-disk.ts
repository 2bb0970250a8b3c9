// Removal from a simulated disk with no page free, stopped at each of its I/O calls. The soak run uses it too.
import assert from 'node:assert/strict'
import { backup } from '../../../src/log/backup.js'
import { MessageLog } from '../../../src/log/index.js'
import { salvage } from '../../../src/log/salvage.js'
import { verify } from '../../../src/log/verify.js'
import { directoryIn, newDisk, numbered, openIn, textsOf } from './logs.js'
import { LOG } from './simulated-disk.js'

const WEEK = 7 * 86_400_000
const removeBefore = (offset) => (process) =>
  openIn(process).then((log) => log.removeBefore(offset).then(() => log))

/** Each removes from `count` messages, three to a segment, and leaves the offsets from `first` on. */
export const TRIMS = {
  'removeBefore, of one segment': { count: 8, first: 3, run: removeBefore(4) },
  'removeBefore, of all of several': { count: 8, first: 8, run: removeBefore(8) },
  'removeBefore, of the only segment': { count: 2, first: 2, run: removeBefore(2) },
  'retention by size': {
    count: 8,
    first: 6,
    run: (process) => openIn(process, { retention: { maxBytes: 9000 } }),
  },
  'retention by age, of the only segment': {
    count: 2,
    first: 2,
    run: (process) =>
      openIn(process, { retention: { maxAgeMs: WEEK } }, { now: () => Date.now() + 2 * WEEK }),
  },
}

/** The log of a killed writer, on a full disk. */
export async function fullDisk(count, seed = 1) {
  const disk = newDisk(seed)
  const process = disk.process()
  const log = await openIn(process, { segmentBytes: 170 })
  for (const text of numbered(count)) await log.append(text)
  process.kill()
  disk.fill()
  return disk
}

/** Every tool must see a whole log, with a part of the removal done or all of it. */
async function checkAftermath(disk, { count, first, run }) {
  const textsFrom = async (log) => {
    assert.ok(log.firstOffset <= first)
    assert.equal(log.nextOffset, count)
    assert.deepEqual(await textsOf(log), numbered(count).slice(log.firstOffset))
  }
  assert.deepEqual((await verify(directoryIn(disk.process()))).damage, [])
  const reader = await openIn(disk.process(), { readOnly: true })
  await textsFrom(reader)
  assert.equal((await reader.stat()).firstOffset, reader.firstOffset)
  for (const copy of [backup, salvage]) {
    const process = Object.assign(disk.clone(), { capacity: Infinity }).process()
    const target = directoryIn(process, {}, '/data/copy')
    assert.deepEqual((await copy(directoryIn(process), target)).lost ?? [], [])
    await textsFrom(await MessageLog._open(target))
  }
  const log = await run(disk.process())
  assert.equal(log.firstOffset, first)
  assert.equal(await log.append('after'), count)
  assert.deepEqual(
    [...disk.snapshot(LOG).keys()].filter((path) => path.includes('trim')),
    [],
  )
}

/** A kill, and then a power cut, at each call of a removal. Returns the number of crashes. */
export async function crashEveryTrim(trim, seed) {
  const full = await fullDisk(trim.count, seed)
  for (let dieAt = 0; ; dieAt++) {
    const disk = full.clone()
    const process = disk.process({ dieAt })
    await trim.run(process).catch((error) => assert.ok(process.dead, error))
    if (!process.dead) return 2 * dieAt
    try {
      await checkAftermath(disk.clone(), trim)
      disk.cutPower()
      await checkAftermath(disk, trim)
    } catch (error) {
      error.message = `seed ${seed}, call ${dieAt} (${process.calls[dieAt]}): ${error.message}`
      throw error
    }
  }
}
