// The newest batches of a log, watched for, read and checked once for all its followers in this process.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { ignore } from '../base/promises.js'
import { type Anchor, anchorBefore, offsetAfter } from './anchor.js'
import { Cursor } from './cursor.js'
import type { Directory } from './directory.js'
import type { BatchHeader } from './format.js'
import type { Extent, Feed } from './source.js'
import { takeTurn } from './turns.js'

export interface TailBatch {
  readonly anchor: Anchor
  /** Its body, among those of the batches that were read with it. Never changed: every follower reads it. */
  readonly block: Buffer
  /** Where in `block` its body starts. */
  readonly start: number
}

/** A follower that falls further behind goes back to the files. */
const WINDOW_BYTES = 4 * 1024 * 1024
/** What a batch counts for beside its bytes. */
const BATCH_COST = 1024
/** A follower that has stalled keeps one block alive. Only a single batch makes a larger one. */
const BLOCK_SIZE = 64 * 1024

// Looking at the files and waking a follower cost more than giving it one more message. So after waking a crowd the
// tail rests for a few times as long as that took, which leaves the thread to a busy writer and gathers its appends.
const CROWD = 64
const REST_FACTOR = 3
const LONGEST_REST_MS = 20

// A crowd is woken a group in each turn of the event loop. A group's state stays in the processor's cache while it
// takes its messages, and the writer's I/O goes on between groups: together, a third less time for each append.
const SMALLEST_GROUP = 8
const MOST_GROUPS = 64

const tails = new WeakMap<Feed, Tail>()

/** It moves only while a follower waits for it, so a log that nobody waits for costs nothing. */
export class Tail {
  /** The offset of the first batch kept, and that batch's number. */
  firstOffset: number
  firstIndex = 0
  /** Whether it has stopped for good. Its batches stay until the last member leaves. */
  retired = false
  failure: unknown
  private readonly directory: Directory
  private readonly feed: Feed
  private readonly cursor: Cursor
  private readonly batches: TailBatch[] = []
  private bytes = 0
  private members = 0
  private waiters = new Set<() => void>()
  private running = false
  private changed = false
  private restMs = 0
  private resume = ignore
  private unsubscribe: (() => void) | undefined

  /** Starts at the end of `extent`, and replaces the feed's tail. `anchor` is the batch before, if known. */
  constructor(directory: Directory, feed: Feed, extent: Extent, anchor: Anchor | undefined) {
    this.directory = directory
    this.feed = feed
    this.firstOffset = extent.last.nextOffset
    this.cursor = new Cursor(directory, feed, extent, { from: this.firstOffset, exact: true })
    this.cursor.skipTo(this.firstOffset, anchor)
    tails.get(feed)?.retire()
    tails.set(feed, this)
  }

  static of(feed: Feed): Tail | undefined {
    return tails.get(feed)
  }

  get nextOffset(): number {
    const last = this.batches.at(-1)
    return last ? offsetAfter(last.anchor) : this.firstOffset
  }

  get anchor(): Anchor | undefined {
    return this.cursor.anchor
  }

  get extent(): Extent {
    return this.cursor.extent
  }

  get isAwaited(): boolean {
    return this.waiters.size > 0
  }

  /** Whether the files still hold what it has read. */
  isCurrent(): Promise<boolean> {
    return this.cursor.checkAnchor().then(
      () => true,
      () => false,
    )
  }

  at(index: number): TailBatch | undefined {
    return index < this.firstIndex ? undefined : this.batches[index - this.firstIndex]
  }

  join(): void {
    this.members++
  }

  /** The number of the batch that holds `offset`, or of the next to come. */
  indexOf(offset: number): number {
    return this.firstIndex + 1 + this.batches.findLastIndex(({ anchor }) => offsetAfter(anchor) <= offset)
  }

  leave(): void {
    if (--this.members > 0) return
    this.retire()
    this.shrinkTo(0)
  }

  /** Calls `wake` once, when there are new batches or it retires. */
  wait(wake: () => void): void {
    this.waiters.add(wake)
    if (this.unsubscribe === undefined) {
      this.unsubscribe = this.feed.subscribe(() => this.onChange())
      this.onChange()
    }
    if (!this.running) this.run()
  }

  cancel(wake: () => void): void {
    if (this.waiters.delete(wake) && !this.isAwaited) this.stopWatching()
  }

  retire(): void {
    this.retired = true
    if (tails.get(this.feed) === this) tails.delete(this.feed)
    this.cursor.stop()
    if (!this.running) this.cursor.release()
    this.wakeAll()
    this.stopWatching()
  }

  private async run(): Promise<void> {
    this.running = true
    try {
      await this.findAnchor()
      while (this.isAwaited) await this.advance()
    } catch (error) {
      if (!this.retired) this.failure = error
      this.retire()
    }
    this.running = false
    this.stopWatching()
    if (this.retired) this.cursor.release()
  }

  private async findAnchor(): Promise<void> {
    const { cursor, directory } = this
    cursor.anchor ??= await takeTurn(directory, () => anchorBefore(directory, cursor.extent, cursor.offset))
  }

  private async advance(): Promise<void> {
    const { cursor } = this
    const header = await cursor.fetch()
    if (this.retired) return
    if (header === undefined) return this.awaitMore()
    this.shrinkTo(WINDOW_BYTES)
    this.keepFrom(header)
    const isCrowd = this.waiters.size >= CROWD
    const start = performance.now()
    await this.wakeInGroups()
    this.restMs = isCrowd ? Math.min(REST_FACTOR * (performance.now() - start), LONGEST_REST_MS) : 0
  }

  private async awaitMore(): Promise<void> {
    // A message that was too large for the window is not kept through a silence.
    if (this.waiters.size === this.members) this.shrinkTo(WINDOW_BYTES)
    if (this.restMs >= 1) await sleep(this.restMs)
    this.restMs = 0
    this.changed = false
    if ((await this.cursor.renew()) || this.changed) return
    await new Promise<void>((resolve) => {
      this.resume = resolve
    })
  }

  /** Keeps that batch and those that are in memory behind it. A follower takes a whole block at once. */
  private keepFrom(first: BatchHeader): void {
    const { cursor } = this
    let block = Buffer.alloc(0)
    let start = 0
    for (let header: BatchHeader | undefined = first; header !== undefined; header = cursor.take()) {
      const { size } = header
      if (start + size > block.length) {
        block = Buffer.alloc(Math.max(size, Math.min(cursor.input.length, BLOCK_SIZE)))
        start = 0
      }
      cursor.input.copyTo(block, start, 0, size)
      this.batches.push({ anchor: cursor.anchor as Anchor, block, start })
      this.bytes += size + BATCH_COST
      start += size
    }
  }

  private shrinkTo(bytes: number): void {
    let count = 0
    while (this.bytes > bytes) {
      const { anchor } = this.batches[count++]
      this.bytes -= anchor.header.size + BATCH_COST
      this.firstOffset = offsetAfter(anchor)
    }
    this.batches.splice(0, count)
    this.firstIndex += count
  }

  private async wakeInGroups(): Promise<void> {
    const size = Math.max(SMALLEST_GROUP, Math.ceil(this.waiters.size / MOST_GROUPS))
    const waiting = [...this.waiters]
    for (let first = 0; first < waiting.length; first += size) {
      for (const wake of waiting.slice(first, first + size)) if (this.waiters.delete(wake)) wake()
      // After the last group too: most come straight back, and then the watch need not be set up again.
      await nextTurn()
    }
  }

  private wakeAll(): void {
    const { waiters } = this
    this.waiters = new Set()
    for (const wake of waiters) wake()
  }

  private onChange(): void {
    this.changed = true
    this.resume()
  }

  private stopWatching(): void {
    this.unsubscribe?.()
    this.unsubscribe = undefined
    this.onChange()
  }
}
