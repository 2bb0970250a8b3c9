// A loop over a large file has the next read under way. Nothing but its speed may show that.
import { execFileSync } from 'node:child_process'
import { appendFileSync, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { readRecordBatches, readRecords } from 'ropebuf/fs'
import { describe, expect, it, onTestFinished } from 'vitest'
import { poisonedPool, tempDir } from '../support/common.js'
import { recordOf } from '../support/crc.js'

const COUNT = 1000
const textOf = (index) => `${index} `.repeat(300)
const texts = (count) => Array.from({ length: count }, (_, index) => textOf(index))
const bytesOf = (list) => Buffer.concat(list.map((text) => recordOf(Buffer.from(text))))

function largeFile() {
  const path = join(tempDir(), 'records')
  writeFileSync(path, bytesOf(texts(COUNT)))
  return path
}

/** A handle whose reads go through `around(read, number)`. */
async function openWatched(path, around) {
  const handle = await open(path)
  onTestFinished(() => handle.close())
  const read = handle.read.bind(handle)
  let reads = 0
  handle.read = (...args) => around(() => read(...args), ++reads)
  return handle
}

async function* kept(file, options) {
  for await (const record of readRecords(file, options)) yield record.readString()
}

async function* lent(file, options) {
  for await (const batch of readRecordBatches(file, options)) {
    const found = []
    batch.forEach((record) => void found.push(record.readString()))
    yield* found
  }
}

describe.each([kept, lent])('%o', (textsIn) => {
  it('reads on while the loop is at its first record, and waits for that read when the loop is left', async () => {
    const [pool, events] = [poisonedPool(), []]
    const file = await openWatched(largeFile(), async (read, number) => {
      events.push(`start ${number}`)
      await sleep(number === 2 ? 100 : 0)
      return read().finally(() => events.push(`end ${number}`))
    })
    for await (const _ of textsIn(file, { pool })) {
      while (!events.includes('start 2')) await sleep(1)
      break
    }
    expect([events, pool.stats.inUse]).toEqual([['start 1', 'end 1', 'start 2', 'end 2'], 0])
  })

  it('sees what is appended while the loop is at the last record', async () => {
    const [path, found] = [largeFile(), []]
    for await (const text of textsIn(path, { pool: poisonedPool() })) {
      if (found.push(text) !== COUNT) continue
      await sleep(20)
      appendFileSync(path, bytesOf([textOf(COUNT)]))
    }
    expect(found).toEqual(texts(COUNT + 1))
  })

  it('reports a failing disk after the records before it, and outlasts one early failure', async () => {
    const failure = Object.assign(new Error('EIO'), { code: 'EIO' })
    const outcomeOf = async (fails) => {
      const [pool, found] = [poisonedPool(), []]
      const file = await openWatched(largeFile(), (read, n) => (fails(n) ? Promise.reject(failure) : read()))
      let error
      try {
        for await (const text of textsIn(file, { pool })) found.push(text)
      } catch (thrown) {
        error = thrown
      }
      expect([found, pool.stats.inUse]).toEqual([texts(found.length), 0])
      return [found.length, error]
    }
    expect(await outcomeOf((number) => number === 2)).toEqual([COUNT, undefined])
    const [count, error] = await outcomeOf((number) => number >= 3)
    expect([count > 100, count < COUNT, error]).toEqual([true, true, failure])
  })

  it.skipIf(process.platform === 'win32')('leaves a silent pipe at once', async () => {
    const path = join(tempDir(), 'pipe')
    execFileSync('mkfifo', [path])
    const writer = await open(path, 'r+')
    onTestFinished(() => writer.close())
    await writer.write(bytesOf(texts(40)))
    const found = []
    for await (const text of textsIn(path)) {
      await sleep(found.length === 0 ? 20 : 0)
      if (found.push(text) === 40) break
    }
    expect(found).toEqual(texts(40))
  })
})
