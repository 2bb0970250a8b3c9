// Reads a connection's frames: messages go to the inbox, and control frames are dealt with as they come.
import type { Duplex } from 'node:stream'
import type { Rope, RopeReader } from '../index.js'
import type { Connection } from '../net/index.js'
import type { Inbox } from './inbox.js'
import type { Settings } from './options.js'
import { type WebSocketHandlers, WebSocketParser } from './parser.js'

export interface IntakeHost {
  _onControl(event: 'ping' | 'pong', bytes: Buffer): void
  _onCloseFrame(code: number, reason: string): void
  /** The peer has broken the protocol. */
  _onFault(error: Error): void
}

const SETTLED = Promise.resolve()
/** The parser takes all but a cut header or control frame, and has a limit of its own. */
const NO_LIMIT = { maxLength: Infinity }

export class Intake implements WebSocketHandlers {
  /** `paused` while the inbox is full, and `stopped` once all input is dropped. */
  state: 'reading' | 'paused' | 'stopped' = 'reading'
  private readonly host: IntakeHost
  private readonly conn: Connection<Duplex>
  private readonly inbox: Inbox
  private readonly settings: Settings
  private readonly compression: 0 | 1
  /** Only while it reads, or has half a message: between messages, connections share one. */
  private parser: WebSocketParser | null = null
  /** How much output there was when the running `read` began. */
  private repliesFrom = 0
  private hasPromise = false
  private watchesSocket = false

  constructor(
    host: IntakeHost,
    conn: Connection<Duplex>,
    inbox: Inbox,
    settings: Settings,
    compression: boolean,
  ) {
    this.host = host
    this.conn = conn
    this.inbox = inbox
    this.settings = settings
    this.compression = compression ? 1 : 0
    conn.onData(this.read.bind(this), NO_LIMIT)
  }

  /** Reads on, if the inbox has room again. */
  resume(): void {
    if (this.state !== 'paused' || this.mustPause) return
    this.state = 'reading'
    this.conn.resume()
  }

  /** Drops all further input. Reading goes on, so that the peer's end is seen and closing causes no reset. */
  stop(): void {
    if (this.state === 'paused') this.conn.resume()
    this.state = 'stopped'
    this.parser?.stop()
    this.parser?.reset()
  }

  message(payload: RopeReader, isBinary: boolean): void {
    this.hasPromise = this.inbox.add(payload, isBinary, false)
    this.afterFrame()
  }

  compressed(payload: RopeReader, isBinary: boolean): void {
    this.hasPromise = this.inbox.add(payload, isBinary, true)
    this.afterFrame()
  }

  ping(bytes: Buffer): void {
    this.host._onControl('ping', bytes)
    this.afterFrame()
  }

  pong(bytes: Buffer): void {
    this.host._onControl('pong', bytes)
    this.afterFrame()
  }

  close(code: number, reason: string): void {
    this.host._onCloseFrame(code, reason)
  }

  /** Once the peer has gone, what is left is in memory anyway, and its close frame must be found. */
  private get mustPause(): boolean {
    return this.inbox.isFull && !this.conn.socket.readableEnded && !this.conn.socket.destroyed
  }

  private read(input: Rope): Promise<void> | undefined {
    this.repliesFrom = this.conn.output.writePosition
    this.hasPromise = false
    if (this.state !== 'stopped') this.parse(input)
    if (this.state === 'stopped') input.clear()
    else if (this.mustPause) this.pause()
    // A handler's promise gets a moment to settle, which spares the next message the queue.
    return this.hasPromise ? SETTLED : undefined
  }

  private parse(input: Rope): void {
    const { compression } = this
    const { role, maxLength, spareParsers } = this.settings
    if (this.parser === null) {
      this.parser =
        spareParsers[compression] ?? new WebSocketParser({ role, maxLength, compression: compression === 1 })
      spareParsers[compression] = null
    }
    const { parser } = this
    try {
      parser.parse(input, this)
    } catch (error) {
      this.host._onFault(error as Error)
    }
    if (!parser._isBlank) return
    spareParsers[compression] = parser
    this.parser = null
  }

  /** One read can hold thousands of requests. The connection offers the rest again once the replies have drained. */
  private afterFrame(): void {
    const replies = this.conn.output.writePosition - this.repliesFrom
    if (this.hasPromise || replies > this.settings.replyLimit || this.mustPause) this.parser?.stop()
  }

  private pause(): void {
    this.state = 'paused'
    this.conn.pause()
    if (this.watchesSocket) return
    this.watchesSocket = true
    const resume = (): void => this.resume()
    this.conn.socket.on('end', resume).on('close', resume)
  }
}
