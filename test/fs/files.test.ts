import { execFileSync } from 'node:child_process'
import { appendFileSync, closeSync, existsSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { Rope } from 'ropebuf'
import * as exported from 'ropebuf/fs'
import { describe, expect, it, onTestFinished } from 'vitest'
import { CHUNK_SIZES, poisonedPool, ROOT, ropeOf, seededBytes, tempDir } from '../support/common.js'
import { recordOf } from '../support/crc.js'

const files = { ...exported }

function fileWith(...pieces) {
  const path = join(tempDir(), 'file')
  writeFileSync(path, Buffer.concat(pieces))
  return path
}

async function openHandle(path, flags) {
  const handle = await open(path, flags)
  onTestFinished(() => handle.close())
  return handle
}

function openDescriptor(path, flags) {
  const fd = openSync(path, flags)
  onTestFinished(() => closeSync(fd))
  return fd
}

/** The records up to the end or an error, and that error's code and position. */
async function drain(records) {
  const texts = []
  try {
    for await (const record of records) texts.push(record.readString())
  } catch ({ code, position }) {
    texts.push({ code, position })
  }
  return texts
}

describe.each([
  ['', openHandle],
  ['Sync', openDescriptor],
])('the %s forms', (suffix, openFile) => {
  const call =
    (name) =>
    async (...args) =>
      files[name + suffix](...args)
  const [writeRecord, writeRope, readInto] = ['writeRecord', 'writeRope', 'readInto'].map(call)
  const readRecords = files[`readRecords${suffix}`]

  it.each(CHUNK_SIZES)(
    'write the records that an independent CRC gives, and read them back, with chunks of %s',
    async (size) => {
      const payloads = [5, 0, 3000, 1, size ? 9000 : 700_000].map((length) => seededBytes(length, length))
      const [path, pool] = [fileWith(), poisonedPool(size)]
      const file = await openFile(path, 'a')
      const written = await Promise.all(
        payloads.map((payload) => writeRecord(file, Rope.from(payload, { pool }))),
      )
      expect(written).toEqual(payloads.map(({ length }) => length))
      expect(readFileSync(path).equals(Buffer.concat(payloads.map(recordOf)))).toBe(true)
      const records = []
      for await (const record of readRecords(path, { pool })) records.push(record)
      expect(records.map((record, i) => record.readBytes().equals(payloads[i]))).toEqual(
        payloads.map(() => true),
      )
      expect(pool.stats.inUse).toBe(0)
    },
  )

  it('drain only up to maxLength, at a position if given', async () => {
    const [path, rope] = [fileWith(Buffer.from('..')), ropeOf('abcdefgh', 3)]
    const file = await openFile(path, 'r+')
    expect(await writeRecord(file, rope, { maxLength: 5, position: 2 })).toBe(5)
    expect(await writeRope(file, rope, { maxLength: 1, position: 1 })).toBe(1)
    expect([readFileSync(path), rope.toString()]).toEqual([
      Buffer.concat([Buffer.from('.f'), recordOf('abcde')]),
      'gh',
    ])
  })

  it('refuse a record that default options could not read back', async () => {
    const rope = Rope.wrap(Buffer.alloc(2 ** 26 + 1))
    await expect(writeRecord(await openFile(fileWith(), 'w'), rope)).rejects.toMatchObject({
      code: 'ERR_FRAME_TOO_LARGE',
    })
    expect(rope.length).toBe(2 ** 26 + 1)
  })

  it.each([false, true])('put the bytes back when the write fails (retain: %s)', async (retain) => {
    const rope = ropeOf('abcdefgh', 3, { retain }).skip(1)
    const file = await openFile(fileWith(), 'r')
    await expect(writeRecord(file, rope, { maxLength: 4 })).rejects.toMatchObject({ code: 'EBADF' })
    await expect(writeRope(file, rope)).rejects.toMatchObject({ code: 'EBADF' })
    expect([rope.readPosition, rope.readString(), rope.clear().pool.stats.inUse]).toEqual([1, 'bcdefgh', 0])
  })

  it('tell a cut record from a damaged one, after the good ones, with its position', async () => {
    const [good, last] = [recordOf('good'), recordOf('last')]
    for (let length = 1; length < last.length; length++) {
      const cut = readRecords(fileWith(good, last.subarray(0, length)))
      expect(await drain(cut)).toEqual(['good', { code: 'ERR_FRAME_TRUNCATED', position: 12 }])
    }
    const damaged = fileWith(good, good, Buffer.from(last).fill(0, 5, 6), good)
    expect(await drain(readRecords(damaged, { position: 12 }))).toEqual([
      'good',
      { code: 'ERR_CHECKSUM', position: 24 },
    ])
    expect(await drain(readRecords(damaged, { maxLength: 3 }))).toEqual([
      { code: 'ERR_FRAME_TOO_LARGE', position: 0 },
    ])
  })

  it('never take zeros for a record', async () => {
    const path = fileWith(recordOf(''), Buffer.alloc(4096))
    expect(await drain(readRecords(path))).toEqual(['', { code: 'ERR_CHECKSUM', position: 8 }])
  })

  it('resume where they stopped once the file has grown', async () => {
    const path = fileWith(recordOf('one'), recordOf('two'), recordOf('three').subarray(0, 6))
    const records = readRecords(await openFile(path, 'r'))
    for await (const _ of records) break
    expect(await drain(records)).toEqual(['two', { code: 'ERR_FRAME_TRUNCATED', position: 22 }])
    appendFileSync(path, recordOf('three').subarray(6))
    expect(await drain(readRecords(path, { position: records.position }))).toEqual(['three'])
    expect([await drain(records), await drain(records), records.position]).toEqual([['three'], [], 35])
  })

  it('hold little of a large file at a time', async () => {
    const pool = poisonedPool()
    let [count, most] = [0, 0]
    for await (const record of readRecords(fileWith(...Array(4000).fill(recordOf(seededBytes(2000)))), {
      pool,
    })) {
      most = Math.max(most, pool.stats.inUse)
      count += record.clear().writePosition / 2000
    }
    expect([count, most <= 3, pool.stats.inUse]).toEqual([4000, true, 0])
  })

  it.each([3, undefined])('copy a file to a rope and back, with chunks of %s', async (size) => {
    const bytes = seededBytes(size ? 10_000 : 600_000)
    const [source, copy, rope] = [await openFile(fileWith(bytes), 'r'), fileWith(), ropeOf('', size)]
    expect(await readInto(source, rope, { maxLength: 5000 })).toBe(5000)
    expect([await readInto(source, rope), await readInto(source, rope)]).toEqual([bytes.length - 5000, 0])
    expect(await readInto(source, rope, { position: 7, maxLength: 9000 })).toBe(9000)
    await writeRope(await openFile(copy, 'w'), rope)
    expect(readFileSync(copy).equals(Buffer.concat([bytes, bytes.subarray(7, 9007)]))).toBe(true)
    expect(rope.pool.stats.inUse).toBe(0)
  })

  it('leave a rope unchanged when the file does not fit it', async () => {
    const rope = ropeOf('x', undefined, { maxLength: 100_000 })
    await expect(readInto(await openFile(fileWith(Buffer.alloc(200_000)), 'r'), rope)).rejects.toMatchObject({
      code: 'ERR_MAX_LENGTH',
    })
    expect([rope.toString(), rope.pool.stats.inUse]).toEqual(['x', 1])
  })

  it('refuse wrong arguments', async () => {
    const file = await openFile(fileWith(), 'r+')
    for (const args of [
      ['path', new Rope()],
      [file, Buffer.alloc(1)],
      [file, new Rope(), { position: 1n }],
      [file, new Rope(), { maxLength: -1 }],
    ])
      for (const action of [writeRecord, writeRope, readInto])
        await expect(action(...args)).rejects.toMatchObject({ name: 'RopeError' })
  })
})

it('short writes are continued, and concurrent records never interleave', async () => {
  const path = fileWith()
  const handle = await openHandle(path, 'a')
  const stingy = { writev: (buffers) => handle.writev([buffers[0].subarray(0, 3)]) }
  const texts = ['first record', 'second record', 'third']
  await Promise.all(texts.map((text) => files.writeRecord(stingy, ropeOf(text, 5))))
  expect(readFileSync(path)).toEqual(Buffer.concat(texts.map(recordOf)))
})

it('short writes at a position go on from where they stopped', async () => {
  const path = fileWith(Buffer.from('..........'))
  const handle = await openHandle(path, 'r+')
  const stingy = { writev: (buffers, position) => handle.writev([buffers[0].subarray(0, 3)], position) }
  await files.writeRope(stingy, Rope.from('abcdefg'), { position: 2 })
  expect(readFileSync(path, 'utf8')).toBe('..abcdefg.')
})

it('closing a file waits for a write that was not awaited', async () => {
  const path = fileWith()
  const handle = await open(path, 'w')
  await Promise.all([files.writeRecord(handle, Rope.from('last')), handle.close()])
  expect(readFileSync(path)).toEqual(recordOf('last'))
})

it('a file that takes nothing is an error, not a loop', async () => {
  const stuck = { writev: async () => ({ bytesWritten: 0 }) }
  await expect(files.writeRope(stuck, Rope.from('a'))).rejects.toMatchObject({ code: 'ERR_WRITE_STALLED' })
})

it('a rope may be cleared and reused while its bytes are being written or read', async () => {
  const [bytes, path] = [seededBytes(500_000), fileWith()]
  const [handle, rope] = [await openHandle(path, 'r+'), ropeOf(bytes)]
  const writing = files.writeRope(handle, rope)
  rope.clear().writeZeros(500_000)
  await writing
  const reading = files.readInto(handle, rope, { position: 0 })
  rope.clear().writeString('first')
  await reading
  expect([rope.readString(5), rope.equals(bytes)]).toEqual(['first', true])
})

it.skipIf(!existsSync('/dev/full'))(
  'a full disk fails the queued records too, and all go back in order',
  async () => {
    const [handle, rope] = [await openHandle('/dev/full', 'w'), ropeOf('aabbccdd', 3)]
    const results = await Promise.allSettled(
      [1, 2, 3].map(() => files.writeRecord(handle, rope, { maxLength: 2 })),
    )
    expect([results.map(({ reason }) => reason.code), rope.toString()]).toEqual([
      Array(3).fill('ENOSPC'),
      'aabbccdd',
    ])
  },
)

it.skipIf(process.platform !== 'linux')(
  'a write that the system cuts short reports the error, and keeps the rest',
  () => {
    const path = fileWith()
    const script = `
    const { Rope } = require('ropebuf')
    const rope = new Rope().writeZeros(5000)
    try { require('ropebuf/fs').writeRopeSync(fs.openSync(process.argv[1], 'w'), rope) }
    catch (error) { process.stdout.write(error.code + ' ' + rope.length) }`
    const args = ['-c', 'ulimit -f 2 && exec "$@"', 'bash', process.execPath, '-e', script, path]
    expect(String(execFileSync('bash', args, { cwd: ROOT }))).toBe(`EFBIG ${5000 - 2048}`)
    expect(readFileSync(path).length).toBe(2048)
  },
)
