// What the log does to the files around it, and how it makes its own.
import { execFileSync } from 'node:child_process'
import {
  chownSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { backupLog, MessageLog, salvageLog, verifyLog } from 'ropebuf/log'
import { describe, expect, test } from 'vitest'
import { salvage } from '../../src/log/salvage.js'
import { verify } from '../../src/log/verify.js'
import { tempDir } from '../support/common.js'
import { directoryIn, logOf, newDisk, numbered, openIn, segmentAt, textsOf } from './support/logs.js'
import { canMount, scene } from './support/mounts.js'
import { LOG, systemError } from './support/simulated-disk.js'

const isPosix = process.platform !== 'win32'

describe('a file that is only named like a segment', () => {
  test.each([
    ['text', async () => Buffer.from('mine')],
    ['nothing', async () => Buffer.alloc(0)],
    ['much text', async () => Buffer.alloc(20_000, 'mine')],
    ["another log's empty segment", async () => (await logOf(0)).disk.bytesOf(segmentAt(0))],
  ])('and holds %s is reported and left alone, wherever it lies', async (_, content) => {
    const { disk, log: first } = await logOf(8)
    await first.removeBefore(3)
    await first.close()
    const bytes = await content()
    // Before the log, inside it, where the next roll would go, and where the log will come to.
    const paths = [0, 4, 8, 9, 14].map((base) => segmentAt(base))
    for (const path of paths) disk.tamper(path, bytes)
    for (const count of [9, 0]) {
      const log = await openIn(disk.process(), { segmentBytes: 170 })
      expect([log.foreignFiles, log.removedFiles]).toEqual([paths, []])
      for (const text of numbered(count, 8)) await log.append(text)
      for (let from = 3; from < 17; from++)
        expect(await textsOf(log, { from })).toEqual(numbered(17).slice(from))
      await log.close()
    }
    const process = disk.process()
    expect(await verify(directoryIn(process))).toMatchObject({
      messages: 14,
      damage: [],
      foreignFiles: paths,
    })
    expect(await salvage(directoryIn(process), directoryIn(process, {}, '/data/new'))).toEqual({
      messages: 14,
      lost: [],
    })
    expect(await (await openIn(process)).removeBefore(17)).toBe(17)
    expect(paths.map((path) => disk.bytesOf(path))).toEqual(paths.map(() => bytes))
  })

  test.runIf(isPosix)('can be a directory, a FIFO or a dangling link', async () => {
    const directory = tempDir()
    await (await MessageLog.open(directory)).close()
    const paths = [5, 6, 7].map((base) => segmentAt(base, directory))
    mkdirSync(paths[0])
    execFileSync('mkfifo', [paths[1]])
    symlinkSync('nowhere', paths[2])
    const log = await MessageLog.open(directory)
    await log.close()
    expect(log.foreignFiles).toEqual(paths)
  })

  test("is told from the log's own leftovers, which are deleted and reported", async () => {
    const { disk, log } = await logOf(6)
    const removed = disk.bytesOf(segmentAt(0))
    await log.removeBefore(3)
    await log.close()
    const process = disk.process({ before: (name) => name === 'rename' && process.kill() })
    await expect((await openIn(process, { segmentBytes: 170 })).append('rolls')).rejects.toThrow()
    disk.tamper(segmentAt(0), removed)
    const header = disk.bytesOf(segmentAt(6))
    for (const bytes of [header, header.subarray(0, 30), Buffer.alloc(4096), Buffer.from('mine')]) {
      const copy = disk.clone()
      copy.tamper(segmentAt(6), bytes)
      const { removedFiles, foreignFiles } = await openIn(copy.process())
      const isMine = String(bytes) === 'mine'
      expect(removedFiles).toEqual(isMine ? [segmentAt(0)] : [segmentAt(0), segmentAt(6)])
      expect(foreignFiles).toEqual(isMine ? [segmentAt(6)] : [])
      expect([0, 6].map((base) => copy.entries.has(segmentAt(base)))).toEqual([false, isMine])
    }
  })
})

test("a file that is named like another log's trim removes nothing", async () => {
  const { disk, log } = await logOf(6)
  await log.close()
  disk.tamper(`${LOG}/trim-0123456789abcdef-3`, Buffer.from('mine'))
  expect(await textsOf(await openIn(disk.process()))).toEqual(numbered(6))
})

test('a directory that holds only dotfiles or Thumbs.db counts as empty, and keeps them', async () => {
  const names = ['.gitignore', '._x', 'Thumbs.db', 'desktop.ini']
  const [source, ...targets] = [tempDir(), tempDir(), tempDir()]
  for (const directory of [source, ...targets])
    for (const name of names) writeFileSync(join(directory, name), 'mine')
  await (await MessageLog.open(source)).close()
  await backupLog(source, targets[0])
  await salvageLog(source, targets[1])
  for (const directory of [source, ...targets]) {
    expect(await verifyLog(directory)).toMatchObject({ segments: 1, damage: [] })
    expect(readdirSync(directory)).toEqual(expect.arrayContaining(names))
  }
})

describe.runIf(isPosix)('new files', () => {
  const statsIn = (directory) =>
    ['.', ...readdirSync(directory, { recursive: true })].map((name) => statSync(join(directory, name)))
  const modesIn = (directory) => new Set(statsIn(directory).map(({ mode }) => mode.toString(8)))

  async function use(directory, options?) {
    const log = await MessageLog.open(directory, { segmentBytes: 1, ...options })
    for (const text of numbered(2)) await log.append(text)
    await log.consumer(`at-${log.nextOffset}`)
    await log.close()
  }

  test.each([
    [0o600, ['100600', '40700']],
    [0o666, ['100666', '40777']],
  ])('get the mode %i whatever the umask, and later ones and copies take after them', async (mode, modes) => {
    const [directory, copy, salvaged] = ['log', 'copy', 'salvaged'].map((name) => join(tempDir(), name))
    await use(directory, { mode })
    await use(directory)
    await backupLog(directory, copy)
    await salvageLog(directory, salvaged)
    expect([directory, copy, salvaged].map(modesIn)).toEqual(Array(3).fill(new Set(modes)))
  })

  test.each([640, 0o400, '600', -1])('cannot have the mode %j', async (mode) => {
    await expect(MessageLog.open(tempDir(), { mode })).rejects.toMatchObject({ code: 'ERR_INVALID_ARGUMENT' })
  })

  test.runIf(canMount())("that root makes belong to the log's owner", async () => {
    const directory = tempDir()
    await (await MessageLog.open(directory)).close()
    for (const name of ['.', ...readdirSync(directory)]) chownSync(join(directory, name), 65534, 65533)
    await use(directory)
    expect(new Set(statsIn(directory).map(({ uid, gid }) => `${uid}:${gid}`))).toEqual(
      new Set(['65534:65533']),
    )
  })

  test('are never written through a link', async () => {
    const [directory, other] = [tempDir(), join(tempDir(), 'other')]
    writeFileSync(other, 'mine')
    symlinkSync(other, join(directory, 'ropebuf.manifest.tmp'))
    await use(directory)
    expect(readFileSync(other, 'utf8')).toBe('mine')
  })
})

describe('a file that Windows says is in use', () => {
  const busyFor = (tries, code) => {
    const left = { rename: tries, remove: tries }
    return (name) => left[name]-- > 0 && Promise.reject(systemError(code))
  }

  test.each(['EPERM', 'EBUSY'])('(%s) is renamed and deleted once it is free', async (code) => {
    let before
    const disk = newDisk()
    const log = await openIn(disk.process({ before: (name) => before?.(name) }), { segmentBytes: 1 })
    before = busyFor(3, code)
    for (const text of numbered(2)) await log.append(text)
    before = busyFor(3, code)
    expect(await log.removeBefore(1)).toBe(1)
    expect(disk.entries.has(segmentAt(0))).toBe(false)
  })

  test('is the only failure that is tried again', async () => {
    const opening = openIn(newDisk().process({ before: busyFor(1, 'EIO') }))
    await expect(opening).rejects.toMatchObject({ code: 'ERR_LOG_IO', cause: { code: 'EIO' } })
  })
})

test.each([
  [{}, true],
  [{ blockingWrites: false }, false],
])('with %j, whether a segment may be written from this thread is %s', async (options, blocking) => {
  const disk = newDisk()
  const seen = []
  const before = (name, path, mode, asked) => {
    if (name === 'open' && mode !== 'r' && path.endsWith('.log') && 'blocking' in asked)
      seen.push(asked.blocking)
  }
  for (const text of numbered(2)) {
    const log = await openIn(disk.process({ before }), { segmentBytes: 1, ...options })
    await log.append(text)
    await log.close()
  }
  expect(seen).toEqual([blocking, blocking, blocking])
})

test.runIf(canMount('mkfs.ext4', 'fsfreeze', '/dev/loop-control'))(
  'without blockingWrites, the event loop runs on while the file system is frozen',
  async () => {
    const outcome = { waited: true, stalled: false }
    expect(await scene('frozen')).toEqual({ open: outcome, append: outcome, close: outcome })
  },
)
