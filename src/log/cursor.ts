// Reads a log's files batch after batch, across segments. Between calls it holds memory and nothing else.
import type { Rope } from '../index.js'
import { type Anchor, checkAnchor, holds } from './anchor.js'
import type { Directory } from './directory.js'
import { asDamage, removed, rewound } from './errors.js'
import type { BatchHeader, Mark } from './format.js'
import { Scanner, startOf } from './scanner.js'
import { seek, segmentHolding } from './search.js'
import type { Extent, Feed } from './source.js'
import { takeTurn } from './turns.js'

/** Checked batches in order. The first may start before the offset that was asked for. */
export interface Batches {
  /** Starts with the body of the batch last given. */
  readonly input: Rope
  /** The last batch passed. */
  readonly anchor: Anchor | undefined
  /** The next batch, if it is in memory already. */
  take(): BatchHeader | undefined
  /** The next batch, or undefined at the end. */
  fetch(): Promise<BatchHeader | undefined>
  /** Makes a `fetch` that is under way return soon. */
  stop(): void
  /** Not while a `fetch` is under way: the kernel may be filling a chunk. */
  release(): void
}

export interface Start {
  readonly from: number
  /** Whether it is an error if retention has taken `from`. Otherwise the read starts at what is left. */
  readonly exact: boolean
  readonly anchor?: Anchor | undefined
}

export class Cursor implements Batches {
  anchor: Anchor | undefined
  /** Where it ends, until it is renewed. */
  extent: Extent
  private readonly directory: Directory
  private readonly feed: Feed
  private from: number
  private exact: boolean
  private started = false
  private stopped = false
  private scanner: Scanner | undefined
  /** What is known of the scanner's segment. */
  private mark: Mark | undefined
  /** Whether `mark` is the last that its segment will have. */
  private sealed = false

  constructor(directory: Directory, feed: Feed, extent: Extent, start: Start) {
    this.directory = directory
    this.feed = feed
    this.extent = extent
    this.from = start.from
    this.exact = start.exact
    this.anchor = start.anchor
  }

  get input(): Rope {
    return (this.scanner as Scanner).input
  }

  /** The next offset that it is to give. */
  get offset(): number {
    return Math.max(this.from, this.scanner?.offset ?? 0)
  }

  take(): BatchHeader | undefined {
    const { scanner } = this
    while (scanner !== undefined) {
      const { position } = scanner
      const header = scanner.next()
      if (header === undefined) return
      this.started = this.exact = true
      this.anchor = { base: scanner.segment.base, position, header }
      if (header.size > 0 && header.firstOffset + header.count > this.from) return header
    }
  }

  async fetch(): Promise<BatchHeader | undefined> {
    while (!this.stopped) {
      try {
        const header = this.take()
        if (header !== undefined || this.isAtEnd()) return header
        await takeTurn(this.directory, () => this.step())
      } catch (error) {
        await this.explain(asDamage(error))
      }
    }
  }

  stop(): void {
    this.stopped = true
  }

  release(): void {
    this.from = this.offset
    this.scanner?.release()
    this.scanner = undefined
  }

  /** After `release`, records batches that were read elsewhere. From then on, what is removed is a loss. */
  skipTo(offset: number, anchor: Anchor | undefined): void {
    this.from = offset
    this.anchor = anchor
    this.started = this.exact = true
  }

  /** Looks where the log ends now. Returns whether there is more to read. */
  async renew(): Promise<boolean> {
    const before = this.extent
    const { firstOffset, last } = await this.feed.extent()
    this.extent = { firstOffset: Math.max(firstOffset, before.firstOffset), last }
    if (last.nextOffset > this.offset) return true
    await this.checkReached(last, this.offset)
    if (last.nextOffset !== before.last.nextOffset || last.time !== before.last.time) await this.checkAnchor()
    return false
  }

  checkAnchor(): Promise<void> {
    return takeTurn(this.directory, () => checkAnchor(this.directory, this.anchor))
  }

  private async checkReached(last: Mark, offset: number): Promise<void> {
    if (last.nextOffset >= offset || (await this.feed.hasReached(offset))) return
    throw rewound(this.directory.path, `its next offset was ${offset}, and is now ${last.nextOffset}`)
  }

  private isAtEnd(): boolean {
    const { scanner, mark, extent } = this
    if (scanner !== undefined && mark !== undefined) {
      if (!scanner.done) return false
      scanner.checkEnd(mark)
    }
    if (this.started && this.offset >= extent.last.nextOffset) return true
    if (this.offset < extent.firstOffset) {
      if (this.exact) throw removed(this.offset, extent.firstOffset)
      this.release()
      this.from = extent.firstOffset
    }
    return this.offset >= extent.last.nextOffset
  }

  /** Takes one step towards the next batch. */
  private async step(): Promise<void> {
    const { directory, scanner, extent } = this
    if (scanner === undefined) {
      const mark = this.enter(await segmentHolding(directory, extent, this.from))
      this.scanner = new Scanner(directory, mark, await seek(directory, mark, this.from), mark.end)
    } else if (!scanner.done) await this.fill(scanner)
    else if (this.sealed) {
      if (scanner.offset === scanner.segment.base)
        throw scanner.damage('the segment is empty but not the last')
      const next = await this.markOf(scanner.offset)
      this.release()
      this.scanner = new Scanner(directory, next, startOf(next), next.end)
    } else scanner.end = (await this.markOf(scanner.segment.base)).end
  }

  /** The anchor is checked after the read, so that no restore can come between the two unseen. */
  private async fill(scanner: Scanner): Promise<void> {
    const { directory, anchor } = this
    const isHeld = await directory.readSegment(scanner.segment.base, async (file) => {
      await scanner.fillFrom(file)
      return anchor?.base === scanner.segment.base && holds(file, anchor)
    })
    if (!isHeld) await checkAnchor(directory, anchor)
  }

  private async markOf(base: number): Promise<Mark> {
    const { last } = this.extent
    return this.enter(base === last.base ? last : (await this.directory.readHeader(base, last.id)).mark)
  }

  private enter(mark: Mark): Mark {
    this.mark = mark
    this.sealed = mark.base !== this.extent.last.base
    return mark
  }

  /** What looks like damage may be retention, which returns, or a restore. */
  private async explain(damage: Error): Promise<void> {
    const { directory, extent } = this
    const { firstBase } = await takeTurn(directory, () => directory.currentManifest())
    if (firstBase > (this.scanner?.segment.base ?? Math.max(this.from, extent.firstOffset))) {
      this.release()
      this.extent = { firstOffset: firstBase, last: extent.last }
      return
    }
    await this.checkAnchor()
    await this.checkReached((await this.feed.extent()).last, extent.last.nextOffset)
    throw damage
  }
}
