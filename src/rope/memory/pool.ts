// The pool: hands out chunks of a few sizes, and keeps those that are being asked for.
import { checkInteger, checkLimit, checkOptions } from '../../base/checks.js'
import { Chunk, NO_CHUNK } from './chunk.js'

/** Settings for a {@link ChunkPool}. */
export interface ChunkPoolOptions {
  /**
   * The size of every chunk, from 1 B to 1 GiB. Left out, chunks are 64 KiB; ropes that hold
   * little get 512 B or 4 KiB ones, and bulk reads 256 KiB ones.
   */
  chunkSize?: number
  /** The most memory kept for reuse, the slabs that small chunks are cut from included. Default 8 MiB. */
  maxIdleBytes?: number
  /** Overwrites recycled chunks with 0xdb, so that tests notice the use of expired bytes. */
  poison?: boolean
}

/** A snapshot of a pool's counters. All but `idleBytes` count chunks. */
export interface ChunkPoolStats {
  /** Newly made. */
  allocated: number
  /** Handed out again after being recycled. */
  reused: number
  /** Left to the garbage collector because the kernel or a borrower might still use them. */
  detached: number
  /** Handed out, and neither back nor detached. Chunks of ropes dropped without `clear` stay counted. */
  inUse: number
  /** Waiting for reuse. */
  idle: number
  /** The size of the idle chunks together. */
  idleBytes: number
}

/** Indexes into a chunk stay below this, so that V8 treats them as small integers. */
export const MAX_CHUNK_SIZE = 2 ** 30

/** Reading this much at a time from a socket takes 40% less CPU than 64 KiB does. */
export const BULK = 256 * 1024
export const LARGE = 64 * 1024
const MEDIUM = 4096
const SMALL = 512
// Smaller chunks are cut from slabs: an ArrayBuffer of their own would cost ten times the message in them.
const SLAB_SIZE = 32 * 1024
const POISON = 0xdb

/** The idle chunks of one size. */
class Shelf {
  readonly size: number
  readonly chunks: Chunk[] = []
  /** When this size was last asked for, counted in requests to the pool. */
  askedAt = 0

  constructor(size: number) {
    this.size = size
  }
}

/**
 * Hands fixed-size chunks to ropes and keeps a capped number for reuse.
 * Ropes share {@link ChunkPool.default} unless they are given another.
 *
 * @example
 * const rope = new Rope({ pool: new ChunkPool({ chunkSize: 1, poison: true }) })
 */
export class ChunkPool {
  /** The pool of every rope that names none. */
  static readonly default: ChunkPool = new ChunkPool()

  /** The size of this pool's chunks; without the option, the usual one of its sizes. */
  readonly chunkSize: number
  /** The most memory kept for reuse. */
  readonly maxIdleBytes: number
  private readonly poison: boolean
  // With a `chunkSize`, all four are one shelf.
  private readonly small: Shelf
  private readonly medium: Shelf
  private readonly large: Shelf
  private readonly bulk: Shelf
  private readonly shelves: Shelf[]
  private readonly slabSize: number
  /** The slab that is being cut up. It counts as idle memory until it is used up. */
  private slab = NO_CHUNK
  private slabUsed = 0
  /** The memory that the idle chunks keep alive: each allocation counts whole, and once. */
  private heldBytes = 0
  private allocated = 0
  private reused = 0
  private returned = 0
  private detached = 0

  /** @throws ERR_OUT_OF_RANGE for a size that is not a whole number in its range. */
  constructor(options: ChunkPoolOptions = {}) {
    checkOptions(options)
    const { chunkSize, maxIdleBytes = 8 * 1024 * 1024, poison = false } = options
    this.chunkSize = chunkSize === undefined ? LARGE : checkInteger('chunkSize', chunkSize, 1, MAX_CHUNK_SIZE)
    this.maxIdleBytes = checkLimit('maxIdleBytes', maxIdleBytes)
    this.poison = poison
    this.slabSize = Math.min(SLAB_SIZE, Math.floor(this.maxIdleBytes / 16))
    this.large = new Shelf(this.chunkSize)
    const shelfOf = (size: number): Shelf => (chunkSize === undefined ? new Shelf(size) : this.large)
    this.small = shelfOf(SMALL)
    this.medium = shelfOf(MEDIUM)
    this.bulk = shelfOf(BULK)
    this.shelves = [...new Set([this.small, this.medium, this.large, this.bulk])]
  }

  /** The counters as they are now. */
  get stats(): ChunkPoolStats {
    const { allocated, reused, detached, shelves } = this
    return {
      allocated,
      reused,
      detached,
      inUse: allocated + reused - this.returned - detached,
      idle: shelves.reduce((sum, { chunks }) => sum + chunks.length, 0),
      idleBytes: shelves.reduce((sum, { chunks, size }) => sum + chunks.length * size, 0),
    }
  }

  /** @internal A chunk with one user, sized for a rope that is expected to hold `expected` bytes. */
  _acquire(expected: number): Chunk {
    return this.take(expected > 3 * MEDIUM ? this.large : expected > SMALL ? this.medium : this.small)
  }

  /** @internal The same, but one that holds `likely` bytes if that is idle. So a wrong guess costs no new memory. */
  _acquireLikely(expected: number, likely: number): Chunk {
    const shelf = this.shelfFor(likely)
    return likely > expected && shelf.chunks.length > 0 ? this.take(shelf) : this._acquire(expected)
  }

  /** @internal Has a chunk idle for `_acquireLikely`. */
  _stock(likely: number): void {
    const shelf = this.shelfFor(likely)
    if (shelf.chunks.length === 0 && this.heldBytes + shelf.size <= this.maxIdleBytes)
      this.take(shelf).release()
  }

  /** @internal A chunk as large as they come. */
  _acquireBulk(): Chunk {
    return this.take(this.bulk)
  }

  /** @internal The smallest chunk that holds `size` bytes, from outside the pool if none does. */
  _acquireWhole(size: number): Chunk {
    return size > this.bulk.size ? Chunk.allocate(size) : this.take(this.shelfFor(size))
  }

  /** @internal */
  _recycle(chunk: Chunk): void {
    const shelf = this.shelfFor(chunk.end - chunk.start)
    this.returned++
    if (this.poison) chunk.bytes.fill(POISON, chunk.start, chunk.end)
    this.hold(chunk)
    shelf.chunks.push(chunk)
    if (this.heldBytes > this.maxIdleBytes) this.evict()
  }

  /** @internal */
  _forget(): void {
    this.detached++
  }

  private shelfFor(size: number): Shelf {
    if (size <= MEDIUM) return size <= SMALL ? this.small : this.medium
    return size <= LARGE ? this.large : this.bulk
  }

  private hold(chunk: Chunk): void {
    if (chunk.block.idle++ === 0) this.heldBytes += chunk.bytes.length
  }

  private letGo(chunk: Chunk): void {
    if (--chunk.block.idle === 0) this.heldBytes -= chunk.bytes.length
  }

  /** Drops chunks of the size that was asked for longest ago, so that the pool follows the demand. */
  private evict(): void {
    while (this.heldBytes > this.maxIdleBytes) {
      let stalest: Shelf | undefined
      for (const shelf of this.shelves)
        if (shelf.chunks.length > 0 && (stalest === undefined || shelf.askedAt < stalest.askedAt))
          stalest = shelf
      this.letGo(stalest?.chunks.pop() as Chunk)
    }
  }

  private take(shelf: Shelf): Chunk {
    shelf.askedAt = this.allocated + this.reused
    if (shelf.chunks.length === 0) return this.allocate(shelf.size)
    const chunk = shelf.chunks.pop() as Chunk
    this.letGo(chunk)
    this.reused++
    chunk.users = 1
    chunk.aliased = false
    return chunk
  }

  private allocate(size: number): Chunk {
    const chunk = size > MEDIUM || size > this.slabSize ? Chunk.allocate(size) : this.carve(size)
    chunk.pool = this
    this.allocated++
    return chunk
  }

  private carve(size: number): Chunk {
    if (this.slabUsed + size > this.slab.end) {
      if (this.slab !== NO_CHUNK) this.letGo(this.slab)
      this.slab = Chunk.allocate(this.slabSize)
      this.slabUsed = 0
      this.hold(this.slab)
      this.evict()
    }
    this.slabUsed += size
    return this.slab.carve(this.slabUsed - size, this.slabUsed)
  }
}
