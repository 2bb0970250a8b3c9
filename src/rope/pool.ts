import { checkInteger, checkLimit, checkOptions } from '../base/checks.js'
import { Chunk, NO_CHUNK } from './chunk.js'

/** Settings for a {@link ChunkPool}. */
export interface ChunkPoolOptions {
  /**
   * The size of every chunk, from 1 B to 1 GiB. Left out, chunks are 64 KiB; ropes that hold
   * little get 512 B or 4 KiB ones, and bulk reads 256 KiB ones.
   */
  chunkSize?: number
  /** The most memory kept for reuse. Default 8 MiB. */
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
  /** Left to the garbage collector because a view of them was handed out. */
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
const LARGE = 64 * 1024
const MEDIUM = 4096
const SMALL = 512
// Smaller chunks are cut from slabs: an ArrayBuffer of their own would cost ten times the message in them.
const SLAB_SIZE = 32 * 1024
const POISON = 0xdb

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
  private readonly graded: boolean
  private readonly idleBulk: Chunk[] = []
  private readonly idleLarge: Chunk[] = []
  private readonly idleMedium: Chunk[] = []
  private readonly idleSmall: Chunk[] = []
  private slab = NO_CHUNK
  private slabUsed = 0
  private idleBytes = 0
  private allocated = 0
  private reused = 0
  private returned = 0
  private detached = 0

  /** @throws ERR_OUT_OF_RANGE for a size that is not a whole number in its range. */
  constructor(options: ChunkPoolOptions = {}) {
    checkOptions(options)
    const { chunkSize, maxIdleBytes = 8 * 1024 * 1024, poison = false } = options
    this.graded = chunkSize === undefined
    this.chunkSize = chunkSize === undefined ? LARGE : checkInteger('chunkSize', chunkSize, 1, MAX_CHUNK_SIZE)
    this.maxIdleBytes = checkLimit('maxIdleBytes', maxIdleBytes)
    this.poison = poison
  }

  /** The counters as they are now. */
  get stats(): ChunkPoolStats {
    const { allocated, reused, detached, idleBytes } = this
    const idle = this.idleBulk.length + this.idleLarge.length + this.idleMedium.length + this.idleSmall.length
    return {
      allocated,
      reused,
      detached,
      inUse: allocated + reused - this.returned - detached,
      idle,
      idleBytes,
    }
  }

  /** @internal A chunk with one user, sized for a rope that is expected to hold `expected` bytes. */
  _acquire(expected: number): Chunk {
    return this.take(
      !this.graded || expected > 3 * MEDIUM ? this.chunkSize : expected > SMALL ? MEDIUM : SMALL,
    )
  }

  /** @internal The same, as large as they come. */
  _acquireBulk(): Chunk {
    return this.take(this.graded ? BULK : this.chunkSize)
  }

  /** @internal */
  _recycle(chunk: Chunk): void {
    const size = chunk.end - chunk.start
    this.returned++
    if (this.poison) chunk.bytes.fill(POISON, chunk.start, chunk.end)
    if (this.idleBytes + size > this.maxIdleBytes) return
    this.idleBytes += size
    this.idleOf(size).push(chunk)
  }

  /** @internal */
  _forget(): void {
    this.detached++
  }

  private idleOf(size: number): Chunk[] {
    if (size === this.chunkSize) return this.idleLarge
    return size === SMALL ? this.idleSmall : size === MEDIUM ? this.idleMedium : this.idleBulk
  }

  private take(size: number): Chunk {
    const idle = this.idleOf(size)
    if (idle.length === 0) return this.allocate(size)
    const chunk = idle.pop() as Chunk
    this.idleBytes -= size
    this.reused++
    chunk.users = 1
    chunk.aliased = false
    return chunk
  }

  private allocate(size: number): Chunk {
    const chunk = size > MEDIUM ? Chunk.over(Buffer.allocUnsafeSlow(size)) : this.carve(size)
    chunk.pool = this
    this.allocated++
    return chunk
  }

  private carve(size: number): Chunk {
    if (this.slabUsed + size > this.slab.end) {
      this.slab = Chunk.over(Buffer.allocUnsafeSlow(SLAB_SIZE))
      this.slabUsed = 0
    }
    this.slabUsed += size
    return this.slab.carve(this.slabUsed - size, this.slabUsed)
  }
}
