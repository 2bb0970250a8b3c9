import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import type { Chunk } from '../rope/chunk.js'
import type { Rope } from '../rope/rope.js'
import { Outcome } from './outcome.js'

// TLS encrypts a whole write at once, and Node refuses one of 2 GiB.
const LONGEST_WRITE = 16 * 1024 * 1024

/** Sends a rope's readable bytes to a socket, one vectored write at a time. */
export class Sender {
  private readonly socket: Duplex
  private readonly output: Rope
  private readonly onSent: () => void
  /** The chunks of the write under way, each counted, whatever is done to `output` meanwhile. */
  private writing: Chunk[] | null = null
  private writingSize = 0
  /** Flushes under way, each with the position in `output` that it waits for. */
  private flushes: { until: number; outcome: Outcome }[] = []
  private writingUntil = 0

  constructor(socket: Duplex, output: Rope, onSent: () => void) {
    this.socket = socket
    this.output = output
    this.onSent = onSent
  }

  /** The bytes that could be sent but have not been taken by the system yet. */
  get backlog(): number {
    return this.output.length + this.writingSize
  }

  /** Starts a write, unless one is under way: its completion starts the next. */
  send(): void {
    const { output, socket } = this
    if (this.writing !== null || output.length === 0 || !socket.writable) return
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

  /** Fails the flushes under way, and lets go of what was never sent. */
  close(error: () => Error): void {
    for (const { outcome } of this.flushes) outcome.reject(error())
    this.flushes = []
    this.output.clear()
  }

  /** Resolves the flushes whose bytes have been written, or were taken out of `output`. */
  settleFlushes(): void {
    if (this.writing !== null) return
    const until = this.output.length === 0 ? Infinity : this.writingUntil
    while (this.flushes.length > 0 && this.flushes[0].until <= until) this.flushes.shift()?.outcome.resolve()
  }

  private readonly onWritten = (error?: Error | null): void => {
    for (const chunk of this.writing ?? []) chunk.release()
    this.writing = null
    this.writingSize = 0
    // Node 20 reports success for a write that `destroy` cut short. The socket's own events tell the rest.
    if (error || this.socket.destroyed) return
    this.settleFlushes()
    this.send()
    this.onSent()
  }
}
