import {
  type ByteOrder,
  checkBytes,
  checkCount,
  checkInteger,
  checkLimit,
  checkOptions,
  invalidArgument,
  isBytes,
  isLittleEndian,
  MAX_GROWTH,
} from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { copyWords, LONGEST_WORD_COPY } from './bytes.js'
import { Chain } from './chain.js'
import type { Chunk } from './chunk.js'
import { NO_LINK } from './link.js'
import { Overwriter } from './overwriter.js'
import { ChunkPool } from './pool.js'
import { insertAtCursor } from './prepend.js'
import { ReadableRope } from './readable-rope.js'
import { RopeReader } from './reader.js'
import { Reservation } from './reservation.js'
import { addReservation, cancelReservations, checkUnreserved } from './reservation-list.js'
import { linkBytes, shortestLinked, unshare } from './sharing.js'
import { RopeWriter } from './writer.js'

/** Settings for a {@link Rope}. */
export interface RopeOptions {
  /** Where its chunks come from. Default {@link ChunkPool.default}. */
  pool?: ChunkPool
  /** The order of numbers whose method has no suffix. Default 'BE'. */
  byteOrder?: ByteOrder
  /** The most unread bytes, reserved ones included. A write past it throws ERR_MAX_LENGTH. Default: no limit. */
  maxLength?: number
  /** Keeps consumed bytes until `discardRead`, as a flat buffer does. */
  retain?: boolean
}

export interface Rope extends RopeWriter {}

/**
 * A queue of bytes in a chain of pooled chunks: write at the end, read from the front.
 * It has every method of {@link RopeReader} and of {@link RopeWriter}.
 *
 * @example
 * const rope = new Rope()
 * rope.writeUInt32BE(7).writeCString('seven')
 * console.log(rope.readUInt32BE(), rope.readCString())
 */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the writer's methods are copied in below
export class Rope extends ReadableRope {
  /** The most unread bytes that it may hold. */
  readonly maxLength: number

  /** @throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong option. */
  constructor(options?: RopeOptions) {
    if (options !== undefined) checkOptions(options)
    const pool = options?.pool ?? ChunkPool.default
    if (!(pool instanceof ChunkPool)) throw invalidArgument('pool', 'a ChunkPool', pool)
    super(new Chain(pool), isLittleEndian(options?.byteOrder), options?.retain === true)
    this._tail = NO_LINK
    this.maxLength = checkLimit('maxLength', options?.maxLength ?? Infinity)
  }

  /** A rope with a copy of some bytes, or of a string in UTF-8. */
  static from(source: Uint8Array | string, options?: RopeOptions): Rope {
    const rope = new Rope(options)
    return typeof source === 'string' ? rope.writeString(source) : rope.writeBytes(source)
  }

  /** A rope over `bytes`, with no copy. It never modifies them, and nor may the caller while they are in use. */
  static wrap(bytes: Uint8Array, options?: RopeOptions): Rope {
    checkBytes('bytes', bytes)
    const rope = new Rope(options)
    rope._checkRoom(bytes.length)
    linkBytes(rope._chain, bytes)
    return rope
  }

  /** Where its chunks come from. */
  get pool(): ChunkPool {
    return this._chain.pool
  }

  /** The position of the next byte written, counted from the rope's first byte ever. */
  get writePosition(): number {
    return this._chain.end - this._origin
  }

  /** The bytes that can be written before another chunk is needed. */
  get room(): number {
    return Math.min(this._chain.room, this._allowance())
  }

  /**
   * Borrows free space at the end, `max` bytes at most and never none: fill some, then {@link commit} it.
   * Its content is arbitrary. Reading meanwhile is safe; any write ends the loan.
   * A `max` of 256 KiB or more asks the default pool for its largest chunk.
   * @throws ERR_MAX_LENGTH if the rope is full.
   */
  getWriteChunk(max = Infinity): Buffer {
    if (max !== Infinity) checkInteger('max', max, 1, Number.MAX_SAFE_INTEGER)
    this._checkRoom(1)
    return this._chain.lend(Math.min(max, this._allowance()), max)
  }

  /**
   * Adds the first `count` bytes of the last {@link getWriteChunk} to the rope, and ends that loan.
   * @throws ERR_BAD_COMMIT for more than was lent.
   */
  commit(count: number): this {
    const lent = this._chain.lent
    if (checkCount('count', count) > lent) {
      throw new RopeError('ERR_BAD_COMMIT', `cannot commit ${count} bytes: getWriteChunk has lent ${lent}`)
    }
    this._checkRoom(count)
    this._chain.commit(count)
    return this
  }

  /**
   * Adds bytes at the end by linking them; short pieces are copied together instead. A rope or frame is
   * drained (pass `other.slice()` to keep it). Do not modify linked bytes while a rope or view shows them.
   */
  append(source: Uint8Array | RopeReader): this {
    const chain = this._chain
    if (isBytes(source)) {
      if (chain.gathering === true || source.length < shortestLinked(chain)) return this._putBytes(source)
      this._checkRoom(source.length)
      linkBytes(chain, source)
      return this
    }
    const count = this._checkSource(source)
    const tail = this._tail
    if (count <= LONGEST_WORD_COPY && source._at + count <= source._stop && tail.end + count <= tail.stop) {
      copyWords(tail.writeView, tail.end, source._view, source._at, count | 0)
      tail.end += count | 0
      source._at += count | 0
      return this
    }
    const aliased = source._keepsBytes() || !(source instanceof Rope)
    source._chain.each(source._require(0), count, source._link, (chunk, start, end) => {
      if (isWorthLinking(chain, chunk, end - start)) chain.link(chunk.share(aliased), start, end)
      else chain.write(chunk.bytes, start, end - start)
    })
    source.skip(count)
    return this
  }

  /**
   * Inserts bytes at the cursor, to be read next. They are linked or copied as in {@link append}.
   * `readPosition` stays, and every position after it moves up.
   */
  prepend(source: Uint8Array | RopeReader): this {
    this._checkIdle('prepend')
    const donor = isBytes(source) ? Rope.wrap(source) : source
    this._checkSource(donor)
    insertAtCursor(this, donor)
    return this
  }

  /**
   * Sets `size` bytes aside at the end, to be filled later. Readers stop there until they are.
   * @throws ERR_OUT_OF_RANGE past 2 GiB.
   */
  reserve(size: number): Reservation {
    this._checkRoom(checkInteger('size', size, 0, MAX_GROWTH))
    const chain = this._chain
    const reservation = new Reservation(this, chain.end, size, size > 0 ? chain.grow(size) : NO_LINK)
    if (size === 0) return reservation
    chain.extend(size, false)
    this._openTail()
    addReservation(this, reservation)
    return reservation
  }

  /**
   * A writer that replaces held bytes from the absolute `position` on. Bytes shared with a slice, a view
   * or the caller are copied first. Its writes throw ERR_OVERFLOW past the end.
   *
   * @example
   * rope.overwrite(2).writeUInt16BE(checksum)
   */
  overwrite(position: number): RopeWriter {
    const start = checkCount('position', position) + this._origin
    this._checkOverwrite(start, 0)
    return new Overwriter(this, start)
  }

  /**
   * Removes everything from the absolute `position` on, which lies between the cursor and the end.
   * Unfilled reservations there are cancelled.
   * @throws ERR_RESERVATION_OPEN if it would cut one in two.
   */
  truncate(position: number): this {
    this._checkIdle('truncate')
    const end = checkInteger('position', position, this.readPosition, this.writePosition) + this._origin
    checkUnreserved(this, end, 0)
    this._undoWrites(end)
    return this
  }

  /** Writes `count` zeros, 2 GiB at most. */
  writeZeros(count: number): this {
    this._checkRoom(checkInteger('count', count, 0, MAX_GROWTH))
    this._chain.extend(count, true)
    return this
  }

  /** Takes chunks from the pool now, so that {@link room} is at least `count`, until the rope is next drained. */
  ensureRoom(count: number): this {
    this._checkRoom(checkInteger('count', count, 0, MAX_GROWTH))
    this._chain.ensureRoom(count)
    return this
  }

  /** Gives unused chunks back to the pool. */
  releaseRoom(): this {
    this._chain.releaseRoom()
    return this
  }

  /**
   * Discards all bytes, releases all bookmarks, cancels all reservations and returns the chunks to the pool.
   * Positions keep counting. Optional: a rope that is just dropped is collected.
   */
  clear(): this {
    const chain = this._chain
    cancelReservations(this, -Infinity)
    this._releaseBookmarks()
    chain.revoke()
    chain.releaseRoom()
    this._retainedFrom = chain.end
    this._clearedAt = chain.end
    this._moveTo(chain.end)
    return this
  }

  /** The same as {@link clear}, for `using`. */
  [Symbol.dispose](): void {
    this.clear()
  }

  /** @internal */
  _checkRoom(count: number): void {
    if (this.maxLength !== Infinity && count > this._allowance()) {
      const message = `${count} more bytes would take the rope past its maxLength of ${this.maxLength}`
      throw new RopeError('ERR_MAX_LENGTH', message)
    }
  }

  /** @internal */
  _put(source: Uint8Array, start: number, count: number): this {
    this._checkRoom(count)
    if (count === 0) return this
    this._chain.write(source, start, count)
    this._openTail()
    return this
  }

  /** @internal */
  _beginWrites(): number {
    return this._chain.end
  }

  /** @internal */
  _finishWrites(): number {
    return this._chain.end
  }

  /** @internal */
  _undoWrites(start: number): void {
    const position = this._base + this._at
    // What has been read meanwhile cannot be taken back.
    const end = Math.max(start, position)
    if (end >= this._chain.end) return
    cancelReservations(this, end)
    this._chain.dropFrom(end)
    this._retainedFrom = Math.min(this._retainedFrom, end)
    this._revision++
    this._moveTo(position)
  }

  /** @internal */
  _share(position: number, count: number, aliased: boolean): Rope {
    const rope = new Rope({ pool: this.pool })
    rope._little = this._little
    this._chain.each(position, count, this._link, (chunk, start, end) => {
      rope._chain.link(chunk.share(aliased), start, end)
    })
    return rope
  }

  /** @internal */
  _checkOverwrite(position: number, count: number): void {
    const origin = this._origin
    this._checkIdle('overwrite')
    checkInteger('position', position - origin, this._keptFrom() - origin, this.writePosition)
    if (position + count > this._chain.end) {
      const message = `cannot overwrite ${count} bytes at position ${position - origin}: the rope ends at ${this.writePosition}`
      throw new RopeError('ERR_OVERFLOW', message)
    }
    if (count > 0) checkUnreserved(this, position, count)
  }

  /** @internal Makes held bytes safe to change in place. */
  _unshare(position: number, count: number): void {
    unshare(this._chain, position, count, this._link)
    this._revision++
    this._moveTo(this._base + this._at)
  }

  private _allowance(): number {
    return Math.max(0, this.maxLength - (this._chain.end - this._base - this._at))
  }

  /** Opens the fast path on the link that has just been written to. */
  private _openTail(): void {
    const tail = this._chain.tail ?? NO_LINK
    tail.openUpTo(Math.min(tail.chunk.end, tail.end + this._allowance()))
    this._tail = tail
  }

  /** Checks that all of `source` may be moved here, and returns its length. */
  private _checkSource(source: RopeReader): number {
    if (!(source instanceof RopeReader)) throw invalidArgument('source', 'bytes, a rope or a frame', source)
    if (source === this)
      throw new RopeError('ERR_INVALID_ARGUMENT', 'a rope cannot be added to itself: use slice()')
    this._checkRoom(source.length)
    return source.length
  }
}

// A class has one parent, and a rope needs two.
for (let parent = RopeWriter.prototype; parent !== Object.prototype; parent = Object.getPrototypeOf(parent)) {
  for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(parent))) {
    if (!(name in Rope.prototype)) Object.defineProperty(Rope.prototype, name, descriptor)
  }
}

/** A piece is copied if it is short, or if linking it would pin a pooled chunk many times its size. */
function isWorthLinking(chain: Chain, chunk: Chunk, size: number): boolean {
  return size >= shortestLinked(chain) && (chunk.pool === null || size * 16 >= chunk.end - chunk.start)
}
