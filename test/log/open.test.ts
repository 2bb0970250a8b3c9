import { spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32, RopeError } from 'ropebuf'
import { MessageLog, salvageLog, verifyLog } from 'ropebuf/log'
import { describe, expect, onTestFinished, test } from 'vitest'
import { tempDir } from '../support/common.js'
import { checkMessages, killRepeatedly, startWriter } from './support/kills.js'
import { segmentAt } from './support/logs.js'

const refusal = (code, text) => ({ code, message: expect.stringContaining(text) })
const logFiles = (directory) => readdirSync(directory).filter((name) => !name.endsWith('.log'))

function running(directory, options?) {
  const writer = startWriter(directory, options)
  onTestFinished(writer.kill)
  return writer
}

describe('opening', () => {
  test('refuses a directory that holds something else, by name, and leaves it alone', async () => {
    for (const name of ['notes.txt', '00000000000000000000.log']) {
      const directory = tempDir()
      writeFileSync(join(directory, name), 'mine')
      for (const attempt of [
        MessageLog.open(directory),
        verifyLog(directory),
        salvageLog(directory, tempDir()),
      ].map((promise) => promise.catch((error) => error)))
        expect(await attempt).toMatchObject(
          refusal('ERR_NOT_A_LOG', `${directory} is not a ropebuf log: it holds ${name}`),
        )
      await expect(MessageLog.open(join(directory, name))).rejects.toMatchObject(
        refusal('ERR_NOT_A_LOG', 'not a directory'),
      )
      expect(readdirSync(directory)).toEqual([name])
    }
  })

  test('creates a log for a writer only, also at the root of a fresh file system', async () => {
    const root = tempDir()
    await expect(MessageLog.open(join(root, 'a'), { readOnly: true })).rejects.toMatchObject(
      refusal('ERR_NOT_A_LOG', 'does not exist'),
    )
    await expect(MessageLog.open(root, { readOnly: true })).rejects.toMatchObject({ code: 'ERR_NOT_A_LOG' })
    mkdirSync(join(root, 'lost+found'))
    for (const directory of [root, join(root, 'a', 'b')]) {
      await (await MessageLog.open(directory)).close()
      expect(await verifyLog(directory)).toMatchObject({ messages: 0, damage: [] })
    }
  })

  test('refuses a newer format by its version', async () => {
    const directory = tempDir()
    await (await MessageLog.open(directory)).close()
    const path = join(directory, 'ropebuf.manifest')
    const manifest = Buffer.concat([readFileSync(path), Buffer.alloc(20)])
    manifest.writeUInt16BE(2, 8)
    manifest.writeUInt32BE(crc32(manifest.subarray(0, -4)), 56)
    writeFileSync(path, manifest)
    const newer = refusal('ERR_LOG_VERSION', `${path} has format version 2,`)
    for (const readOnly of [true, false])
      await expect(MessageLog.open(directory, { readOnly })).rejects.toMatchObject(newer)
    await expect(salvageLog(directory, tempDir())).rejects.toMatchObject(newer)
  })

  test('and closing a closed log changes no byte', async () => {
    const directory = tempDir()
    const log = await MessageLog.open(directory)
    await log.append('a')
    await log.close()
    const before = readFileSync(segmentAt(0, directory))
    await (await MessageLog.open(directory)).close()
    expect(readFileSync(segmentAt(0, directory)).equals(before)).toBe(true)
  })

  test.each([
    [{ segmentBytes: 0 }, 'segmentBytes'],
    [{ segmentBytes: '1' }, 'segmentBytes'],
    [{ durability: 'never' }, 'durability'],
    [{ syncIntervalMs: 5 }, "'interval'"],
    [{ maxMessageBytes: 2 ** 30 }, 'maxMessageBytes'],
    [{ highWaterMark: 11, maxPendingBytes: 10 }, 'highWaterMark'],
    [{ retention: { maxAge: 5 } }, "'maxAge'"],
    [{ retention: { maxBytes: Number.NaN } }, 'maxBytes'],
    [{ readonly: true }, "'readonly'"],
    [null, 'options'],
  ])('refuses the options %j before it creates anything', async (options, named) => {
    const directory = tempDir()
    const error = await MessageLog.open(directory, options).catch((error) => error)
    expect(error).toBeInstanceOf(RopeError)
    expect(error.message).toContain(named)
    expect(readdirSync(directory)).toEqual([])
  })
})

describe('the lock', () => {
  test.each([1, 200])('admits one of many writers, in a directory name of %i letters', async (length) => {
    const directory = join(tempDir(), 'd'.repeat(length))
    const outcomes = await Promise.allSettled(Array.from({ length: 6 }, () => MessageLog.open(directory)))
    expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual([
      ...Array(5).fill('ERR_LOG_LOCKED'),
      undefined,
    ])
    const reader = await MessageLog.open(directory, { readOnly: true })
    expect((await reader.stat()).locked).toBe(true)
    await outcomes.find(({ value }) => value).value.close()
    expect((await reader.stat()).locked).toBe(false)
    await (await MessageLog.open(directory)).close()
  })

  test.runIf(process.platform === 'linux')(
    'stays with a stopped process, and ends with a killed one',
    async () => {
      const directory = tempDir()
      const writer = running(directory)
      await writer.started
      writer.child.kill('SIGSTOP')
      await expect(MessageLog.open(directory)).rejects.toMatchObject(refusal('ERR_LOG_LOCKED', directory))
      await writer.kill()
      await (await MessageLog.open(directory)).close()
      expect(logFiles(directory).filter((name) => name.startsWith('writer'))).toEqual([])
    },
  )

  const container = ['unshare', '--user', '--map-root-user', '--pid', '--net', '--kill-child']
  const hasNamespaces = spawnSync(container[0], [...container.slice(1), 'true']).status === 0
  if (!hasNamespaces) process.stderr.write('Skipping the lock test in namespaces: unshare is not available\n')

  test.runIf(hasNamespaces)(
    'holds between writers that are each PID 1, and frees itself on a restart',
    async () => {
      const directory = tempDir()
      const first = running(directory, { prefix: container })
      await first.started
      expect((await running(directory, { prefix: container }).ended).errors).toContain('ERR_LOG_LOCKED')
      const { acknowledged } = await first.kill()
      const restarted = running(directory, { prefix: container })
      await restarted.started
      expect((await restarted.kill()).acknowledged).toBeGreaterThan(acknowledged)
    },
  )
})

describe('a real process', () => {
  test('loses no acknowledged message to kill -9, and a follower in another sees each once', async () => {
    expect(await killRepeatedly(tempDir(), 6, 1)).toBeGreaterThan(6)
  })

  test('can be read and verified while it writes and rolls', async () => {
    const directory = tempDir()
    await running(directory, { segmentBytes: 5000 }).started
    const reader = await MessageLog.open(directory, { readOnly: true })
    for (let i = 0; i < 3; i++) {
      expect(await verifyLog(directory)).toMatchObject({ damage: [], tornTail: undefined })
      expect(await checkMessages(reader)).toBeLessThanOrEqual((await reader.stat()).nextOffset)
    }
  })

  test.skipIf(process.platform === 'win32')(
    'that runs out of file space stops, and its log reopens whole',
    async () => {
      const directory = tempDir()
      const prefix = ['sh', '-c', 'ulimit -f 40 && exec "$@"', 'sh']
      const { acknowledged, errors } = await running(directory, { prefix, segmentBytes: 1e6 }).ended
      expect(errors).toBe('ERR_LOG_FAILED EFBIG')
      const log = await MessageLog.open(directory)
      expect(log.tornTail.bytes).toBeGreaterThan(0)
      expect(await checkMessages(log)).toBe(acknowledged)
      expect(await log.append('more')).toBe(acknowledged)
      await log.close()
    },
  )
})
