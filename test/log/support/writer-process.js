// Usage: writer-process.js DIR DURABILITY SEGMENT_BYTES. Appends from 8 loops until it is killed or the log fails, and prints
// each offset once it is acknowledged.
import { writeSync } from 'node:fs'
import { MessageLog } from 'ropebuf/log'
import { messageAt } from './message-at.js'

const log = await MessageLog.open(process.argv[2], {
  durability: process.argv[3],
  segmentBytes: Number(process.argv[4]),
})

async function produce() {
  for (;;) writeSync(1, `${await log.append(messageAt(log.nextOffset))}\n`)
}

const outcomes = await Promise.allSettled(Array.from({ length: 8 }, produce))
writeSync(2, [...new Set(outcomes.map(({ reason }) => `${reason.code} ${reason.cause?.code}`))].join())
