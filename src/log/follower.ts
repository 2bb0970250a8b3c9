// A read that waits for more: from the files while it is behind, and from the shared tail once it has caught up.
import { setTimeout as sleep } from 'node:timers/promises'
import { ignore } from '../base/promises.js'
import { Rope } from '../index.js'
import { type Anchor, isSameAnchor, offsetAfter } from './anchor.js'
import type { Batches, Cursor } from './cursor.js'
import type { Directory } from './directory.js'
import { isDamage } from './errors.js'
import type { BatchHeader } from './format.js'
import type { Source } from './source.js'
import { Tail } from './tail.js'
import { onAbort, takeTurn } from './turns.js'

const LONGEST_TIMER_MS = 2 ** 31 - 1
/** How long a log may be away while it is being restored, and how often it is looked for. */
const LONGEST_ABSENCE_MS = 2000
const ABSENCE_POLL_MS = 50

export interface Ending {
  readonly signal: AbortSignal | undefined
  /** The time of day from which it waits no longer. */
  readonly deadline: number
}

export class Follower implements Batches {
  private readonly directory: Directory
  private readonly source: Source
  /** Keeps its place, also while it reads from the tail. */
  private readonly cursor: Cursor
  private readonly ending: Ending
  /** Its own rope over a block of the tail, and the position of that block's first byte in it. */
  private readonly borrowed: Rope
  private block: Buffer | undefined
  private blockPosition = 0
  private tail: Tail | undefined
  private index = 0
  /** Whether the cursor's extent is the last that it will be given. */
  private lastPass = false
  private stopped = false
  private wake = ignore

  constructor(directory: Directory, source: Source, cursor: Cursor, ending: Ending) {
    this.directory = directory
    this.source = source
    this.cursor = cursor
    this.ending = ending
    this.borrowed = new Rope({ pool: directory.platform.shortReadPool })
  }

  get input(): Rope {
    return this.tail ? this.borrowed : this.cursor.input
  }

  get anchor(): Anchor | undefined {
    return this.cursor.anchor
  }

  take(): BatchHeader | undefined {
    const { tail, borrowed } = this
    if (tail === undefined) return this.cursor.take()
    const batch = tail.at(this.index)
    if (batch?.block !== this.block) this.borrow(batch?.block)
    if (batch === undefined) return
    this.index++
    this.cursor.skipTo(offsetAfter(batch.anchor), batch.anchor)
    this.source.note(tail.extent)
    borrowed.skip(this.blockPosition + batch.start - borrowed.readPosition)
    return batch.anchor.header
  }

  /** Between the two renames of a restore, a log looks damaged. So it is given time to come back, and read again. */
  async fetch(): Promise<BatchHeader | undefined> {
    try {
      return await this.fetchOnce()
    } catch (error) {
      if (!isDamage(error)) throw error
      await this.awaitManifest()
      if (this.isLooking()) await this.returnToFiles()
      return this.fetchOnce()
    }
  }

  stop(): void {
    this.stopped = true
    this.cursor.stop()
    this.wake()
  }

  release(): void {
    this.cursor.release()
    this.block = undefined
    this.borrowed.clear()
    this.tail?.leave()
    this.tail = undefined
  }

  private async fetchOnce(): Promise<BatchHeader | undefined> {
    while (!this.stopped) {
      this.ending.signal?.throwIfAborted()
      const { tail } = this
      const header = tail ? this.take() : await this.cursor.fetch()
      if (header !== undefined) return header
      if (tail === undefined) {
        if (!this.lastPass) await this.join()
        else if (this.source.failure) throw this.source.failure
        else return
      } else if (this.index < tail.firstIndex || this.isEnding()) await this.returnToFiles()
      else if (tail.failure) throw tail.failure
      else await (tail.retired ? this.returnToFiles() : this.waitFor(tail))
    }
  }

  private async awaitManifest(): Promise<void> {
    const { directory } = this
    const limit = performance.now() + LONGEST_ABSENCE_MS
    const isAway = () => takeTurn(directory, () => directory.readManifest()).then(() => false, isDamage)
    while (this.isLooking() && performance.now() < limit && (await isAway())) await sleep(ABSENCE_POLL_MS)
  }

  private borrow(block: Buffer | undefined): void {
    const { borrowed } = this
    this.block = block
    this.blockPosition = borrowed.skip(borrowed.length).readPosition
    if (block !== undefined) borrowed.append(block)
  }

  private isLooking(): boolean {
    return !this.stopped && !this.ending.signal?.aborted
  }

  private isEnding(): boolean {
    const { deadline } = this.ending
    return this.source.ended || (deadline !== Infinity && this.directory.platform.now() >= deadline)
  }

  /** Returns whether they have more. */
  private async returnToFiles(): Promise<boolean> {
    this.release()
    this.lastPass = this.isEnding()
    const more = await this.cursor.renew()
    this.source.note(this.cursor.extent)
    return more
  }

  /** Joins the tail if that has what comes next, or else finds more to read in the files. */
  private async join(): Promise<void> {
    const { cursor } = this
    cursor.release()
    const { offset } = cursor
    cursor.skipTo(offset, cursor.anchor)
    while (this.isLooking()) {
      const tail = this.isEnding() ? undefined : await this.findTail()
      if (this.isEnding()) return void (await this.returnToFiles())
      if (tail === undefined || tail.retired) continue
      if (offset < tail.firstOffset) {
        // A tail that is ahead of the files themselves is from before a restore.
        if (!(await this.returnToFiles())) tail.retire()
        return
      }
      this.tail = tail
      tail.join()
      // It stays a member while it waits, or two followers could retire and remake the tail in turn for ever.
      while (offset > tail.nextOffset && !tail.retired && this.isLooking() && !this.isEnding())
        await this.waitFor(tail)
      this.index = tail.indexOf(offset)
      if (offset >= tail.firstOffset && offset <= tail.nextOffset) return
      this.release()
      if (tail.retired) return void (await this.returnToFiles())
    }
  }

  /** A tail whose batches and this follower's are of one history. Undefined if it must be looked for again. */
  private async findTail(): Promise<Tail | undefined> {
    const { cursor, directory } = this
    const { feed } = this.source
    const { anchor, extent } = cursor
    const tail = Tail.of(feed)
    const checked = tail?.anchor
    if (tail && !(await tail.isCurrent())) return void tail.retire()
    if (anchor && !isSameAnchor(anchor, checked)) await cursor.checkAnchor()
    if (Tail.of(feed) !== tail) return
    // One that nobody waits for may have been left far behind.
    if (tail && (tail.isAwaited || tail.nextOffset >= extent.last.nextOffset)) return tail
    const isAtEnd = anchor !== undefined && offsetAfter(anchor) === extent.last.nextOffset
    return new Tail(directory, feed, extent, isAtEnd ? anchor : undefined)
  }

  private waitFor(tail: Tail): Promise<void> {
    const { signal, deadline } = this.ending
    return new Promise((resolve) => {
      if (this.stopped || signal?.aborted) return resolve()
      const wake = (): void => {
        this.wake = ignore
        tail.cancel(wake)
        offEnd()
        offAbort?.()
        clearTimeout(timer)
        resolve()
      }
      const offEnd = this.source.onEnd(wake)
      const offAbort = signal && onAbort(signal, wake)
      const timer =
        deadline === Infinity
          ? undefined
          : setTimeout(
              wake,
              Math.min(Math.max(1, deadline - this.directory.platform.now()), LONGEST_TIMER_MS),
            )
      this.wake = wake
      tail.wait(wake)
    })
  }
}
