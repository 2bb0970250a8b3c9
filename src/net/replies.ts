import type { Sender } from './sender.js'

/**
 * Tells how much of the unsent output was written in reply to input. Only that holds up reading: two peers that
 * each stopped for their own output would wait for ever. Positions are the output's internal ones.
 */
export class Replies {
  private readonly sender: Sender
  /** Whether everything after the first delivery counts: a server must stay bounded however it writes. */
  private readonly countsAll: boolean
  /** Where the output that is not counted yet starts, while it is replies; otherwise Infinity. */
  private from = Infinity
  // The latest run of replies, and the unsent ones before it.
  private start = 0
  private end = 0
  private earlier: { size: number; end: number }[] | null = null
  private earlierSize = 0

  constructor(sender: Sender, countsAll: boolean) {
    this.sender = sender
    this.countsAll = countsAll
  }

  /** Input is being delivered: what is written from `position` on is replies. */
  begin(position: number): void {
    if (this.from === Infinity) this.from = position
  }

  /** The consumer is done with what it was given. */
  finish(position: number): void {
    if (this.countsAll) return
    this.count(position)
    this.from = Infinity
  }

  /** The output up to `position` was flushed from outside a handler, by code that can wait for it itself. */
  exempt(position: number): void {
    if (!this.countsAll && this.from !== Infinity) this.from = position
  }

  /** The bytes of replies that the system could take but has not, the output ending at `position`. */
  unsent(position: number): number {
    const backlog = this.sender.backlog
    this.count(position)
    if (backlog === 0 && this.earlier === null) return 0
    const sent = this.sender.sentUntil
    while (this.earlier !== null && this.earlier[0].end <= sent) {
      this.earlierSize -= this.earlier[0].size
      if (this.earlier.length === 1) this.earlier = null
      else this.earlier.shift()
    }
    return Math.min(backlog, this.earlierSize + Math.max(0, this.end - Math.max(this.start, sent)))
  }

  private count(position: number): void {
    if (position <= this.from) return
    if (this.from !== this.end) {
      if (this.end > this.sender.sentUntil) {
        this.earlier ??= []
        this.earlier.push({ size: this.end - this.start, end: this.end })
        this.earlierSize += this.end - this.start
      }
      this.start = this.from
    }
    this.end = position
    this.from = position
  }
}
