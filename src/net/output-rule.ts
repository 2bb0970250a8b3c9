// When unsent output holds up the delivery of input. Positions here are marks of the output.
import type { Sender } from './sender.js'
import { Wait } from './wait.js'

const FIRST_ALLOWANCE = 32
const LARGEST_ALLOWANCE = 4096
const BYTES_PER_FRAME = 4096
/** How long late answers are given to show. */
const TRIAL_MS = 20

/** What a server knows while other output than replies is over the mark. */
interface Probation {
  /** How much of it there was when the current allowance was granted. */
  level: number
  /** Where the output ended then. */
  end: number
  allowance: number
  /** Runs from when the allowance is used up. */
  trial: Wait
}

/**
 * Output is of two kinds. Replies are what is written while a handler, or a loop's body, is at work: once more than
 * `highWaterMark` bytes of them are unsent, delivery stops. Other output must not stop it, or a subscriber that is
 * behind would go unheard, and two peers that both send would wait for each other for ever.
 *
 * But a server may answer later, from outside its handler. So while its other output is over the mark, it delivers an
 * allowance of frames and then looks. If that output has grown, delivery stops until the peer has read the growth.
 * If it has not, the frames were not its cause, and a larger allowance follows.
 */
export class OutputRule {
  /** A handler that takes the output past this, or uses up a probation's `frames`, must be asked about before the next. */
  private repliesUntil = 0
  private frames = 0
  private readonly sender: Sender
  private readonly highWaterMark: number
  private readonly isServer: boolean
  /** Where the output that is not counted yet starts, while a handler is at work; otherwise -1. */
  private from = -1
  // The latest run of replies, and the unsent ones before it.
  private start = 0
  private end = 0
  private earlier: { size: number; end: number }[] | null = null
  private earlierSize = 0
  private probation: Probation | null = null

  constructor(sender: Sender, highWaterMark: number, isServer: boolean) {
    this.sender = sender
    this.highWaterMark = highWaterMark
    this.isServer = isServer
  }

  /** Input is being delivered: what is written from `end` on is replies. */
  begin(end: number): void {
    this.from = end
  }

  /** The handler is done with what it was given. */
  finish(end: number): void {
    if (this.from !== -1 && end > this.from) this.count(this.from, end)
    this.from = -1
  }

  /** The output up to `end` was flushed from outside a running handler, by code that can wait for it itself. */
  exempt(end: number): void {
    if (this.from !== -1) this.from = end
  }

  /** Notes a delivered frame. Returns whether the next needs `admits` first. */
  spend(end: number): boolean {
    return (this.probation !== null && --this.frames <= 0) || end > this.repliesUntil
  }

  /** Long frames, and raw input, count as several. */
  spendBytes(count: number): void {
    if (this.probation !== null) this.frames -= Math.floor(count / BYTES_PER_FRAME)
  }

  /**
   * Whether input may be delivered now. If not, the answer changes with a completed write, or when `host` is pumped.
   * `isFed` says that the other output is known to come from a pipe.
   */
  admits(end: number, isFed: boolean, host: { _pump(): unknown }): boolean {
    const { backlog } = this.sender
    const replies = backlog === 0 && this.earlier === null ? 0 : Math.min(backlog, this.unsentReplies())
    const other = backlog - replies
    this.repliesUntil = end + this.highWaterMark - replies
    if (replies > this.highWaterMark) return false
    if (this.isServer && !isFed && other > this.highWaterMark) return this.allows(other, end, host)
    this.endProbation()
    return true
  }

  /** A write has completed. */
  onSent(): void {
    if (this.probation !== null && this.sender.backlog <= this.highWaterMark) this.endProbation()
  }

  endProbation(): void {
    if (this.probation === null) return
    this.probation.trial.cancel()
    this.probation = null
  }

  private allows(level: number, end: number, host: { _pump(): unknown }): boolean {
    const { probation } = this
    if (probation !== null && this.frames > 0) return true
    if (probation !== null && level > probation.level) return false
    if (probation !== null && !probation.trial.isOver(TRIAL_MS, host)) return false
    this.frames =
      probation?.end === end ? Math.min(2 * probation.allowance, LARGEST_ALLOWANCE) : FIRST_ALLOWANCE
    this.probation = { level, end, allowance: this.frames, trial: new Wait() }
    return true
  }

  private unsentReplies(): number {
    const sent = this.sender.sentUntil
    while (this.earlier !== null && this.earlier[0].end <= sent) {
      this.earlierSize -= this.earlier[0].size
      if (this.earlier.length === 1) this.earlier = null
      else this.earlier.shift()
    }
    return this.earlierSize + Math.max(0, this.end - Math.max(this.start, sent))
  }

  private count(from: number, end: number): void {
    if (from !== this.end) {
      if (this.end > this.sender.sentUntil) {
        this.earlier ??= []
        this.earlier.push({ size: this.end - this.start, end: this.end })
        this.earlierSize += this.end - this.start
      }
      this.start = from
    }
    this.end = end
  }
}
