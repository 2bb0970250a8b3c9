/*
 * The end of a connection, from the first sign of it to the 'close' event.
 *
 * The peer's last word (a close frame, a fault, or the end of its stream) takes its place behind its messages: it is
 * answered once they have been handled, so that their replies go first, and 'close' follows when the socket has closed.
 * But a handler may itself be waiting for 'close', and messages may have no taker, so none of this waits for ever.
 */
import type { Duplex } from 'node:stream'
import { noteFailure, warnOfBug } from '../base/handlers.js'
import { startTimer } from '../base/promises.js'
import type { Connection } from '../net/index.js'
import { closeCodeOf, mayBeBug, timedOut } from './errors.js'
import { ABNORMAL, NO_CODE } from './frame.js'
import type { Inbox } from './inbox.js'
import type { Outbox } from './outbox.js'

export interface ClosingHost {
  readonly _takesMessages: boolean
  /** Emits 'error'. Returns whether anybody listened. */
  _tellError(error: Error): boolean
  _tellClose(code: number, reason: string): void
}

const INTERNAL_ERROR = 1011
/** How long one handler, or the lack of one, can hold back the answer to the peer's last word. */
const PATIENCE_MS = 500

export class Closing {
  /** Whether the user has called `close`. */
  isRequested = false
  /** Whether 'close' has been emitted. */
  isOver = false
  private readonly host: ClosingHost
  private readonly conn: Connection<Duplex>
  private readonly inbox: Inbox
  private readonly outbox: Outbox
  private readonly timeout: number
  /** Why no more frames are read. `end` is the only one that leaves the socket's error to be reported. */
  private lastWord: 'none' | 'close' | 'failure' | 'end' = 'none'
  private code = ABNORMAL
  private reason = ''
  /** The error that waits behind the messages. */
  private error: Error | undefined
  private hasReported = false
  private isSocketClosed = false
  /** Runs from the moment that this side has closed. */
  private deadline: NodeJS.Timeout | undefined
  /** Runs while the inbox stands still at `stalledAt`. */
  private stall: NodeJS.Timeout | undefined
  private stalledAt = -1
  private isImpatient = false

  constructor(host: ClosingHost, conn: Connection<Duplex>, inbox: Inbox, outbox: Outbox, timeout: number) {
    this.host = host
    this.conn = conn
    this.inbox = inbox
    this.outbox = outbox
    this.timeout = timeout
  }

  /** The user has closed this side. */
  request(): void {
    this.isRequested = true
    this.startDeadline()
  }

  /** The user has called `close` or begun to listen for it, so a slow handler is judged anew. */
  onInterest(): void {
    if (!this.isImpatient || this.inbox.state !== 'waiting' || this.inbox.isEmpty) return
    clearTimeout(this.stall)
    this.stall = setTimeout(() => this.onSlowHandler(), PATIENCE_MS)
  }

  onCloseFrame(code: number, reason: string): void {
    this.lastWord = 'close'
    this.code = code
    this.reason = reason
    this.advance()
  }

  /** The peer has broken the protocol. */
  onFault(error: Error): void {
    this.lastWord = 'failure'
    this.error = error
    this.advance()
  }

  onEnd(): void {
    if (this.lastWord === 'none') this.lastWord = 'end'
    this.advance()
  }

  onSocketClosed(error: Error | undefined): void {
    this.isSocketClosed = true
    clearTimeout(this.deadline)
    if (this.lastWord === 'none' || this.lastWord === 'end') this.error ??= error
    this.onEnd()
  }

  /** The user has destroyed it, and so dropped the messages. */
  onDestroy(error: Error | undefined): void {
    if (this.lastWord === 'none') this.lastWord = 'end'
    this.error ??= error
    process.nextTick(() => this.advance())
  }

  /** The user's code has thrown, or a message has proved bad in its turn. The later messages have been dropped. */
  fail(error: Error): void {
    this.lastWord = 'failure'
    this.error = undefined
    this.answer(closeCodeOf(error) ?? INTERNAL_ERROR, '')
    const isBug = mayBeBug(error)
    if (!this.report(error) && isBug) warnOfBug(error, 'a WebSocket handler')
    process.nextTick(() => this.advance())
  }

  /** Does what is due. */
  advance(): void {
    const { inbox } = this
    if (this.isOver || this.lastWord === 'none' || inbox.state === 'running') return
    if (inbox.steps !== this.stalledAt) this.watchInbox()
    const isHandled = this.isHandled()
    if (!isHandled && !this.isImpatient && !this.isRequested) return
    if (this.lastWord === 'end') this.endOutput()
    else if (this.error !== undefined) this.answer(closeCodeOf(this.error) ?? INTERNAL_ERROR, '')
    else this.answer(this.code === NO_CODE ? undefined : this.code, this.reason)
    if (!isHandled) return
    if (this.error !== undefined) this.report(this.error)
    if (!this.isSocketClosed || this.isOver) return
    this.isOver = true
    clearTimeout(this.stall)
    this.host._tellClose(this.code, this.reason)
  }

  /** Whether the messages no longer stand in the way of 'close'. */
  private isHandled(): boolean {
    const { inbox, isImpatient } = this
    if (!inbox.isEmpty) return isImpatient && !this.host._takesMessages
    return inbox.state !== 'waiting' || inbox.awaitsClose === 'likely' || this.isRequested || isImpatient
  }

  private watchInbox(): void {
    const { inbox, timeout } = this
    clearTimeout(this.stall)
    this.stalledAt = inbox.steps
    this.isImpatient = false
    if (inbox.state === 'waiting') this.stall = setTimeout(() => this.onSlowHandler(), PATIENCE_MS)
    else if (inbox.isEmpty || inbox.state === 'inflating') return
    else if (inbox.state === 'held' || timeout <= PATIENCE_MS)
      this.stall = startTimer(timeout, () => this.expire())
    else this.stall = setTimeout(() => this.losePatience(), PATIENCE_MS)
  }

  /** If it waits for 'close' with messages behind it, those can only be delivered beside it. */
  private onSlowHandler(): void {
    const { inbox } = this
    const delay = inbox.awaitsClose === 'no' ? this.timeout : 1
    if (!inbox.isEmpty) this.stall = startTimer(delay, () => inbox.hurry())
    this.losePatience()
  }

  private losePatience(): void {
    this.isImpatient = true
    this.advance()
  }

  private answer(code: number | undefined, reason: string): void {
    this.outbox.close(code, reason)
    this.endOutput()
  }

  /** Reading goes on until the peer ends too: a reset could destroy the close frame on its way. */
  private endOutput(): void {
    this.outbox.end()
    this.startDeadline()
  }

  private startDeadline(): void {
    if (!this.isSocketClosed) this.deadline ??= startTimer(this.timeout, () => this.expire())
  }

  private expire(): void {
    this.conn.destroy(timedOut('ERR_WS_CLOSE_TIMEOUT', 'the close handshake did not finish', this.timeout))
    if (!this.host._takesMessages) this.losePatience()
  }

  /** Only the first error is the connection's. */
  private report(error: Error): boolean {
    if (this.hasReported || this.isOver) return false
    this.hasReported = true
    return this.host._tellError(noteFailure(error))
  }
}
