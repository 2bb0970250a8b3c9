/*
 * A connection: the calls that users make on it, and the pump that joins its parts. How it ends is in ending.ts.
 *
 * input      open ──FIN──► ended            What has arrived is delivered in every state. The end, or the socket's
 *              └──reset, cut──► broken      error, is told when the consumer has seen it all.
 *
 * delivery   idle ◄──► running ──a promise──► waiting ──► idle           (`paused` only keeps it idle)
 *
 * consumer   none ──► set ──a loop is left──► left ──► set               The code after a loop may have a last word.
 *
 * output     open ──end()──► ending ──all sent──► ended
 *              └───────────────┴──a failed write, a closed socket──► failed
 *
 * stage      open ◄──startTls()──► securing      Only `open` delivers. 'close' is emitted once the socket has
 *              ├──close()──► closing ─────────┐  closed and no more is going to be delivered, in any stage.
 *              ├──bad frame, throw──► failing ┤
 *              └──destroy()───────────────────┴──► destroyed
 */
import { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import type { Duplex, Writable } from 'node:stream'
import { checkBytes, checkFunction } from '../base/checks.js'
import { noteFailure } from '../base/handlers.js'
import { ignore, isThenable, Outcome, refusal } from '../base/promises.js'
import { checkFraming, type Framing, type FramingOptions, maxLengthOf } from '../framing/framing.js'
import { Rope, type RopeReader } from '../rope/index.js'
import { cursorMark, endMark, readAlone, rest } from '../rope/internal.js'
import { type Consumer, DataConsumer, FrameConsumer, FrameIterator } from './consumers.js'
import { Delivery } from './delivery.js'
import { Ending } from './ending.js'
import { closedError } from './failure.js'
import { dropListenerTable, isWriteOnly } from './onread.js'
import { type CloseOptions, closeTimeoutOf, type Settings } from './options.js'
import { OutputRule } from './output-rule.js'
import { type ByteSource, type PipeOptions, pipeFrom, pipeTo } from './pipes.js'
import { Receiver } from './receiver.js'
import { Sender } from './sender.js'
import { type Handshake, handshakeFor, type StartTlsOptions } from './start-tls.js'
import { isAccepted, unwire, wire } from './wire.js'

/** The events of a {@link Connection}. */
export interface ConnectionEvents {
  /** The peer has ended its side, and all the input has been delivered. A listener that comes late is called too. */
  end: []
  /**
   * The connection failed, and `close` will follow. At most once. Without a listener, nothing is thrown.
   * After a bad frame or a handler's error, what a listener writes to `output` is still sent.
   */
  error: [error: Error]
  /** The socket has closed, with the error if there was one. Input that no handler has taken is still there. */
  close: [error: Error | undefined]
}

/** @internal The server that accepted a connection. */
export interface Owner {
  /** Returns whether anyone listened. */
  report(error: Error, connection: Connection<Duplex>): boolean
  forget(connection: Connection<Duplex>): void
}

type Stage = 'open' | 'securing' | 'closing' | 'failing' | 'destroyed'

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
  /** @internal */
  _owner: Owner | null = null
  /** @internal The host that was dialled, which `startTls` expects on the certificate. */
  _host: string | undefined
  /** @internal */
  _feeders = 0
  /** @internal */
  _stage: Stage = 'open'
  /** @internal Whether the promise of a server's connection handler is pending. */
  _isServing = false
  private readonly settings: Settings
  private readonly sender: Sender
  private readonly delivery: Delivery
  private receiver: Receiver
  /** The socket's own `allowHalfOpen`, while we use it; null once it has closed or gone to TLS. */
  private socketSetting: boolean | null = null
  /** Null until something begins to end. */
  private ending: Ending | null = null

  /** @internal */
  constructor(socket: S, settings: Settings, head?: Uint8Array) {
    super()
    dropListenerTable(this)
    this.socket = socket
    this.settings = settings
    this.input = new Rope(settings.rope)
    this.output = new Rope(settings.rope)
    if (head !== undefined) this.input.writeBytes(head)
    this.sender = new Sender(this.output, this)
    const rule = settings.pauseOnBacklog
      ? new OutputRule(this.sender, settings.highWaterMark, isAccepted(socket))
      : null
    this.delivery = new Delivery(this, rule)
    this.receiver = this.takeSocket(socket)
  }

  /** Whether the kernel writes straight into the rope's memory. If not, `'data'` events give the same results. */
  get zeroCopy(): boolean {
    return this.receiver.zeroCopy
  }

  /** The bytes of output that the system has not taken yet. */
  get backlog(): number {
    return this.sender.backlog
  }

  /** Whether what is written to `output` can still be sent. */
  get writable(): boolean {
    return this.sender.state === 'open'
  }

  /** Whether the connection has been destroyed or has closed. */
  get closed(): boolean {
    return this._stage === 'destroyed' || this.ending?.told === 'close'
  }

  /** @internal */
  get _delivers(): boolean {
    return this._stage === 'open'
  }

  /** @internal */
  get _hasSocket(): boolean {
    return this.socketSetting !== null
  }

  /** Calls `handler` with each frame, in place. Replaces any earlier handler, also from inside it. */
  onFrames(framing: Framing, handler: (frame: RopeReader) => unknown): this {
    checkFraming(framing)
    checkFunction('handler', handler)
    return this._consume(new FrameConsumer(this.delivery, framing.decoder(), handler))
  }

  /**
   * Calls `handler` whenever input has arrived; what it leaves unread is there next time. Replaces any earlier
   * handler. Leaving more than `maxLength` bytes (64 MiB by default) fails the connection with ERR_MAX_LENGTH.
   */
  onData(handler: (input: Rope) => unknown, options?: FramingOptions): this {
    checkFunction('handler', handler)
    return this._consume(new DataConsumer(this.delivery, handler, maxLengthOf(options)))
  }

  /**
   * Yields each payload as a Buffer to keep, and throws the connection's error. A slow loop pauses the socket.
   * Leaving the loop leaves the connection open and later frames unread.
   */
  frames(framing: Framing): AsyncIterableIterator<Buffer> {
    checkFraming(framing)
    const iterator = new FrameIterator(this.delivery, framing.decoder())
    this._consume(iterator)
    return iterator
  }

  /**
   * Sends all input on to another connection or a Writable, at its pace, and then ends that. It takes the place of a
   * handler. If either fails, both are destroyed and the promise rejects; that is safe to ignore.
   *
   * @example
   * await Promise.all([client.pipe(backend), backend.pipe(client)])
   */
  pipe(destination: Connection<Duplex> | Writable, options?: PipeOptions): Promise<void> {
    return pipeTo(this, this.delivery, destination, options)
  }

  /**
   * Sends all that a Readable or another iterable gives, at the peer's pace, and then ends this side.
   * If either fails, both are destroyed and the promise rejects; that is safe to ignore.
   *
   * @example
   * await conn.pipeFrom(createReadStream('file.bin'), { end: false })
   */
  pipeFrom(source: ByteSource, options?: PipeOptions): Promise<void> {
    return pipeFrom(this, source, options)
  }

  /**
   * Sends `output`, up to any unfilled reservation. Resolves when the system has taken it, so awaiting this is a
   * sender's backpressure. Rejects with the connection's error, or ERR_CONNECTION_CLOSED; that is safe to ignore.
   */
  flush(): Promise<void> {
    const { sender } = this
    if (!sender.dropLateOutput() && !this.isCut) {
      if (sender.backlog > 0 && this.isOutsideHandler()) sender.sendEagerly()
      if (!this.isCut) return sender.backlog === 0 ? SENT : sender.whenSent()
    }
    return refusal(this.closedError())
  }

  /**
   * Sends `output` and then `bytes`, and settles as {@link flush} does. Do not modify the bytes until it has.
   * This is the quickest way to send one encoded message to many connections. Unless {@link writable}, it rejects.
   *
   * @example
   * for (const subscriber of subscribers) subscriber.send(frame)
   */
  send(bytes: Uint8Array): Promise<void> {
    checkBytes('bytes', bytes)
    const { output, sender } = this
    if (!this.writable) {
      sender.droppedOutput ||= sender.state !== 'failed'
      return refusal(this.closedError())
    }
    if (this.delivery.state !== 'running' && sender.sendDirectly(bytes))
      return sender.isIdle ? SENT : this.flush()
    // Behind an unfilled reservation, they would outlast the promise.
    if (cursorMark(output) + output.length < endMark(output)) output.writeBytes(bytes)
    else output.append(bytes)
    return this.flush()
  }

  /**
   * Sends `output`, then ends this side. Input is still delivered until the peer ends too.
   * Rejects as {@link flush} does, or with ERR_RESERVATION_OPEN if `output` has an unfilled reservation.
   */
  end(): Promise<void> {
    const { sender } = this
    if (sender.dropLateOutput() || this.isCut) return refusal(this.closedError())
    const ended = sender.whenEnded()
    if (this.isOutsideHandler()) sender.send()
    return ended
  }

  /**
   * Closes gracefully: starts no further handler, lets the running one finish, sends `output`, ends this side and
   * waits for the peer to end. Resolves once closed. A handler may return the promise, but must not await it.
   * Rejects with the connection's error, such as ERR_CLOSE_TIMEOUT; that is safe to ignore.
   */
  close(options?: CloseOptions): Promise<void> {
    const timeout = closeTimeoutOf(options)
    // The code after a loop, or in its `catch`, is the likely caller, and so must not be waited for.
    if (this.delivery.consumer?.isClosed === true) this.delivery.consumer = null
    this.delivery.isAfterLoop = false
    this.ending?.sendLastReply()
    return this._close(timeout)
  }

  /**
   * Starts TLS in mid-stream. What is in `output` now is sent in plain, and all that is written later is encrypted.
   * No handler is given any byte that was not. Resolves after the handshake, when {@link socket} is a TLSSocket.
   * If that fails, the connection closes with the error and the promise rejects; that is safe to ignore.
   *
   * @example
   * conn.output.writeString('220 Go ahead\r\n')
   * await conn.startTls({ key, cert })
   */
  startTls(options: StartTlsOptions = {}): Promise<void> {
    const handshake = handshakeFor(options, isAccepted(this.socket), this._host)
    if (this._stage !== 'open' || !this.writable || this.delivery.input !== 'open')
      return refusal(closedError('TLS needs a connection that is open both ways'))
    const outcome = new Outcome()
    this._stage = 'securing'
    this.delivery.consumer?.interrupt()
    this.receiver.setReading(false)
    this.sender.release()
    // Taken away at once, so that not even the running handler reads on into it.
    const early = readAlone(this.input, this.input.length)
    this.socket.write(readAlone(this.output, this.output.length), () =>
      this.secure(handshake, early, outcome),
    )
    return outcome.promise
  }

  /** Stops delivering input, after the current frame. Reading goes on up to `highWaterMark`, so that an end is seen. */
  pause(): this {
    this.delivery.paused = true
    this.delivery.consumer?.interrupt()
    this.pumpSoon()
    return this
  }

  /** Undoes {@link pause}. */
  resume(): this {
    this.delivery.paused = false
    this.pumpSoon()
    return this
  }

  /** Closes at once, dropping unread input and unsent output. `error` is reported as the cause. */
  destroy(error?: Error): void {
    this.needEnding().destroy(error)
  }

  /**
   * @internal Does all that is due: delivers input, sends the replies, decides whether to go on reading, and moves on
   * from an end or a closed socket. Returns whether the consumer is waiting for the rest of a message.
   */
  _pump(): boolean {
    const { delivery, sender, input } = this
    if (delivery.state === 'running' || this._stage === 'destroyed') return false
    const start = cursorMark(input)
    let starved = false
    try {
      if (delivery.state === 'idle') starved = delivery.run()
      if (delivery.input !== 'open' && this._delivers) {
        // A loop sees its last frame only in a microtask, and must do so before the end is told.
        if (delivery.consumer?.isLoop === true && cursorMark(input) > start && input.length === 0) {
          setImmediate(pump, this)
          return false
        }
        this.needEnding().onInputOver(starved)
      }
    } catch (error) {
      this.needEnding().fail(error)
    }
    // A loop's replies come one microtask at a time, and are worth waiting for.
    if (delivery.consumer?.isLoop === true) sender.sendSoon()
    else sender.send()
    if (this._stage === 'closing') this.needEnding().goOnClosing()
    const waiting = input.length
    if (starved) rest(input)
    if (this._stage === 'securing') return false
    if (this._hasSocket) this.adjustReading(starved, waiting)
    else this.needEnding().finishIfDelivered(starved)
    // Replies that left at once have lifted the rule, and no completed write will say so.
    if (delivery.isHeld && sender.backlog === 0) this.pumpSoon()
    return starved && waiting > 0
  }

  /** @internal */
  _close(timeout: number): Promise<void> {
    return this.needEnding().close(timeout)
  }

  /** @internal Runs a server's connection handler. */
  _serve(handler: (connection: this) => unknown): void {
    try {
      const result = handler(this)
      if (isThenable(result)) {
        this._isServing = true
        result.then(
          () => this.onServed(),
          (error) => {
            this.needEnding().fail(error)
            this.onServed()
          },
        )
      }
    } catch (error) {
      this.needEnding().fail(error)
    }
    // A greeting written by the handler goes out now.
    this._pump()
  }

  /** @internal */
  _consume(consumer: Consumer): this {
    this.delivery.replaceConsumer(consumer)
    if (this._stage === 'open' || this._stage === 'securing') this.pumpSoon()
    else if (this._stage === 'closing') consumer.end()
    else consumer.close(this.ending?.error)
    return this
  }

  /** @internal Drains a pipe's `input`. Returns a promise, which never rejects, if the next call has to wait. */
  _relay(input: Rope): Promise<void> | undefined {
    const { sender } = this
    if (this.delivery.state === 'running' || !sender.relay(input)) this.output.append(input)
    else if (sender.isIdle) return undefined
    const sent = this.flush()
    return sender.backlog > 0 ? sent.catch(ignore) : undefined
  }

  /** @internal A pipe has stopped writing to `output`. */
  _onFed(): void {
    this._feeders--
    this.ending?.endIfDone()
    if (this._stage === 'closing') this._pump()
  }

  /** @internal */
  _onInput(): boolean {
    this.delivery.hasNews = true
    return this._pump()
  }

  /** @internal */
  _onData(bytes: Buffer): void {
    this.receiver.onData(bytes)
  }

  /** @internal */
  _onPeerEnd(): void {
    this.needEnding().onPeerEnd()
  }

  /** @internal */
  _onSent(): void {
    this.delivery.rule?.onSent()
    if (this.delivery.isHeld) this._pump()
  }

  /** @internal A handler's promise has rejected. That its reply could not be sent is no reason to drop input. */
  _onRejection(thrown: unknown): void {
    if (thrown !== this.ending?.fault || thrown === undefined) this.needEnding().fail(thrown)
    this._pump()
  }

  /** @internal */
  _onSocketError(error: Error): void {
    this.needEnding().onSocketError(error)
  }

  /** @internal */
  _onWriteError(error: Error): void {
    this.needEnding().onWriteError(error)
    if (!isWriteOnly(this.socket)) this.receiver.setReading(true)
  }

  /** @internal */
  _onSocketClose(): void {
    if (!this._hasSocket) return
    this.releaseSocket(false)
    this.needEnding().onSocketClose()
  }

  /** @internal */
  _stopInput(stage: Stage): void {
    this._stage = stage
    this.receiver.discarding = true
    this.delivery.consumer?.interrupt()
    this.delivery.rule?.endProbation()
    this.delivery.isHeld = false
  }

  /** Whether output is refused for want of a socket. */
  private get isCut(): boolean {
    return this.sender.state === 'failed' || this._stage === 'destroyed'
  }

  private takeSocket(socket: S): Receiver {
    this.socketSetting = socket.allowHalfOpen
    this.sender.open(socket)
    const receiver = new Receiver(socket, this.input, this.settings.zeroCopy, this)
    wire(socket, this)
    if (socket.readableEnded) {
      this.delivery.input = 'ended'
      this.pumpSoon()
    }
    return receiver
  }

  private releaseSocket(isHandedOver: boolean): void {
    unwire(this.socket, this.socketSetting === true)
    this.socketSetting = null
    this.receiver.close(isHandedOver)
  }

  /** The plain output has left, so the socket goes to TLS, with the input that was not consumed. */
  private secure(handshake: Handshake, early: Buffer, outcome: Outcome): void {
    if (this._stage !== 'securing' || this.socket.destroyed || this.delivery.input !== 'open') {
      this.destroy(this.closedError())
      outcome.reject(this.closedError())
      return
    }
    this.releaseSocket(true)
    handshake(this.socket, Buffer.concat([early, readAlone(this.input, this.input.length)])).then(
      (secured) => {
        if (this._stage !== 'securing') return outcome.reject(this.closedError())
        Object.assign(this, { socket: secured })
        this._stage = 'open'
        this.receiver = this.takeSocket(this.socket)
        if (this.ending?.farewell) this._stopInput('closing')
        outcome.resolve()
        this.pumpSoon()
      },
      (error) => {
        this.destroy(noteFailure(error))
        outcome.reject(this.closedError())
      },
    )
  }

  private pumpSoon(): void {
    process.nextTick(pump, this)
  }

  /** Inside a handler, sending waits until all the replies are written. Outside, what it sends is no reply. */
  private isOutsideHandler(): boolean {
    if (this.delivery.state === 'running') return false
    this.delivery.rule?.exempt(endMark(this.output))
    return true
  }

  private adjustReading(starved: boolean, waiting: number): void {
    const { delivery, receiver } = this
    if (waiting > 0) receiver.watchInput()
    // Bytes that the consumer has already looked at do not count, or a large frame would never complete.
    if (starved || waiting === 0 || receiver.discarding || this.ending?.fault !== undefined)
      receiver.setReading(true)
    else if (waiting >= this.settings.highWaterMark) receiver.setReading(false)
    else if (delivery.consumer === null || delivery.paused) receiver.setReading(true)
  }

  private onServed(): void {
    this._isServing = false
    this.delivery.consumer?.abandon?.()
    this.ending?.endIfDone()
    this.ending?.sendLastReply()
    this._pump()
  }

  private needEnding(): Ending {
    this.ending ??= new Ending(this, this.sender, this.delivery, this.settings.allowHalfOpen)
    return this.ending
  }

  private closedError(): Error {
    return this.needEnding().closedError()
  }
}

function pump(connection: Connection<Duplex>): void {
  connection._pump()
}
