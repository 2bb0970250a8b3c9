import { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { checkFunction, checkLimit } from '../base/checks.js'
import { isThenable, refusal } from '../base/promises.js'
import { checkFraming, type Framing, type FramingOptions, maxLengthOf } from '../framing/framing.js'
import type { RopeReader } from '../rope/reader.js'
import { Rope } from '../rope/rope.js'
import { type Consumer, DataConsumer, FrameConsumer, FrameIterator } from './consumers.js'
import { asError, closedError, warnOfBug } from './failure.js'
import type { AttachOptions } from './options.js'
import { Receiver } from './receiver.js'
import { Replies } from './replies.js'
import { Sender } from './sender.js'

/** The events of a {@link Connection}. */
export interface ConnectionEvents {
  /** The peer has ended its side, and a handler or loop has been given all the input. */
  end: []
  /** The connection failed. At most once, normally just before `close`. Without a listener, nothing is thrown. */
  error: [error: Error]
  /** The socket has closed, with the error if there was one. Input that no handler has taken is still there. */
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
  private readonly replies: Replies
  private readonly highWaterMark: number
  private readonly allowHalfOpen: boolean
  private consumer: Consumer | null = null
  /** The promise of the server's connection handler, until it settles. */
  private serving: PromiseLike<unknown> | null = null
  private error: Error | undefined
  /** Whether `error` came from the user's code, rather than from the socket or from `destroy`. */
  private thrown = false
  private reported: Error | undefined
  /** A handler that takes `output` past this position has filled the backlog. */
  private repliesUntil = 0
  // Reasons not to deliver input.
  private paused = false
  private awaitingHandler = false
  private awaitingPeer = false
  private pumping = false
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
    this.allowHalfOpen = options.allowHalfOpen === true
    if (head !== undefined) this.input.writeBytes(head)
    // Node would end this side before the replies to the last frames are out.
    socket.allowHalfOpen = true
    this.peerEnded = socket.readableEnded
    this.sender = new Sender(socket, this.output, this)
    this.replies = new Replies(this.sender, 'server' in socket && Boolean(socket.server))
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
    if (this.sender.dropLateOutput() || this.aborted) return refusal(this.closedError())
    return this.sender.backlog === 0 ? SENT : this.sendFor(this.sender.whenSent())
  }

  /**
   * Sends `output`, then ends this side. Input is still delivered until the peer ends too.
   * Rejects as {@link flush} does, or with ERR_RESERVATION_OPEN if `output` has an unfilled reservation.
   */
  end(): Promise<void> {
    if (this.sender.dropLateOutput() || this.aborted) return refusal(this.closedError())
    if (this.socket.writableFinished) return SENT
    return this.socketClosed ? refusal(this.closedError()) : this.sendFor(this.sender.whenEnded())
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
    if (this.aborted) return
    this.aborted = true
    this.error = error
    this.consumer?.interrupt()
    this.socket.destroy()
    if (this.socketClosed) process.nextTick(() => this.finish())
  }

  /**
   * @internal Delivers what input it can, sends the replies, and decides whether to go on reading.
   * Returns whether the consumer is waiting for the rest of a message.
   */
  _pump(): boolean {
    if (this.pumping || this.aborted) return false
    this.pumping = true
    let starved = false
    try {
      while (!starved && this.mayDeliver()) starved = this.deliver(this.consumer as Consumer)
      if (this.peerEnded && (starved || (this.input.length === 0 && this.isUnattended()))) this.deliverEnd()
    } catch (error) {
      // Replies to the good frames before it get their chance.
      this.sender.send()
      this._fail(error)
    }
    this.pumping = false
    if (this.aborted) return false
    // A loop's replies come one microtask at a time, and are worth waiting for.
    if (this.consumer instanceof FrameIterator) this.sender.sendSoon()
    else this.sender.send()
    // Bytes that the consumer has already looked at do not count, or a large frame would never complete.
    const waiting = this.input.length
    if (starved || waiting === 0) this.receiver.setReading(!this.paused)
    else if (waiting >= this.highWaterMark) this.receiver.setReading(false)
    else if (this.consumer === null) this.receiver.setReading(!this.paused)
    // After a clean close, a slow consumer still gets the rest of its input.
    if (this.socketClosed && !this.finished && (this.endDelivered || this.isUnattended())) this.finish()
    return starved && waiting > 0
  }

  /** @internal Runs a server's connection handler. */
  _serve(handler: (connection: this) => unknown): void {
    try {
      const result = handler(this)
      if (isThenable(result)) {
        this.serving = result
        result.then(
          () => this.onServed(),
          (error) => this._fail(error),
        )
      }
      // A greeting written by the handler goes out now.
      this._pump()
    } catch (error) {
      this._fail(error)
    }
  }

  /** @internal */
  _afterHandler(result: unknown): boolean {
    if (!isThenable(result)) return this.output._chain.end > this.repliesUntil
    this.awaitHandler(result)
    return true
  }

  /** @internal */
  _onSent(): void {
    if (this.awaitingPeer) this._pump()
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
    const error = asError(thrown)
    if (!this.aborted) {
      this.thrown = true
      this.destroy(error)
    } else if (error !== this.error && !this._reportError?.(error)) warnOfBug(error)
  }

  private setConsumer(consumer: Consumer): this {
    this.consumer?.interrupt()
    this.consumer?.close()
    this.consumer = consumer
    if (this.aborted) consumer.close(this.error)
    else if (this.input.length > 0 || this.peerEnded) process.nextTick(() => this._pump())
    return this
  }

  /** Whether nobody is at work on input, or about to ask for more. */
  private isUnattended(): boolean {
    const consumer = this.consumer
    if (!(consumer instanceof FrameIterator)) return consumer === null && !this.awaitingHandler
    return consumer.abandoned || (this.socketClosed && this.input.length === 0)
  }

  private mayDeliver(): boolean {
    if (this.consumer?.ready !== true || this.paused || this.awaitingHandler || this.aborted) return false
    const end = this.output._chain.end
    this.replies.finish(end)
    const room = this.highWaterMark - this.replies.unsent(end)
    this.repliesUntil = end + room
    this.awaitingPeer = room < 0
    return room >= 0
  }

  /** Returns true if the consumer has seen all the input. */
  private deliver(consumer: Consumer): boolean {
    if (this.input.length > 0) this.replies.begin(this.output._chain.end)
    if (consumer.consume(this.input, this.peerEnded) || consumer !== this.consumer) return false
    this.replies.finish(this.output._chain.end)
    return true
  }

  private deliverEnd(): void {
    this.consumer?.close()
    if (this.endDelivered || this.closed) return
    this.endDelivered = true
    this.emit('end')
    // Not at once: the code after a `for await` loop may have a last word. A server waits for all of it.
    const waits = this.serving !== null && this.consumer instanceof FrameIterator
    if (!this.allowHalfOpen && !waits) setImmediate(() => this.end())
  }

  private awaitHandler(result: PromiseLike<unknown>): void {
    this.awaitingHandler = true
    Promise.resolve(result).then(
      () => {
        this.awaitingHandler = false
        this._pump()
      },
      (error) => this._fail(error),
    )
  }

  private onServed(): void {
    this.serving = null
    if (this.consumer instanceof FrameIterator) this.consumer.abandon()
    if (this.endDelivered && !this.allowHalfOpen) this.end()
    this._pump()
  }

  /** Starts sending for a `flush` or an `end`. Inside a handler, that waits until all the replies are written. */
  private sendFor(outcome: Promise<void>): Promise<void> {
    if (this.pumping) return outcome
    this.replies.exempt(this.output._chain.end)
    this.sender.send()
    return outcome
  }

  private onSocketClosed(): void {
    if (this.socketClosed) return
    this.socketClosed = true
    this.receiver.close()
    if (!this.peerEnded) this.destroy(this.socket.errored ?? undefined)
    this.sender.close(() => this.closedError())
    if (this.aborted) this.finish()
    else this._pump()
  }

  /** Runs a second time if input that outlived a clean close then fails. */
  private finish(): void {
    if (this.aborted) {
      this.input.clear()
      this.consumer?.close(this.error)
    }
    const first = !this.finished
    this.finished = true
    if (first && this.sender.droppedOutput) this.error ??= closedError('output was written after the end')
    if (this.error !== undefined && this.error !== this.reported) this.report(this.error)
    if (first) this.emit('close', this.error)
  }

  private report(error: Error): void {
    this.reported = error
    const heardHere = this.listenerCount('error') > 0 && this.emit('error', error)
    const heard = this._reportError?.(error) || heardHere
    if (!heard && this.thrown) warnOfBug(error)
  }

  private closedError(): Error {
    return this.error ?? closedError()
  }
}
