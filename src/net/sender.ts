import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { RopeError } from '../base/errors.js'
import { Outcome } from '../base/promises.js'
import type { Chunk } from '../rope/chunk.js'
import type { Rope } from '../rope/rope.js'

// TLS encrypts a whole write at once, and Node refuses one of 2 GiB.
const LONGEST_WRITE = 16 * 1024 * 1024
const FLUSHES_PER_TURN = 64

/** What a sender tells its connection. */
export interface SenderHost {
  /** A write has completed. */
  _onSent(): void
  _fail(error: Error): void
}

/** Sends a rope's readable bytes to a socket, one vectored write at a time, and then the end. */
export class Sender {
  /** Whether output was written after the end, and dropped. */
  droppedOutput = false
  private readonly socket: Duplex
  private readonly output: Rope
  private readonly host: SenderHost
  /** The chunks of the write under way, each counted, whatever is done to `output` meanwhile. */
  private writing: Chunk[] | null = null
  private writingSize = 0
  private writingUntil = 0
  /** Flushes under way, each with the position in `output` that it waits for. */
  private flushes: { until: number; outcome: Outcome }[] = []
  private flushCount = 0
  private ending: Outcome | null = null
  private scheduled = false

  constructor(socket: Duplex, output: Rope, host: SenderHost) {
    this.socket = socket
    this.output = output
    this.host = host
  }

  /** The bytes that could be sent but have not been taken by the system yet. */
  get backlog(): number {
    return this.output.length + this.writingSize
  }

  /** The position in `output` before which all is sent. */
  get sentUntil(): number {
    return this.output._require(0) - this.writingSize
  }

  /** Starts a write or the end, unless a write is under way: its completion starts the next. */
  send(): void {
    if (!this.socket.writable) {
      this.dropLateOutput()
      return
    }
    if (this.writing !== null) return
    if (this.output.length > 0) this.write()
    else {
      this.settleFlushes()
      if (this.ending !== null) this.sendEnd(this.ending)
    }
  }

  sendSoon(): void {
    if (this.scheduled || (this.output.length === 0 && this.ending === null)) return
    this.scheduled = true
    process.nextTick(() => {
      this.scheduled = false
      this.send()
    })
  }

  /** Drops output that can no longer be sent, and says whether there was any. Closing now could reset what was. */
  dropLateOutput(): boolean {
    if (this.socket.writable || this.output.length === 0) return false
    this.droppedOutput ||= this.socket.writableEnded
    this.output.clear()
    return true
  }

  /** Resolves once all that is readable now has been written. */
  whenSent(): Promise<void> {
    const until = this.output._readEnd()
    let last = this.flushes.at(-1)
    // Flushes that wait for the same write share a promise, so that a stalled peer cannot pile them up.
    if (
      last === undefined ||
      (last.until !== until && this.writing !== null && last.until <= this.writingUntil)
    ) {
      last = { until, outcome: new Outcome() }
      this.flushes.push(last)
    }
    last.until = until
    return last.outcome.promise
  }

  /** Has the end follow the output, and resolves once it has. */
  whenEnded(): Promise<void> {
    this.ending ??= new Outcome()
    return this.ending.promise
  }

  /** Fails what is waited for, and lets go of what was never sent. */
  close(error: () => Error): void {
    for (const { outcome } of this.flushes) outcome.reject(error())
    this.flushes = []
    if (!this.socket.writableFinished) this.ending?.reject(error())
    this.output.clear()
  }

  private write(): void {
    const { output, socket } = this
    const size = Math.min(output.length, LONGEST_WRITE) | 0
    const chunks: Chunk[] = []
    // Any Writable but a socket may keep the memory after calling back.
    const buffers = socket instanceof Socket ? output._holdChunks(size, chunks) : [output.peekBytes(size)]
    this.writing = chunks
    this.writingSize = size
    this.writingUntil = output.skip(size)._require(0)
    const last = buffers.length - 1
    if (last > 0) socket.cork()
    for (let i = 0; i < last; i++) socket.write(buffers[i])
    socket.write(buffers[last], this.onWritten)
    if (last > 0) socket.uncork()
  }

  private sendEnd(ending: Outcome): void {
    if (this.output._firstReservation === null) this.socket.once('finish', ending.resolve).end()
    else {
      const message = 'the connection ended with an unfilled reservation in its output'
      this.host._fail(new RopeError('ERR_RESERVATION_OPEN', message))
    }
  }

  /** Resolves the flushes whose bytes have been written, or were taken out of `output`. */
  private settleFlushes(): void {
    if (this.flushes.length === 0) return
    const until = this.output.length === 0 ? Infinity : this.writingUntil
    while (this.flushes.length > 0 && this.flushes[0].until <= until) {
      const { resolve } = this.flushes[0].outcome
      this.flushes.shift()
      // A write to a quick peer completes at once, so a loop of awaited flushes would never let timers or sockets run.
      if (++this.flushCount === FLUSHES_PER_TURN) setImmediate(() => (this.flushCount = 0))
      if (this.flushCount >= FLUSHES_PER_TURN) setImmediate(resolve)
      else resolve()
    }
  }

  private readonly onWritten = (error?: Error | null): void => {
    for (const chunk of this.writing ?? []) chunk.release()
    this.writing = null
    this.writingSize = 0
    // Node 20 reports success for a write that `destroy` cut short. The socket's own events tell the rest.
    if (error || this.socket.destroyed) return
    this.settleFlushes()
    this.send()
    this.host._onSent()
  }
}
