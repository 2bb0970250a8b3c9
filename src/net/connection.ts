import { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { checkFraming, type Framing, type FramingOptions, maxLengthOf } from '../framing/framing.js'
import { checkFunction, checkLimit, describe } from '../rope/checks.js'
import { RopeError } from '../rope/errors.js'
import type { RopeReader } from '../rope/reader.js'
import { Rope } from '../rope/rope.js'
import { type Consumer, DataConsumer, FrameConsumer, FrameIterator } from './consumers.js'
import type { AttachOptions } from './options.js'
import { Outcome } from './outcome.js'
import { Receiver } from './receiver.js'
import { Sender } from './sender.js'

/** The events of a {@link Connection}. */
export interface ConnectionEvents {
  /** The peer has ended its side, and all input has been delivered. */
  end: []
  /** The connection failed. At most once, just before `close`. Without a listener, nothing is thrown. */
  error: [error: Error]
  /** Always the last event, with the error if there was one. */
  close: [error: Error | undefined]
}

const DEFAULT_HIGH_WATER_MARK = 256 * 1024
const SENT = Promise.resolve()

/**
 * A socket as two ropes. What a handler writes to `output` is sent when it returns; elsewhere, call {@link flush}.
 * A handler that returns a promise is not called again until that settles. A bad frame, or a handler that
 * throws or rejects, closes this connection with that error and affects no other.
 *
 * @example
 * const conn = attach(socket)
 * conn.onFrames(framing, (frame) => framing.encode(conn.output, frame))
 */
export class Connection<S extends Duplex = Socket> extends EventEmitter<ConnectionEvents> {
  /** What has arrived and is not consumed yet. */
  readonly input: Rope
  /** What is still to be sent. */
  readonly output: Rope
  /** The socket underneath, for its addresses and settings. Do not read from it or write to it. */
  readonly socket: S
  /** @internal Tells the server of an error. Returns whether anyone listened. */
  _reportError: ((error: Error) => boolean) | null = null
  private readonly receiver: Receiver
  private readonly sender: Sender
  private readonly highWaterMark: number
  private readonly allowHalfOpen: boolean
  private readonly accepted: boolean
  private consumer: Consumer | null = null
  private ending: Outcome | null = null
  private error: Error | undefined
  /** The end of `output` when input was last delivered: what follows may be replies. */
  private repliesFrom = Infinity
  /** A handler that takes `output` past this position has filled the backlog. */
  private repliesUntil = 0
  // Reasons not to deliver input.
  private paused = false
  private awaitingHandler = false
  private awaitingPeer = false
  private pumping = false
  private sendScheduled = false
  private peerEnded = false
  private endDelivered = false
  private aborted = false
  private socketClosed = false
  private finished = false

  /** @internal */
  constructor(socket: S, options: AttachOptions) {
    super()
    const { pool, byteOrder, head, highWaterMark = DEFAULT_HIGH_WATER_MARK } = options
    this.socket = socket
    this.input = new Rope({ pool, byteOrder })
    this.output = new Rope({ pool, byteOrder })
    this.highWaterMark = checkLimit('highWaterMark', highWaterMark)
    this.allowHalfOpen = options.allowHalfOpen ?? socket.allowHalfOpen
    this.accepted = 'server' in socket && Boolean(socket.server)
    if (head !== undefined) this.input.writeBytes(head)
    // Node would end this side before the replies to the last frames are out.
    socket.allowHalfOpen = true
    this.peerEnded = socket.readableEnded
    this.sender = new Sender(socket, this.output, () => this.onSent())
    this.receiver = new Receiver(socket, this.input, options.zeroCopy ?? true, () => this._pump())
    socket.on('end', () => {
      this.peerEnded = true
      this._pump()
    })
    socket.on('error', (error) => this.destroy(error))
    socket.on('close', () => this.onSocketClosed())
    if (socket.closed) process.nextTick(() => this.onSocketClosed())
    else if (this.peerEnded) process.nextTick(() => this._pump())
  }

  /** Whether the kernel writes bulk data straight into chunks. If not, `'data'` events give the same results. */
  get zeroCopy(): boolean {
    return this.receiver.zeroCopy
  }

  /** The bytes of output that the system has not taken yet. */
  get backlog(): number {
    return this.sender.backlog
  }

  /** Whether the connection has been destroyed or has closed. */
  get closed(): boolean {
    return this.aborted || this.finished
  }

  /** Calls `handler` with each frame, in place. Replaces any earlier handler, also from inside it. */
  onFrames(framing: Framing, handler: (frame: RopeReader) => unknown): this {
    checkFraming(framing)
    checkFunction('handler', handler)
    return this.setConsumer(new FrameConsumer(this, framing.decoder(), handler))
  }

  /**
   * Calls `handler` whenever input has arrived; what it leaves unread is there next time. Replaces any earlier
   * handler. Leaving more than `maxLength` bytes (64 MiB by default) fails the connection with ERR_MAX_LENGTH.
   */
  onData(handler: (input: Rope) => unknown, options?: FramingOptions): this {
    checkFunction('handler', handler)
    return this.setConsumer(new DataConsumer(this, handler, maxLengthOf(options)))
  }

  /**
   * Yields each payload as a Buffer to keep, and throws the connection's error. A slow loop pauses the socket.
   * Leaving the loop leaves the connection open and later frames unread.
   */
  frames(framing: Framing): AsyncIterableIterator<Buffer> {
    checkFraming(framing)
    const iterator = new FrameIterator(this, framing.decoder())
    this.setConsumer(iterator)
    return iterator
  }

  /**
   * Sends `output`, up to any unfilled reservation. Resolves when the system has taken it, so awaiting this is a
   * sender's backpressure. Rejects with the connection's error, or ERR_CONNECTION_CLOSED; that is safe to ignore.
   */
  flush(): Promise<void> {
    if (this.aborted || (!this.socket.writable && this.output.length > 0)) {
      const refusal = new Outcome()
      refusal.reject(this.closedError())
      this.output.clear()
      return refusal.promise
    }
    if (this.sender.backlog === 0) return SENT
    const sent = this.sender.whenSent()
    if (!this.pumping) this.send()
    return sent
  }

  /**
   * Sends `output`, then ends this side. Input is still delivered until the peer ends too.
   * Rejects as {@link flush} does, or with ERR_RESERVATION_OPEN if `output` has an unfilled reservation.
   */
  end(): Promise<void> {
    if (this.ending === null) {
      this.ending = new Outcome()
      if (this.socket.writableFinished) this.ending.resolve()
      else if (this.aborted || this.socketClosed) this.ending.reject(this.closedError())
      else if (!this.pumping) this.send()
    }
    return this.ending.promise
  }

  /** Stops delivering input, after the current frame, and stops reading. */
  pause(): this {
    this.paused = true
    this.consumer?.interrupt()
    this.receiver.setReading(false)
    return this
  }

  /** Undoes {@link pause}. */
  resume(): this {
    this.paused = false
    process.nextTick(() => this._pump())
    return this
  }

  /** Closes at once, dropping unread input and unsent output. `error` is reported as the cause. */
  destroy(error?: Error): void {
    if (this.closed) return
    this.aborted = true
    this.error = error
    this.consumer?.interrupt()
    this.socket.destroy()
    if (this.socketClosed) process.nextTick(() => this.finish())
  }

  /** @internal Delivers what input it can, sends the replies, and decides whether to go on reading. */
  _pump(): void {
    if (this.pumping || this.aborted) return
    this.pumping = true
    let starved = false
    try {
      while (!starved && this.mayDeliver()) starved = this.deliver(this.consumer as Consumer)
      const unclaimed = this.consumer === null && this.input.length > 0 && this.listenerCount('end') === 0
      if (this.peerEnded && (starved || (this.consumer === null && !unclaimed))) this.deliverEnd()
    } catch (error) {
      // Replies to the good frames before it get their chance.
      this.sender.send()
      this._fail(error)
    }
    this.pumping = false
    if (this.aborted) return
    // A loop's replies come one microtask at a time, and are worth waiting for.
    if (this.consumer instanceof FrameIterator) this.sendSoon()
    else this.send()
    // Bytes that the consumer has already looked at do not count, or a large frame would never complete.
    if (starved || this.input.length === 0) this.receiver.setReading(!this.paused)
    else if (this.input.length >= this.highWaterMark) this.receiver.setReading(false)
    else if (this.consumer === null) this.receiver.setReading(!this.paused)
    if (this.socketClosed && this.endDelivered) this.finish()
  }

  /** @internal */
  _afterHandler(result: unknown): boolean {
    if (typeof result === 'object' && result instanceof Promise) {
      this.awaitHandler(result)
      return true
    }
    return this.output._chain.end > this.repliesUntil
  }

  /** @internal */
  _removeConsumer(consumer: Consumer): void {
    consumer.close()
    if (this.consumer !== consumer) return
    this.consumer = null
    this._pump()
  }

  /** @internal Closes because the user's code threw. */
  _fail(thrown: unknown): void {
    const error =
      thrown instanceof Error
        ? thrown
        : new RopeError('ERR_HANDLER_FAILED', `a handler threw ${describe(thrown)}`, { cause: thrown })
    this.destroy(error)
  }

  private setConsumer(consumer: Consumer): this {
    this.consumer?.interrupt()
    this.consumer?.close()
    this.consumer = consumer
    if (this.aborted) consumer.close(this.error)
    else if (this.input.length > 0 || this.peerEnded) process.nextTick(() => this._pump())
    return this
  }

  private mayDeliver(): boolean {
    if (this.consumer?.ready !== true || this.paused || this.awaitingHandler || this.aborted) return false
    // Only replies hold up reading: two peers that each stopped for their own output would wait for ever.
    const replied = this.output._chain.end > this.repliesFrom
    this.awaitingPeer = (this.awaitingPeer || replied) && this.sender.backlog > this.highWaterMark
    return !this.awaitingPeer
  }

  /** Returns true if the consumer has seen all the input. */
  private deliver(consumer: Consumer): boolean {
    const start = this.output._chain.end
    this.repliesUntil = start + Math.max(0, this.highWaterMark - this.sender.backlog)
    const stoppedEarly = consumer.consume(this.input, this.peerEnded)
    // On a socket that we accepted, output written later is taken for replies too.
    this.repliesFrom = this.accepted ? start : Infinity
    this.awaitingPeer = this.output._chain.end > start && this.sender.backlog > this.highWaterMark
    return !stoppedEarly && consumer === this.consumer
  }

  private deliverEnd(): void {
    this.consumer?.close()
    if (this.endDelivered || this.aborted) return
    this.endDelivered = true
    this.emit('end')
    // Not at once: the code after a `for await` loop may have a last word.
    if (!this.allowHalfOpen) setImmediate(() => this.end())
  }

  private awaitHandler(result: Promise<unknown>): void {
    this.awaitingHandler = true
    result.then(
      () => {
        this.awaitingHandler = false
        this._pump()
      },
      (error) => this._fail(error),
    )
  }

  private sendSoon(): void {
    if (this.sendScheduled || (this.output.length === 0 && this.ending === null)) return
    this.sendScheduled = true
    process.nextTick(() => {
      this.sendScheduled = false
      this.send()
    })
  }

  private send(): void {
    const { socket, ending } = this
    if (socket.destroyed) return
    if (!socket.writable) {
      if (this.output.length > 0)
        this.destroy(new RopeError('ERR_CONNECTION_CLOSED', 'output was written after end()'))
      return
    }
    this.sender.send()
    this.sender.settleFlushes()
    if (ending === null || this.sender.backlog > 0) return
    if (this.output._firstReservation !== null) {
      this.destroy(
        new RopeError(
          'ERR_RESERVATION_OPEN',
          'the connection ended with an unfilled reservation in its output',
        ),
      )
    } else socket.once('finish', ending.resolve).end()
  }

  private onSent(): void {
    if (this.awaitingPeer) this._pump()
    if (this.ending !== null) this.send()
  }

  private onSocketClosed(): void {
    if (this.socketClosed) return
    this.socketClosed = true
    this.receiver.close()
    if (!this.peerEnded) this.destroy(this.socket.errored ?? undefined)
    this.sender.close(() => this.closedError())
    if (this.ending !== null && !this.socket.writableFinished) this.ending.reject(this.closedError())
    // After a clean close, a slow consumer still gets the rest of its input.
    if (this.aborted || this.endDelivered || this.consumer === null) this.finish()
    else this._pump()
  }

  private finish(): void {
    if (this.finished) return
    this.finished = true
    if (this.aborted) {
      this.input.clear()
      this.consumer?.close(this.error)
    }
    if (this.error !== undefined) this.report(this.error)
    this.emit('close', this.error)
  }

  private report(error: Error): void {
    const heardHere = this.listenerCount('error') > 0 && this.emit('error', error)
    const heard = this._reportError?.(error) || heardHere || this.consumer instanceof FrameIterator
    // What a peer can cause stays quiet, but a bug in a handler should not vanish.
    if (!heard && !('code' in error)) process.emitWarning(error)
  }

  private closedError(): Error {
    return (
      this.error ?? new RopeError('ERR_CONNECTION_CLOSED', 'the connection closed before the output was sent')
    )
  }
}
