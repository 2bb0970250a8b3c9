import { open } from 'node:fs/promises'
import { checksummed, Rope } from 'ropebuf'
import { writeRope } from 'ropebuf/fs'
import type { MessageLog } from 'ropebuf/log'
import { messages } from './messages.ts'

/** Writes the log's messages to a file as length + payload + CRC records, a batch to a system call. */
export async function exportRecords(log: MessageLog, path: string): Promise<void> {
  const [framing, rope, file] = [checksummed(), new Rope(), await open(path, 'wx')]
  try {
    for await (const batch of log.readBatches()) {
      batch.forEach((message) => {
        framing.encode(rope, message)
      })
      await writeRope(file, rope)
    }
  } finally {
    await file.close()
  }
}

/** Compares what was stored with what was sent, and returns the count. Throws at the first difference. */
export async function verify<T>(
  stored: AsyncIterable<T>,
  bytesOf: (item: T) => Buffer,
  file: string | undefined,
): Promise<number> {
  const sent = messages(file)
  let count = 0
  for await (const item of stored) {
    if (!sent.next().value?.equals(bytesOf(item)))
      throw new Error(`message ${count} differs from what was sent`)
    count++
  }
  if (!sent.next().done) throw new Error(`only ${count} messages were stored`)
  return count
}
