// A seeded workload on the simulated disk, stopped at each of its I/O calls in turn. The soak run uses it too.
import assert from 'node:assert/strict'
import { verify } from '../../../src/log/verify.js'
import { seededBytes, seededRandom } from '../../support/common.js'
import { collect, directoryIn, newDisk, openIn } from './logs.js'

const SEGMENT_BYTES = 6000
const RETAINED_BYTES = 45_000

/** What the writer and a follower have been told. */
class Model {
  /** The bytes last offered for each offset. */
  offered = []
  /** The offsets at which the log may end: not inside an appendBatch. */
  boundaries = new Set([0])
  /** Offsets below these have been acknowledged as written, and as durable. */
  written = 0
  durable = 0
  removable = 0

  constructor(seed) {
    this.seed = seed
    this.options = {
      segmentBytes: SEGMENT_BYTES,
      durability: seed % 3 === 2 ? 'manual' : 'always',
      retention: seed % 2 === 1 ? { maxBytes: RETAINED_BYTES } : {},
    }
  }

  async append(log, messages) {
    const first = log.nextOffset
    const end = first + messages.length
    this.offered.splice(first, Infinity, ...messages)
    this.boundaries.add(end)
    assert.equal(await log.appendBatch(messages), first)
    this.written = Math.max(this.written, end)
    if (this.options.durability === 'always') this.durable = this.written
  }

  async check(log, least) {
    const messages = await collect(log.read())
    const first = log.firstOffset
    const end = first + messages.length
    assert.ok(end >= least, `the log ends at ${end}, and ${least} were acknowledged`)
    assert.ok(this.boundaries.has(end), `the log ends at ${end}, inside a batch`)
    for (const [index, { offset, data }] of messages.entries()) {
      assert.equal(offset, first + index)
      assert.ok(data.equals(this.offered[offset]), `offset ${offset} has the wrong bytes`)
    }
    if (first > this.removable) {
      // Retention removes a segment only from a log that is too large with it.
      assert.ok(this.options.retention.maxBytes, `offsets before ${first} are gone`)
      assert.ok((await log.stat()).bytes > RETAINED_BYTES - 20_000, `offsets before ${first} are gone`)
    }
    return end
  }
}

/** Whatever a follower in another process sees must survive, so it counts as acknowledged. */
async function follow(disk, model) {
  const log = await openIn(disk.process(), { readOnly: true })
  const finished = (async () => {
    for await (const { offset, data } of log.read({ follow: true })) {
      assert.ok(data.equals(model.offered[offset]))
      model.seen = Math.max(model.seen ?? 0, offset + 1)
    }
  })().catch((error) => error)
  return async () => {
    await log.close()
    const error = await finished
    if (error && error.code !== 'ERR_OFFSET_REMOVED') throw error
  }
}

/** Creates, appends, rolls, removes, closes and reopens, until `process` dies or fails. */
async function work(disk, process, model) {
  const random = seededRandom(model.seed)
  const message = () => seededBytes([0, random(40), random(900), random(3000)][random(4)], random(1e6))
  let stopFollowing
  let log
  try {
    for (let session = 0; session < 2; session++) {
      log = await openIn(process, model.options, { commitsUntilBusy: 1 })
      stopFollowing ??= await follow(disk, model)
      for (let round = 0; round < 5; round++) {
        const batches = Array.from({ length: 1 + random(3) }, () =>
          Array.from({ length: 1 + random(3) }, message),
        )
        const results = await Promise.allSettled(batches.map((batch) => model.append(log, batch)))
        for (const { reason } of results) if (reason) throw reason
        if (random(3) === 0) {
          await log.sync()
          model.durable = model.written
        }
        if (round === 3) {
          model.removable = Math.max(model.removable, log.nextOffset - random(3) * 5)
          await log.removeBefore(model.removable)
        }
      }
      await log.close()
      model.durable = model.written
    }
  } catch (error) {
    if (!process.dead && !process.failed) throw error
    assert.match(String(error.code), /^ERR_LOG_(FAILED|IO)$/, error)
    if (error.code === 'ERR_LOG_FAILED' && log) await assert.rejects(log.append('more'))
  } finally {
    await log?.close().catch(() => {})
    await stopFollowing?.()
  }
}

/** Reads as a reader would, recovers, appends, loses power, and reads again. */
async function checkAftermath(disk, model, least) {
  const isLog = await directoryIn(disk.process()).holdsLog()
  if (isLog) {
    assert.deepEqual((await verify(directoryIn(disk.process()))).damage, [])
    await model.check(await openIn(disk.process(), { readOnly: true }), least)
  }
  const process = disk.process()
  const log = await openIn(process, { segmentBytes: SEGMENT_BYTES })
  const end = await model.check(log, least)
  assert.deepEqual(
    await directoryIn(process).bases(),
    (await log.stat()).segments.map((each) => each.firstOffset),
  )
  assert.equal(await log.append('after'), end)
  process.kill()
  disk.cutPower()
  const reopened = await openIn(disk.process())
  const messages = await collect(reopened.read())
  assert.equal(String(messages.pop().data), 'after')
  assert.equal(reopened.nextOffset, end + 1)
  for (const { offset, data } of messages) assert.ok(data.equals(model.offered[offset]))
  return log.tornTail !== undefined
}

/** Some writes that find no room are got round. After any other failure, the writer must touch nothing. */
const writeErrorOf = (seed) => (seed % 2 === 0 ? 'EIO' : 'ENOSPC')

/** Runs the workload once for each of its calls, with that call going wrong. */
async function atEveryCall(seed, fault, check) {
  for (let call = 0; ; call++) {
    const disk = newDisk(seed * 10_000 + call)
    disk.shortWrites = true
    const model = new Model(seed)
    const process = disk.process({ [fault]: call, writeError: writeErrorOf(seed) })
    try {
      await work(disk, process, model)
      if (process.calls.length <= call) return call
      await check(disk, model, process, call)
    } catch (error) {
      error.message = `seed ${seed}, ${fault} ${call} (${process.calls[call]}): ${error.message}`
      throw error
    }
  }
}

const mustSurvive = (model, powerCut) => Math.max(powerCut ? model.durable : model.written, model.seen ?? 0)

/** A crash at one of these leaves the same files as a crash at the next call. */
export const HARMLESS_CALLS = ['read', 'size', 'list', 'close', 'isLocked']

/**
 * At each call but the `skipped` kinds: a kill, and a power cut. After every `stride`th, the same at each such
 * call of the recovery.
 */
export async function crashEverywhere(seed, stride, skipped = []) {
  const counts = { crashes: 0, recoveryCrashes: 0, tornTails: 0 }
  await atEveryCall(seed, 'dieAt', async (disk, model, { calls }, call) => {
    if (skipped.includes(calls[call])) return
    for (const powerCut of [false, true]) {
      if (powerCut) disk.cutPower()
      counts.crashes++
      if (await checkAftermath(disk.clone(), model, mustSurvive(model, powerCut))) counts.tornTails++
      for (let dieAt = 0; call % stride === seed % stride; dieAt++) {
        const again = disk.clone()
        const process = again.process({ dieAt })
        await openIn(process, model.options).catch((error) => assert.ok(process.dead, error))
        if (!process.dead) break
        if (skipped.includes(process.calls[dieAt])) continue
        const secondCut = disk.random(4) > 0
        if (secondCut) again.cutPower()
        counts.recoveryCrashes++
        await checkAftermath(again, model, mustSurvive(model, powerCut || secondCut))
      }
    }
  })
  return counts
}

/** At each call: an error. Then, but for the `skipped` kinds, the log is reopened as it is and after a power cut. */
export function failEverywhere(seed, skipped = []) {
  return atEveryCall(seed, 'failAt', async (disk, model, process, call) => {
    assert.equal(process.openFiles, 0)
    assert.equal(disk.holder, null)
    if (process.failed === 'sync' || (process.failed === 'write' && writeErrorOf(seed) === 'EIO'))
      assert.deepEqual(
        process.calls.slice(call + 1).filter((name) => name !== 'close'),
        [],
      )
    if (skipped.includes(process.failed)) return
    await checkAftermath(disk.clone(), model, mustSurvive(model, false))
    disk.cutPower()
    await checkAftermath(disk, model, mustSurvive(model, true))
  })
}
