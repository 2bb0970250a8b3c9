// A writer into the caller's own memory.
import { type ByteOrder, checkBytes, checkInteger, isLittleEndian } from '../../base/checks.js'
import { RopeError } from '../../base/errors.js'
import { Chunk } from '../memory/chunk.js'
import { Link } from '../memory/link.js'
import { MAX_CHUNK_SIZE } from '../memory/pool.js'
import { copyBytes } from '../values/bytes.js'
import { RopeWriter } from './writer.js'

/** Settings for a {@link FixedWriter}. */
export interface FixedWriterOptions {
  /** The order of numbers whose method has no suffix. Default 'BE'. */
  byteOrder?: ByteOrder
  /** Counts, instead of refusing, the first write that does not fit and all after it. */
  counting?: boolean
}

/**
 * Writes into the caller's memory, up to 1 GiB, and never grows. A write that does not fit throws
 * ERR_OVERFLOW, or in counting mode adds to {@link needed}. Memory past `length` may be used as scratch.
 *
 * @example
 * const counter = new FixedWriter(new Uint8Array(0), { counting: true })
 * const memory = Buffer.alloc(counter.writePrefixedString('Ada').needed)
 * new FixedWriter(memory).writePrefixedString('Ada')
 */
export class FixedWriter extends RopeWriter {
  /** The size of the memory. */
  readonly capacity: number
  private readonly counting: boolean
  private uncopied = 0

  constructor(memory: Uint8Array, { byteOrder, counting = false }: FixedWriterOptions = {}) {
    super(isLittleEndian(byteOrder))
    checkBytes('memory', memory)
    this.capacity = checkInteger('the size of the memory', memory.length, 0, MAX_CHUNK_SIZE)
    this.counting = counting
    this._tail = new Link(Chunk.over(memory), 0, 0, 0)
    this._tail.openUpTo(this.capacity)
  }

  /** The bytes written to the memory. */
  get length(): number {
    return this._tail.end
  }

  /** The bytes of memory left. */
  get room(): number {
    return this.capacity - this.length
  }

  /** The capacity that all writes so far would have needed. More than `length` once one did not fit. */
  get needed(): number {
    return this.length + this.uncopied
  }

  /** Starts again at the first byte. */
  reset(): this {
    this._undoWrites(0)
    return this
  }

  /** @internal */
  _checkRoom(count: number): void {
    if (count > this.room && !this.counting) {
      throw new RopeError('ERR_OVERFLOW', `${count} bytes do not fit the ${this.room} left in the writer`)
    }
  }

  /** @internal */
  _put(source: Uint8Array, start: number, count: number): this {
    this._checkRoom(count)
    const tail = this._tail
    if (tail.end + count > tail.stop) {
      this.uncopied += count
      tail.stop = -1
    } else {
      copyBytes(tail.bytes, tail.end, source, start, count)
      tail.end += count
    }
    return this
  }

  /** @internal */
  _beginWrites(): number {
    return this.needed
  }

  /** @internal */
  _finishWrites(): number {
    return this.needed
  }

  /** @internal */
  _undoWrites(start: number): void {
    const tail = this._tail
    tail.end = Math.min(tail.end, start)
    this.uncopied = start - tail.end
    if (this.uncopied === 0) tail.stop = this.capacity
  }
}
