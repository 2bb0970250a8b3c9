// Many records at a time: queued writes, lent batches, and records that are checked ahead.
import { readFileSync, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { Rope } from 'ropebuf'
import { readRecordBatches, readRecordBatchesSync, readRecords, writeRecord, writeRope } from 'ropebuf/fs'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { abuse, codeOf, poisonedPool, ropeOf, tempDir } from '../support/common.js'
import { recordOf } from '../support/crc.js'

const TEXTS = Array.from({ length: 3000 }, (_, i) => `${i} `.repeat(i === 1500 ? 70_000 : i % 40))
const BYTES = Buffer.concat(TEXTS.map(recordOf))

function fileWith(bytes) {
  const path = join(tempDir(), 'records')
  writeFileSync(path, bytes)
  return path
}

async function openForWriting(path) {
  const handle = await open(path, 'w')
  onTestFinished(() => handle.close())
  return handle
}

it('queued records share one write, in order', async () => {
  const path = fileWith('')
  const handle = await openForWriting(path)
  const writev = vi.spyOn(handle, 'writev')
  const sizes = await Promise.all(TEXTS.map((text) => writeRecord(handle, Rope.from(text))))
  expect([sizes, readFileSync(path).equals(BYTES)]).toEqual([TEXTS.map(({ length }) => length), true])
  expect(writev).toHaveBeenCalledTimes(2)
})

it('queued calls with positions land where they say', async () => {
  const path = fileWith('')
  const handle = await openForWriting(path)
  await Promise.all(
    [
      ['ab', 0],
      ['gh', 6],
      ['cd', 2],
      ['ef', 4],
    ].map(([text, position]) => writeRope(handle, Rope.from(text), { position })),
  )
  expect(readFileSync(path, 'utf8')).toBe('abcdefgh')
})

it('when a shared write fails partway, whole records succeed and the rest go back, before what was prepended', async () => {
  let room = 3 * 10 + 5
  const full = {
    async writev(buffers) {
      const bytesWritten = Math.min(room, Buffer.concat(buffers).length)
      if (room === 0) throw new Error('full')
      room -= bytesWritten
      return { bytesWritten }
    },
  }
  const rope = ropeOf('aabbccddee!', 3)
  const calls = [1, 2, 3, 4, 5].map(() => writeRecord(full, rope, { maxLength: 2 }))
  rope.prepend(Buffer.from('+'))
  const results = await Promise.allSettled(calls)
  expect(results.map(({ value, reason }) => value ?? reason.message)).toEqual([2, 2, 2, 'full', 'full'])
  expect([rope.readString(), rope.pool.stats.inUse]).toEqual(['ddee+!', 0])
})

it('nothing done to the bytes of a kept record reaches a later one', async () => {
  const seen = []
  for await (const record of readRecords(fileWith(BYTES)))
    seen.push(String(abuse(record.readView(), seen.length % 100).copy))
  expect(seen).toEqual(TEXTS)
})

it('calls of next that do not wait for each other get the records in order', async () => {
  const iterator = readRecords(fileWith(BYTES))[Symbol.asyncIterator]()
  const first = await iterator.next()
  const rest = await Promise.all(TEXTS.map(() => iterator.next()))
  expect([first, ...rest].map(({ value }) => value?.readString())).toEqual([...TEXTS, undefined])
})

describe.each([readRecordBatches, readRecordBatchesSync])('%o', (read) => {
  async function drain(batches) {
    const seen = []
    try {
      for await (const batch of batches) batch.forEach((record) => void seen.push(record.readString()))
    } catch ({ code, position }) {
      seen.push({ code, position })
    }
    return seen
  }

  it.each([100, undefined])('lends every record, with chunks of %s', async (size) => {
    const pool = poisonedPool(size)
    const batches = read(fileWith(BYTES), { pool })
    expect([await drain(batches), batches.position, pool.stats.inUse]).toEqual([TEXTS, BYTES.length, 0])
  })

  it.each([
    ['ERR_FRAME_TRUNCATED', recordOf('last').subarray(0, -1)],
    ['ERR_CHECKSUM', recordOf('last').fill(0, 4, 5)],
    ['ERR_FRAME_TOO_LARGE', Buffer.alloc(4, 255)],
  ])('gives the good records, then %s', async (code, tail) => {
    const seen = await drain(read(fileWith(Buffer.concat([BYTES, tail]))))
    expect(seen).toEqual([...TEXTS, { code, position: BYTES.length }])
  })

  it('expires a batch when the loop goes on, and passes over what was not visited', async () => {
    const [batches, kept] = [read(fileWith(BYTES)), []]
    for await (const batch of batches) kept.push(batch)
    expect(new Set(kept.map((batch) => codeOf(() => batch.forEach(expect.unreachable))))).toEqual(
      new Set(['ERR_READER_EXPIRED']),
    )
    expect(batches.position).toBe(BYTES.length)
  })
})
