// Noticing a peer that has vanished, without mistaking a busy or a slow one for it.
import type { Duplex } from 'node:stream'
import { unwrittenOf } from '../base/sockets.js'
import type { Connection } from '../net/index.js'
import { timedOut } from './errors.js'
import type { Intake } from './intake.js'
import type { Outbox } from './outbox.js'

/** Pings every `interval` ms until the timer is cleared, and destroys `conn` after one with no sign of life. */
export function startHeartbeat(
  conn: Connection<Duplex>,
  intake: Intake,
  outbox: Outbox,
  interval: number,
): NodeJS.Timeout {
  let received = -1
  /** How much output had been taken at the last beat, if more was waiting then, and what was left of that write. */
  let stalledAt = Infinity
  let unwritten = 0
  let wasPaused = false

  function beat(): void {
    // Closing has time-outs of its own.
    if (!outbox.isOpen || intake.state === 'stopped') return
    const taken = conn.output.writePosition - conn.backlog
    // A ping can be stuck behind a backlog that the peer is reading, and a pong behind input that we are not.
    const isPaused = intake.state === 'paused'
    const isReading = taken > stalledAt || (stalledAt < Infinity && unwrittenOf(conn.socket) !== unwritten)
    if (conn.input.writePosition === received && !isReading && !isPaused && !wasPaused) {
      conn.destroy(timedOut('ERR_WS_HEARTBEAT_TIMEOUT', 'the peer did not answer a ping', interval))
      return
    }
    received = conn.input.writePosition
    stalledAt = conn.backlog > 0 ? taken : Infinity
    unwritten = unwrittenOf(conn.socket)
    wasPaused = isPaused
    outbox.ping(undefined)
    timer.refresh()
  }

  // If this process was too busy to read, the pong is read between the timer and the immediate.
  const timer = setTimeout(() => setImmediate(beat), interval).unref()
  return timer
}
