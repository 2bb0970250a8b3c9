// What a connection sends, kept in order while a long message is being compressed in the thread pool.
import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { Outcome, refusal } from '../base/promises.js'
import { Rope, RopeError } from '../index.js'
import type { Connection } from '../net/index.js'
import { sizeOf, takeBytes } from './data.js'
import type { Deflater } from './deflater.js'
import type { WebSocketData, WebSocketEncoder } from './encoder.js'
import { noteSendFailure } from './errors.js'

/** A message's frames, in two forms that can each go to many outboxes. The rope retains its bytes. */
export interface SharedFrames {
  readonly bytes: Buffer
  readonly rope: Rope
}

/** Those, or a function that has them made. */
export type Frames = SharedFrames | (() => Promise<Rope>)

/** A message that is still to be compressed, and the frames that were sent after it. */
interface Delayed {
  readonly make: () => Promise<Rope>
  /** The size of the message, and of what follows it once no more can. */
  size: number
  readonly after: Rope
  readonly sent: Outcome
}

export class Outbox {
  /** `closed` once a close frame has been written, and `ended` once the end of the stream is to follow it. */
  state: 'open' | 'closed' | 'ended' = 'open'
  /** What the latest send returned. */
  lastSend: Promise<void> | null = null
  readonly encoder: WebSocketEncoder
  readonly deflater: Deflater | null
  private readonly conn: Connection<Duplex>
  /** Never empty. */
  private delayed: Delayed[] | null = null
  private delayedSize = 0
  private refused: Promise<void> | null = null

  constructor(conn: Connection<Duplex>, encoder: WebSocketEncoder, deflater: Deflater | null) {
    this.conn = conn
    this.encoder = encoder
    this.deflater = deflater
  }

  get isOpen(): boolean {
    return this.state === 'open' && this.conn.writable
  }

  get backlog(): number {
    return this.conn.backlog + (this.delayed === null ? 0 : this.delayedSize + this.tail.length)
  }

  /** Whether a write runs no code of the user's. Under TLS it may read too, and so run a handler. */
  private get isPlain(): boolean {
    return this.conn.socket.constructor === Socket
  }

  /** Where the next frame goes. */
  private get tail(): Rope {
    return this.delayed === null ? this.conn.output : this.delayed[this.delayed.length - 1].after
  }

  message(data: WebSocketData, isBinary: boolean, mayCompress: boolean): Promise<void> {
    this.add(data, isBinary, mayCompress)
    return this.flush()
  }

  /** As `message`, leaving the `flush` to the caller. */
  add(data: WebSocketData, isBinary: boolean, mayCompress: boolean): void {
    const { deflater, encoder } = this
    if (deflater === null || !mayCompress || sizeOf(data) < deflater.threshold)
      encoder.message(this.tail, data, isBinary)
    else {
      const bytes = takeBytes(data, isBinary)
      const deflated = deflater.deflate(bytes)
      if (typeof deflated !== 'function') encoder._compressed(this.tail, deflated, isBinary)
      else this.delay(() => deflated().then((result) => this.framesOf(result, isBinary)), bytes.length)
    }
  }

  /** Adds a message of `size` bytes that has been encoded elsewhere. Returns whether it still needs a `flush`. */
  addEncoded(frames: Frames, size: number): boolean {
    const { conn } = this
    if (typeof frames === 'function') this.delay(frames, size)
    else if (this.delayed !== null || conn.backlog > 0 || !this.isPlain) addFrames(this.tail, frames.rope)
    else {
      this.noted(conn.send(frames.bytes))
      return false
    }
    return true
  }

  /** Pings and pongs do not wait for compression. */
  ping(data: WebSocketData | undefined): Promise<void> {
    this.encoder.ping(this.conn.output, data)
    return this.noted(this.conn.flush())
  }

  /** Only while input is being read, after which it is sent. */
  pong(bytes: Buffer): void {
    if (this.isOpen) this.encoder.pong(this.conn.output, bytes)
  }

  close(code: number | undefined, reason: string): void {
    if (!this.isOpen) return
    this.encoder.close(this.tail, code, reason)
    this.state = 'closed'
    this.flush()
  }

  end(): void {
    if (this.state === 'ended') return
    this.state = 'ended'
    if (this.delayed === null) this.conn.end()
  }

  /** Resolves when the system has taken all that was sent so far. */
  flush(): Promise<void> {
    const { delayed } = this
    return this.noted(delayed === null ? this.conn.flush() : delayed[delayed.length - 1].sent.promise)
  }

  /** What a send returns once it is too late. */
  refuse(): Promise<void> {
    this.refused ??= refusal(
      noteSendFailure(new RopeError('ERR_CONNECTION_CLOSED', 'the WebSocket is closing or closed')),
    )
    this.lastSend = this.refused
    return this.refused
  }

  /** The socket has closed. */
  abandon(): void {
    for (const { after, sent } of this.delayed ?? []) {
      after.clear()
      this.refuse().catch((error) => sent.reject(error))
    }
    this.delayed = null
  }

  private noted(sent: Promise<void>): Promise<void> {
    if (sent !== this.lastSend) sent.catch(noteSendFailure)
    this.lastSend = sent
    return sent
  }

  private framesOf(deflated: Buffer, isBinary: boolean): Rope {
    const frames = new Rope({ pool: this.conn.output.pool })
    this.encoder._compressed(frames, deflated, isBinary)
    return frames
  }

  private delay(make: () => Promise<Rope>, size: number): void {
    const next = { make, size, after: new Rope({ pool: this.conn.output.pool }), sent: new Outcome() }
    if (this.delayed === null) {
      this.delayed = [next]
      this.delayedSize = size
      this.sendDelayed(this.delayed).catch((error) => this.conn.destroy(error))
      return
    }
    const last = this.delayed[this.delayed.length - 1]
    last.size += last.after.length
    this.delayedSize += last.after.length + size
    this.delayed.push(next)
  }

  /** One at a time, so that no connection takes the thread pool for itself. */
  private async sendDelayed(delayed: Delayed[]): Promise<void> {
    const { conn } = this
    while (delayed.length > 0) {
      const frames = await delayed[0].make()
      if (this.delayed === null) return
      const { size, after, sent } = delayed.shift() as Delayed
      this.delayedSize -= size
      if (delayed.length === 0) this.delayed = null
      addFrames(conn.output, frames)
      conn.output.append(after)
      // Flushing can run handlers under TLS, so all is in order by now.
      const isEnding = delayed.length === 0 && this.state === 'ended'
      conn.flush().then(sent.resolve, (error) => sent.reject(error))
      if (isEnding) conn.end()
    }
  }
}

function addFrames(output: Rope, frames: Rope): void {
  output.append(frames)
  frames.rewind()
}
