import { mkdtempSync, rmSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const SIZE = 100
const BATCH = 1000
const WRITERS = 64
const BARE = 'write + fdatasync'

/** Message `i` starts with i. The rest is noise, which LevelDB cannot compress away. */
function messagesOf(count) {
  const bytes = Buffer.alloc(count * SIZE)
  for (let i = 0, state = 1; i < bytes.length; i++) {
    state = (Math.imul(state, 1103515245) + 12345) | 0
    bytes[i] = state >>> 24
  }
  return Array.from({ length: count }, (_, i) => {
    bytes.writeUInt32BE(i, i * SIZE)
    return bytes.subarray(i * SIZE, (i + 1) * SIZE)
  })
}

const inDirectory = (work) => async () => {
  const directory = mkdtempSync(join(tmpdir(), 'ropebuf-bench-'))
  return work(directory).finally(() => rmSync(directory, { recursive: true }))
}

// Each store has `append`, `appendBatch` and `close`, and `replay`, which gives the sum of the first words.
async function ropebuf(directory, options) {
  const { MessageLog } = await import('ropebuf/log')
  const log = await MessageLog.open(directory, options)
  return {
    append: (message) => log.append(message),
    appendBatch: (messages) => log.appendBatch(messages),
    close: () => log.close(),
    async replay() {
      let sum = 0
      for await (const { data } of log.read()) sum += data.readUInt32BE(0)
      return sum
    },
    async replayInBatches() {
      let sum = 0
      const add = (message) => {
        sum += message.readUInt32BE()
      }
      for await (const batch of log.readBatches()) batch.forEach(add)
      return sum
    },
  }
}

async function classicLevel(directory, chained = true) {
  const { ClassicLevel } = await import('classic-level')
  const db = new ClassicLevel(directory, { keyEncoding: 'buffer', valueEncoding: 'buffer' })
  await db.open()
  let offset = 0
  const nextKey = () => {
    const key = Buffer.allocUnsafe(6)
    key.writeUIntBE(offset++, 0, 6)
    return key
  }
  return {
    append: (message) => db.put(nextKey(), message, { sync: true }),
    appendBatch(messages) {
      if (!chained)
        return db.batch(
          messages.map((value) => ({ type: 'put', key: nextKey(), value })),
          { sync: true },
        )
      const batch = db.batch()
      for (const message of messages) batch.put(nextKey(), message)
      return batch.write({ sync: true })
    },
    close: () => db.close(),
    async replay() {
      let sum = 0
      for await (const [, value] of db.iterator()) sum += value.readUInt32BE(0)
      return sum
    },
    async replayInBatches() {
      let sum = 0
      const iterator = db.values({ highWaterMarkBytes: 1024 * 1024 })
      for (let values = await iterator.nextv(BATCH); values.length > 0; values = await iterator.nextv(BATCH))
        for (const value of values) sum += value.readUInt32BE(0)
      await iterator.close()
      return sum
    },
  }
}

/** The floor: the messages' bytes, already in one piece, with no lengths and no checksum. */
async function bareFile(directory) {
  const file = await open(join(directory, 'bare'), 'w+')
  return {
    async appendBatch([first]) {
      await file.write(new Uint8Array(first.buffer, first.byteOffset, BATCH * SIZE))
      await file.datasync()
    },
    close: () => file.close(),
    async replay() {
      const bytes = Buffer.alloc((await file.stat()).size)
      await file.read(bytes, 0, bytes.length, 0)
      let sum = 0
      for (let at = 0; at < bytes.length; at += SIZE) sum += bytes.readUInt32BE(at)
      return sum
    },
  }
}

/** Runs `work` for 0.6 s or more, and then as long again, timed. Gives nanoseconds for each of `count` messages. */
async function timeWarm(count, work) {
  let outcome
  for (let pass = 0; pass < 2; pass++) {
    const start = performance.now()
    for (let runs = 1, elapsed = 0; elapsed < 600; runs++) {
      const result = await work()
      elapsed = performance.now() - start
      outcome = { value: (elapsed * 1e6) / (runs * count), result }
    }
  }
  return outcome
}

const timeWrites = (count, write) => (openStore) =>
  inDirectory(async (directory) => {
    const store = await openStore(directory)
    const work = write(store)
    let runs = 0
    const { value } = await timeWarm(count, () => {
      runs++
      return work()
    })
    const check = (await store.replay()) / runs
    await store.close()
    return { value, check }
  })

const CONCURRENT = WRITERS * 50
const concurrentWrites = timeWrites(CONCURRENT, (store) => {
  const messages = messagesOf(CONCURRENT)
  const writer = async (_, first) => {
    for (let i = first; i < CONCURRENT; i += WRITERS) await store.append(messages[i])
  }
  return () => Promise.all(Array.from({ length: WRITERS }, writer))
})

const writeBatches = (count) => (store) => {
  const messages = messagesOf(BATCH)
  return async () => {
    for (let written = 0; written < count; written += BATCH) await store.appendBatch(messages)
  }
}
const BATCHED = 50 * BATCH
const batchedWrites = timeWrites(BATCHED, writeBatches(BATCHED))

const REPLAYED = 300 * BATCH
const replay = (openStore, method) =>
  inDirectory(async (directory) => {
    const writer = await openStore(directory)
    await writeBatches(REPLAYED)(writer)()
    await writer.close()
    const store = await openStore(directory)
    const { value, result } = await timeWarm(REPLAYED, store[method])
    await store.close()
    return { value, check: result }
  })

const peakMemory = (megabytes) =>
  inDirectory(async (directory) => {
    const count = (megabytes * 1e6) / SIZE
    const writer = await ropebuf(directory, { durability: 'manual' })
    await writeBatches(count)(writer)()
    await writer.close()
    const reader = await ropebuf(directory)
    const mean = (await reader.replay()) / count
    await reader.close()
    return { value: process.resourceUsage().maxRSS / 1024, check: mean }
  })

const FOLLOWERS = 500
const ALONE = 'ropebuf, no followers'

/** Gives what `measure` finds of a writer, beside followers of a read-only log in the same process. */
const besideFollowers = (count, measure) =>
  inDirectory(async (directory) => {
    const { MessageLog } = await import('ropebuf/log')
    const log = await MessageLog.open(directory)
    const reader = await MessageLog.open(directory, { readOnly: true })
    const followers = Array.from({ length: count }, async () => {
      let seen = 0
      for await (const { offset } of reader.read({ follow: true })) if (offset === seen) seen++
      return seen
    })
    const [message] = messagesOf(1)
    for (let i = 0; i < 200; i++) await log.append(message)
    const value = await measure(() => log.append(message))
    await log.close()
    await reader.close()
    return { value, check: (await Promise.all(followers)).every((seen) => seen === log.nextOffset) }
  })

async function idlePercent() {
  await sleep(1000)
  const [start, before] = [performance.now(), process.cpuUsage()]
  await sleep(2000)
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 10 / (performance.now() - start)
}

async function pacedMicroseconds(append) {
  const times = []
  for (let i = 0; i < 100; i++) {
    await sleep(10)
    const start = performance.now()
    await append()
    times.push(performance.now() - start)
  }
  return times.sort((a, b) => a - b)[times.length / 2] * 1000
}

const unpacedMicroseconds = async (append) => (await timeWarm(1, append)).value / 1000

const followersRow = (measure, row) => ({
  contenders: { ropebuf: besideFollowers(FOLLOWERS, measure), [ALONE]: besideFollowers(0, measure) },
  references: [ALONE],
  ...row,
})

export const rows = [
  {
    id: 'log-writers',
    title: '64 concurrent writers of durable 100 B messages',
    unit: 'ns a message',
    method: 'Each writer awaits its append before the next. classic-level puts with `sync: true`.',
    contenders: { ropebuf: concurrentWrites(ropebuf), 'classic-level': concurrentWrites(classicLevel) },
    targets: [{ faster: 10 }],
  },
  {
    id: 'log-batches',
    title: 'Durable batches of 1,000 messages of 100 B',
    unit: 'ns a message',
    method:
      'One batch at a time. The bare write appends the same 100,000 bytes from one ready Buffer; 70% of its speed is 1.43 times its time.',
    contenders: {
      ropebuf: batchedWrites(ropebuf),
      'classic-level, chained batch': batchedWrites(classicLevel),
      'classic-level, array batch': batchedWrites((directory) => classicLevel(directory, false)),
      [BARE]: batchedWrites(bareFile),
    },
    references: [BARE],
    targets: [{ faster: 3 }, { within: 1.428, of: BARE }],
  },
  {
    id: 'log-replay',
    title: 'Replay 100 B messages, one owned Buffer at a time',
    unit: 'ns a message',
    method: '`for await` over a reopened store in the page cache. ropebuf checks every CRC.',
    contenders: { ropebuf: replay(ropebuf, 'replay'), 'classic-level': replay(classicLevel, 'replay') },
    targets: [{ faster: 5 }],
  },
  {
    id: 'log-replay-batches',
    title: 'Replay 100 B messages batch by batch',
    unit: 'ns a message',
    method:
      '`readBatches`, checking every CRC, against `nextv(1000)` on values only with a 1 MiB high-water mark.',
    contenders: {
      ropebuf: replay(ropebuf, 'replayInBatches'),
      'classic-level': replay(classicLevel, 'replayInBatches'),
    },
    targets: [{ faster: 5 }],
  },
  followersRow(idlePercent, {
    id: 'log-followers-idle',
    title: '500 followers of a quiet log',
    unit: '% of a core',
    targets: [{ atMost: 2, over: ALONE }],
    maxRounds: 3,
  }),
  followersRow(pacedMicroseconds, {
    id: 'log-followers-paced',
    title: 'A durable append every 10 ms, beside 500 followers',
    unit: 'µs an append',
    method:
      "The median. The followers read a read-only log in the writer's process, and each gets every message.",
    targets: [{ within: 3, of: ALONE }],
  }),
  followersRow(unpacedMicroseconds, {
    id: 'log-followers-busy',
    title: 'One durable append after another, beside 500 followers',
    unit: 'µs an append',
    method: "The mean. With no pause between appends, it includes the 500 deliveries on the writer's thread.",
    targets: [{ within: 3, of: ALONE }],
  }),
  {
    id: 'log-memory',
    title: 'Write, reopen and replay a 2 GB log',
    unit: 'peak MiB resident',
    contenders: { ropebuf: peakMemory(2000), 'ropebuf, 200 MB log': peakMemory(200) },
    references: ['ropebuf, 200 MB log'],
    targets: [{ within: 1.15, of: 'ropebuf, 200 MB log' }],
    maxRounds: 1,
  },
]
