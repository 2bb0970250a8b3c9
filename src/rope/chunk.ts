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
// The global `Buffer` is a getter, and costs a call at each use.
import { Buffer } from 'node:buffer'
import { bufferOver, forbidTransfer } from './bytes.js'
import type { ChunkPool } from './pool.js'

/** What is slow to get from a Buffer: a DataView takes 50 ns to make, and `buffer` is a call into the runtime. */
class Access {
  readonly memory: ArrayBufferLike
  readonly offset: number
  readonly view: DataView

  constructor(bytes: Buffer) {
    this.memory = bytes.buffer
    this.offset = bytes.byteOffset
    this.view = new DataView(this.memory, this.offset, bytes.length)
  }
}

/** A run of memory, `bytes[start..end)`, with a count of those who use it. */
export class Chunk {
  readonly bytes: Buffer
  readonly start: number
  readonly end: number
  /** Where it goes when the last user lets go. Null for the caller's memory and once detached. */
  pool: ChunkPool | null = null
  /** One for each link over it, and one for the chain that writes into it. */
  users = 1
  /** Whether two ropes may show the same byte of it. */
  aliased = false
  /** Made on demand: the pieces of a large frame are only ever copied whole. */
  private madeAccess: Access | null

  private constructor(bytes: Buffer, start: number, end: number, access: Access | null) {
    this.bytes = bytes
    this.start = start
    this.end = end
    this.madeAccess = access
  }

  /** A chunk over all of `source`, belonging to no pool. */
  static over(source: Uint8Array): Chunk {
    const bytes =
      source instanceof Buffer ? source : bufferOver(source.buffer, source.byteOffset, source.length)
    return new Chunk(bytes, 0, bytes.length | 0, null)
  }

  get view(): DataView {
    return this.access.view
  }

  private get access(): Access {
    this.madeAccess ??= new Access(this.bytes)
    return this.madeAccess
  }

  /** Whether written bytes may be changed in place: nobody outside one rope can see them. */
  get exclusive(): boolean {
    return this.pool !== null && !this.aliased
  }

  /** A separately counted chunk over part of this one. */
  carve(start: number, end: number): Chunk {
    return new Chunk(this.bytes, start, end, this.access)
  }

  /** A Buffer over `bytes[start..end)`, with no copy. */
  buffer(start: number, end: number): Buffer {
    const access = this.access
    return bufferOver(access.memory, access.offset + start, end - start)
  }

  retain(): Chunk {
    this.users++
    return this
  }

  /** Counts a user in another rope. `aliased` says that this one can still show the same bytes. */
  share(aliased: boolean): Chunk {
    if (aliased) this.aliased = true
    return this.retain()
  }

  release(): void {
    if (--this.users === 0) this.pool?._recycle(this)
  }

  /** Leaves the memory to the garbage collector, because someone uncounted can see it. */
  detach(): void {
    if (this.pool === null) return
    this.pool._forget()
    this.pool = null
    forbidTransfer(this.access.memory)
  }
}

export const NO_CHUNK = Chunk.over(Buffer.alloc(0))
