// The second process: sends every message, and counts the acknowledgements.
import { once } from 'node:events'
import { lengthPrefixed, NEED_MORE, type RopeReader } from 'ropebuf'
import { connect } from 'ropebuf/net'
import { messages } from './messages.ts'

const readOffset = (reader: RopeReader) => reader.readVarint()

async function send(port: number, file: string | undefined): Promise<number> {
  const conn = await connect({ host: '127.0.0.1', port })
  let acknowledged = 0
  conn.onData((input) => {
    for (let offset = input.tryRead(readOffset); offset !== NEED_MORE; offset = input.tryRead(readOffset)) {
      if (offset !== acknowledged++)
        throw new Error(`message ${acknowledged - 1} was acknowledged as ${offset}`)
    }
  })

  const framing = lengthPrefixed()
  let sent = 0
  for (const message of messages(file)) {
    framing.encode(conn.output, message)
    sent++
    if (conn.backlog >= 256 * 1024) await conn.flush()
  }
  await Promise.all([conn.end(), once(conn, 'close')])
  if (acknowledged !== sent) throw new Error(`${acknowledged} of ${sent} messages were acknowledged`)
  return sent
}

process.on('disconnect', () => process.exit())
const report = await send(Number(process.argv[2]), process.argv[3]).catch((error: Error) => error.message)
process.send?.(report, () => process.exit())
