import { describe, expect, test } from 'vitest'
import { salvage } from '../../src/log/salvage.js'
import { verify } from '../../src/log/verify.js'
import { checkSalvage, cutEverywhere, flipEverywhere, smallLog } from './support/damage.js'
import {
  directoryIn,
  flipped,
  newDisk,
  numbered,
  openIn,
  readUntilError,
  segmentAt,
  textsOf,
} from './support/logs.js'
import { LOG } from './support/simulated-disk.js'

const MANIFEST = `${LOG}/ropebuf.manifest`
const damageAt = (file, position = expect.any(Number)) => ({ code: 'ERR_LOG_DAMAGED', file, position })

/** Twelve batches of one message, 53 or 54 bytes each, in segments 0, 3, 6 and 9. */
async function fourSegments(closed = true) {
  const disk = newDisk()
  const process = disk.process()
  const log = await openIn(process, { segmentBytes: 170 })
  for (const text of numbered(12)) await log.append(text)
  if (closed) await log.close()
  process.kill()
  return { disk, expected: numbered(12).map((text, offset) => ({ offset, data: Buffer.from(text) })) }
}

// A killed writer's two marks differ, which is the harder case. The soak run takes a closed log too, and all the padding.
test('a log never gives a wrong or short result with any one byte flipped', async () => {
  const { flips, refused } = await flipEverywhere(false, [0xff], 512, 128)
  expect(flips).toBeGreaterThan(600)
  expect(refused).toBeGreaterThan(350)
})

test('every truncation is damage, those at a batch boundary included', async () => {
  expect(await cutEverywhere(false, 512, 128)).toBeGreaterThan(600)
})

describe.each([
  ['closed', true],
  ['killed', false],
])('the log of a %s writer', (_, closed) => {
  test.each([
    [0, { from: 0, to: 2 }],
    [3, { from: 3, to: 5 }],
    [9, { from: 9, to: Infinity }],
  ])('is damaged when segment %i is missing', async (base, lost) => {
    const { disk, expected } = await fourSegments(closed)
    disk.tamper(segmentAt(base), null)
    await expect(openIn(disk.process())).rejects.toMatchObject(damageAt(segmentAt(base)))
    const { error } = await readUntilError(() => openIn(disk.process(), { readOnly: true }))
    expect(error).toMatchObject(damageAt(segmentAt(base)))
    expect((await verify(directoryIn(disk.process()))).damage).toMatchObject([damageAt(segmentAt(base))])
    expect((await checkSalvage(disk, expected)).lost).toEqual([lost])
  })

  test('names the batch whose length is flipped, and salvage loses that one only', async () => {
    const { disk, expected } = await fourSegments(closed)
    disk.tamper(segmentAt(9), flipped(disk.bytesOf(segmentAt(9)), 8192 + 53 + 9))
    await expect(openIn(disk.process())).rejects.toMatchObject(damageAt(segmentAt(9), 8192 + 53))
    expect(await checkSalvage(disk, expected)).toEqual({ messages: 11, lost: [{ from: 10, to: 10 }] })
  })

  test('drops and reports bytes after the synced end, once', async () => {
    const { disk } = await fourSegments(closed)
    const bytes = disk.bytesOf(segmentAt(9))
    // A copy of a valid batch: only its position tells it from the real thing.
    disk.tamper(segmentAt(9), Buffer.concat([bytes, bytes.subarray(-54)]))
    const tornTail = { file: segmentAt(9), position: bytes.length, bytes: 54 }
    expect(await verify(directoryIn(disk.process()))).toEqual({
      messages: 12,
      segments: 4,
      damage: [],
      tornTail,
    })
    const log = await openIn(disk.process())
    expect(log.tornTail).toEqual(tornTail)
    expect(await textsOf(log)).toEqual(numbered(12))
    await log.close()
    expect((await openIn(disk.process())).tornTail).toBeUndefined()
  })
})

test('the zeros that a busy writer lays ahead are no torn tail, and are gone once it closes', async () => {
  const disk = newDisk()
  const process = disk.process()
  const log = await openIn(process, { segmentBytes: 20_000 }, { commitsUntilBusy: 2 })
  for (const text of numbered(4)) await log.append(text)
  const bytes = disk.bytesOf(segmentAt(0))
  const end = 8192 + 4 * 53
  expect(bytes.length).toBe(8192 + 20_000)
  const [quiet, torn, zeroed] = [disk.clone(), disk.clone(), disk.clone()]
  torn.tamper(segmentAt(0), flipped(bytes, 20_000))
  zeroed.tamper(segmentAt(0), Buffer.from(bytes).fill(0, end - 53))
  expect((await openIn(quiet.process())).tornTail).toBeUndefined()
  expect((await openIn(torn.process())).tornTail).toMatchObject({ position: end })
  await expect(openIn(zeroed.process())).rejects.toMatchObject(damageAt(segmentAt(0), end - 53))
  await log.close()
  expect([disk, quiet].map((each) => each.bytesOf(segmentAt(0)).length)).toEqual([end, end])
})

test('a tail that a killed recovery had cut off cannot come back behind new messages', async () => {
  const { disk } = await fourSegments()
  const bytes = disk.bytesOf(segmentAt(9))
  disk.tamper(segmentAt(9), Buffer.concat([bytes, Buffer.from('torn')]))
  const first = disk.process({ before: (name) => name === 'sync' && first.kill() })
  await expect(openIn(first)).rejects.toThrow()
  await openIn(disk.process())
  expect(disk.entries.get(segmentAt(9)).durable.length).toBe(bytes.length)
})

test('after a crash the whole last segment is checked, however long', async () => {
  const disk = newDisk()
  const process = disk.process()
  const log = await openIn(process)
  for (let i = 0; i < 3; i++) await log.append(Buffer.alloc(50_000))
  process.kill()
  disk.tamper(segmentAt(0), flipped(disk.bytesOf(segmentAt(0)), 9000))
  await expect(openIn(disk.process())).rejects.toMatchObject(damageAt(segmentAt(0), 8192))
})

test('what recovery has kept is from then on protected as acknowledged data', async () => {
  const disk = newDisk()
  const process = disk.process()
  await (await openIn(process, { durability: 'manual' })).append('written, not synced')
  process.kill()
  const second = disk.process()
  expect(await textsOf(await openIn(second))).toEqual(['written, not synced'])
  second.kill()
  disk.cutPower()
  disk.tamper(segmentAt(0), disk.bytesOf(segmentAt(0)).subarray(0, 8192))
  await expect(openIn(disk.process())).rejects.toMatchObject(damageAt(segmentAt(0), 8192))
})

test('a missing manifest is damage, not an invitation to start again, and salvage loses nothing', async () => {
  const { disk, expected } = await fourSegments()
  disk.tamper(MANIFEST, null)
  await expect(openIn(disk.process())).rejects.toMatchObject(damageAt(MANIFEST))
  expect((await checkSalvage(disk.clone(), expected)).lost).toEqual([])
  disk.tamper(segmentAt(9), null)
  expect((await checkSalvage(disk.clone(), expected)).lost).toEqual([{ from: 9, to: Infinity }])
  for (const base of [3, 6]) disk.tamper(segmentAt(base), null)
  await expect(openIn(disk.process())).rejects.toMatchObject(damageAt(MANIFEST))
})

test('a manifest from an older backup does not get the newer segments deleted', async () => {
  const { disk } = await fourSegments()
  const old = disk.bytesOf(MANIFEST)
  const log = await openIn(disk.process(), { segmentBytes: 170 })
  await log.append('message 12')
  await log.close()
  disk.tamper(MANIFEST, old)
  await expect(openIn(disk.process())).rejects.toMatchObject(damageAt(segmentAt(12)))
  const expected = numbered(13).map((text, offset) => ({ offset, data: Buffer.from(text) }))
  expect((await checkSalvage(disk, expected)).lost).toEqual([])
})

test.each([
  ['of another log', async () => (await fourSegments()).disk.bytesOf(segmentAt(3))],
  ['under the wrong name', async (disk) => disk.bytesOf(segmentAt(6))],
])('a segment %s is damage', async (_, replacement) => {
  const { disk, expected } = await fourSegments()
  disk.tamper(segmentAt(3), await replacement(disk))
  await expect(openIn(disk.process())).rejects.toMatchObject(damageAt(segmentAt(3)))
  const { messages, error } = await readUntilError(() => openIn(disk.process(), { readOnly: true }))
  expect([messages.length, error.file]).toEqual([3, segmentAt(3)])
  expect((await checkSalvage(disk, expected)).lost).toEqual([{ from: 3, to: 5 }])
})

test('two batches that have changed places are damage', async () => {
  const { disk } = await fourSegments()
  const bytes = disk.bytesOf(segmentAt(0))
  const parts = [[0, 8192], [8245, 8298], [8192, 8245], [8298]].map((range) => bytes.subarray(...range))
  disk.tamper(segmentAt(0), Buffer.concat(parts))
  const { messages, error } = await readUntilError(() => openIn(disk.process()))
  expect(messages).toEqual([])
  expect(error).toMatchObject(damageAt(segmentAt(0), 8192))
})

test.each([0, 45])(
  'the messages after a batch that is damaged in its byte %i can still be read',
  async (byte) => {
    const disk = newDisk()
    const writer = await openIn(disk.process())
    for (const text of numbered(10)) await writer.append(text)
    const bytes = disk.bytesOf(segmentAt(0))
    const log = await openIn(disk.process(), { readOnly: true })
    for (let bad = 0, position = 8192; bad < 10; bad++, position += 53) {
      disk.tamper(segmentAt(0), flipped(bytes, position + byte))
      expect(await textsOf(log, { from: bad + 1 })).toEqual(numbered(10).slice(bad + 1))
      await expect(textsOf(log, { from: bad })).rejects.toMatchObject(damageAt(segmentAt(0), position))
    }
  },
)

test('verify reports each damaged segment, and decay that has cost no message yet', async () => {
  const { disk } = await fourSegments()
  const places = [
    [0, 4100],
    [3, 5000],
    [6, 8240],
  ]
  for (const [base, position] of places)
    disk.tamper(segmentAt(base), flipped(disk.bytesOf(segmentAt(base)), position))
  expect((await verify(directoryIn(disk.process()))).damage).toMatchObject([
    damageAt(segmentAt(0), 4096),
    damageAt(segmentAt(3), 5000),
    damageAt(segmentAt(6), 8192),
  ])
})

describe('salvage', () => {
  test('recovers a segment that has lost its whole header', async () => {
    const { disk, expected } = await fourSegments()
    disk.tamper(segmentAt(3), Buffer.from(disk.bytesOf(segmentAt(3))).fill(0, 0, 8192))
    expect((await checkSalvage(disk, expected)).lost).toEqual([])
  })

  test('gives a log that goes on after the lost offsets, and can be salvaged again', async () => {
    const { disk, expected } = await fourSegments()
    disk.tamper(segmentAt(3), null)
    disk.tamper(segmentAt(6), flipped(disk.bytesOf(segmentAt(6)), 8240))
    disk.tamper(segmentAt(9), disk.bytesOf(segmentAt(9)).subarray(0, -1))
    const lost = [
      { from: 3, to: 6 },
      { from: 11, to: 11 },
    ]
    expect((await checkSalvage(disk, expected)).lost).toEqual(lost)
    for (const base of [6, 9]) disk.tamper(segmentAt(base), null)
    for (const path of [MANIFEST, segmentAt(0)])
      disk.tamper(path, disk.bytesOf(path.replace(LOG, '/data/new')))
    const log = await openIn(disk.process())
    expect(await textsOf(log, { from: 4 })).toEqual(numbered(4, 7))
    expect(await log.append('next')).toBe(12)
    await log.close()
    const process = disk.process()
    expect(await salvage(directoryIn(process), directoryIn(process, {}, '/data/again'))).toEqual({
      messages: 8,
      lost,
    })
  })

  test('that is interrupted never leaves a log that opens with part of the messages', async () => {
    const { disk: source, expected } = await smallLog(true)
    const outcomes = new Set()
    for (let dieAt = 0, dead = true; dead; dieAt++) {
      const disk = source.clone()
      const process = disk.process({ dieAt })
      await salvage(directoryIn(process), directoryIn(process, {}, '/data/new')).catch(() => {})
      dead = process.dead
      disk.cutPower()
      const report = await verify(directoryIn(disk.process(), {}, '/data/new')).catch((error) => ({
        damage: [error],
      }))
      outcomes.add(report.damage[0]?.code ?? report.messages)
    }
    expect(outcomes).toEqual(new Set(['ERR_NOT_A_LOG', 'ERR_LOG_DAMAGED', expected.length]))
  })

  test('refuses a log in use, and a target that is in use or inside it', async () => {
    const { disk } = await fourSegments()
    const process = disk.process()
    const into = (path) => salvage(directoryIn(process), directoryIn(process, {}, path))
    for (const path of [LOG, `${LOG}/new`, '/data'])
      await expect(into(path)).rejects.toMatchObject({ code: 'ERR_LOG_EXISTS' })
    await openIn(disk.process())
    await expect(into('/data/new')).rejects.toMatchObject({ code: 'ERR_LOG_LOCKED' })
  })
})
