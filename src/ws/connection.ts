// A WebSocket as its user sees it. The work is done by its parts: intake, inbox, outbox and closing.
import { EventEmitter } from 'node:events'
import type { IncomingHttpHeaders } from 'node:http'
import type { Duplex } from 'node:stream'
import { checkFlag, checkFunction, checkOptions } from '../base/checks.js'
import { asError } from '../base/handlers.js'
import { throwLater } from '../base/promises.js'
import { Rope, type RopeReader } from '../index.js'
import type { Connection } from '../net/index.js'
import { Closing } from './closing.js'
import { dataOf, isBinaryOf, type SendableData, type SendOptions, watchForResend } from './data.js'
import { Deflater } from './deflater.js'
import { isSendFailure, wrongArgument } from './errors.js'
import { startHeartbeat } from './heartbeat.js'
import { Inbox } from './inbox.js'
import { Inflater } from './inflater.js'
import { Intake } from './intake.js'
import type { Agreement } from './negotiation.js'
import type { Settings } from './options.js'
import { Outbox } from './outbox.js'
import { warnOfEvent, warnOfProperties, warnOfUnknown } from './porting.js'

/** The events of a {@link WebSocketConnection}. */
export interface WebSocketEvents {
  /** A message, as a Buffer to keep. A listener's promise is not waited for. */
  message: [data: Buffer, isBinary: boolean]
  /** The peer sent a ping, which is answered for you. */
  ping: [bytes: Buffer]
  /** The peer sent a pong. */
  pong: [bytes: Buffer]
  /** The connection failed, and `close` will follow. At most once. Without a listener, nothing is thrown. */
  error: [error: Error]
  /** The last event, with the peer's code: 1005 if its close frame had none, 1006 if none was read. */
  close: [code: number, reason: string]
}

/** @internal What the opening handshake has settled. */
export interface Opening {
  protocol: string
  agreement: Agreement | null
  /** A client's. */
  responseHeaders?: IncomingHttpHeaders
  /** A server's: the set that holds the connection until it has closed. */
  clients?: Set<WebSocketConnection>
}

const SEND_OPTIONS = ['binary', 'compress', 'fin']
const CAPTURING = { captureRejections: true }

/**
 * An open WebSocket, from {@link acceptWebSockets} or {@link connectWebSocket}. A peer's bad bytes, or a handler
 * that throws or rejects, close this connection and affect no other.
 *
 * @example
 * ws.onMessage((payload, isBinary) => ws.send(payload, isBinary))
 */
export class WebSocketConnection<S extends Duplex = Duplex> extends EventEmitter<WebSocketEvents> {
  /** The subprotocol that was agreed on, or ''. */
  readonly protocol: string
  /** For a client, the headers of the server's 101 response. */
  readonly responseHeaders: IncomingHttpHeaders | undefined
  /** The socket underneath, for its addresses and settings. Do not read from it or write to it. */
  readonly socket: S
  /** The values of {@link readyState}, as in ws and browsers. */
  declare readonly CONNECTING: 0
  /** See {@link CONNECTING}. */
  declare readonly OPEN: 1
  /** See {@link CONNECTING}. */
  declare readonly CLOSING: 2
  /** See {@link CONNECTING}. */
  declare readonly CLOSED: 3
  /** @internal */
  readonly _outbox: Outbox
  /** @internal */
  readonly _settings: Settings
  private readonly conn: Connection<S>
  private readonly inbox: Inbox
  private readonly intake: Intake
  private readonly clients: Set<WebSocketConnection> | undefined
  private readonly heartbeat: NodeJS.Timeout | undefined
  private handler: ((payload: RopeReader, isBinary: boolean) => unknown) | null = null
  /** Whether 'message' has ever had a listener, which is quicker to ask than whether it has one. */
  private hasListened = false
  /** Null until the end begins. */
  private closing: Closing | null = null

  /** @internal */
  constructor(conn: Connection<S>, settings: Settings, opening: Opening) {
    super(CAPTURING)
    const { agreement } = opening
    const { role } = settings
    const inflater =
      agreement && new Inflater(agreement[role === 'server' ? 'client' : 'server'], settings.maxLength)
    this.protocol = opening.protocol
    this.responseHeaders = opening.responseHeaders
    this.socket = conn.socket
    this.conn = conn
    this._settings = settings
    this._outbox = new Outbox(conn, settings.encoder, agreement && new Deflater(agreement, role))
    this.inbox = new Inbox(this, this._outbox, settings, inflater)
    this.intake = new Intake(this, conn, this.inbox, settings, agreement !== null)
    this.clients = opening.clients?.add(this)
    this.heartbeat =
      settings.heartbeat === Infinity
        ? undefined
        : startHeartbeat(conn, this.intake, this._outbox, settings.heartbeat)
    const onInputOver = this.onInputOver.bind(this)
    conn.on('end', onInputOver).on('close', onInputOver)
  }

  /** 'permessage-deflate' if compression was agreed on, or ''. */
  get extensions(): string {
    return this._outbox.deflater === null ? '' : 'permessage-deflate'
  }

  /** Whether messages can still be sent. */
  get open(): boolean {
    return this._outbox.isOpen
  }

  /** As in ws and browsers: 1 while it is {@link open}, 2 while it closes, and 3 from `'close'` on. */
  get readyState(): 1 | 2 | 3 {
    return this.open ? 1 : this.closing?.isOver === true ? 3 : 2
  }

  /** The bytes that have been sent but that the system has not taken yet. */
  get backlog(): number {
    return this._outbox.backlog
  }

  /** ws's name for {@link backlog}. */
  get bufferedAmount(): number {
    return this.backlog
  }

  /**
   * Calls `handler` with each message, in place: the reader throws once it has returned. If it returns a promise,
   * the next message waits for that. Replaces any earlier handler. Messages wait while there is neither a handler
   * nor a `'message'` listener.
   */
  onMessage(handler: (payload: RopeReader, isBinary: boolean) => unknown): this {
    checkFunction('handler', handler)
    this.handler = handler
    this.deliverSoon()
    return this
  }

  /**
   * Sends a message: by default text for a string, and binary for all else. Resolves when the system has taken it,
   * so awaiting this is a sender's backpressure. Rejects with ERR_CONNECTION_CLOSED or the socket's error; that is
   * safe to ignore, and closes no connection whose handler lets it through.
   * @throws ERR_INVALID_ARGUMENT for data of a wrong kind, or text that is not UTF-8.
   */
  send(data: SendableData, isBinary?: boolean | SendOptions): Promise<void>
  send(data: SendableData, how?: boolean | SendOptions, callback?: unknown): Promise<void> {
    if (typeof how === 'function' || typeof callback === 'function')
      throw wrongArgument('the outcome of send', 'taken from its promise, not from a callback')
    if (!this.open) return this._outbox.refuse()
    const message = dataOf(data)
    if (message instanceof Rope) watchForResend(message)
    if (how === undefined || typeof how === 'boolean')
      return this._outbox.message(message, how ?? typeof message !== 'string', true)
    warnOfUnknown('send', checkOptions(how, 'isBinary'), SEND_OPTIONS)
    if ('fin' in how && how.fin === false) throw wrongArgument('fin', 'true: send takes whole messages')
    return this._outbox.message(
      message,
      isBinaryOf(message, how.binary),
      checkFlag('compress', how.compress, true),
    )
  }

  /**
   * Sends a ping, and settles as {@link send} does. The answer is a `'pong'` event.
   * @throws ERR_OUT_OF_RANGE past 125 bytes.
   */
  ping(data?: SendableData): Promise<void>
  ping(data?: SendableData, ...rest: unknown[]): Promise<void> {
    if (rest.some((argument) => typeof argument === 'function'))
      throw wrongArgument('the outcome of ping', 'taken from its promise, not from a callback')
    return this.open ? this._outbox.ping(data === undefined ? data : dataOf(data)) : this._outbox.refuse()
  }

  /**
   * Starts the close handshake, after all that was sent before, unless it is under way. Messages are delivered until
   * the peer answers; the socket closes within `closeTimeout`.
   * @throws ERR_OUT_OF_RANGE for a code outside 1000-1003, 1007-1014 and 3000-4999, or a reason past 123 bytes.
   */
  close(code = 1000, reason = ''): void {
    this._outbox.close(code, reason)
    this.noteInterestInClose()
    this.beginClosing().request()
    process.nextTick(() => this.inbox.run())
  }

  /** Closes at once with no handshake, dropping unread input and unsent output. `error` is reported as the cause. */
  destroy(error?: Error): void {
    this.intake.stop()
    this.inbox.drop()
    this.conn.destroy(error)
    this.beginClosing().onDestroy(error)
  }

  /** @internal After `close`, messages that nobody takes are dropped. */
  get _takesMessages(): boolean {
    if (this.handler !== null || this.closing?.isRequested === true) return true
    return this.hasListened && this.listenerCount('message') > 0
  }

  /** @internal */
  _hand(payload: RopeReader, isBinary: boolean): unknown {
    if (this.hasListened && this.listenerCount('message') > 0) {
      const { handler } = this
      this.emit('message', payload.readView(), isBinary)
      // A handler that a listener sets begins with the next message.
      return handler === null || this.inbox.state === 'dropped'
        ? undefined
        : handler(payload.rewind(), isBinary)
    }
    const { handler } = this
    return handler?.(payload, isBinary)
  }

  /** @internal */
  _onProgress(): void {
    this.intake.resume()
    this.closing?.advance()
  }

  /** @internal */
  _onControl(event: 'ping' | 'pong', bytes: Buffer): void {
    if (event === 'ping') this._outbox.pong(bytes)
    try {
      this.emit(event, bytes)
    } catch (error) {
      this._failWith(error)
    }
  }

  /** @internal */
  _onCloseFrame(code: number, reason: string): void {
    this.intake.stop()
    this.beginClosing().onCloseFrame(code, reason)
  }

  /** @internal */
  _onFault(error: Error): void {
    this.intake.stop()
    this.beginClosing().onFault(error)
  }

  /** @internal Closes because the user's code threw, or a message could not be inflated. */
  _failWith(thrown: unknown): void {
    const error = asError(thrown)
    // Whether the send was to this peer or to another, what this one has said is still to be heard.
    if (isSendFailure(error)) return
    this.intake.stop()
    this.inbox.drop()
    this.beginClosing().fail(error)
  }

  /** @internal */
  _tellError(error: Error): boolean {
    const isHeard = this.listenerCount('error') > 0
    if (isHeard) this.tell(() => this.emit('error', error))
    return isHeard
  }

  /** @internal */
  _tellClose(code: number, reason: string): void {
    this.clients?.delete(this)
    this.tell(() => this.emit('close', code, reason))
  }

  /** @internal An async listener has rejected. */
  override [EventEmitter.captureRejectionSymbol](error: unknown, ..._event: unknown[]): void {
    this._failWith(error)
  }

  /** Closing must go on, whatever a listener throws. */
  private tell(emit: () => void): void {
    try {
      emit()
    } catch (thrown) {
      throwLater(thrown)
    }
  }

  private onListener(event: string | symbol): void {
    if (event === 'message') {
      this.hasListened = true
      this.deliverSoon()
    } else if (event === 'close') this.noteInterestInClose()
    else warnOfEvent(event)
  }

  private noteInterestInClose(): void {
    this.inbox.noteInterestInClose()
    this.closing?.onInterest()
  }

  private deliverSoon(): void {
    if (!this.inbox.isEmpty) process.nextTick(() => this.inbox.run())
  }

  private beginClosing(): Closing {
    this.closing ??= new Closing(this, this.conn, this.inbox, this._outbox, this._settings.closeTimeout)
    return this.closing
  }

  private onInputOver(error?: Error): void {
    clearTimeout(this.heartbeat)
    this.intake.stop()
    if (!this.conn.closed) {
      this.beginClosing().onEnd()
      return
    }
    this._outbox.abandon()
    this.beginClosing().onSocketClosed(error)
  }

  static {
    const { prototype } = WebSocketConnection
    Object.assign(prototype, { CONNECTING: 0, OPEN: 1, CLOSING: 2, CLOSED: 3 })
    warnOfProperties(prototype)
    // Unlike a listener for 'newListener', this costs a connection no memory, and cannot be removed. `once` comes here too.
    for (const name of ['on', 'addListener', 'prependListener'] as const) {
      function value(this: WebSocketConnection, event: string | symbol, listener: () => void): unknown {
        EventEmitter.prototype[name].call(this, event, listener)
        this.onListener(event)
        return this
      }
      Object.defineProperty(prototype, name, { value, writable: true, configurable: true })
    }
  }
}
