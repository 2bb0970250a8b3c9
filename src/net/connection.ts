/*
 * A connection: the calls that users make on it, and its life from open to closed.
 *
 * input      open ──FIN──► ended            What has arrived is delivered in every state. The end, or the socket's
 *              └──reset, cut──► broken      error, is told when the consumer has seen it all.
 *
 * delivery   idle ◄──► running ──a promise──► waiting ──► idle           (`paused` only keeps it idle)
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
import { checkFunction } from '../base/checks.js'
import { codeOf } from '../base/errors.js'
import { asError, isConnectionFailure, isPeerFault, noteFailure, warnOfBug } from '../base/handlers.js'
import { isThenable, Outcome, refusal, startTimer, throwLater } from '../base/promises.js'
import { checkFraming, type Framing, type FramingOptions, maxLengthOf } from '../framing/framing.js'
import { Rope, type RopeReader } from '../rope/index.js'
import { endMark, readAlone, rest } from '../rope/internal.js'
import { type Consumer, DataConsumer, FrameConsumer, FrameIterator } from './consumers.js'
import { Delivery } from './delivery.js'
import { closedError, timeoutError } from './failure.js'
import { dropListenerTable, isWriteOnly } from './onread.js'
import { type CloseOptions, closeTimeoutOf, type Settings } from './options.js'
import { OutputRule } from './output-rule.js'
import { type ByteSource, type PipeOptions, pipeFrom, pipeTo } from './pipes.js'
import { Receiver } from './receiver.js'
import { Sender } from './sender.js'
import { type Handshake, handshakeFor, type StartTlsOptions } from './start-tls.js'
import { unwire, wire } from './wire.js'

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
/** The last of its events that it has emitted, 'error' aside. */
type Told = 'nothing' | 'end' | 'close'

const SENT = Promise.resolve()
/** How long a failed connection has for its last reply. */
const LAST_REPLY_MS = 5000
/** Once the peer has ended, how long a server has to set its first handler: with no input, and with some. */
const LATE_HANDLER_MS = 1000
const LATE_READER_MS = 5000
/** More than any kernel holds for one socket. */
const MOST_DRAINED = 64 * 1024 * 1024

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
  private readonly settings: Settings
  private readonly sender: Sender
  private readonly delivery: Delivery
  private receiver: Receiver
  private stage: Stage = 'open'
  private told: Told = 'nothing'
  /** The socket's own `allowHalfOpen`, while we use it; null once it has closed or gone to TLS. */
  private socketSetting: boolean | null = null
  /** The promise of the server's connection handler, until it settles. */
  private serving: PromiseLike<unknown> | null = null
  /** Null until it waits for a handler after the peer's end; then the timer; and undefined once that has fired. */
  private grace: NodeJS.Timeout | null | undefined = null
  /** The socket's error, which waits behind the input. */
  private fault: Error | undefined
  /** What the connection has failed with, and whether that has been emitted. */
  private error: Error | undefined
  private reported: Error | undefined
  /** For `closing` and `failing`: when time is up, and who waits. */
  private farewell: { timer: NodeJS.Timeout | undefined; outcome: Outcome; from: number } | null = null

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
    return this.stage === 'destroyed' || this.told === 'close'
  }

  /** @internal */
  get _delivers(): boolean {
    return this.stage === 'open'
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
    if (this.stage === 'failing') this.sendLastReply()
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
    if (this.stage !== 'open' || !this.writable || this.delivery.input !== 'open')
      return refusal(closedError('TLS needs a connection that is open both ways'))
    const outcome = new Outcome()
    this.stage = 'securing'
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
    if (this.stage === 'destroyed') return
    const ownsSocket = this.socketSetting !== null || this.stage === 'securing'
    this.error ??= error ?? this.fault
    this.stopInput('destroyed')
    if (ownsSocket) this.socket.destroy()
    this.sender.fail(() => this.closedError())
    if (this.socketSetting === null) process.nextTick(() => this.finish(true))
  }

  /**
   * @internal Does all that is due: delivers input, sends the replies, decides whether to go on reading, and moves on
   * from an end or a closed socket. Returns whether the consumer is waiting for the rest of a message.
   */
  _pump(): boolean {
    const { delivery, sender, input } = this
    if (delivery.state === 'running' || this.stage === 'destroyed') return false
    const unread = input.length
    let starved = false
    try {
      if (delivery.state === 'idle') starved = delivery.run()
      if (delivery.input !== 'open' && this._delivers) {
        // A loop sees its last frame only in a microtask, and must do so before the end is told.
        if (delivery.consumer?.isLoop === true && unread > 0 && input.length === 0) {
          setImmediate(pump, this)
          return false
        }
        this.onInputOver(starved)
      }
    } catch (error) {
      this.fail(error)
    }
    // A loop's replies come one microtask at a time, and are worth waiting for.
    if (delivery.consumer?.isLoop === true) sender.sendSoon()
    else sender.send()
    if (this.stage === 'closing') this.goOnClosing()
    const waiting = input.length
    if (starved) rest(input)
    if (this.stage === 'securing') return false
    if (this.socketSetting !== null) this.adjustReading(starved, waiting)
    else if (this.mayFinish(starved)) this.finish(starved)
    // Replies that left at once have lifted the rule, and no completed write will say so.
    if (delivery.isHeld && sender.backlog === 0) this.pumpSoon()
    return starved && waiting > 0
  }

  /** @internal */
  _close(timeout: number): Promise<void> {
    if (this.told === 'close') return this.error === undefined ? SENT : refusal(this.error)
    const { outcome } = this.beginFarewell(timeout)
    if (this.stage === 'open') this.stopInput('closing')
    this._pump()
    return outcome.promise
  }

  /** @internal Runs a server's connection handler. */
  _serve(handler: (connection: this) => unknown): void {
    try {
      const result = handler(this)
      if (isThenable(result)) {
        this.serving = result
        result.then(
          () => this.onServed(),
          (error) => {
            this.fail(error)
            this.onServed()
          },
        )
      }
    } catch (error) {
      this.fail(error)
    }
    // A greeting written by the handler goes out now.
    this._pump()
  }

  /** @internal */
  _consume(consumer: Consumer): this {
    this.delivery.replaceConsumer(consumer)
    if (this.stage === 'open' || this.stage === 'securing') this.pumpSoon()
    else if (this.stage === 'closing') consumer.end()
    else consumer.close(this.error)
    return this
  }

  /** @internal A pipe has stopped writing to `output`. */
  _onFed(): void {
    this._feeders--
    this.endIfDone()
    if (this.stage === 'closing') this._pump()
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
    // A write that has met the reset leaves nothing for a read to meet but an end.
    this.delivery.input = codeOf(this.fault) === 'ECONNRESET' ? 'broken' : 'ended'
    this._pump()
  }

  /** @internal */
  _onSent(): void {
    this.delivery.rule?.onSent()
    if (this.delivery.isHeld) this._pump()
  }

  /** @internal A handler's promise has rejected. That its reply could not be sent is no reason to drop input. */
  _onRejection(thrown: unknown): void {
    if (thrown !== this.fault || thrown === undefined) this.fail(thrown)
    this._pump()
  }

  /** @internal */
  _onSocketError(error: Error): void {
    this.fault ??= noteFailure(error)
    this.sender.fail(() => this.closedError())
    // As a rule the socket has seen to that itself, and an earlier listener may have connected it again.
    if (!(this.socket as { connecting?: boolean }).connecting) this.socket.destroy()
  }

  /** @internal Reads what the kernel still holds, and closes when a turn of the event loop has brought no more. */
  _onWriteError(error: Error): void {
    this.fault ??= noteFailure(error)
    this.sender.fail(() => this.closedError())
    if (!isWriteOnly(this.socket)) this.receiver.setReading(true)
    const limit = endMark(this.input) + MOST_DRAINED
    const drain = (seen: number): void => {
      const end = endMark(this.input)
      if (this.socketSetting === null) return
      if (end === seen || end > limit) this.socket.destroy()
      else setImmediate(drain, end)
    }
    setImmediate(drain, Number.NaN)
  }

  /** @internal */
  _onSocketClose(): void {
    if (this.socketSetting === null) return
    if (this.socket.errored) this.fault ??= noteFailure(this.socket.errored)
    this.releaseSocket(false)
    this.sender.close(() => this.closedError())
    if (this.delivery.input === 'open') this.delivery.input = 'broken'
    // With neither an end nor an error, it was the user who closed the socket, and may never resume.
    const isGivenUp = this.delivery.paused && this.delivery.input === 'broken' && this.fault === undefined
    if (this.stage === 'securing' || isGivenUp) this.destroy()
    if (this.stage === 'destroyed') this.finish(true)
    else this._pump()
  }

  /** Whether output is refused for want of a socket. */
  private get isCut(): boolean {
    return this.sender.state === 'failed' || this.stage === 'destroyed'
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
    if (this.stage !== 'securing' || this.socket.destroyed || this.delivery.input !== 'open') {
      this.destroy(this.closedError())
      outcome.reject(this.closedError())
      return
    }
    this.releaseSocket(true)
    handshake(this.socket, Buffer.concat([early, readAlone(this.input, this.input.length)])).then(
      (secured) => {
        if (this.stage !== 'securing') return outcome.reject(this.closedError())
        Object.assign(this, { socket: secured })
        this.stage = 'open'
        this.receiver = this.takeSocket(this.socket)
        if (this.farewell !== null) this.stopInput('closing')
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
    if (starved || waiting === 0 || receiver.discarding || this.fault !== undefined) receiver.setReading(true)
    else if (waiting >= this.settings.highWaterMark) receiver.setReading(false)
    else if (delivery.consumer === null || delivery.paused) receiver.setReading(true)
  }

  /** No more input is coming. Tells the consumer, and the listeners, if they have had all there is. */
  private onInputOver(starved: boolean): void {
    const { delivery } = this
    if (delivery.input !== 'ended') return
    if (!starved && !(this.input.length === 0 ? this.isConsumerDone() : this.isInputUnwanted())) return
    if (this.fault === undefined && (starved || this.input.length === 0)) delivery.consumer?.end()
    // Not at once: the code after a `for await` loop may have a last word.
    if (this.writable) setImmediate(() => this.endIfDone())
    if (this.told !== 'nothing') return
    this.told = 'end'
    ;(this as EventEmitter).on('newListener', tellLateListener)
    tellEnd(this)
  }

  /** Whether a consumer that has had all the input, and is not asking for more, need not be waited for. */
  private isConsumerDone(): boolean {
    const { consumer, state, isUnattended } = this.delivery
    if (isUnattended || (this.socketSetting === null && state === 'idle')) return true
    // A client that calls `next` by hand may never do so again.
    return consumer?.isBusy === false && !isAccepted(this.socket) && this.hasWaited(LATE_HANDLER_MS)
  }

  /** Whether a server's connection handler has finished and left nobody to read. A client could leak sockets so. */
  private isInputUnwanted(): boolean {
    const { delivery } = this
    if (this._owner === null || this.serving !== null || !delivery.isUnattended || delivery.paused)
      return false
    return delivery.consumer !== null || delivery.isAfterLoop || this.hasWaited(LATE_READER_MS)
  }

  /** Ends this side after the peer's, unless a pipe or a server's connection handler may have more to say. */
  private endIfDone(): void {
    if (this.told !== 'end' || this.settings.allowHalfOpen || isWriteOnly(this.socket)) return
    if (this._feeders > 0 || this.isServingLoop()) return
    if (this.serving === null || this.delivery.consumer !== null || this.hasWaited(LATE_HANDLER_MS))
      this.end()
  }

  private hasWaited(milliseconds: number): boolean {
    if (this.grace === null) {
      this.grace = setTimeout(() => {
        this.grace = undefined
        this._pump()
      }, milliseconds)
    }
    return this.grace === undefined
  }

  private isServingLoop(): boolean {
    return this.serving !== null && (this.delivery.consumer?.isLoop === true || this.delivery.isAfterLoop)
  }

  private onServed(): void {
    this.serving = null
    this.delivery.consumer?.abandon?.()
    this.endIfDone()
    if (this.stage === 'failing') this.sendLastReply()
    this._pump()
  }

  private stopInput(stage: Stage): void {
    this.stage = stage
    this.receiver.discarding = true
    this.delivery.consumer?.interrupt()
    this.delivery.rule?.endProbation()
    this.delivery.isHeld = false
  }

  private beginFarewell(timeout: number): NonNullable<Connection['farewell']> {
    const onTime = (): void => this.destroy(this.sender.isFinished ? undefined : timeoutError(timeout))
    this.farewell ??= {
      timer: startTimer(timeout, onTime),
      outcome: new Outcome(),
      from: endMark(this.output),
    }
    return this.farewell
  }

  /** One that has returned the promise of `close` is done. */
  private isHandlerAtWork(): boolean {
    const { consumer, state, awaited } = this.delivery
    return (state === 'waiting' && awaited !== this.farewell?.outcome.promise) || consumer?.isBusy === true
  }

  private goOnClosing(): void {
    if (this.isHandlerAtWork()) return
    this.delivery.consumer?.end()
    if (this._feeders === 0 && !this.isServingLoop()) this.end()
  }

  /** A frame was bad, or the user's code threw. */
  private fail(thrown: unknown): void {
    const error = asError(thrown)
    if (this.error !== undefined || this.stage === 'destroyed') {
      this.delivery.consumer?.close(error)
      if (this.stage === 'open') this.destroy()
      if (error !== this.error) this.report(error, true, false)
      return
    }
    const isGone = this.socketSetting === null
    this.error = error
    if (isGone || this.stage === 'securing') this.destroy()
    else {
      this.stopInput('failing')
      this.beginFarewell(LAST_REPLY_MS).from = endMark(this.output)
      this.input.clear()
      this.delivery.consumer?.close(error)
      if (!this.isServingLoop()) setImmediate(() => this.sendLastReply())
    }
    this.report(error, true)
  }

  /** With something to say, it ends this side and reads on: closing on unread input would reset the reply. */
  private sendLastReply(): void {
    if (this.stage !== 'failing') return
    const isSilent = this.backlog === 0 && endMark(this.output) === this.farewell?.from
    if (isSilent) this.destroy()
    else this.end()
  }

  /** The socket has closed. Whether all has been delivered that is going to be. */
  private mayFinish(starved: boolean): boolean {
    const { delivery, stage } = this
    if (stage === 'destroyed') return false
    if (stage === 'closing' && this.isHandlerAtWork()) return false
    if (stage !== 'open' || starved || delivery.isUnattended) return true
    return delivery.state === 'idle' && this.input.length === 0
  }

  /** Runs again for a consumer that takes input after the close. */
  private finish(starved: boolean): void {
    const { consumer } = this.delivery
    const isFirst = this.told !== 'close'
    this.told = 'close'
    this.error ??= this.fault
    if (starved || this.stage !== 'open' || this.input.length === 0) {
      if (this.error !== undefined || this.stage === 'destroyed' || this.delivery.input === 'broken') {
        this.input.clear()
        consumer?.close(this.error)
      } else consumer?.end()
    }
    if (isFirst && this.sender.droppedOutput) this.error ??= closedError('output was written after the end')
    if (this.error !== undefined) this.report(this.error, false)
    if (!isFirst) return
    this.delivery.rule?.endProbation()
    this._owner?.forget(this)
    clearTimeout(this.farewell?.timer)
    clearTimeout(this.grace ?? undefined)
    if (this.error === undefined) this.farewell?.outcome.resolve()
    else this.farewell?.outcome.reject(this.error)
    this.emit('close', this.error)
  }

  /** `isThrown` says that it comes from the user's code. An error that is not `isOwn` came after the connection's. */
  private report(error: Error, isThrown: boolean, isOwn = true): void {
    if (error === this.reported) return
    if (isOwn) this.reported = error
    const mayBeBug = isThrown && !isConnectionFailure(error) && !isPeerFault(error)
    noteFailure(error)
    try {
      const heardHere = isOwn && this.listenerCount('error') > 0 && this.emit('error', error)
      const heard = this._owner?.report(error, this) || heardHere
      if (!heard && mayBeBug) warnOfBug(error)
    } catch (thrown) {
      throwLater(thrown)
    }
  }

  private closedError(): Error {
    return noteFailure(this.fault ?? this.error ?? closedError())
  }
}

function pump(connection: Connection<Duplex>): void {
  connection._pump()
}

function isAccepted(socket: Duplex): boolean {
  return 'server' in socket && Boolean(socket.server)
}

/** Each listener hears of the end once, however late it comes. */
function tellEnd(connection: EventEmitter): void {
  const listeners = connection.listeners('end')
  connection.removeAllListeners('end')
  for (const listener of listeners) listener.call(connection)
}

function tellLateListener(this: EventEmitter, event: string | symbol): void {
  if (event === 'end') process.nextTick(tellEnd, this)
}
