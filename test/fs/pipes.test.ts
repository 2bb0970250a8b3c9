// Descriptors that give each byte only once.
import { execFileSync } from 'node:child_process'
import { closeSync, constants, openSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { Rope } from 'ropebuf'
import { readInto, readIntoSync, readRecordsSync } from 'ropebuf/fs'
import { describe, expect, it, onTestFinished } from 'vitest'
import { codeOf, ropeOf, tempDir } from '../support/common.js'
import { recordOf } from '../support/crc.js'

function openPipe() {
  const path = join(tempDir(), 'pipe')
  execFileSync('mkfifo', [path])
  const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
  onTestFinished(() => closeSync(reader))
  return [reader, openSync(path, 'w')]
}

describe.skipIf(process.platform === 'win32').each([3, undefined])('with chunks of %s', (size) => {
  it('a pipe that does not block gives what it has, and EAGAIN only for nothing', () => {
    const [[reader, writer], rope] = [openPipe(), ropeOf('', size)]
    writeSync(writer, 'some')
    expect([readIntoSync(reader, rope), codeOf(() => readIntoSync(reader, rope))]).toEqual([4, 'EAGAIN'])
    closeSync(writer)
    expect([readIntoSync(reader, rope), rope.readString(), rope.pool.stats.inUse]).toEqual([0, 'some', 0])
  })

  it('what does not fit the rope stays in the pipe', () => {
    const [[reader, writer], rope] = [openPipe(), ropeOf('', size, { maxLength: 6 })]
    writeSync(writer, 'abcdefghij')
    closeSync(writer)
    expect([codeOf(() => readIntoSync(reader, rope)), rope.readString()]).toEqual([
      'ERR_MAX_LENGTH',
      'abcdef',
    ])
    expect([readIntoSync(reader, rope), rope.readString()]).toEqual([4, 'ghij'])
  })

  it('a further loop over records goes on after a break, and after EAGAIN in mid-record', () => {
    const [reader, writer] = openPipe()
    const bytes = Buffer.concat(['one', 'two', 'three', 'four'].map(recordOf))
    const [records, seen] = [readRecordsSync(reader, { pool: ropeOf('', size).pool }), []]
    const loop = (most) => {
      for (const record of records) if (seen.push(record.readString()) === most) break
    }
    writeSync(writer, bytes.subarray(0, -3))
    loop(1)
    expect([codeOf(loop), seen.length]).toEqual(['EAGAIN', 3])
    writeSync(writer, bytes.subarray(-3))
    closeSync(writer)
    loop()
    expect([seen, records.position]).toEqual([['one', 'two', 'three', 'four'], bytes.length])
  })
})

it.each([
  [undefined, 'ab'],
  [0, ''],
])('with position %s, a read that fails after another leaves %j in the rope', async (position, kept) => {
  const answers = [(buffer) => ({ bytesRead: buffer.write('ab') }), () => Promise.reject(new Error('EIO'))]
  const rope = new Rope()
  await expect(
    readInto({ writev() {}, read: (buffer) => answers.shift()(buffer) }, rope, { position }),
  ).rejects.toThrow('EIO')
  expect(rope.toString()).toBe(kept)
})
