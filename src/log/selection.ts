// Applies a read's options: where it starts, which messages of each batch it gives, and where it ends.
import type { Rope } from '../index.js'
import { type Anchor, checkAnchor } from './anchor.js'
import type { BatchBody } from './batch-body.js'
import { type Batches, Cursor, type Start } from './cursor.js'
import type { Directory } from './directory.js'
import { damaged, LogError, rewound } from './errors.js'
import { Follower } from './follower.js'
import type { BatchHeader } from './format.js'
import type { ReadSettings } from './read-options.js'
import type { Extent, Source } from './source.js'
import { offsetAt } from './time-search.js'
import { takeTurn } from './turns.js'

/** How long past `until` a follower waits for a message that was appended in time and is not yet synced. */
const UNTIL_GRACE_MS = 1000

export function pastTheEnd(offset: number, nextOffset: number): LogError {
  const message = `offset ${offset} is past the end of the log, whose next offset is ${nextOffset}`
  return new LogError('ERR_OUT_OF_RANGE', message)
}

export class Selection implements BatchBody {
  /** The offsets to give of the batch last returned: from `start` up to `end`. */
  start = 0
  end = 0
  readonly signal: AbortSignal | undefined
  private readonly directory: Directory
  private readonly source: Source
  private readonly settings: ReadSettings
  /** The batch that an earlier read ended on. */
  private readonly resumed: Anchor | undefined
  private batches: Batches | undefined
  private from = 0
  private since: number
  private toSkip = 0
  private toGive: number
  private stopped = false

  constructor(directory: Directory, source: Source, settings: ReadSettings, resumed?: Anchor) {
    this.directory = directory
    this.source = source
    this.settings = settings
    this.resumed = resumed
    this.signal = settings.signal
    this.since = settings.since ?? -Infinity
    this.toGive = settings.limit
  }

  get input(): Rope {
    return (this.batches as Batches).input
  }

  get anchor(): Anchor | undefined {
    return this.batches?.anchor
  }

  damage(problem: string): LogError {
    const { base, position } = this.anchor as Anchor
    return damaged(this.directory.segmentPath(base), position, problem)
  }

  /** The next batch, if it is in memory already. */
  take(): BatchHeader | undefined {
    while (this.batches !== undefined && !this.isOver()) {
      const header = this.batches.take()
      if (header === undefined || this.select(header)) return header
    }
  }

  /** The next batch, or undefined at the end. */
  async fetch(): Promise<BatchHeader | undefined> {
    this.batches ??= await this.begin()
    while (!this.isOver()) {
      const header = await this.batches.fetch()
      if (!this.stopped) this.signal?.throwIfAborted()
      if (header === undefined || this.select(header)) return header
    }
  }

  stop(): void {
    this.stopped = true
    this.batches?.stop()
  }

  release(): void {
    this.batches?.release()
  }

  private isOver(): boolean {
    return this.stopped || this.toGive === 0 || this.from >= this.settings.before
  }

  private select({ firstOffset, count, time }: BatchHeader): boolean {
    const start = Math.max(firstOffset, this.from)
    this.from = firstOffset + count
    if (time < this.since) return false
    this.since = -Infinity
    if (time >= this.settings.until) this.toGive = 0
    const skipped = Math.min(this.toSkip, this.from - start)
    this.toSkip -= skipped
    const end = Math.min(this.from, this.settings.before, start + skipped + this.toGive)
    if (end <= start + skipped) return false
    this.start = start + skipped
    this.end = end
    this.toGive -= end - this.start
    return true
  }

  private async begin(): Promise<Batches> {
    const { directory, source, signal } = this
    const { follow, until } = this.settings
    const extent = await (follow ? source.feed.extent() : source.fullExtent())
    source.note(extent)
    const start = await this.findStart(extent)
    this.from = start.from
    const cursor = new Cursor(directory, source.feed, extent, start)
    return follow
      ? new Follower(directory, source, cursor, { signal, deadline: until + UNTIL_GRACE_MS })
      : cursor
  }

  private async findStart(extent: Extent): Promise<Start> {
    const { directory, source, resumed: anchor } = this
    const { from, since, last } = this.settings
    if (since !== undefined) return { from: await offsetAt(directory, extent, since), exact: false }
    if (last !== undefined) return { from: await this.findLast(extent, last), exact: false }
    if (from === undefined) return { from: 0, exact: false }
    if (from > extent.last.nextOffset && !(await source.feed.hasReached(from))) {
      if (anchor === undefined) throw pastTheEnd(from, source.nextOffset)
      throw rewound(
        directory.path,
        `offset ${from} was committed, and its next offset is ${source.nextOffset}`,
      )
    }
    if (anchor) await takeTurn(directory, () => checkAnchor(directory, anchor))
    return { from, exact: true, anchor }
  }

  /** Salvage leaves offsets with no message, so the messages are counted, over a range that doubles. */
  private async findLast(extent: Extent, wanted: number): Promise<number> {
    const { before, until } = this.settings
    const end = until === Infinity ? extent.last.nextOffset : await offsetAt(this.directory, extent, until)
    let from = Math.min(end, before)
    if (from - wanted <= extent.firstOffset) return extent.firstOffset
    let found = 0
    for (let span = wanted; found < wanted && from > extent.firstOffset; span *= 2) {
      const earlier = Math.max(extent.firstOffset, from - span)
      found += await this.count(extent, earlier, from)
      from = earlier
    }
    this.toSkip = Math.max(0, found - wanted)
    return from
  }

  private async count(extent: Extent, from: number, before: number): Promise<number> {
    const cursor = new Cursor(this.directory, this.source.feed, extent, { from, exact: false })
    let count = 0
    try {
      while (cursor.offset < before && !this.stopped && !this.signal?.aborted) {
        const header = cursor.take() ?? (await cursor.fetch())
        if (header === undefined) break
        const { firstOffset } = header
        count += Math.max(0, Math.min(firstOffset + header.count, before) - Math.max(firstOffset, from))
      }
    } finally {
      cursor.release()
    }
    return count
  }
}
