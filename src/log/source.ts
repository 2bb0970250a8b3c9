// How a reader learns where the log ends: from the writer in this process, or from the files.
import { codeOf, isError } from '../base/errors.js'
import type { CurrentManifest, Directory, SegmentHeader } from './directory.js'
import type { Disk } from './disk.js'
import { asDamage, type LogError, withLogErrors } from './errors.js'
import { emptyMark, type Mark } from './format.js'
import { extendMark } from './scanner.js'
import { shared, takeTurn } from './turns.js'

/** The two ends of a log at one moment. */
export interface Extent {
  readonly firstOffset: number
  /** The durable part of the last segment. */
  readonly last: Mark
}

/** News of a log, which all its followers in this process share. */
export interface Feed {
  /** What is marked as durable now. */
  extent(): Promise<Extent>
  /** Whether `offset`, though past the mark, is one that the log has reached. */
  hasReached(offset: number): Promise<boolean>
  /** Calls `listener` when the extent may have changed. Returns a function that stops it. */
  subscribe(listener: () => void): () => void
}

/** What one MessageLog reads from. */
export interface Source {
  readonly id: string
  readonly firstOffset: number
  readonly nextOffset: number
  readonly feed: Feed
  /** Whether it has been closed, or has failed. */
  readonly ended: boolean
  readonly failure?: LogError | undefined
  /** The feed's extent, and with it whatever has been acknowledged but is not marked yet. */
  fullExtent(): Promise<Extent>
  /** Takes in an extent that the feed has given. */
  note(extent: Extent): void
  /** Returns a function that stops it. */
  onEnd(listener: () => void): () => void
  close(): Promise<void>
}

/** For file systems that report no changes. */
const POLL_MS = 200

interface Look {
  readonly firstOffset: number
  readonly header: SegmentHeader
}

async function look(directory: Directory, id: string, first: CurrentManifest): Promise<Look> {
  for (let manifest = first; ; ) {
    const { firstBase: firstOffset, lastBase } = manifest
    if (manifest.emptied)
      return {
        firstOffset,
        header: { mark: emptyMark(id, lastBase), copies: [], fileSize: 0, fenced: false },
      }
    const header = await directory.readHeader(lastBase, id).catch(asDamage)
    if (!isError(header)) return { firstOffset, header }
    // The writer may have rolled and removed that segment since.
    manifest = await directory.currentManifest()
    if (manifest.firstBase <= lastBase) throw header
  }
}

class FileFeed implements Feed {
  private readonly directory: Directory
  private readonly look: () => Promise<Look>

  constructor(directory: Directory, id: string) {
    this.directory = directory
    const lookNow = async (): Promise<Look> => look(directory, id, await directory.readManifest())
    this.look = shared(() => withLogErrors(directory.path, lookNow()))
  }

  async extent(): Promise<Extent> {
    const { firstOffset, header } = await this.look()
    return { firstOffset, last: header.mark }
  }

  async hasReached(offset: number): Promise<boolean> {
    const { directory } = this
    const { mark, fileSize } = (await this.look()).header
    return offset <= (await takeTurn(directory, () => extendMark(directory, mark, fileSize))).nextOffset
  }

  subscribe(listener: () => void): () => void {
    const unwatch = this.directory.disk.watch(this.directory.path, listener)
    const timer = setInterval(listener, POLL_MS)
    return () => {
      unwatch()
      clearInterval(timer)
    }
  }
}

const feedsByDisk = new WeakMap<Disk, Map<string, WeakRef<FileFeed>>>()
const collected = new FinalizationRegistry<() => void>((forget) => forget())

/** One feed for a log, however many times it is opened. */
function feedOf(directory: Directory, id: string): FileFeed {
  const feeds = feedsByDisk.get(directory.disk) ?? new Map<string, WeakRef<FileFeed>>()
  feedsByDisk.set(directory.disk, feeds)
  const key = id + directory.path
  let feed = feeds.get(key)?.deref()
  if (feed === undefined) {
    feed = new FileFeed(directory, id)
    feeds.set(key, new WeakRef(feed))
    collected.register(feed, forgetter(feeds, key))
  }
  return feed
}

/** Made apart, so that it cannot hold on to the feed. */
const forgetter = (feeds: Map<string, WeakRef<FileFeed>>, key: string) => (): void => {
  if (feeds.get(key)?.deref() === undefined) feeds.delete(key)
}

/** The source of a read-only log. */
export class FileSource implements Source {
  readonly id: string
  readonly feed: Feed
  firstOffset = 0
  nextOffset = 0
  ended = false
  private readonly directory: Directory
  private readonly listeners = new Set<() => void>()

  private constructor(directory: Directory, id: string) {
    this.directory = directory
    this.id = id
    this.feed = feedOf(directory, id)
  }

  static async open(directory: Directory): Promise<FileSource> {
    const { id } = await takeTurn(directory, () =>
      directory.requireLog().then(() => directory.readManifest()),
    )
    const source = new FileSource(directory, id)
    await source.fullExtent()
    return source
  }

  async fullExtent(): Promise<Extent> {
    const { firstOffset, nextOffset } = this
    const extent = await takeTurn(this.directory, () => this.findRecoverable())
    // Less than was known before the look: the log has been restored.
    if (extent.firstOffset < firstOffset) this.firstOffset = 0
    if (extent.last.nextOffset < nextOffset) this.nextOffset = 0
    this.note(extent)
    return extent
  }

  note({ firstOffset, last }: Extent): void {
    this.firstOffset = Math.max(this.firstOffset, firstOffset)
    this.nextOffset = Math.max(this.nextOffset, last.nextOffset)
  }

  onEnd(listener: () => void): () => void {
    this.listeners.add(listener)
    return () => this.listeners.delete(listener)
  }

  async close(): Promise<void> {
    this.ended = true
    for (const listener of this.listeners) listener()
  }

  /** A power loss can undo the last mark. With no writer to restore it, this finds what recovery will keep. */
  private async findRecoverable(): Promise<Extent> {
    const { directory } = this
    const { firstOffset, header } = await look(directory, this.id, await directory.currentManifest())
    const { mark, fileSize } = header
    if (fileSize <= mark.end || (await directory.disk.isLocked(directory.path)))
      return { firstOffset, last: mark }
    const last = await extendMark(directory, mark, fileSize)
    if (last.end > mark.end) {
      await directory
        .readSegment(mark.base, (file) => file.sync())
        .catch((error) => {
          // Read-only media, and Windows, refuse to sync for a reader.
          if (!['EROFS', 'EINVAL', 'EPERM'].includes(codeOf(error) ?? '')) throw error
        })
    }
    return { firstOffset, last }
  }
}
