// Backups of a log that is in use, and backups that go wrong.
import { join } from 'node:path'
import { backupLog, MessageLog, verifyLog } from 'ropebuf/log'
import { expect, onTestFinished, test } from 'vitest'
import { backup } from '../../src/log/backup.js'
import { verify } from '../../src/log/verify.js'
import { tempDir } from '../support/common.js'
import { checkMessages, startWriter } from './support/kills.js'
import { directoryIn, flipped, logOf, numbered, segmentAt, textsOf } from './support/logs.js'
import { LOG } from './support/simulated-disk.js'

const COPY = '/data/copy'
const backUp = (process, options?, path = COPY) =>
  backup(directoryIn(process), directoryIn(process, {}, path), options)
const openCopy = (disk) => MessageLog._open(directoryIn(disk.process(), {}, COPY))

test('the backup of a log that another process writes and rolls holds all that was acknowledged', async () => {
  const directory = tempDir()
  const writer = startWriter(directory, { segmentBytes: 5000 })
  onTestFinished(writer.kill)
  await writer.started
  const reader = await MessageLog.open(directory, { readOnly: true })
  for (let i = 0; i < 2; i++) {
    const target = join(tempDir(), 'copy')
    const acknowledged = (await reader.stat()).nextOffset
    const report = await backupLog(directory, target)
    expect(report.nextOffset).toBeGreaterThanOrEqual(acknowledged)
    expect(await verifyLog(target)).toMatchObject({
      messages: report.messages,
      damage: [],
      tornTail: undefined,
    })
    const copy = await MessageLog.open(target)
    expect([copy.id, await checkMessages(copy), (await copy.stat()).bytes]).toEqual([
      reader.id,
      report.nextOffset,
      report.bytes,
    ])
    await copy.close()
  }
})

test.each([
  ['always', 3],
  ['manual', 6],
])(
  'with %s durability, rolls and a removal before %i at any step of a backup leave a copy that opens whole',
  async (durability, bound) => {
    const firsts = []
    for (let call = 0; firsts.length === call; call++) {
      const { disk, log } = await logOf(5, { durability })
      let calls = 0
      let copying = false
      let wasCopying: boolean | undefined
      const disturb = async () => {
        wasCopying = copying
        for (const text of numbered(3, 5)) await log.append(text)
        await log.removeBefore(bound)
      }
      const before = (name, path) => {
        copying ||= name === 'open' && path === segmentAt(0, COPY)
        return calls++ === call && disturb()
      }
      const { firstOffset, nextOffset } = await backUp(disk.process({ before }))
      disk.cutPower()
      expect(nextOffset).toBeGreaterThanOrEqual(5)
      expect(await textsOf(await openCopy(disk))).toEqual(numbered(nextOffset).slice(firstOffset))
      // Once it is under way, retention can take nothing from it.
      if (wasCopying) expect(firstOffset).toBe(0)
      if (wasCopying !== undefined) firsts.push(firstOffset)
    }
    expect(new Set(firsts)).toEqual(new Set([0, bound]))
  },
)

test('retention that takes the oldest segment during every survey does not fail a backup', async () => {
  const { disk, log } = await logOf(40)
  const { segments } = await log.stat()
  const [bounds, last] = [
    segments.slice(1).map(({ firstOffset }) => firstOffset),
    segments.at(-1).firstOffset,
  ]
  const before = (name, path) =>
    name === 'open' && path === segmentAt(last) && log.removeBefore(bounds.shift())
  const { firstOffset, nextOffset, messages } = await backUp(disk.process({ before }))
  expect([firstOffset > 0, nextOffset, messages]).toEqual([true, 40, 40 - firstOffset])
  expect(await textsOf(await openCopy(disk))).toEqual(numbered(40).slice(firstOffset))
})

test('an interrupted backup never opens with part of the messages', async () => {
  const { disk: source } = await logOf(5)
  const outcomes = new Set()
  for (let dieAt = 0, dead = true; dead; dieAt++) {
    const disk = source.clone()
    const process = disk.process({ dieAt })
    await backUp(process).catch(() => {})
    dead = process.dead
    disk.cutPower()
    const report = await verify(directoryIn(disk.process(), {}, COPY)).catch((error) => ({ damage: [error] }))
    outcomes.add(report.damage[0]?.code ?? report.messages)
  }
  expect(outcomes).toEqual(new Set(['ERR_NOT_A_LOG', 'ERR_LOG_DAMAGED', 5]))
})

test('a backup that fails at any step closes its files, and can be made again in the same place', async () => {
  const { disk: source, log } = await logOf(4)
  await log.consumer('mailer')
  for (let failAt = 0; ; failAt++) {
    const disk = source.clone()
    const process = disk.process({ failAt })
    const error = await backUp(process).then(
      () => undefined,
      (error) => error,
    )
    if (!process.failed) return expect(failAt).toBeGreaterThan(70)
    expect(process.openFiles).toBe(0)
    if (error) await backUp(disk.process())
    expect(await textsOf(await openCopy(disk))).toEqual(numbered(4))
  }
})

test('a damaged log is not backed up in silence', async () => {
  const { disk } = await logOf(7)
  disk.tamper(segmentAt(3), flipped(disk.bytesOf(segmentAt(3)), 8240))
  await expect(backUp(disk.process())).rejects.toMatchObject({ code: 'ERR_LOG_DAMAGED', file: segmentAt(3) })
  expect(disk.snapshot(COPY).size).toBe(0)
})

test('a target that is in use or inside the log is refused, and progress ends at the total', async () => {
  const { disk } = await logOf(4)
  for (const path of [LOG, `${LOG}/copy`, '/data'])
    await expect(backUp(disk.process(), {}, path)).rejects.toMatchObject({ code: 'ERR_LOG_EXISTS' })
  const calls = []
  const { bytes } = await backUp(disk.process(), { onProgress: (...args) => calls.push(args) })
  expect([calls[0], calls.at(-1)]).toEqual([
    [8192 + 3 * 53, bytes],
    [bytes, bytes],
  ])
})
