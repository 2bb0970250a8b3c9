// npm start [-- FILE]
// A second process sends messages over TCP. They go into a log, and each is acknowledged once it is on the disk.
// Then the log, and a file of CRC records made from it, are checked against what was sent.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, statSync } from 'node:fs'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { RopeError } from 'ropebuf'
import { readRecords } from 'ropebuf/fs'
import { MessageLog } from 'ropebuf/log'
import type { Connection } from 'ropebuf/net'
import { exportRecords, verify } from './check.ts'
import { createIngestServer } from './server.ts'

async function ingest(log: MessageLog, file: string[]): Promise<void> {
  let conn: Connection | undefined
  let started = 0
  const server = createIngestServer(log, (accepted) => {
    conn = accepted
    started = performance.now()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address() as AddressInfo
  const sender = fork(new URL('sender.ts', import.meta.url), [String(port), ...file])
  // The sender's last word: how many messages were acknowledged, or what went wrong.
  const [report] = await Promise.race([once(sender, 'message'), once(sender, 'disconnect')])
  const seconds = (performance.now() - started) / 1000
  server.close()
  if (typeof report !== 'number' || conn === undefined) throw new Error(report ?? 'the sender died')

  const megabytes = conn.input.readPosition / 1e6
  console.log(`ingested   ${report} messages, ${megabytes.toFixed(1)} MB, each acknowledged once durable`)
  console.log(
    `throughput ${Math.round(report / seconds)} messages/s, ${(megabytes / seconds).toFixed(1)} MB/s`,
  )
  console.log(`zero-copy  ${conn.zeroCopy ? 'on' : 'off'}`)
}

async function main(args: string[], scratch: string): Promise<void> {
  // npm runs this in the package's folder, wherever the command was typed.
  const typedIn = (process.env.npm_lifecycle_event === 'start' && process.env.INIT_CWD) || '.'
  const files = args.map((name) => resolve(typedIn, name))
  if (files.length > 1) throw new Error('usage: npm start [-- FILE]')
  if (!files.every((file) => statSync(file).isFile())) throw new Error(`${files[0]} is not a regular file`)

  const log = await MessageLog.open(join(scratch, 'log'))
  await ingest(log, files)
  console.log(`log        all ${await verify(log.read(), ({ data }) => data, files[0])} messages match`)
  const path = join(scratch, 'records.bin')
  await exportRecords(log, path)
  console.log(
    `records    all ${await verify(readRecords(path), (record) => record.readView(), files[0])} messages match`,
  )
  await log.close()
}

const scratch = mkdtempSync(join(tmpdir(), 'ropebuf-ingest-'))
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }))
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
try {
  await main(process.argv.slice(2), scratch)
} catch (error) {
  // A RopeError escapes the control characters that a file's name may hold.
  console.error(new RopeError('ERR_USAGE', (error as Error).message).message)
  process.exit(1)
}
