// Locks that are lost, hidden, foreign or impossible.
import { spawnSync } from 'node:child_process'
import { chmodSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { MessageLog } from 'ropebuf/log'
import { describe, expect, it } from 'vitest'
import { Outcome } from '../../src/base/promises.js'
import { Directory } from '../../src/log/directory.js'
import { systemDisk } from '../../src/log/disk.js'
import { ROOT, tempDir } from '../support/common.js'
import { fullDisk } from './support/full-disk.js'
import { startWriter } from './support/kills.js'
import { numbered, openIn, segmentAt, textsOf } from './support/logs.js'
import { canMount, scene } from './support/mounts.js'
import { oustEverywhere } from './support/ousting.js'

const failed = { code: 'ERR_LOG_FAILED', message: expect.stringContaining('lock has been removed') }

it.each([
  ['append', (log) => log.append('lost')],
  ['close', (log) => log.close()],
])('a writer whose lock was deleted fails at %s, and leaves its successor alone', async (_name, action) => {
  const directory = tempDir()
  const ousted = await MessageLog.open(directory)
  await ousted.append('first')
  for (const name of readdirSync(directory)) if (name.endsWith('.lock')) rmSync(join(directory, name))
  const log = await MessageLog.open(directory)
  await log.append('second')
  await expect(action(ousted)).rejects.toMatchObject(failed)
  const texts = []
  for await (const { data } of log.read()) texts.push(String(data))
  await log.close()
  expect(texts).toEqual(['first', 'second'])
})

it.runIf(process.platform === 'linux')(
  "a write that is under way when the lock is deleted cannot replace the successor's message",
  async () => {
    const directory = tempDir()
    await (await MessageLog.open(directory)).close()
    const [begun, released] = [new Outcome(), new Outcome()]
    const open = async (...args) => {
      const file = await systemDisk.open(...args)
      const write = async (...args) => {
        begun.resolve()
        await released.promise
        return file.write(...args)
      }
      return { ...file, write }
    }
    const slow = await MessageLog._open(new Directory(directory, { disk: { ...systemDisk, open } }))
    const late = slow.append('from A')
    await begun.promise
    for (const name of readdirSync(directory)) if (name.endsWith('.lock')) rmSync(join(directory, name))
    const log = await MessageLog.open(directory)
    await log.append('from B')
    released.resolve()
    await expect(late).rejects.toMatchObject(failed)
    expect(await textsOf(log)).toEqual(['from B'])
    await log.close()
  },
)

it('nothing is acknowledged into a directory that was removed', async () => {
  const directory = tempDir()
  const log = await MessageLog.open(directory)
  rmSync(directory, { recursive: true })
  await expect(log.append('nowhere')).rejects.toMatchObject(failed)
})

it.each([2, 3])(
  'a writer that is ousted at any I/O step costs no acknowledged message (seed %i)',
  async (seed) => {
    expect(await oustEverywhere(seed)).toBeGreaterThan(40)
  },
)

it("after ousting a writer from a full disk, the log can be trimmed but not written in that writer's file", async () => {
  const disk = Object.assign(await fullDisk(5), { ousted: true })
  await expect((await openIn(disk.process())).append('a')).rejects.toMatchObject({
    cause: { code: 'ENOSPC' },
  })
  const log = await openIn(disk.process())
  await log.removeBefore(3)
  await log.append('message 5')
  expect([disk.entries.has(segmentAt(5)), disk.ousted]).toEqual([true, false])
  expect(await textsOf(log)).toEqual(numbered(3, 3))
})

/** The directory of a killed writer, and the path of its lock. */
async function deadLock() {
  const directory = tempDir()
  const writer = startWriter(directory, { segmentBytes: 1e9 })
  await writer.started
  await writer.kill()
  return [
    directory,
    join(
      directory,
      readdirSync(directory).find((name) => name.endsWith('.lock')),
    ),
  ]
}

it.runIf(process.platform === 'linux')(
  'a lock that is not provably dead is taken over with a new segment',
  async () => {
    const [directory, lock] = await deadLock()
    renameSync(lock, join(directory, 'writer-0123456789abcdef.lock'))
    const log = await MessageLog.open(directory)
    expect((await log.stat()).segments.map(({ firstOffset }) => firstOffset)).toEqual([0, log.nextOffset])
    await log.close()
    expect(readdirSync(directory).filter((name) => name.startsWith('writer'))).toEqual([])
  },
)

describe.runIf(canMount('bindfs', '/dev/fuse'))(
  'a second writer that sees the log through another view',
  () => {
    const views = [
      ['real', 'mount'],
      ['mount', 'real'],
    ]

    it.each(views)('is refused (first: %s, second: %s)', async (...args) => {
      expect(await scene('twoViews', ...args)).toEqual({
        second: expect.stringContaining('ERR_LOG_LOCKED'),
        third: 1,
        texts: ['first', 'third'],
        damage: [],
        locks: [],
      })
    })

    it.each(views)('and cannot see the first at all, stops it (first: %s, second: %s)', async (...args) => {
      expect(await scene('twoViews', ...args, 'apart')).toEqual({
        second: expect.stringContaining('appended 1 message at offset 1'),
        third: 'ERR_LOG_FAILED',
        texts: ['first', 'second'],
        damage: [],
        locks: [],
      })
    })
  },
)

it.runIf(canMount('mkfs.exfat', 'mount.exfat-fuse', '/dev/fuse', '/dev/loop-control'))(
  'a file system that cannot hold a socket is named as the cause, stays clean, and takes a backup',
  async () => {
    expect(await scene('withoutSockets')).toEqual({
      code: 'ERR_LOG_IO',
      message: expect.stringMatching(/cannot hold a Unix socket.*Keep the log on one that can/),
      litter: [],
      texts: ['kept'],
    })
  },
)

it.runIf(canMount())("another user's dead lock is named as such, with the way out", async () => {
  const [directory, lock] = await deadLock()
  for (const name of ['.', ...readdirSync(directory)]) chmodSync(join(directory, name), 0o777)
  chmodSync(lock, 0o755)
  // The code is loaded first, since that user may not be able to read it.
  const script = `const { commands } = await import('./dist/cli/log/index.js')
    process.setgid(65534); process.setuid(65534)
    await commands.stat.run([process.argv[1]])
    await commands.append.run([process.argv[1]]).catch((error) => console.log(error.code, error.message))`
  const asNobody = () =>
    spawnSync(process.execPath, ['--input-type=module', '-e', script, directory], {
      cwd: ROOT,
      encoding: 'utf8',
    })
  const { stdout, stderr } = asNobody()
  const advice = `the lock ${lock} belongs to user 0, and this user has no permission`
  expect(stdout).toContain(`writer        unknown\nERR_LOG_LOCKED ${advice}`)
  expect(stderr).toMatch(/belongs to user 0.*delete the lock if no writer is running/)
  rmSync(lock)
  expect(asNobody().stdout).toContain('writer        none\nappended 0 messages')
})
