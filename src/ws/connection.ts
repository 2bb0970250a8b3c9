import { EventEmitter } from 'node:events'
import type { Duplex } from 'node:stream'
import { type Rope, RopeError, type RopeReader } from '../index.js'
import type { Connection } from '../net/index.js'
import { type WebSocketData, WebSocketEncoder } from './encoder.js'
import { asError, WebSocketError, warnOfBug, wrongArgument } from './errors.js'
import { ABNORMAL, isCloseCode, NO_CODE, type WebSocketRole } from './frame.js'
import { type Settings, startTimer } from './options.js'
import { type WebSocketHandlers, WebSocketParser } from './parser.js'

/** The events of a {@link WebSocketConnection}. */
export interface WebSocketEvents {
  /** The peer sent a ping, which is answered for you. */
  ping: [bytes: Buffer]
  /** The peer sent a pong. */
  pong: [bytes: Buffer]
  /** The connection failed, and `close` will follow. At most once. Without a listener, nothing is thrown. */
  error: [error: Error]
  /** The last event, with the peer's code: 1005 if its close frame had none, 1006 if none was read. */
  close: [code: number, reason: string]
}

type MessageHandler = (payload: RopeReader, isBinary: boolean) => unknown

const INTERNAL_ERROR = 1011

function ignore(): void {}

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
  /** The socket underneath, for its addresses and settings. Do not read from it or write to it. */
  readonly socket: S
  private readonly conn: Connection<S>
  private readonly settings: Settings
  private readonly parser: WebSocketParser
  private readonly encoder: WebSocketEncoder
  private handler: MessageHandler | null = null
  /** Hands over the message that came before there was a handler. */
  private release = ignore
  /** What the next delivery has to wait for. */
  private wait: Promise<unknown> | undefined
  private lastSend: Promise<void> | undefined
  /** What every send rejects with once closing has begun. */
  private refusal: RopeError | undefined
  private repliesUntil = 0
  private timer: NodeJS.Timeout | undefined
  private closing = false
  /** Set by the peer's close frame and by a failure: later input and errors are dropped. */
  private done = false
  private code = ABNORMAL
  private reason = ''

  /** @internal */
  constructor(conn: Connection<S>, role: WebSocketRole, protocol: string, settings: Settings) {
    super({ captureRejections: true })
    this.protocol = protocol
    this.socket = conn.socket
    this.conn = conn
    this.settings = settings
    this.parser = new WebSocketParser({ role, maxLength: settings.maxLength })
    this.encoder = new WebSocketEncoder({ role, fragmentSize: settings.fragmentSize })
    const handlers: WebSocketHandlers = {
      message: (payload, isBinary) => this.onPayload(payload, isBinary),
      ping: (bytes) => this.onPing(bytes),
      pong: (bytes) => this.onPong(bytes),
      close: (code, reason) => this.onCloseFrame(code, reason),
    }
    conn.onData((input) => this.read(input, handlers), { maxLength: Infinity })
    conn.on('end', () => this.beginClosing())
    conn.on('close', (error) => this.onClosed(error))
    // A message that nobody takes would otherwise keep the socket of a departed peer open for ever.
    if (conn.socket.readableEnded) this.startCloseTimer()
    else conn.socket.on('end', () => this.handler === null && this.startCloseTimer())
  }

  /** Whether messages can still be sent. */
  get open(): boolean {
    return !this.closing && !this.conn.closed
  }

  /** The bytes of frames that the system has not taken yet. */
  get backlog(): number {
    return this.conn.backlog
  }

  /**
   * Calls `handler` with each message, in place: the reader throws once it has returned. If it returns a promise,
   * the next message waits for that. Replaces any earlier handler; until there is one, messages wait.
   */
  onMessage(handler: (payload: RopeReader, isBinary: boolean) => unknown): this {
    if (typeof handler !== 'function') throw wrongArgument('handler', 'a function')
    if (!this.closing) this.stopCloseTimer()
    this.handler = handler
    this.release()
    return this
  }

  /**
   * Sends a message: by default text for a string, and binary for all else. Resolves when the system has taken it,
   * so awaiting this is a sender's backpressure. Rejects with ERR_CONNECTION_CLOSED or the socket's error; that is
   * safe to ignore.
   * @throws ERR_INVALID_ARGUMENT for data of a wrong kind, or text that is not UTF-8.
   */
  send(data: WebSocketData, isBinary?: boolean): Promise<void> {
    if (!this.open) return this.refuse()
    this.encoder.message(this.conn.output, data, isBinary)
    this.lastSend = this.conn.flush()
    return this.lastSend
  }

  /**
   * Sends a ping, and settles as {@link send} does. The answer is a `'pong'` event.
   * @throws ERR_OUT_OF_RANGE past 125 bytes.
   */
  ping(data?: WebSocketData): Promise<void> {
    if (!this.open) return this.refuse()
    this.encoder.ping(this.conn.output, data)
    return this.conn.flush()
  }

  /**
   * Starts the close handshake, after all that was sent before, unless it is under way. Messages are delivered until
   * the peer answers; `'close'` follows within `closeTimeout`.
   * @throws ERR_OUT_OF_RANGE for a code outside 1000-1003, 1007-1014 and 3000-4999, or a reason past 123 bytes.
   */
  close(code = 1000, reason = ''): void {
    this.sendClose(code, reason)
    if (this.handler === null) this.onMessage(ignore)
  }

  /** Closes at once with no handshake, dropping unread input and unsent output. `error` is reported as the cause. */
  destroy(error?: Error): void {
    this.parser.stop()
    this.conn.destroy(error)
  }

  /** @internal An async listener has rejected. */
  override [EventEmitter.captureRejectionSymbol](error: unknown, ..._event: unknown[]): void {
    this._failWith(error)
  }

  private refuse(): Promise<void> {
    this.refusal ??= new RopeError('ERR_CONNECTION_CLOSED', 'the WebSocket is closing or closed')
    const promise = Promise.reject(this.refusal)
    promise.catch(ignore)
    return promise
  }

  private read(input: Rope, handlers: WebSocketHandlers): Promise<unknown> | undefined {
    this.repliesUntil = this.conn.output.writePosition + this.settings.highWaterMark
    try {
      if (!this.done) this.parser.parse(input, handlers)
    } catch (error) {
      this._failWith(error)
    }
    if (this.done) input.clear()
    const wait = this.wait
    this.wait = undefined
    return wait
  }

  private onPayload(payload: RopeReader, isBinary: boolean): void {
    const handler = this.handler
    const result = handler === null ? this.hold(payload.readRope(), isBinary) : handler(payload, isBinary)
    // `(payload) => ws.send(payload)` returns a promise too, but waiting for it would cost a write for each message.
    if (result !== this.lastSend && isThenable(result)) {
      this.wait = Promise.resolve(result).catch((error) => this._failWith(error))
      this.parser.stop()
    } else this.limitReplies()
  }

  /** One read can hold thousands of requests. The connection offers the rest again once the replies have drained. */
  private limitReplies(): void {
    if (this.conn.output.writePosition > this.repliesUntil) this.parser.stop()
  }

  private async hold(message: Rope, isBinary: boolean): Promise<unknown> {
    await new Promise<void>((resolve) => {
      this.release = resolve
    })
    if (this.done || this.conn.closed) return
    return message.readInPlace(message.length, (payload) => this.handler?.(payload, isBinary))
  }

  private onPing(bytes: Buffer): void {
    if (this.open) this.encoder.pong(this.conn.output, bytes)
    this.emit('ping', bytes)
    this.limitReplies()
  }

  private onPong(bytes: Buffer): void {
    this.emit('pong', bytes)
    this.limitReplies()
  }

  private onCloseFrame(code: number, reason: string): void {
    this.code = code
    this.reason = reason
    this.finishWith(code === NO_CODE ? undefined : code, reason)
  }

  /** @internal Closes because of the peer's fault, or because the user's code threw. */
  _failWith(thrown: unknown): void {
    const error = asError(thrown)
    // A reply that came too late is no reason to give up the close handshake.
    if (error === this.refusal) return
    const late = this.done || this.conn.closed
    const code = error instanceof WebSocketError ? error.closeCode : INTERNAL_ERROR
    this.finishWith(isCloseCode(code) ? code : INTERNAL_ERROR, '')
    if (late || !this.report(error)) warnOfBug(error)
  }

  /** Ends this side, but reads on until the peer ends too: a reset could destroy the close frame on its way. */
  private finishWith(code: number | undefined, reason: string): void {
    this.done = true
    this.parser.stop()
    this.sendClose(code, reason)
    this.release()
    this.conn.end()
  }

  private sendClose(code: number | undefined, reason: string): void {
    if (!this.open) return
    this.encoder.close(this.conn.output, code, reason)
    this.beginClosing()
    this.conn.flush()
  }

  private beginClosing(): void {
    this.closing = true
    this.startCloseTimer()
  }

  private startCloseTimer(): void {
    if (this.conn.closed) return
    const { closeTimeout } = this.settings
    this.timer ??= startTimer(closeTimeout, () => {
      const message = `the close handshake did not finish within ${closeTimeout} ms`
      this.destroy(new WebSocketError('ERR_WS_CLOSE_TIMEOUT', message, { closeCode: ABNORMAL }))
    })
  }

  private stopCloseTimer(): void {
    clearTimeout(this.timer)
    this.timer = undefined
  }

  private onClosed(error: Error | undefined): void {
    this.stopCloseTimer()
    this.parser.reset()
    if (error !== undefined && !this.done) this.report(error)
    this.emit('close', this.code, this.reason)
  }

  private report(error: Error): boolean {
    return this.listenerCount('error') > 0 && this.emit('error', error)
  }
}

function isThenable(value: unknown): boolean {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}
