// Files of 100 B records, against the same format by hand on Node's file streams.
import { once } from 'node:events'
import {
  createReadStream,
  createWriteStream,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { open } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { finished } from 'node:stream/promises'
import { crc32 } from 'node:zlib'
import { timePerItem } from '../support/timing.js'
import { kept } from './core/decoders.js'

const [RECORDS, QUEUED] = [40_000, 1000]
const payloads = Array.from({ length: QUEUED }, (_, i) => Buffer.alloc(100, `record ${i} `))

function recordOf(payload) {
  const record = Buffer.allocUnsafe(payload.length + 8)
  record.writeUInt32BE(payload.length)
  record.set(payload, 4)
  record.writeUInt32BE(crc32(record.subarray(0, payload.length + 4)), payload.length + 4)
  return record
}

const withFile = (measure) => async () => {
  const folder = mkdtempSync(join(tmpdir(), 'ropebuf-bench-'))
  try {
    return await measure(join(folder, 'records'))
  } finally {
    rmSync(folder, { recursive: true })
  }
}

const timeWriting = (load) =>
  withFile(async (path) => {
    const write = await load()
    const { value } = await timePerItem(RECORDS, () => write(path))
    return { value, check: crc32(readFileSync(path)) }
  })

const timeReading = (load) =>
  withFile(async (path) => {
    writeFileSync(path, Buffer.concat(Array(RECORDS / QUEUED).fill(Buffer.concat(payloads.map(recordOf)))))
    const read = await load()
    let sum
    const take = (record, word) => {
      kept.payload = record
      sum = (sum + word) | 0
    }
    return timePerItem(RECORDS, async () => {
      sum = 0
      await read(path, take)
      return sum
    })
  })

/** Calls `onRecord` with each whole record, and returns the rest. */
function cutRecords(bytes, onRecord) {
  let at = 0
  while (at + 4 <= bytes.length) {
    const end = at + 4 + bytes.readUInt32BE(at)
    if (end + 4 > bytes.length) break
    if (crc32(bytes.subarray(at, end)) !== bytes.readUInt32BE(end)) throw new Error('a damaged record')
    onRecord(bytes.subarray(at + 4, end))
    at = end + 4
  }
  return bytes.subarray(at)
}

const readByHand = timeReading(() => async (path, take) => {
  const onRecord = (record) => take(record, record.readUInt32BE(6))
  let rest = Buffer.alloc(0)
  for await (const chunk of createReadStream(path))
    rest = cutRecords(rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk, onRecord)
})

export const rows = [
  {
    id: 'records-write',
    title: 'Write 100 B records, 1,000 calls queued at a time',
    unit: 'ns/record',
    contenders: {
      ropebuf: timeWriting(async () => {
        const [{ Rope }, { writeRecord }] = [await import('ropebuf'), await import('ropebuf/fs')]
        return async (path) => {
          const [file, rope] = [await open(path, 'w'), new Rope()]
          for (let i = 0; i < RECORDS; i += QUEUED)
            await Promise.all(payloads.map((payload) => writeRecord(file, rope.writeBytes(payload))))
          await file.close()
        }
      }),
      createWriteStream: timeWriting(() => async (path) => {
        const stream = createWriteStream(path)
        for (let i = 0; i < RECORDS; i += QUEUED) {
          for (const payload of payloads) stream.write(recordOf(payload))
          if (stream.writableNeedDrain) await once(stream, 'drain')
        }
        await finished(stream.end())
      }),
    },
    targets: [{ faster: 1 }],
  },
  {
    id: 'records-read',
    title: 'Read 100 B records, each to keep',
    unit: 'ns/record',
    contenders: {
      ropebuf: timeReading(async () => {
        const { readRecords } = await import('ropebuf/fs')
        return async (path, take) => {
          for await (const record of readRecords(path)) take(record, record.peekUInt32BE(6))
        }
      }),
      createReadStream: readByHand,
    },
    targets: [{ faster: 1 }],
  },
  {
    id: 'records-batches',
    title: 'Read 100 B records in place, batch by batch',
    unit: 'ns/record',
    contenders: {
      ropebuf: timeReading(async () => {
        const { readRecordBatches } = await import('ropebuf/fs')
        return async (path, take) => {
          const visit = (record) => take(record, record.peekUInt32BE(6))
          for await (const batch of readRecordBatches(path)) batch.forEach(visit)
        }
      }),
      createReadStream: readByHand,
    },
    targets: [{ faster: 2 }],
  },
]
