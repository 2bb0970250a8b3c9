// A log that is put back to an earlier state under its readers.
import { renameSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { backupLog, MessageLog } from 'ropebuf/log'
import { describe, expect, test } from 'vitest'
import { tempDir } from '../support/common.js'
import { logOf, newDisk, numbered, offsetsOf, openIn, settled, textsOf } from './support/logs.js'
import { LOG } from './support/simulated-disk.js'

const REWOUND = { code: 'ERR_LOG_REWOUND', file: LOG }

describe.each([
  ['one segment', 1e6],
  ['several segments', 110],
])('in %s', (_, segmentBytes) => {
  async function write(disk, texts) {
    // A clock that stands still, and texts of one length: only the bytes tell the two histories apart.
    const log = await openIn(disk.process(), { segmentBytes }, { now: () => 1 })
    for (const text of texts) await log.append(text)
    await log.close()
  }

  /** Six messages, and the way back to three, followed by `count` others before any reader can look. */
  async function scene() {
    const disk = newDisk()
    await write(disk, numbered(3))
    const earlier = disk.clone()
    await write(disk, numbered(3, 3))
    const restore = async (count) => {
      await write(
        earlier,
        numbered(count, 3).map((text) => text.toUpperCase()),
      )
      disk.restore(LOG, earlier.snapshot(LOG))
    }
    return { disk, restore, reader: await openIn(disk.process(), { readOnly: true }) }
  }

  test.each([0, 2, 5])('a waiting follower fails, when the log has grown again by %i', async (count) => {
    const { reader, restore } = await scene()
    const followers = [0, 5, 6].map((from) =>
      offsetsOf(reader.read({ from, follow: true })).catch((error) => error),
    )
    await settled()
    await restore(count)
    expect(await Promise.all(followers)).toMatchObject([REWOUND, REWOUND, REWOUND])
  })

  test.each([0, 3, 5])(
    'a follower that was busy meanwhile fails, when it has grown again by %i',
    async (count) => {
      const { reader, restore } = await scene()
      const follower = reader.read({ from: 5, follow: true })
      await follower.next()
      await restore(count)
      const newcomer = reader.read({ from: 3, follow: true, limit: count + 1 })
      const rest = offsetsOf(newcomer)
      await settled()
      await expect(follower.next()).rejects.toMatchObject(REWOUND)
      await reader.close()
      expect(await rest).toHaveLength(count)
    },
  )

  test('a new follower gets nothing of the old history from one that has not noticed yet', async () => {
    const { disk, reader, restore } = await scene()
    const idle = reader.read({ from: 6, follow: true })
    const taken = idle.next()
    await settled()
    await write(disk, ['message 6'])
    await taken
    await restore(3)
    const texts = textsOf(reader, { from: 6, follow: true, limit: 1 })
    await settled()
    await write(disk, ['MESSAGE 6'])
    expect(await texts).toEqual(['MESSAGE 6'])
    await expect(idle.next()).rejects.toMatchObject(REWOUND)
  })

  test('a new read sees the restored log', async () => {
    const { reader, restore } = await scene()
    await restore(1)
    expect([await textsOf(reader), reader.nextOffset]).toEqual([[...numbered(3), 'MESSAGE 3'], 4])
  })

  test.each([0, 5])(
    'a consumer that had committed more fails until it is moved (grown by %i)',
    async (count) => {
      const { disk, reader, restore } = await scene()
      await (await reader.consumer('mailer')).commit(5)
      const positions = disk.snapshot(`${LOG}/ropebuf.consumers`)
      await restore(count)
      disk.tamper(`${LOG}/ropebuf.consumers`, Buffer.alloc(0))
      disk.restore(LOG, positions, false)
      const consumer = await (await openIn(disk.process(), { readOnly: true })).consumer('mailer')
      await expect(consumer.read().next()).rejects.toMatchObject(REWOUND)
      await consumer.commit(3)
      expect(await offsetsOf(consumer.read())).toHaveLength(count)
    },
  )
})

test.each([false, true])('a read in mid-log does not join two histories (grown again: %s)', async (grown) => {
  const { disk, log, reader } = await logOf(1)
  const earlier = disk.clone()
  for (const text of numbered(8, 1)) await log.append(text)
  const iterator = reader.read()
  for (let i = 0; i < 3; i++) await iterator.next()
  const other = await openIn(earlier.process(), { segmentBytes: 170 })
  for (const text of numbered(grown ? 8 : 0, 1)) await other.append(text.toUpperCase())
  disk.restore(LOG, earlier.snapshot(LOG))
  await expect(iterator.next()).rejects.toMatchObject(REWOUND)
})

test('a follower with nothing left to compare still notices that the log has shrunk', async () => {
  const { disk, log, reader } = await logOf(1)
  const earlier = disk.snapshot(LOG)
  await log.append('more')
  await log.removeBefore(2)
  const next = reader.read({ follow: true }).next()
  await settled()
  disk.restore(LOG, earlier)
  await expect(next).rejects.toMatchObject(REWOUND)
})

test('two renames with a pause between them fail a follower that was past the backup, and no other', async () => {
  const [live, copy, aside] = ['live', 'copy', 'aside'].map((name) => join(tempDir(), name))
  const log = await MessageLog.open(live)
  await log.append('kept')
  await backupLog(live, copy)
  const follow = async (path) => (await MessageLog.open(path, { readOnly: true })).read({ follow: true })
  const [early, late] = [await follow(live), await follow(live)]
  await early.next()
  await log.append('lost').then(() => log.close())
  await late.next().then(() => late.next())
  const rewound = late.next().catch((error) => error.code)
  await sleep(50)
  renameSync(live, aside)
  const resumed = early.next()
  await sleep(100)
  renameSync(copy, live)
  expect(await rewound).toBe('ERR_LOG_REWOUND')
  const restored = await MessageLog.open(live)
  await restored.append('new').then(() => restored.close())
  expect(String((await resumed).value.data)).toBe('new')
  renameSync(live, copy)
  await expect(early.next()).rejects.toMatchObject({ code: 'ERR_LOG_DAMAGED' })
})
