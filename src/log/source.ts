import type { Directory, SegmentHeader } from './directory.js'
import { asDamage, codeOf } from './errors.js'
import type { Mark } from './format.js'
import { extendMark } from './scanner.js'

/** The two ends of a log at one moment. */
export interface Extent {
  readonly firstOffset: number
  /** The durable part of the last segment. */
  readonly last: Mark
}

/** How a reader learns where the log ends: from the writer in this process, or from the files. */
export interface Source {
  readonly firstOffset: number
  readonly nextOffset: number
  /** What is marked as durable now. */
  extent(): Promise<Extent>
  /** The same, and with it whatever has been acknowledged but is not marked yet. */
  fullExtent(): Promise<Extent>
  /** Whether `offset`, though past the mark, is one that the log has reached. */
  hasReached(offset: number): Promise<boolean>
  /** Calls `listener` when the extent may have changed, or the log closes. Returns a function that stops it. */
  subscribe(listener: () => void): () => void
  /** Whether followers should wait for more. Throws if the writer has failed. */
  isLive(): boolean
  close(): Promise<void>
}

/** For file systems that report no changes. */
const POLL_MS = 200

/** The source of a read-only log. */
export class FileSource implements Source {
  id = ''
  firstOffset = 0
  nextOffset = 0
  private readonly directory: Directory
  private readonly listeners = new Set<() => void>()
  private closed = false

  constructor(directory: Directory) {
    this.directory = directory
  }

  async extent(): Promise<Extent> {
    const { firstOffset, header } = await this.look()
    return this.remember(firstOffset, header.mark)
  }

  /** A power loss can undo the last mark. With no writer to restore it, this finds what recovery will keep. */
  async fullExtent(): Promise<Extent> {
    const { directory } = this
    const { firstOffset, header } = await this.look()
    const { mark, fileSize } = header
    if (fileSize <= mark.end || (await directory.disk.isLocked(directory.path)))
      return this.remember(firstOffset, mark)
    const whole = await extendMark(directory, mark, fileSize)
    if (whole.end > mark.end) {
      await directory
        .readSegment(mark.base, (file) => file.sync())
        .catch((error) => {
          // Read-only media, and Windows, refuse to sync for a reader.
          if (!['EROFS', 'EINVAL', 'EPERM'].includes(codeOf(error) ?? '')) throw error
        })
    }
    return this.remember(firstOffset, whole)
  }

  async hasReached(offset: number): Promise<boolean> {
    const { mark, fileSize } = (await this.look()).header
    return offset <= (await extendMark(this.directory, mark, fileSize)).nextOffset
  }

  subscribe(listener: () => void): () => void {
    const unwatch = this.directory.disk.watch(this.directory.path, listener)
    const timer = setInterval(listener, POLL_MS)
    this.listeners.add(listener)
    return () => {
      unwatch()
      clearInterval(timer)
      this.listeners.delete(listener)
    }
  }

  isLive(): boolean {
    return !this.closed
  }

  async close(): Promise<void> {
    this.closed = true
    for (const listener of this.listeners) listener()
  }

  private remember(firstOffset: number, last: Mark): Extent {
    this.firstOffset = Math.max(this.firstOffset, firstOffset)
    this.nextOffset = Math.max(this.nextOffset, last.nextOffset)
    return { firstOffset, last }
  }

  private async look(): Promise<{ firstOffset: number; header: SegmentHeader }> {
    for (let manifest = await this.directory.readManifest(); ; ) {
      const { id, firstBase, lastBase } = manifest
      this.id ||= id
      const header = await this.directory.readHeader(lastBase, this.id).catch(asDamage)
      if (!(header instanceof Error)) return { firstOffset: firstBase, header }
      // The writer may have rolled and removed that segment since.
      manifest = await this.directory.readManifest()
      if (manifest.firstBase <= lastBase) throw header
    }
  }
}
