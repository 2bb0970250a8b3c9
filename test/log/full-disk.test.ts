// Trimming a log on a disk that has no room.
import { describe, expect, test } from 'vitest'
import { verify } from '../../src/log/verify.js'
import { crashEveryTrim, fullDisk, TRIMS } from './support/full-disk.js'
import { directoryIn, logOf, numbered, openIn, settled, textsOf } from './support/logs.js'
import { canMount, scene } from './support/mounts.js'

test.each(Object.keys(TRIMS))(
  'with no page free, a crash at any step of %s leaves a whole log',
  async (name) => {
    expect(await crashEveryTrim(TRIMS[name], 1)).toBeGreaterThan(80)
  },
)

test('segments are removed even if a neighbour takes each page that they free', async () => {
  const disk = Object.assign(await fullDisk(8), { greedy: true })
  const log = await openIn(disk.process())
  expect([await log.removeBefore(3), await log.removeBefore(6)]).toEqual([3, 6])
  expect(await textsOf(await openIn(disk.process(), { readOnly: true }))).toEqual(numbered(2, 6))
})

test('a running writer makes room for the appends that are waiting, and its followers go on', async () => {
  const { disk, log, reader } = await logOf(3)
  const nexts = [log, reader].map((source) => source.read({ from: 3, follow: true }).next())
  await settled()
  disk.fill()
  expect(await Promise.all([log.removeBefore(3), log.append('after')])).toEqual([3, 3])
  expect((await Promise.all(nexts)).map(({ value }) => String(value.data))).toEqual(['after', 'after'])
})

test('a reader that a removal overtakes halfway is told of the removal, not of damage', async () => {
  const disk = await fullDisk(8)
  const outcomes = []
  let log
  const read = () =>
    textsOf(log, { from: 0 }).then(
      ({ length }) => length,
      (error) => error.code,
    )
  log = await openIn(
    disk.process({ before: async (name) => name === 'syncDirectory' && log && outcomes.push(await read()) }),
  )
  await log.removeBefore(3)
  expect(new Set(outcomes)).toEqual(new Set(['ERR_OFFSET_REMOVED']))
})

test('a roll for age that finds no room is put off, and leaves no file behind', async () => {
  const retention = { maxAgeMs: 60_000 }
  let time = 0
  const { disk, log: first } = await logOf(1, {}, { now: () => time })
  time = 50_000
  await first.append('young')
  await first.close()
  disk.fill()
  const files = [...disk.entries.keys()]
  const log = await openIn(disk.process(), { retention }, { now: () => 70_000 })
  expect([...disk.entries.keys()]).toEqual(files)
  expect(await log.append('fits the last page')).toBe(2)
  await log.close()
  expect(await verify(directoryIn(disk.process()))).toMatchObject({ messages: 3, damage: [] })
})

test('an append that needs a new segment fails with the cause', async () => {
  const { disk, log } = await logOf(3)
  disk.fill()
  await expect(log.append('more')).rejects.toMatchObject({
    code: 'ERR_LOG_FAILED',
    cause: { code: 'ENOSPC' },
  })
})

describe.runIf(canMount('mkfs.ext4', '/dev/loop-control'))('a real full disk', () => {
  test.each([
    ['tmpfs', '1000000', 'blocks'],
    ['ext4', '1000000', 'blocks'],
    ['ext4', '25000', 'inodes'],
  ])('of %s, with segments of %s bytes and no %s free, is trimmed and written again', async (...args) => {
    expect(await scene('full', ...args)).toEqual({
      free: 0,
      refusal: 'ENOSPC',
      second: 'ERR_LOG_LOCKED',
      first: 10,
      next: 10,
      texts: ['after'],
    })
  })
})
