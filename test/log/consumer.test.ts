// Named consumers and their stored positions.
import { MessageLog } from 'ropebuf/log'
import { expect, test } from 'vitest'
import { backup } from '../../src/log/backup.js'
import { salvage } from '../../src/log/salvage.js'
import { verify } from '../../src/log/verify.js'
import { tempDir } from '../support/common.js'
import { directoryIn, flipped, logOf, numbered, offsetsOf, openIn } from './support/logs.js'
import { LOG } from './support/simulated-disk.js'

const FILE = `${LOG}/ropebuf.consumers/mailer.position`
const code = (code) => ({ code })
const mailerIn = async (process) => (await openIn(process, { readOnly: true })).consumer('mailer')

test('a consumer goes on where it committed, each name on its own, and stat shows how far behind each is', async () => {
  const directory = tempDir()
  const log = await MessageLog.open(directory)
  await log.appendBatch(numbered(6))
  const mailer = await log.consumer('mailer')
  for await (const { offset } of mailer.read({ limit: 4 })) if (offset < 2) await mailer.commit()
  await log.consumer('late', { from: 5 })
  await log.close()
  const reader = await MessageLog.open(directory, { readOnly: true })
  expect((await reader.stat()).consumers).toEqual([
    { name: 'late', position: 5, lag: 1 },
    { name: 'mailer', position: 2, lag: 4 },
  ])
  const again = await reader.consumer('mailer', { from: 0 })
  expect(await offsetsOf(again.read())).toEqual([2, 3, 4, 5])
  for await (const _ of again.readBatches({ before: 5 })) await again.commit()
  expect(again.position).toBe(5)
  expect([await reader.removeConsumer('late'), await reader.removeConsumer('late')]).toEqual([true, false])
  expect((await reader.stat()).consumers).toEqual([{ name: 'mailer', position: 5, lag: 1 }])
})

test('after a crash at any step, the position is the last one committed or the one being committed', async () => {
  const { disk: whole } = await logOf(4)
  let crashes = 0
  for (let dieAt = 0, dead = true; dead; dieAt++) {
    for (let fate = 0; fate < 3; fate++) {
      const disk = whole.clone()
      const process = disk.process({ dieAt })
      let committed = 0
      const work = async () => {
        const mailer = await mailerIn(process)
        for await (const _ of mailer.read()) {
          await mailer.commit()
          committed++
        }
      }
      await work().catch((error) => expect(process.dead, error).toBe(true))
      dead = process.dead
      crashes += Number(dead)
      if (fate === 2) {
        // A second process dies in its first commit, before the disk has what the first one wrote.
        let isOpen = false
        const second = disk.process({ before: (name) => isOpen && name === 'sync' && second.kill() })
        const mailer = await mailerIn(second)
        isOpen = true
        committed = mailer.position
        await mailer.commit(Math.min(4, committed + 1)).catch(() => {})
      }
      if (fate > 0) disk.cutPower()
      expect([committed, committed + 1]).toContain((await mailerIn(disk.process())).position)
    }
  }
  expect(crashes).toBeGreaterThan(150)
})

test('a commit needs no free space, and commits that overlap share a write', async () => {
  const { disk } = await logOf(9)
  const process = disk.process()
  const mailer = await mailerIn(process)
  disk.fill()
  process.calls.length = 0
  const outcomes = await Promise.allSettled([1, 2, 10, 9, 7].map((offset) => mailer.commit(offset)))
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual([
    undefined,
    undefined,
    'ERR_OUT_OF_RANGE',
    undefined,
    undefined,
  ])
  expect(process.calls.filter((name) => name === 'sync')).toHaveLength(1)
  expect((await mailerIn(disk.process())).position).toBe(7)
})

test('a position never lies past what a power cut leaves', async () => {
  const { disk, log } = await logOf(2, { durability: 'manual' })
  await (await log.consumer('mailer')).commit(2)
  expect(disk.entries.get(`${LOG}/00000000000000000000.log`).durable.length).toBe(8192 + 2 * 53)
})

test('a consumer that retention has overtaken is told, and goes on once it is moved', async () => {
  const { log } = await logOf(5)
  const mailer = await log.consumer('mailer', { from: 1 })
  await log.removeBefore(3)
  await expect(mailer.read().next()).rejects.toMatchObject({ code: 'ERR_OFFSET_REMOVED', firstOffset: 3 })
  await mailer.commit(3)
  expect(await offsetsOf(mailer.read())).toEqual([3, 4])
  expect((await log.consumer('new')).position).toBe(3)
})

test("a position that is damaged in both copies, or is another log's, is an error and not a fresh start", async () => {
  const [{ disk, log }, other] = [await logOf(2), await logOf(2)]
  for (const each of [log, other.log]) await (await each.consumer('mailer')).commit(1)
  for (const bytes of [flipped(flipped(disk.bytesOf(FILE), 30), 4126), other.disk.bytesOf(FILE)]) {
    disk.tamper(FILE, bytes)
    const damage = { code: 'ERR_LOG_DAMAGED', file: FILE }
    await expect(mailerIn(disk.process())).rejects.toMatchObject(damage)
    expect((await verify(directoryIn(disk.process()))).damage).toMatchObject([damage])
  }
})

test.each([backup, salvage])('%o keeps the positions', async (copy) => {
  const { disk, log } = await logOf(7)
  await (await log.consumer('mailer')).commit(5)
  await log.close()
  const target = directoryIn(disk.process(), {}, '/data/new')
  await copy(directoryIn(disk.process()), target)
  disk.cutPower()
  expect(await offsetsOf((await (await MessageLog._open(target)).consumer('mailer')).read())).toEqual([5, 6])
})

test('wrong names and options are refused, and create nothing', async () => {
  const { log } = await logOf(1)
  for (const name of ['', '../up', 'a/b', '.hidden', 'a\n', 'é', 'a'.repeat(129), 7])
    for (const call of [log.consumer(name), log.removeConsumer(name)].map((each) =>
      each.catch((error) => error),
    ))
      expect(await call).toMatchObject(code('ERR_INVALID_ARGUMENT'))
  await expect(log.consumer('a', { from: 2 })).rejects.toMatchObject(code('ERR_OUT_OF_RANGE'))
  expect((await log.stat()).consumers).toEqual([])
  const mailer = await log.consumer('mailer')
  expect(() => mailer.read({ from: 0 })).toThrow(/not 'from'/)
  await expect(mailer.commit({ offset: 0 })).rejects.toMatchObject(code('ERR_INVALID_ARGUMENT'))
})
