// A small log, damaged in every possible place. The soak run uses this too.
import assert from 'node:assert/strict'
import { MessageLog } from '../../../src/log/index.js'
import { salvage } from '../../../src/log/salvage.js'
import { verify } from '../../../src/log/verify.js'
import { seededBytes } from '../../support/common.js'
import { collect, directoryIn, flipped, newDisk, openIn, plain, readUntilError } from './logs.js'
import { LOG } from './simulated-disk.js'

const SIZES = [[5], [0, 9, 1], [20], [3, 3], [0], [12]]

/** Two segments of three batches each, closed or left by a killed writer. */
export async function smallLog(closed) {
  const disk = newDisk()
  const process = disk.process()
  const log = await openIn(process, { segmentBytes: 180 })
  const batches = SIZES.map((sizes, i) => sizes.map((size) => seededBytes(size, i + size)))
  for (const batch of batches) await log.appendBatch(batch)
  if (closed) await log.close()
  process.kill()
  const paths = [...disk.entries.keys()].filter((path) => path.startsWith(`${LOG}/`))
  assert.equal(paths.length, 3)
  return { disk, paths, expected: batches.flat().map((data, offset) => ({ offset, data })) }
}

/** Either all messages come back, or a true prefix and then an error about `path`. Returns whether it is the error. */
async function checkRead(disk, path, expected, options) {
  const { messages, error } = await readUntilError(() => openIn(disk.process(), options))
  assert.deepEqual(messages, error ? expected.slice(0, messages.length) : expected)
  if (error === undefined) return false
  assert.equal(error.file, path, error)
  if (error.code !== 'ERR_LOG_VERSION') {
    assert.equal(error.code, 'ERR_LOG_DAMAGED')
    assert.equal(typeof error.position, 'number')
  }
  return true
}

/** Each message is either in the new log at its offset, or listed as lost. */
export async function checkSalvage(disk, expected) {
  const process = disk.process()
  const target = directoryIn(process, {}, '/data/new')
  const report = await salvage(directoryIn(process), target)
  disk.cutPower()
  const isLost = ({ offset }) => report.lost.some(({ from, to }) => offset >= from && offset <= to)
  const log = await MessageLog._open(target)
  const messages = plain(await collect(log.read()))
  assert.deepEqual(
    messages,
    expected.filter((message) => !isLost(message)),
  )
  assert.equal(report.messages, messages.length)
  return report
}

async function checkDamage({ disk: whole, expected }, path, bytes, thorough) {
  const disk = whole.clone()
  disk.tamper(path, bytes)
  const refused = await checkRead(disk, path, expected, { readOnly: true })
  if (!thorough) return refused
  const found = await verify(directoryIn(disk.process())).catch((error) => ({ damage: [error] }))
  if (refused) assert.equal(found.damage[0].file, path)
  const report = await checkSalvage(disk.clone(), expected)
  if (!refused) assert.deepEqual(report.lost, [])
  const process = disk.process()
  const failure = await openIn(process).then(
    (log) => log.close(),
    (error) => error,
  )
  if (failure)
    assert.deepEqual(
      process.calls.filter((name) => /write|truncate|remove|rename/.test(name)),
      [],
    )
  assert.equal(await checkRead(disk, path, expected, {}), refused)
  return refused
}

const isPadding = (path, position) => path.endsWith('.log') && position < 8192 && position % 4096 >= 64

/**
 * Each byte of each file, with each mask. Padding, which is most of a small log, gets the first mask only,
 * and only every `stride`th byte of it goes through the writer, verify and salvage as well as a reader. A
 * reader gets every `step`th.
 */
export async function flipEverywhere(closed, masks, stride, step = 1) {
  const log = await smallLog(closed)
  const counts = { flips: 0, refused: 0 }
  for (const path of log.paths) {
    const bytes = log.disk.bytesOf(path)
    for (let position = 0; position < bytes.length; position++) {
      const padding = isPadding(path, position)
      if (padding && position % step !== 0) continue
      for (const mask of padding ? masks.slice(0, 1) : masks) {
        const refused = await checkDamage(
          log,
          path,
          flipped(bytes, position, mask),
          !padding || position % stride === 0,
        )
        // The marks are kept twice. Nothing else is.
        assert.equal(refused, !path.endsWith('.log') || position >= 8192, `${path} at ${position}`)
        counts.flips++
        if (refused) counts.refused++
      }
    }
  }
  return counts
}

/** Each file, cut to each shorter length. All of them are damage. */
export async function cutEverywhere(closed, stride, step = 1) {
  const log = await smallLog(closed)
  let cuts = 0
  for (const path of log.paths) {
    const bytes = log.disk.bytesOf(path)
    for (let size = 0; size < bytes.length; size++) {
      if (isPadding(path, size) && size % step !== 0) continue
      cuts++
      const refused = await checkDamage(
        log,
        path,
        bytes.subarray(0, size),
        !isPadding(path, size) || size % stride === 0,
      )
      assert.ok(refused, `${path} cut to ${size}`)
    }
  }
  return cuts
}
