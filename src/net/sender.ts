// Sends a rope's readable bytes to a socket, one vectored write at a time, and then the end.
import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { RopeError } from '../base/errors.js'
import { ignore, Outcome, throwLater } from '../base/promises.js'
import type { Rope } from '../rope/index.js'
import {
  cursorMark,
  endMark,
  expectBatches,
  type Hold,
  holdOnlyPiece,
  holdPieces,
  isOnePiece,
  passOver,
  readAlone,
  takeOnlyPiece,
} from '../rope/internal.js'
import { writesNatively } from './onread.js'

/** The states of a connection's output. They are drawn in connection.ts. */
export type OutputState = 'open' | 'ending' | 'ended' | 'failed'

// TLS encrypts a whole write at once, and Node refuses one of 2 GiB.
const LONGEST_WRITE = 16 * 1024 * 1024
const FLUSHES_PER_TURN = 32
const NOTHING_HELD: Hold = { release: ignore }

type Callback = (error?: Error | null) => void

/** What a sender tells its connection. */
export interface SenderHost {
  /** A write that had to wait has completed. */
  _onSent(): void
  /** A write has failed. The socket is still open, so that what has arrived can be read. */
  _onWriteError(error: Error): void
  destroy(error: Error): void
}

/** Those that have something to do before the event loop goes on. */
let due: Sender[] = []

function runDue(): void {
  const senders = due
  due = []
  for (const sender of senders) {
    try {
      sender.onDue()
    } catch (error) {
      throwLater(error)
    }
  }
}

export class Sender {
  state: OutputState = 'open'
  /** Whether output was written after the end, and dropped. */
  droppedOutput = false
  private readonly output: Rope
  private readonly host: SenderHost
  /** Null while there is none to write to. */
  private socket: Duplex | null = null
  /** The memory of the write under way, held whatever is done to `output` meanwhile. */
  private writing: Hold | null = null
  private writingSize = 0
  /** Whether that write waits with no callback of its own, so that `onSocketWrite` has to report its end. */
  private watching = false
  /** Flushes under way, each with the mark in `output` that it waits for. */
  private flushes: { until: number; outcome: Outcome }[] | null = null
  private flushCount = 0
  private ending: Outcome | null = null
  /** Whether it is in `due`, and whether it is there because it has just sent for a flush. */
  private isDue = false
  private hasFlushed = false

  constructor(output: Rope, host: SenderHost) {
    this.output = output
    this.host = host
  }

  /** The bytes that could be sent but have not been taken by the system yet. */
  get backlog(): number {
    return this.output.length + this.writingSize
  }

  /** Whether it is open, and has no write under way. */
  get isIdle(): boolean {
    return this.writing === null && this.state === 'open'
  }

  /** Whether the end has been sent. */
  get isFinished(): boolean {
    return this.state === 'ended' && this.socket?.writableFinished !== false
  }

  /** The mark in `output` before which all is sent. */
  get sentUntil(): number {
    return cursorMark(this.output) - this.writingSize
  }

  /** Starts to use `socket`. */
  open(socket: Duplex): void {
    this.socket = socket
    if (writesNatively(socket))
      Object.assign(socket as GuardedSocket, { [SENDER]: this, _write: guardedWrite, _writev: guardedWritev })
  }

  /** Stops using the socket, and leaves it as it was found. */
  release(): void {
    const socket = this.socket as Partial<GuardedSocket> | null
    this.socket = null
    if (socket?._write === guardedWrite) socket._write = Socket.prototype._write
    if (socket?._writev === guardedWritev) socket._writev = Socket.prototype._writev
  }

  /** Writes what it can, or sends the end. If a write is under way, its completion goes on from here. */
  send(): void {
    while (this.writing === null) {
      const { socket } = this
      const size = this.output.length
      if (size === 0 && this.flushes === null && this.state === 'open') return
      if (this.dropLateOutput() || socket === null || !socket.writable) return
      if (size === 0) {
        if (this.flushes !== null) this.settleFlushes(this.flushes)
        if (this.state === 'ending') this.sendEnd(socket)
        return
      }
      this.write(socket, Math.min(size, LONGEST_WRITE) | 0)
    }
  }

  /** Sends before the event loop goes on, with whatever else is written by then. */
  sendSoon(): void {
    if (this.writing === null && this.hasWork) this.becomeDue()
  }

  /** Sends at once the first time, and gathers what follows in the same tick into one more write. */
  sendEagerly(): void {
    if (this.hasFlushed) return
    this.hasFlushed = true
    this.becomeDue()
    this.send()
  }

  /** `sendEagerly` for bytes that follow the output, if nothing stands before them. Returns whether it took them. */
  sendDirectly(bytes: Uint8Array): boolean {
    const socket = this.bypassOutput(bytes.length)
    if (socket === null) return false
    this.hasFlushed = true
    this.becomeDue()
    this.writing = NOTHING_HELD
    socket.write(bytes)
    this.afterWrite(socket)
    return true
  }

  /** Writes all of another connection's input, if it is one piece and nothing stands before it. Returns whether it did. */
  relay(input: Rope): boolean {
    const socket = isOnePiece(input) ? this.bypassOutput(input.length) : null
    if (socket === null) return false
    this.writeOnlyPiece(socket, input)
    this.afterWrite(socket)
    return true
  }

  onDue(): void {
    this.isDue = false
    this.hasFlushed = false
    if (!this.hasWork) return
    const { sentUntil } = this
    this.send()
    if (this.sentUntil > sentUntil) this.host._onSent()
  }

  /** Drops output that can no longer be sent, and says whether there was any. Closing now could reset what was. */
  dropLateOutput(): boolean {
    if (this.state === 'open' && this.socket?.writableEnded === true) this.state = 'ended'
    if (this.state === 'open' || this.state === 'ending' || this.output.length === 0) return false
    this.droppedOutput ||= this.state === 'ended'
    this.output.clear()
    return true
  }

  /** Resolves once all that is readable now has been written. */
  whenSent(): Promise<void> {
    const cursor = cursorMark(this.output)
    const until = cursor + this.output.length
    this.flushes ??= []
    let last = this.flushes.at(-1)
    // Flushes that wait for the same write share a promise, so that a stalled peer cannot pile them up.
    if (last === undefined || (last.until < until && this.writing !== null && last.until <= cursor)) {
      last = { until, outcome: new Outcome() }
      this.flushes.push(last)
    }
    last.until = Math.max(last.until, until)
    return last.outcome.promise
  }

  /** Has the end follow the output, and resolves once it has. */
  whenEnded(): Promise<void> {
    if (this.state === 'open') this.state = 'ending'
    if (this.ending === null) {
      this.ending = new Outcome()
      if (this.state === 'ended') this.ending.resolve()
    }
    return this.ending.promise
  }

  /** Nothing more can be sent. Fails what is waited for, and lets go of what was never sent. */
  fail(error: () => Error): void {
    for (const { outcome } of this.flushes ?? []) outcome.reject(error())
    this.flushes = null
    if (this.socket?.writableFinished === true || this.isFinished) {
      this.ending?.resolve()
      this.state = 'ended'
    } else {
      this.ending?.reject(error())
      this.state = 'failed'
    }
    this.output.clear()
  }

  /** The socket has closed, so the system is done with its memory too. */
  close(error: () => Error): void {
    this.fail(error)
    this.finishWrite()
    this.release()
  }

  /** Stands between the socket's stream and its handle. Returns the callback for the handle. */
  guard(callback: Callback): Callback {
    return (error) => this.onSocketWrite(error, callback)
  }

  private get hasWork(): boolean {
    return this.output.length > 0 || this.flushes !== null || this.state === 'ending'
  }

  private becomeDue(): void {
    if (this.isDue) return
    this.isDue = true
    if (due.push(this) === 1) process.nextTick(runDue)
  }

  /** Begins a write of `size` bytes that never enter the output, and gives the socket for it. Null if it must wait. */
  private bypassOutput(size: number): Duplex | null {
    const { socket } = this
    if (this.hasFlushed || !this.isIdle || socket === null) return null
    if (size === 0 || size > LONGEST_WRITE || !isGuarded(socket) || !socket.writable) return null
    if (!passOver(this.output, size)) return null
    this.writingSize = size
    return socket
  }

  private write(socket: Duplex, size: number): void {
    const { output } = this
    this.writingSize = size
    if (!isGuarded(socket)) {
      // Any other Writable may keep the memory after calling back.
      this.writing = NOTHING_HELD
      socket.write(readAlone(output, size), (error) => this.onWritten(error))
      return
    }
    if (isOnePiece(output)) this.writeOnlyPiece(socket, output)
    else this.writePieces(socket, size)
    this.afterWrite(socket)
    // One piece is quicker to write than several. But a peer that is behind should pin no more than it must.
    expectBatches(output, this.writing === null ? size : 0)
  }

  /** With no callback, a write that completes at once costs no tick. */
  private afterWrite(socket: Duplex): void {
    if (socket.writableLength === 0) this.finishWrite()
    else this.watching = true
  }

  private writeOnlyPiece(socket: Duplex, source: Rope): void {
    this.writing = holdOnlyPiece(source)
    socket.write(takeOnlyPiece(source, this.writingSize))
  }

  private writePieces(socket: Duplex, size: number): void {
    const buffers: Buffer[] = []
    this.writing = holdPieces(this.output, size, buffers)
    socket.cork()
    for (const buffer of buffers) socket.write(buffer)
    socket.uncork()
  }

  private sendEnd(socket: Duplex): void {
    if (cursorMark(this.output) < endMark(this.output)) {
      const message = 'the connection ended with an unfilled reservation in its output'
      this.host.destroy(new RopeError('ERR_RESERVATION_OPEN', message))
      return
    }
    this.state = 'ended'
    socket.end((error?: Error | null) => error || this.ending?.resolve())
  }

  /** Resolves the flushes whose bytes have been written, or were taken out of `output`. No write is under way. */
  private settleFlushes(flushes: NonNullable<Sender['flushes']>): void {
    const until = this.output.length === 0 ? Infinity : cursorMark(this.output)
    while (flushes.length > 0 && flushes[0].until <= until) {
      const { resolve } = flushes[0].outcome
      flushes.shift()
      // A write to a quick peer completes at once, so a loop of awaited flushes would never let timers or sockets run.
      if (++this.flushCount === FLUSHES_PER_TURN) setImmediate(() => (this.flushCount = 0))
      if (this.flushCount >= FLUSHES_PER_TURN) setImmediate(resolve)
      else resolve()
    }
    if (flushes.length === 0) this.flushes = null
  }

  private finishWrite(): void {
    this.writing?.release()
    this.writing = null
    this.writingSize = 0
    this.watching = false
  }

  private onWritten(error?: Error | null): void {
    this.finishWrite()
    // Node 20 reports success for a write that `destroy` cut short. The socket's own events tell the rest.
    if (error || this.state === 'failed' || this.socket?.destroyed) return
    if (this.flushes !== null) this.settleFlushes(this.flushes)
    this.send()
    this.host._onSent()
  }

  // Told of a failed write, Node would close the socket with the peer's last words still in the kernel.
  private onSocketWrite(error: Error | null | undefined, socketCallback: Callback): void {
    const { socket } = this
    const isHidden = Boolean(error) && socket !== null && !socket.destroyed
    if (isHidden) this.host._onWriteError(error as Error)
    socketCallback(isHidden ? undefined : error)
    if (this.watching && (socket === null || socket.writableLength === 0)) this.onWritten(error)
  }
}

const SENDER = Symbol('ropebuf sender')
type GuardedSocket = Socket & { [SENDER]: Sender }

function isGuarded(socket: Duplex): boolean {
  return (
    socket._write === guardedWrite &&
    socket._writev === guardedWritev &&
    socket.write === Socket.prototype.write
  )
}

function guardedWrite(
  this: GuardedSocket,
  chunk: Buffer,
  encoding: BufferEncoding,
  callback: Callback,
): void {
  Socket.prototype._write.call(this, chunk, encoding, this[SENDER].guard(callback))
}

function guardedWritev(
  this: GuardedSocket,
  chunks: { chunk: Buffer; encoding: BufferEncoding }[],
  callback: Callback,
): void {
  Socket.prototype._writev?.call(this, chunks, this[SENDER].guard(callback))
}
