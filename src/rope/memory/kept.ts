// The one source of Buffers that users keep. See rule 1 in chunk.ts.
import { Buffer } from 'node:buffer'
import { bufferOver, copyWords, LONGEST_WORD_COPY, setBytes } from '../values/bytes.js'
import { type Chunk, NO_CHUNK } from './chunk.js'

/** What a small Buffer may keep alive, as a slice of a plain socket's read does. */
const LARGEST_SLAB = 64 * 1024
/** A slab up to this size may be larger than the bytes that wait, and outlast them. */
const LARGEST_RESTING_SLAB = 4096
/** From here on, an allocation for each costs little beside the copy. */
const SHORTEST_ALONE = 16 * 1024

/** A Buffer that is all of its ArrayBuffer. The caller fills it. */
export function allotAlone(count: number): Buffer {
  return Buffer.allocUnsafeSlow(count)
}

/**
 * An ArrayBuffer costs as much as twenty small payloads, so a run of one rope's payloads shares one: a slab.
 * A slab starts as zeros, belongs to no pool, and is never read by us. Bytes are copied into it only at the moment
 * of their delivery, so nothing that is done to it can reach the rope or a later payload.
 */
export class Keeper {
  private bytes = NO_CHUNK.bytes
  private memory = NO_CHUNK.block.memory
  private view = NO_CHUNK.view
  private used = 0
  /** The bytes handed out so far, up to the largest slab: a rope earns its slabs. */
  private given = 0

  /** Whether the slab has room. One that the user has detached has a length of 0. */
  fits(count: number): boolean {
    return this.used + count <= this.bytes.length
  }

  /** A Buffer for `count` bytes, all of which the caller fills. `waiting` bytes, these included, may be wanted. */
  allot(count: number, waiting: number): Buffer {
    if (!this.fits(count)) {
      this.given = Math.min(this.given + this.used + count, LARGEST_SLAB)
      const likely = Math.max(waiting, Math.min(this.given, LARGEST_RESTING_SLAB))
      const size = Math.min(likely, 8 * this.given, LARGEST_SLAB)
      if (count >= SHORTEST_ALONE || size < 2 * count) return allotAlone(count)
      this.open(Buffer.alloc(size))
    }
    this.used += count
    return bufferOver(this.memory, this.used - count, count)
  }

  /** A copy of `count` bytes that fit the slab, from index `start` of a chunk whose view is `view`. */
  copy(chunk: Chunk, view: DataView, start: number, count: number): Buffer {
    const at = this.used
    if (count <= LONGEST_WORD_COPY) copyWords(this.view, at, view, start, count)
    else setBytes(this.bytes, chunk.buffer(start, start + count), at)
    this.used = at + count
    return bufferOver(this.memory, at, count)
  }

  /** The rope has been drained, and may stay so for long. */
  rest(): void {
    if (this.bytes.length > LARGEST_RESTING_SLAB) this.close()
  }

  close(): void {
    this.given = Math.min(this.given + this.used, LARGEST_SLAB)
    this.bytes = NO_CHUNK.bytes
    this.memory = NO_CHUNK.block.memory
    this.view = NO_CHUNK.view
    this.used = 0
  }

  private open(bytes: Buffer): void {
    this.bytes = bytes
    this.memory = bytes.buffer
    this.view = new DataView(this.memory)
    this.used = 0
    forbidTransfer(this.memory)
  }
}

let markAsUntransferable: ((memory: object) => void) | undefined

/** As for Node's own Buffer pool: transferring one payload would empty those that were delivered beside it. */
function forbidTransfer(memory: ArrayBufferLike): void {
  try {
    // Loaded late, since it takes as long as all of ropebuf.
    markAsUntransferable ??= process.getBuiltinModule('node:worker_threads').markAsUntransferable
    markAsUntransferable(memory)
  } catch {
    // Some other runtimes have no such mark.
  }
}
