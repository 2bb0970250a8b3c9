// fixtures/v1 was written by the first release, and must stay readable for good. Never write it again.
// It has been through salvage, which left a gap at offset 4, and through retention, which took 0 and 1.
import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { MessageLog, verifyLog } from 'ropebuf/log'
import { expect, test } from 'vitest'
import { Directory } from '../../src/log/directory.js'
import { ROOT, tempDir } from '../support/common.js'
import { slowCrc32 } from '../support/crc.js'
import { collect, segmentAt } from './support/logs.js'

const FIXTURE = join(ROOT, 'test/log/fixtures/v1')
const EVERY_BYTE = Buffer.from([...Array(256).keys()])
const MESSAGES = [
  [2, 'two'],
  [3, ''],
  [5, 'line\r\nendings\n'],
  [6, EVERY_BYTE],
  [7, 'sevén'],
  [8, 'eight'],
].map(([offset, data]) => ({ offset, data: Buffer.from(data) }))

/** A strict reader of a closed log, written from docs/log-format.md alone. */
function readBySpecification(directory) {
  const u64 = (bytes, at) => Number(bytes.readBigUInt64BE(at))
  const checkRecord = (bytes, magic) => {
    expect([bytes.toString('latin1', 0, 8), bytes.readUInt16BE(8)]).toEqual([magic, 1])
    expect(bytes.readUInt32BE(bytes.length - 4)).toBe(slowCrc32(bytes.subarray(0, -4)))
  }
  const manifest = readFileSync(join(directory, 'ropebuf.manifest'))
  checkRecord(manifest, 'ROPELOG\n')
  expect([manifest.length, manifest.readUInt16BE(10)]).toEqual([40, 0])
  const messages = []
  for (let offset = u64(manifest, 20), last = false; !last; ) {
    const file = readFileSync(segmentAt(offset, directory))
    const mark = file.subarray(0, 64)
    checkRecord(mark, 'ROPESEG\n')
    expect(
      file.subarray(0, 8192).equals(Buffer.concat([mark, Buffer.alloc(4032), mark, Buffer.alloc(4032)])),
    ).toBe(true)
    last = offset === u64(manifest, 28)
    expect([mark.readUInt16BE(10), u64(mark, 28), u64(mark, 36)]).toEqual([last ? 1 : 2, offset, file.length])
    expect(mark.subarray(12, 20)).toEqual(manifest.subarray(12, 20))
    let time = 0
    for (let at = 8192; at < file.length; ) {
      const header = file.subarray(at, at + 40)
      const body = file.subarray(at + 40, at + 40 + header.readUInt32BE(8))
      expect(header.subarray(0, 8)).toEqual(mark.subarray(20, 28))
      expect([u64(header, 16), header.readUInt32BE(32)]).toEqual([offset, slowCrc32(body)])
      // Starting a CRC from a value is the same as XORing it, lowest byte first, into the first four bytes.
      const seeded = Buffer.from(header.subarray(0, 36))
      seeded.writeInt32LE(seeded.readInt32LE(0) ^ at)
      expect(header.readUInt32BE(36)).toBe(slowCrc32(seeded))
      for (let i = 0, next = offset; i < body.length; i += 4 + body.readUInt32BE(i))
        messages.push({ offset: next++, data: body.subarray(i + 4, i + 4 + body.readUInt32BE(i)) })
      offset += header.readUInt32BE(12)
      time = u64(header, 24)
      at += 40 + body.length
    }
    expect([u64(mark, 44), u64(mark, 52)]).toEqual([offset, time])
  }
  return messages
}

test('the version 1 fixture reads as it was written', async () => {
  expect(readdirSync(FIXTURE)).toHaveLength(3)
  expect(await collect((await MessageLog.open(FIXTURE, { readOnly: true })).read())).toEqual(MESSAGES)
  expect(await verifyLog(FIXTURE)).toEqual({ messages: 6, segments: 2, damage: [], tornTail: undefined })
  expect(readBySpecification(FIXTURE)).toEqual(MESSAGES)
})

test('it can be appended to, and what is written today follows the specification', async () => {
  const directory = tempDir()
  cpSync(FIXTURE, directory, { recursive: true })
  const log = await MessageLog.open(directory, { segmentBytes: 200 })
  const added = [Buffer.from('nine'), EVERY_BYTE].map((data, i) => ({ offset: 9 + i, data }))
  for (const { data } of added) await log.append(data)
  await log.close()
  expect(readBySpecification(directory)).toEqual([...MESSAGES, ...added])
})

// Also by the first release, whose writer was then killed. Its clock was at 1970 for offsets 7, 9 and 12.
test('a killed log with times out of order opens whole, is searched by time, and loses nothing to retention', async () => {
  const directory = tempDir()
  cpSync(join(ROOT, 'test/log/fixtures/v1-killed'), directory, { recursive: true })
  const start = Date.UTC(2026, 0)
  const platform = { now: () => start + 200_000 }
  const log = await MessageLog._open(new Directory(directory, platform), { retention: { maxAgeMs: 195_000 } })
  const messages = await collect(log.read())
  expect(messages.map(({ data }) => Number(data.toString('latin1', 1, 3)))).toEqual([...Array(18).keys()])
  for (let time = start; time <= start + 150_000; time += 10_000)
    expect(await log.offsetAt(time)).toBe(messages.find((message) => message.time >= time).offset)
  await log.close()
})

test("a consumer's file follows the specification", async () => {
  const directory = tempDir()
  cpSync(FIXTURE, directory, { recursive: true })
  const log = await MessageLog.open(directory, { readOnly: true })
  await (await log.consumer('mailer')).commit(8)
  const file = readFileSync(join(directory, 'ropebuf.consumers/mailer.position'))
  const record = file.subarray(4096)
  expect([file.length, record.toString('latin1', 0, 12)]).toEqual([4180, 'ROPEPOS\n\0\x01\0\0'])
  expect([record.toString('hex', 12, 20), record.readUInt32BE(80)]).toEqual([
    log.id,
    slowCrc32(record.subarray(0, 80)),
  ])
  expect([20, 28, 36, 44].map((at) => Number(record.readBigUInt64BE(at)))).toEqual([1, 8, 7, 8192])
  expect(record.subarray(52, 80)).toEqual(readFileSync(segmentAt(7, directory)).subarray(8200, 8228))
})
