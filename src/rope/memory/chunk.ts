/*
 * A chunk: a run of memory with a count of its users.
 *
 * Who owns the bytes
 *
 * 1. What read*, peek*, to* and slice return is the caller's for ever, and so is the ArrayBuffer behind it.
 *    So no Buffer to keep is a view of a chunk in use: kept.ts makes them. readRope and slice share chunks.
 * 2. Only the results of getReadChunk(s) and getWriteChunk, and a frame's reader, are borrowed.
 * 3. clear() is an optimisation. The pool does not point at chunks in use, so a dropped rope is collected.
 * 4. A drained rope holds no chunk, unless a bookmark or `retain` keeps it. The pool's idle memory is capped,
 *    slabs included, and a silent connection holds little more than its unread bytes.
 * 5. A call that throws has changed nothing. No call but getWriteChunk shows unwritten bytes.
 * 6. The caller's own memory is never modified and never pooled.
 * 7. Memory that the kernel may still touch is counted by I/O code, whatever happens to its rope.
 */
// The global `Buffer` is a getter, and costs a call at each use.
import { Buffer } from 'node:buffer'
import { bufferOver, copyBytes, LONGEST_LOOP_COPY, setBytes } from '../values/bytes.js'

/** Where a chunk goes when its last user lets go. */
export interface ChunkHome {
  _recycle(chunk: Chunk): void
  _forget(): void
}

/** One allocation, shared by the chunks that are cut from it. */
export class Block {
  // These are slow to get from a Buffer: a DataView takes 50 ns to make, and `buffer` is a call into the runtime.
  readonly memory: ArrayBufferLike
  readonly offset: number
  readonly view: DataView
  /** How many of its chunks a pool is keeping. Any one of them keeps all of it alive. */
  idle = 0

  constructor(bytes: Buffer) {
    this.memory = bytes.buffer
    this.offset = bytes.byteOffset
    this.view = new DataView(this.memory, this.offset, bytes.length)
  }
}

/** The memory `bytes[start..end)`. */
export class Chunk {
  readonly bytes: Buffer
  readonly start: number
  readonly end: number
  /** Null for the caller's memory, and once detached. */
  pool: ChunkHome | null = null
  /** One for each link over it, one for the chain that writes into it, and one for each write under way. */
  users = 1
  /** Whether two ropes may show the same byte of it. */
  aliased = false
  /**
   * Above 0, the chunk is transient: its first so many bytes hold only while a callback runs, as in the buffer
   * that all sockets read into. Whatever must outlast the callback is given the `twin`, a copy made on demand.
   */
  transientSize = 0
  twin: Chunk | null = null
  /** Made on demand: the pieces of a large frame are only ever copied whole. */
  private madeBlock: Block | null

  private constructor(bytes: Buffer, start: number, end: number, block: Block | null) {
    this.bytes = bytes
    this.start = start
    this.end = end
    this.madeBlock = block
  }

  /** A chunk over all of `source`, belonging to no pool. */
  static over(source: Uint8Array): Chunk {
    const bytes =
      source instanceof Buffer ? source : bufferOver(source.buffer, source.byteOffset, source.length)
    return new Chunk(bytes, 0, bytes.length | 0, null)
  }

  /** New memory, belonging to no pool, with arbitrary content. */
  static allocate(size: number): Chunk {
    return Chunk.over(Buffer.allocUnsafeSlow(size))
  }

  get block(): Block {
    return this.madeBlock !== null ? this.madeBlock : this.makeBlock()
  }

  get view(): DataView {
    return this.block.view
  }

  /** Whether written bytes may be changed in place: nobody outside one rope can see them. */
  get exclusive(): boolean {
    return (this.pool !== null || this.transientSize > 0) && !this.aliased
  }

  /** A separately counted chunk over part of this one. */
  carve(start: number, end: number): Chunk {
    return new Chunk(this.bytes, start, end, this.block)
  }

  /** A Buffer over `bytes[start..end)`, with no copy. */
  buffer(start: number, end: number): Buffer {
    const block = this.block
    return bufferOver(block.memory, block.offset + start, end - start)
  }

  /** Copies `count` bytes from index `start` on to index `at` of `target`. */
  copyTo(target: Uint8Array, at: number, start: number, count: number): void {
    if (count > LONGEST_LOOP_COPY && this.madeBlock !== null)
      setBytes(target, this.buffer(start, start + count), at)
    else copyBytes(target, at, this.bytes, start, count)
  }

  /** Makes unpooled memory the user's. Should a frame be rewound into it, whatever shares it gets a copy. */
  giveAway(start: number, end: number): Buffer {
    this.transientSize = this.end
    this.aliased = true
    return this.buffer(start, end)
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
    if (--this.users === 0 && this.pool !== null) this.pool._recycle(this)
  }

  /** Leaves the memory to the garbage collector, because someone uncounted may still use it. */
  detach(): void {
    this.pool?._forget()
    this.pool = null
  }

  private makeBlock(): Block {
    this.madeBlock = new Block(this.bytes)
    return this.madeBlock
  }
}

export const NO_CHUNK = Chunk.over(Buffer.alloc(0))
