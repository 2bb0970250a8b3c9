import type { Server } from 'node:net'
import { lengthPrefixed } from 'ropebuf'
import type { MessageLog } from 'ropebuf/log'
import { type Connection, createServer } from 'ropebuf/net'

/** Appends each length-prefixed message to `log`, and answers with its offset, as a varint, once it is durable. */
export function createIngestServer(log: MessageLog, onAccepted: (conn: Connection) => void): Server {
  const framing = lengthPrefixed()
  // Half-open, so that a sender that has finished still gets its last acknowledgements.
  return createServer({ allowHalfOpen: true }, (conn) => {
    onAccepted(conn)
    let acknowledged: Promise<void> = Promise.resolve()
    const acknowledge = (offset: number) => {
      conn.output.writeVarint(offset)
      conn.flush()
    }
    const fail = (error: Error) => conn.destroy(error)
    conn.onFrames(framing, (frame) => {
      acknowledged = log.append(frame).then(acknowledge, fail)
      // A promise while the disk is behind, which pauses the socket.
      return log.waitForRoom()
    })
    conn.on('end', () => acknowledged.then(() => void conn.end()))
  })
}
