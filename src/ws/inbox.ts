/*
 * Hands a connection's messages to the user, in order and one at a time. One that cannot go at once waits here, so
 * that the control frames behind it can be read. Compressed messages wait as they came, and are inflated in their turn.
 *
 *   idle ◄──► running ──a promise──► waiting ───► idle
 *     ├──a long compressed message─► inflating ─► idle
 *     └──too many unsent replies───► held ──────► idle
 */
import { isUtf8 } from 'node:buffer'
import { isThenable } from '../base/promises.js'
import { Rope, type RopeReader } from '../index.js'
import { badText } from './errors.js'
import type { Inflater } from './inflater.js'
import type { Settings } from './options.js'
import type { Outbox } from './outbox.js'

export interface InboxHost {
  /** Whether anybody takes messages. */
  readonly _takesMessages: boolean
  /** Calls the user's code, and returns what the handler does. */
  _hand(payload: RopeReader, isBinary: boolean): unknown
  _failWith(thrown: unknown): void
  /** Waiting messages have moved on, or a wait has ended. */
  _onProgress(): void
}

// In the queue, a message is a byte of these flags, its length in six bytes, and its payload.
const IS_BINARY = 1
const IS_COMPRESSED = 2
const LENGTH_SIZE = 6
/** As in ropebuf/net, so many messages are delivered while the output is over the mark and growing. */
const LATE_ALLOWANCE = 32

export class Inbox {
  state: 'idle' | 'running' | 'waiting' | 'inflating' | 'held' | 'dropped' = 'idle'
  /** Rises with every step, so that a standstill can be told. */
  steps = 0
  /** How the handler at work has shown that it may be waiting for 'close': in its own call, or by what came later. */
  awaitsClose: 'no' | 'perhaps' | 'likely' = 'no'
  private readonly host: InboxHost
  private readonly outbox: Outbox
  private readonly settings: Settings
  private readonly inflater: Inflater | null
  private queue: Rope | null = null
  /** A message that has been inflated, and comes before the queue. */
  private inflated: { bytes: Buffer; isBinary: boolean } | null = null
  private waitsForHandlers = true
  // ropebuf/net cannot see which output answers a waiting message, nor replies that are still being compressed.
  private unsentReplies = 0
  private lateReplies = 0

  constructor(host: InboxHost, outbox: Outbox, settings: Settings, inflater: Inflater | null) {
    this.host = host
    this.outbox = outbox
    this.settings = settings
    this.inflater = inflater
  }

  /** Whether every message so far has been handed over. */
  get isEmpty(): boolean {
    return this.queue === null && this.inflated === null && this.state !== 'inflating'
  }

  /** Whether reading has to stop. */
  get isFull(): boolean {
    return this.queue !== null && this.queue.length > this.settings.highWaterMark
  }

  /** Delivers a message, or keeps it. Returns whether its handler has returned a promise. */
  add(payload: RopeReader, isBinary: boolean, isCompressed: boolean): boolean {
    if (this.state === 'idle' && this.isEmpty && this.host._takesMessages) {
      if (this.inflater === null) return this.hand(payload, isBinary)
      if (!this.holdsForReplies()) return this.deliver(payload, isBinary, isCompressed)
    }
    if (this.state === 'dropped') return false
    this.queue ??= new Rope(this.settings.connection)
    this.queue.writeUInt8((isBinary ? IS_BINARY : 0) | (isCompressed ? IS_COMPRESSED : 0))
    this.queue.writeUIntBE(payload.length, LENGTH_SIZE).append(payload)
    return false
  }

  /** Delivers the waiting messages, as far as it may. */
  run(): void {
    while (this.state === 'idle' && !this.isEmpty && this.host._takesMessages && !this.holdsForReplies()) {
      const { inflated } = this
      this.inflated = null
      if (inflated === null) this.deliverFrom(this.queue as Rope)
      else this.deliverInflated(inflated.bytes, inflated.isBinary)
    }
    this.host._onProgress()
  }

  /** The user has called `close`, or begun to listen for it. */
  noteInterestInClose(): void {
    if (this.state === 'running') this.awaitsClose = 'likely'
    else if (this.state === 'waiting' && this.awaitsClose === 'no') this.awaitsClose = 'perhaps'
  }

  /** From now on, no message waits for the handler of the one before. */
  hurry(): void {
    this.waitsForHandlers = false
    this.goOnFrom('waiting')
  }

  /** Delivers no more. */
  drop(): void {
    this.state = 'dropped'
    this.queue?.clear()
    this.queue = null
    this.inflated = null
    this.inflater?.stop()
  }

  private deliverFrom(queue: Rope): void {
    const flags = queue.readUInt8()
    const length = queue.readUIntBE(LENGTH_SIZE)
    if (length === queue.length) this.queue = null
    queue.readInPlace(length, (payload) =>
      this.deliver(payload, (flags & IS_BINARY) !== 0, (flags & IS_COMPRESSED) !== 0),
    )
  }

  /** As `hand`, but it inflates, and counts the replies. */
  private deliver(payload: RopeReader, isBinary: boolean, isCompressed: boolean): boolean {
    if (isCompressed) return this.inflate(payload, isBinary)
    const before = this.outbox.backlog
    const isWaiting = this.hand(payload, isBinary)
    this.unsentReplies += Math.max(0, this.outbox.backlog - before)
    return isWaiting
  }

  private inflate(payload: RopeReader, isBinary: boolean): boolean {
    const result = (this.inflater as Inflater).inflate(payload)
    if (!isThenable(result)) return this.deliverInflated(result, isBinary)
    this.state = 'inflating'
    this.steps++
    result.then(
      (bytes) => {
        if (this.state === 'inflating') this.inflated = { bytes, isBinary }
        this.goOnFrom('inflating')
      },
      (error) => this.state === 'inflating' && this.host._failWith(error),
    )
    return false
  }

  private deliverInflated(bytes: Buffer, isBinary: boolean): boolean {
    if (!isBinary && !isUtf8(bytes)) {
      this.host._failWith(badText('text that is not UTF-8'))
      return false
    }
    const message = Rope.wrap(bytes, this.settings.connection)
    return message.readInPlace(bytes.length, (payload) => this.deliver(payload, isBinary, false))
  }

  private hand(payload: RopeReader, isBinary: boolean): boolean {
    let result: unknown
    this.state = 'running'
    this.awaitsClose = 'no'
    this.steps++
    try {
      result = this.host._hand(payload, isBinary)
    } catch (error) {
      this.host._failWith(error)
    }
    if (this.state === 'running') this.state = 'idle'
    // `(payload) => ws.send(payload)` returns a promise too, but waiting for it would cost a write for each message.
    return result !== this.outbox.lastSend && isThenable(result) && this.waitFor(result)
  }

  private waitFor(work: PromiseLike<unknown>): boolean {
    const waits = this.state === 'idle' && this.waitsForHandlers
    const before = this.outbox.backlog
    const onDone = (): void => {
      if (this.settings.role === 'server' && this.outbox.backlog > before) this.lateReplies++
      this.goOnFrom('waiting')
    }
    if (waits) this.state = 'waiting'
    Promise.resolve(work).then(onDone, (error) => {
      this.host._failWith(error)
      onDone()
    })
    return waits
  }

  /** Whether the peer has to read its replies first. If so, delivery goes on once it has. */
  private holdsForReplies(): boolean {
    const { backlog } = this.outbox
    const limit = this.settings.replyLimit
    this.unsentReplies = Math.min(this.unsentReplies, backlog)
    if (backlog <= limit) this.lateReplies = 0
    if (this.unsentReplies <= limit && this.lateReplies < LATE_ALLOWANCE) return false
    const release = (): void => this.goOnFrom('held')
    this.unsentReplies = 0
    this.lateReplies = 0
    this.state = 'held'
    this.steps++
    this.outbox.flush().then(release, release)
    return true
  }

  private goOnFrom(state: Inbox['state']): void {
    if (this.state !== state) return
    this.state = 'idle'
    this.steps++
    this.run()
  }
}
