import type { Directory } from './directory.js'
import { asDamage, LogError, withLogErrors } from './errors.js'
import type { BatchHeader, Mark } from './format.js'
import type { LogReadOptions } from './options.js'
import { Scanner, startOf } from './scanner.js'
import { seek } from './search.js'
import type { Extent, Source } from './source.js'

/** One read of a log: batch after batch, across segments. Between calls it holds memory and nothing else. */
export class Cursor {
  /** Where the current batch's body is. */
  scanner: Scanner | undefined
  /** The first offset that the caller wants, which may lie inside a batch. */
  from: number
  private readonly directory: Directory
  private readonly source: Source
  private readonly options: LogReadOptions
  private extent: Extent | undefined
  /** What is known of the scanner's segment. */
  private mark: Mark | undefined
  /** Whether `mark` is the last that its segment will have. */
  private sealed = false
  private following: boolean
  private started = false
  private stopped = false
  private interrupt: (() => void) | undefined

  constructor(directory: Directory, source: Source, options: LogReadOptions) {
    this.directory = directory
    this.source = source
    this.options = options
    this.from = options.from ?? 0
    this.following = options.follow === true
  }

  /** The next batch, if it is in memory already. */
  take(): BatchHeader | undefined {
    for (;;) {
      const header = this.scanner?.next()
      if (header === undefined) return
      this.started = true
      if (header.size > 0 && header.firstOffset + header.count > this.from) return header
    }
  }

  /** The next batch, or undefined at the end. */
  async fetch(): Promise<BatchHeader | undefined> {
    for (let more = true; ; more = await withLogErrors(this.directory.path, this.advance())) {
      if (this.stopped) return
      this.options.signal?.throwIfAborted()
      const header = more ? this.take() : undefined
      if (header !== undefined || !more) return header
    }
  }

  /** Makes a `fetch` that is under way return soon. */
  stop(): void {
    this.stopped = true
    this.interrupt?.()
  }

  /** Not while a `fetch` is under way: the kernel may be filling a chunk. */
  release(): void {
    this.scanner?.input.clear()
    this.scanner = undefined
  }

  private get offset(): number {
    return Math.max(this.from, this.scanner?.offset ?? 0)
  }

  /** Takes one step towards the next batch. False at the end. */
  private async advance(): Promise<boolean> {
    const extent = this.extent ?? (await this.begin())
    try {
      return await this.step(extent)
    } catch (error) {
      const damage = asDamage(error)
      // A segment that is gone may have been removed by retention.
      const { firstOffset, last } = await this.source.extent()
      if (firstOffset <= (this.scanner?.segment.base ?? Math.max(this.from, extent.firstOffset))) throw damage
      this.from = this.offset
      this.release()
      this.extent = { firstOffset, last: this.following ? last : extent.last }
      return true
    }
  }

  private async begin(): Promise<Extent> {
    const { source, from } = this
    const extent = await (this.following ? source.extent() : source.fullExtent())
    if (from > extent.last.nextOffset && !(await source.hasReached(from))) {
      const message = `offset ${from} is past the end of the log, whose next offset is ${source.nextOffset}`
      throw new LogError('ERR_OUT_OF_RANGE', message)
    }
    this.extent = extent
    return extent
  }

  private async step(extent: Extent): Promise<boolean> {
    const { scanner, mark } = this
    if (scanner !== undefined && mark !== undefined) {
      if (!scanner.done) return scanner.fill().then(() => true)
      scanner.checkEnd(mark)
    }
    if (this.offset < extent.firstOffset) {
      if (this.started || this.options.from !== undefined) {
        if (!this.following && this.offset >= extent.last.nextOffset && this.started) return false
        throw removed(this.offset, extent.firstOffset)
      }
      this.release()
      this.from = extent.firstOffset
    } else if (this.offset >= extent.last.nextOffset) {
      if (!this.following) return false
      await this.awaitMore()
    } else if (scanner === undefined) {
      const bases = this.from >= extent.last.base ? [extent.last.base] : await this.directory.bases()
      const base = Math.max(extent.firstOffset, bases.findLast((candidate) => candidate <= this.from) ?? 0)
      const found = await this.markOf(base, extent)
      this.scanner = new Scanner(
        this.directory,
        found,
        await seek(this.directory, found, this.from),
        found.end,
      )
    } else if (this.sealed) {
      if (scanner.offset === scanner.segment.base)
        throw scanner.damage('the segment is empty but not the last')
      const next = await this.markOf(scanner.offset, extent)
      this.release()
      this.scanner = new Scanner(this.directory, next, startOf(next), next.end)
    } else scanner.end = (await this.markOf(scanner.segment.base, extent)).end
    return true
  }

  private async markOf(base: number, { last }: Extent): Promise<Mark> {
    this.mark = base === last.base ? last : (await this.directory.readHeader(base, last.id)).mark
    this.sealed = base !== last.base
    return this.mark
  }

  /** Renews the extent, once there is more in it or the log has closed. */
  private async awaitMore(): Promise<void> {
    const { source } = this
    const { signal } = this.options
    // From here on, what retention removes is a loss to report.
    this.started = true
    if (await this.renew()) return
    let wake = (): void => {}
    const interrupt = (): void => wake()
    const unsubscribe = source.subscribe(interrupt)
    signal?.addEventListener('abort', interrupt)
    this.interrupt = interrupt
    try {
      while (!this.stopped && !signal?.aborted) {
        // Made before looking, so that a change during the look is not missed.
        const changed = new Promise<void>((resolve) => {
          wake = resolve
        })
        if (await this.renew()) return
        await changed
      }
    } finally {
      unsubscribe()
      signal?.removeEventListener('abort', interrupt)
    }
  }

  private async renew(): Promise<boolean> {
    const { source } = this
    this.extent = await source.extent()
    if (this.extent.last.nextOffset > this.offset) return true
    if (source.isLive()) return false
    this.following = false
    this.extent = await source.extent()
    return true
  }
}

function removed(offset: number, firstOffset: number): LogError {
  const message = `offset ${offset} has been removed by retention: the first one left is ${firstOffset}`
  return new LogError('ERR_OFFSET_REMOVED', message, { firstOffset })
}
