/*
 * Who owns the bytes
 *
 * 1. What read*, peek*, to* and slice return is the caller's for ever. A chunk that readView has
 *    exposed is detached: it never returns to the pool. readRope and slice share chunks, counted.
 * 2. Only the results of getReadChunk(s) and getWriteChunk, and a frame's reader, are borrowed.
 * 3. clear() is an optimisation. The pool does not point at chunks in use, so a dropped rope is collected.
 * 4. A drained rope holds no chunk, unless a bookmark or `retain` keeps it. Idle bytes are capped.
 * 5. A call that throws has changed nothing. No call but getWriteChunk shows unwritten bytes.
 * 6. The caller's own memory is never modified and never pooled.
 * 7. Memory that the kernel may still touch is held by a rope that only the I/O code can reach.
 */
import { bufferOver, forbidTransfer } from './bytes.js'
import type { ChunkPool } from './pool.js'

/** A run of memory, `bytes[start..end)`, with a count of those who use it. */
export class Chunk {
  readonly bytes: Buffer
  readonly view: DataView
  // Copies of `bytes.buffer` and `bytes.byteOffset`, whose getters are slow.
  readonly memory: ArrayBufferLike
  readonly memoryOffset: number
  readonly start: number
  readonly end: number
  /** Where it goes when the last user lets go. Null for the caller's memory and once detached. */
  pool: ChunkPool | null
  /** One for each link over it, and one for the chain that writes into it. */
  users = 1
  /** Whether two ropes may show the same byte of it. */
  aliased = false

  constructor(
    bytes: Buffer,
    view: DataView,
    memory: ArrayBufferLike,
    offset: number,
    start: number,
    end: number,
  ) {
    this.bytes = bytes
    this.view = view
    this.memory = memory
    this.memoryOffset = offset
    this.start = start
    this.end = end
    this.pool = null
  }

  /** A chunk over all of `source`, belonging to no pool. */
  static over(source: Uint8Array): Chunk {
    const { buffer, byteOffset, length } = source
    const bytes = source instanceof Buffer ? source : bufferOver(buffer, byteOffset, length)
    return new Chunk(bytes, new DataView(buffer, byteOffset, length), buffer, byteOffset, 0, length)
  }

  /** Whether written bytes may be changed in place: nobody outside one rope can see them. */
  get exclusive(): boolean {
    return this.pool !== null && !this.aliased
  }

  /** A separately counted chunk over part of this one. */
  carve(start: number, end: number): Chunk {
    return new Chunk(this.bytes, this.view, this.memory, this.memoryOffset, start, end)
  }

  /** A Buffer over `bytes[start..end)`, with no copy. */
  buffer(start: number, end: number): Buffer {
    return bufferOver(this.memory, this.memoryOffset + start, end - start)
  }

  retain(): Chunk {
    this.users++
    return this
  }

  release(): void {
    if (--this.users === 0) this.pool?._recycle(this)
  }

  /** Leaves the memory to the garbage collector, because someone uncounted can see it. */
  detach(): void {
    if (this.pool === null) return
    this.pool._forget()
    this.pool = null
    forbidTransfer(this.memory)
  }
}

export const NO_CHUNK = Chunk.over(Buffer.alloc(0))
