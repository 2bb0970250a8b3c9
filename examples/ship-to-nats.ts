// Ships a log to a NATS JetStream stream of its own, in order and once each, and keeps following it.
// It stores no state: the stream's last message says where to go on. Kill it and start it again at any time.
// Run: npx tsx examples/ship-to-nats.ts LOG_DIR STREAM [--server HOST:PORT] [--from OFFSET] [--once]
import { parseArgs } from 'node:util'
import { jetstreamManager } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import { MessageLog } from 'ropebuf/log'

const IN_FLIGHT = 256

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    server: { type: 'string', default: '127.0.0.1:4222' },
    // Needed only when the stream's own limits have removed its last message.
    from: { type: 'string' },
    // Stop at the end of the log.
    once: { type: 'boolean' },
  },
})
const [directory, stream] = positionals
if (stream === undefined) throw new Error('Usage: ship-to-nats.ts LOG_DIR STREAM')
const subject = `ropebuf.${stream}`

const log = await MessageLog.open(directory, { readOnly: true })
const connection = await connect({ servers: values.server })
const manager = await jetstreamManager(connection)
const client = manager.jetstream()
const exists = (await manager.streams.names(subject).next()).includes(stream)
const { state } = await (exists
  ? manager.streams.info(stream)
  : manager.streams.add({ name: stream, subjects: [subject] }))

async function resumeOffset(): Promise<number | undefined> {
  const last = state.messages > 0 ? await manager.streams.getMessage(stream, { seq: state.last_seq }) : null
  if (last) return Number(last.header.get('Nats-Msg-Id')) + 1
  if (values.from !== undefined) return Number(values.from)
  if (state.last_seq > 0) throw new Error(`${stream} no longer has its last message: pass --from`)
}

const from = await resumeOffset()
console.log(`shipping from offset ${from ?? log.firstOffset}`)

let lastSequence = state.last_seq
const inFlight: Promise<unknown>[] = []
for await (const { offset, data } of log.read({ from, follow: !values.once })) {
  // The id drops a message that a killed shipper still had on its way. The expected sequence keeps a
  // message from being stored after one that failed. A failure ends the process, as an unhandled rejection.
  inFlight.push(client.publish(subject, data, { msgID: String(offset), expect: { lastSequence } }))
  lastSequence++
  if (inFlight.length >= IN_FLIGHT) await inFlight.shift()
}
await Promise.all(inFlight)
await connection.drain()
await log.close()
