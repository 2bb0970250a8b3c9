// A chain: a rope's links, and the free space that it grows into.
import { copyBytes, copyWords, LONGEST_WORD_COPY } from '../values/bytes.js'
import { Chunk, NO_CHUNK } from './chunk.js'
import { Keeper } from './kept.js'
import { Link, NO_LINK } from './link.js'
import { LinkList } from './link-list.js'
import { BULK, type ChunkPool } from './pool.js'
import { TextCache } from './text-cache.js'

/**
 * Only the chain that took a chunk from the pool writes into its free space, and only forwards, so
 * sharing the written part is safe. The open chunk outlives links put in between: a header written
 * between two appended buffers does not cost a chunk of its own.
 */
export class Chain extends LinkList {
  readonly pool: ChunkPool
  /** Whether the free space is the rest of one message, which appended pieces should be copied into. */
  gathering = false
  /** The memory that `gather` took, until its link goes. It holds one message and nothing else. */
  private gathered = NO_CHUNK
  /** Rises whenever held bytes change or move, so that whoever has looked at them knows to look again. */
  revision = 0
  /** A guess at how much will be written to it next while it is empty. */
  likely = 0
  /** Both are made on demand. */
  keeper: Keeper | null = null
  textCache: TextCache | null = null
  /** The chunk with the free space. The chain holds a count of it. */
  private open = NO_CHUNK
  /** The tail, while it ends where the free space starts. */
  private growing: Link | null = null
  /** Where the free space starts while no link is growing. */
  private sealedAt = 0
  /** Bytes taken from the pool since the chain was last empty: the more, the larger the next chunk. */
  private taken = 0
  private spares: Chunk[] | null = null
  /** The size of the free space that `getWriteChunk` lent, and the end of the chain at that time. */
  private lentSize = 0
  private lentAt = 0

  constructor(pool: ChunkPool) {
    super()
    this.pool = pool
  }

  private get freeAt(): number {
    return this.growing === null ? this.sealedAt : this.growing.end
  }

  /** Bytes that can be written without asking the pool. */
  get room(): number {
    return this.open.end - this.freeAt + (this.spares?.length ?? 0) * this.pool.chunkSize
  }

  /** How much may be committed: what was lent, unless something has been written since. */
  get lent(): number {
    return this.lentAt === this.end ? this.lentSize : 0
  }

  /** The size of the memory that the chain keeps alive. */
  get footprint(): number {
    let size = this.open === this.tail?.chunk ? 0 : this.open.end - this.open.start
    for (let link = this.head; link !== null; link = link.next) {
      const { chunk } = link
      if (chunk === link.previous?.chunk) continue
      size += chunk.pool === null ? chunk.block.memory.byteLength : chunk.end - chunk.start
    }
    return size
  }

  /** To be called by whatever changes held bytes, or their positions. */
  revise(): void {
    this.revision++
    this.textCache?.forget()
  }

  needKeeper(): Keeper {
    this.keeper ??= new Keeper()
    return this.keeper
  }

  needTextCache(): TextCache {
    this.textCache ??= new TextCache()
    return this.textCache
  }

  /** Stops the tail from growing, so that it can be followed, cut or replaced. */
  seal(): void {
    const growing = this.growing
    if (growing === null) return
    this.sealedAt = growing.end
    growing.stop = -1
    this.growing = null
  }

  /** The tail, with free space behind it. The caller adds at least one of `expected` bytes. */
  grow(expected: number): Link {
    if (this.open === NO_CHUNK && this.tail === null && this.spares === null) return this.begin(expected)
    if (this.freeAt === this.open.end) this.openChunk(expected)
    this.growing ??= this.insert(
      new Link(this.open.retain(), this.sealedAt, this.sealedAt, this.end),
      this.tail,
    )
    return this.growing
  }

  write(source: Uint8Array, start: number, count: number): void {
    for (let done = 0; done < count; ) {
      const tail = this.grow(count - done)
      const size = Math.min(count - done, tail.chunk.end - tail.end) | 0
      copyBytes(tail.bytes, tail.end, source, start + done, size)
      tail.end += size
      done += size
    }
  }

  /** As `write`, from a chunk, whose views make a short copy cheaper. */
  writeFrom(source: Chunk, start: number, count: number): void {
    for (let done = 0; done < count; ) {
      const tail = this.grow(count - done)
      const size = Math.min(count - done, tail.chunk.end - tail.end) | 0
      if (size <= LONGEST_WORD_COPY) copyWords(tail.view, tail.end, source.view, start + done, size)
      else source.copyTo(tail.bytes, tail.end, start + done, size)
      tail.end += size
      done += size
    }
  }

  /** Adds `count` bytes: zeros, or whatever the memory holds. */
  extend(count: number, zero: boolean): void {
    for (let left = count; left > 0; ) {
      const tail = this.grow(left)
      const size = Math.min(left, tail.chunk.end - tail.end) | 0
      if (zero) tail.bytes.fill(0, tail.end, tail.end + size)
      tail.end += size
      left -= size
    }
  }

  /** Adds `chunk.bytes[start..end)` with no copy, taking over one count of the chunk. */
  link(chunk: Chunk, start: number, end: number): void {
    const tail = this.tail
    this.seal()
    if (tail === null) this.insertOnly(new Link(chunk, start, end, this.emptyAt))
    else if (tail.chunk === chunk && tail.end === start) {
      tail.end = end
      chunk.release()
    } else this.insert(new Link(chunk, start, end, this.end), tail)
  }

  /** Moves the end of an empty chain on. */
  passOver(count: number): void {
    this.emptyAt += count
  }

  /** Up to `max` bytes of free space, of the `wanted` that were asked for. They stay until committed or revoked. */
  lend(max: number, wanted: number): Buffer {
    if (this.freeAt === this.open.end) this.openChunk(max, wanted !== Infinity && max >= BULK)
    const { open, freeAt } = this
    // A fast path may use free space as scratch for a write that then fails.
    if (this.growing !== null) this.growing.stop = -1
    this.lentSize = Math.min(max, open.end - freeAt) | 0
    this.lentAt = this.end
    return this.lentSize === open.bytes.length ? open.bytes : open.buffer(freeAt, freeAt + this.lentSize)
  }

  commit(count: number): void {
    this.lentSize = 0
    if (count > 0) this.grow(count).end += count | 0
    else if (this.head === null) this.releaseRoom()
  }

  /** Ends a loan that was never committed. Its memory may yet be written to, so it is not reused. */
  revoke(): void {
    if (this.lent > 0) {
      this.open.detach()
      this.close()
    }
    this.lentSize = 0
  }

  ensureRoom(count: number): void {
    if (this.room >= count) return
    if (this.freeAt === this.open.end) this.openChunk(count)
    this.spares ??= []
    while (this.room < count) this.spares.push(this.pool._acquire(Infinity))
  }

  releaseRoom(): void {
    if (this.spares !== null) for (const spare of this.spares) spare.release()
    this.spares = null
    if (this.lent === 0) this.close()
  }

  /** Moves the bytes from `position` on, the first of a message of `size`, into memory that will hold all of it. */
  gather(position: number, size: number): void {
    const chunk = Chunk.allocate(size)
    const count = (this.end - position) | 0
    this.load(position, count, NO_LINK, chunk.bytes, 0)
    this.dropFrom(position)
    this.close()
    this.open = chunk
    this.gathering = true
    this.grow(count).end = count
    this.gathered = chunk
  }

  /** Whether `link` is all of a gathered message, which nothing else uses. */
  isWholeMessage(link: Link): boolean {
    const chunk = link.chunk
    const users = chunk === this.open ? 2 : 1
    return chunk === this.gathered && link.end === chunk.end && chunk.users === users && !chunk.aliased
  }

  /** Moves the bytes from `position` on, which are all that is needed, into memory of their own size. */
  compact(position: number): void {
    const chunk = Chunk.allocate(this.end - position)
    this.load(position, chunk.end, NO_LINK, chunk.bytes, 0)
    // The user has made no call that would end a loan of `getReadChunk`.
    for (let link = this.head; link !== null; link = link.next) link.chunk.detach()
    this.close()
    while (this.tail !== null) this.remove(this.tail)
    this.taken = 0
    this.insert(new Link(chunk, 0, chunk.end, position), null)
  }

  /** Lets go of every link that ends at or before `position`. */
  dropBefore(position: number): void {
    for (let head = this.head; head !== null && head.base + head.end <= position; head = this.head) {
      if (head === this.tail) this.dropLast(head)
      else this.remove(head)
    }
  }

  /** Lets go of the only link, and of the free space unless that is on loan. */
  dropLast(link: Link): void {
    this.emptyAt = link.base + link.end
    this.taken = 0
    if (this.lentSize > 0 || this.spares !== null) {
      this.releaseRoom()
      this.seal()
    } else if (this.open !== NO_CHUNK) this.close()
    if (this.keeper !== null) this.keeper.rest()
    if (link === this.textCache?.link) this.textCache.forget()
    this.gathered = NO_CHUNK
    this.removeOnly(link)
  }

  /** Removes everything from `position` on. */
  dropFrom(position: number): void {
    this.revoke()
    this.textCache?.forget()
    const growing = this.growing
    if (growing !== null && position > growing.base + growing.start && growing.chunk.exclusive) {
      growing.end = growing.indexOf(position)
      return
    }
    this.seal()
    this.emptyAt = position
    while (this.tail !== null && this.tail.base + this.tail.start >= position) this.remove(this.tail)
    if (this.tail === null) this.releaseRoom()
    else this.tail.end = this.tail.indexOf(position)
  }

  protected override remove(link: Link): void {
    if (link.chunk === this.gathered) this.gathered = NO_CHUNK
    if (link === this.textCache?.link) this.textCache.forget()
    super.remove(link)
  }

  /** `grow` for a chain that holds nothing, as it does before each reply of a server. */
  private begin(expected: number): Link {
    const chunk = this.pool._acquireLikely(this.taken + expected, this.likely)
    const link = new Link(chunk.retain(), chunk.start, chunk.start, this.emptyAt)
    this.taken = Math.min(this.taken + chunk.end - chunk.start, this.pool.chunkSize)
    this.open = chunk
    this.growing = link
    this.insertOnly(link)
    return link
  }

  private openChunk(expected: number, bulk = false): void {
    this.close()
    const chunk =
      this.spares?.pop() ?? (bulk ? this.pool._acquireBulk() : this.pool._acquire(this.taken + expected))
    this.taken = Math.min(this.taken + chunk.end - chunk.start, this.pool.chunkSize)
    this.open = chunk
    this.sealedAt = chunk.start
  }

  private close(): void {
    this.seal()
    if (this.open !== NO_CHUNK) this.open.release()
    this.open = NO_CHUNK
    this.sealedAt = 0
    this.gathering = false
  }
}
