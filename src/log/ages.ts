// How old a log's segments are, by a clock that may be wrong now and may have been wrong before.
//
// What this writer wrote is timed by the steady clock. For the rest there are only the stored times, and
// every doubt about one is settled towards keeping the messages, but never for longer than `maxAgeMs` from
// the opening of the log.
import type { Platform } from './directory.js'

/** A segment that held messages when the log was opened, with the times of its first and last batch. */
export interface Dated {
  readonly base: number
  readonly nextOffset: number
  readonly firstTime: number
  readonly lastTime: number
}

/** A segment that this writer has written to, by the steady clock. */
interface Written {
  readonly base: number
  readonly first: number
  last: number
  nextOffset: number
}

/** Clocks that have not been set start in 1970, 2000 or 2010. No log is that old. */
const EARLIEST_TRUE_TIME = Date.UTC(2015, 0)
/** A log whose newest message seems overdue by this much is likelier to have met a wrong clock. */
const LONGEST_BELIEVED_ABSENCE_MS = 90 * 86_400_000

export class Ages {
  private readonly platform: Platform
  private readonly maxAgeMs: number
  private readonly steadyAtOpen: number
  /** The time of day at the opening, if it can be believed. */
  private readonly timeAtOpen: number
  private dated: readonly Dated[]
  private written: Written[] = []

  constructor(platform: Platform, maxAgeMs: number, dated: readonly Dated[]) {
    this.platform = platform
    this.maxAgeMs = maxAgeMs
    this.dated = dated
    this.steadyAtOpen = platform.steadyNow()
    const now = platform.now()
    const absence = now - this.newestUpTo(now)
    this.timeAtOpen = absence <= maxAgeMs + LONGEST_BELIEVED_ABSENCE_MS ? now : -Infinity
  }

  noteWrite(base: number, nextOffset: number): void {
    const now = this.platform.steadyNow()
    const latest = this.written.at(-1)
    if (latest?.base !== base) this.written.push({ base, first: now, last: now, nextOffset })
    else {
      latest.last = now
      latest.nextOffset = nextOffset
    }
  }

  noteRemoval(firstOffset: number): void {
    this.written = this.written.filter(({ nextOffset }) => nextOffset > firstOffset)
    // The times of removed segments still show which later ones went backwards.
    if (this.dated.every(({ nextOffset }) => nextOffset <= firstOffset)) this.dated = []
  }

  /** An offset before which every message has expired. */
  expiredBefore(): number {
    const ages = this.datedAges()
    let offset = 0
    for (const [index, { nextOffset }] of this.dated.entries()) {
      if (ages[index] < this.maxAgeMs) return offset
      offset = nextOffset
    }
    for (const { last, nextOffset } of this.written) {
      if (this.since(last) < this.maxAgeMs) break
      offset = nextOffset
    }
    return offset
  }

  /** Whether the last segment's oldest message seems to have expired. A mistake costs only an early roll. */
  isOldestExpired(base: number): boolean {
    const dated = this.dated.at(-1)
    const written = this.written.at(-1)
    if (dated?.base === base)
      return Math.max(this.believedNow() - dated.firstTime, this.since(this.steadyAtOpen)) >= this.maxAgeMs
    return written?.base === base && this.since(written.first) >= this.maxAgeMs
  }

  private since(steadyTime: number): number {
    return this.platform.steadyNow() - steadyTime
  }

  /** The time of day, less any jump forward that the log's own times do not bear out. */
  private believedNow(): number {
    const now = this.platform.now()
    return Math.min(now, Math.max(this.timeAtOpen, this.newestUpTo(now)) + this.since(this.steadyAtOpen))
  }

  private newestUpTo(now: number): number {
    return this.soundTimes(now).findLast((time) => time !== undefined) ?? -Infinity
  }

  /** Each segment's two times, or undefined for one that is too early, in the future, or goes backwards. */
  private soundTimes(now: number): (number | undefined)[] {
    const times = this.dated.flatMap(({ firstTime, lastTime }) => [firstTime, lastTime])
    let least = [now, ...times].some((time) => time >= EARLIEST_TRUE_TIME) ? EARLIEST_TRUE_TIME : 0
    return times.map((time) => {
      if (time < least || time > now) return undefined
      least = time
      return time
    })
  }

  /** A segment whose own time is not sound is as old as the next sound time says. */
  private datedAges(): number[] {
    const now = this.believedNow()
    const times = this.soundTimes(now)
    const ages: number[] = []
    let age = this.since(this.steadyAtOpen)
    for (let index = times.length - 1; index > 0; index--) {
      age = Math.max(age, now - (times[index] ?? now) || 0)
      if (index % 2 === 1) ages.push(age)
    }
    return ages.reverse()
  }
}
