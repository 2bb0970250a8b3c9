// The rope: what joins reading to writing, and decides which bytes may be read and which are kept.
import {
  type ByteOrder,
  checkBytes,
  checkCount,
  checkFunction,
  checkInteger,
  checkLimit,
  checkOptions,
  checkSynchronous,
  invalidArgument,
  isBytes,
  isLittleEndian,
  isSmallCount,
  MAX_GROWTH,
} from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { followInsertions, Insertion } from './memory/anchor.js'
import { Chain } from './memory/chain.js'
import { type Link, NO_LINK, NO_VIEW } from './memory/link.js'
import { ChunkPool } from './memory/pool.js'
import type { PositionTree } from './memory/position-tree.js'
import { addPieces, linkBytes, shareInto, shortestLinked, unshare } from './memory/sharing.js'
import { insertAtCursor } from './prepend.js'
import { FrameReader } from './read/frame-reader.js'
import { RopeReader } from './read/reader.js'
import { copyWords, LONGEST_LOOP_COPY, LONGEST_WORD_COPY } from './values/bytes.js'
import { Overwriter } from './write/overwriter.js'
import { cancelReservations, checkUnreserved, Reservation } from './write/reservation.js'
import { RopeWriter } from './write/writer.js'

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
export class Rope extends RopeReader {
  /** The most unread bytes that it may hold. */
  readonly maxLength: number

  // Readers may go as far as the end of the chain, the first unfilled reservation or the first unfinished frame.
  /** @internal */
  _lastReservation: Reservation | null = null
  /** @internal */
  _reservedFrom = 0
  /** @internal */
  _reservationTree: PositionTree<Reservation> | null = null
  /** @internal How many frames are being written in place, one inside another. See header.ts. */
  _openHeaders = 0
  /** @internal The position of the outermost. */
  _headerFrom = 0
  /** @internal The earliest position that the rope has been cut back to since the innermost began. */
  _cutTo = Infinity

  // A consumed byte is kept for `retain` or a bookmark. While a call may still rewind, or a frame's reader is out,
  // no link is dropped at all, and no held byte may be changed.
  /** @internal */
  readonly _retain: boolean
  /** @internal With `retain`, the position before which bytes have been discarded. */
  _retainedFrom = 0
  /** @internal No attempt rewinds past this: the bytes before it were cleared. */
  _clearedAt = 0
  /** @internal How many frame readers are out. */
  _loans = 0
  /** @internal */
  _frame: FrameReader | null = null
  /** @internal Null until something needs to follow insertions. */
  _insertion: Insertion | null = null

  /** @throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong option. */
  constructor(options?: RopeOptions) {
    if (options !== undefined) checkOptions(options)
    const pool = options?.pool ?? ChunkPool.default
    if (!(pool instanceof ChunkPool)) throw invalidArgument('pool', 'a ChunkPool', pool)
    super(new Chain(pool), isLittleEndian(options?.byteOrder))
    this._retain = options?.retain === true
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

  /** The number of chunks, or pieces of chunks, in the chain. */
  get chunkCount(): number {
    return this._chain.count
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
   * Consumes `count` bytes and lends `read` a reader bounded to them, with no copy and no allocation.
   * The reader throws ERR_READER_EXPIRED once `read` has returned.
   * @throws ERR_UNDERFLOW if there are fewer bytes.
   */
  readInPlace<T>(count: number, read: (reader: RopeReader) => T): T {
    checkFunction('read', read)
    const at = this._at
    const isAtHand = isSmallCount(count) && this._isAtHand(count)
    if (!isAtHand) this._require(checkCount('count', count))
    const frame = this._lendFrame()
    try {
      if (isAtHand) {
        frame._enterRun()
        frame._showInLink(at, (at + count) | 0)
        this._at = (at + count) | 0
      } else {
        frame._show(this._base + at, count)
        this.skip(count)
      }
      return read(frame)
    } finally {
      this._reclaimFrame(frame)
    }
  }

  /** With `retain`, lets go of the bytes before the cursor, except those that a bookmark keeps. */
  discardRead(): this {
    this._retainedFrom = this._base + this._at
    this._settle()
    return this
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
    const position = source._base + source._at
    const link = source._chain.locate(position, source._link)
    const start = link.indexOf(position)
    if (count <= LONGEST_WORD_COPY && start + count <= link.end && tail.end + count <= tail.stop) {
      copyWords(tail.writeView, tail.end, link.view, start, count | 0)
      tail.end += count | 0
      source._moveTo(position + count)
    } else {
      addPieces(chain, source._chain, position, count, link, source._keepsBytes() || source._isLent())
      source.skip(count)
    }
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
    const tail = this._tail
    const at = tail.end
    if (!isSmallCount(size) || at + size > tail.stop) return this._reserveSlowly(size)
    tail.end = (at + size) | 0
    return new Reservation(this, tail.base + at, size, tail, this._latestInsertion())
  }

  /** Runs `write`, and takes back all that it wrote if it throws. Returns the bytes written. */
  atomically(write: (writer: this) => void): number {
    checkFunction('write', write)
    const start = this._chain.end
    const seen = this._latestInsertion()
    try {
      checkSynchronous(write(this))
    } catch (error) {
      this._undoWrites(followInsertions(start, seen))
      throw error
    }
    return this._chain.end - followInsertions(start, seen)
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
    const tail = this._tail
    if (isSmallCount(count) && count <= LONGEST_LOOP_COPY && tail.end + count <= tail.stop) {
      for (let i = 0; i < count; i++) tail.bytes[tail.end++] = 0
      return this
    }
    if (checkInteger('count', count, 0, MAX_GROWTH) > 0) this._extend(count, true)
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
    this._cutHeaders(-Infinity)
    this._releaseBookmarks()
    chain.keeper = null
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
    this._cutHeaders(end)
    this._chain.dropFrom(end)
    this._retainedFrom = Math.min(this._retainedFrom, end)
    this._chain.revise()
    this._moveTo(position)
  }

  /** @internal */
  _share(position: number, count: number, aliased: boolean): Rope {
    const rope = new Rope({ pool: this.pool })
    rope._little = this._little
    shareInto(rope._chain, this._chain, position, count, this._link, aliased)
    return rope
  }

  /** @internal */
  _checkOverwrite(position: number, count: number): void {
    const origin = this._origin
    this._checkIdle('overwrite')
    const isUnread = position >= this._base + this._at && position + count <= this._chain.end
    if (isUnread && this._lastReservation === null) return
    checkInteger('position', position - origin, this._keptFrom() - origin, this.writePosition)
    if (position + count > this._chain.end) {
      const message = `cannot overwrite ${count} bytes at position ${position - origin}: the rope ends at ${this.writePosition}`
      throw new RopeError('ERR_OVERFLOW', message)
    }
    if (count > 0) checkUnreserved(this, position, count)
  }

  /** @internal Makes held bytes safe to change in place. */
  _unshare(position: number, count: number): void {
    const { tail } = this._chain
    this._chain.revise()
    if (tail !== null && position >= tail.base + tail.start && tail.chunk.exclusive) return
    unshare(this._chain, position, count, this._link)
    this._moveTo(this._base + this._at)
  }

  /** @internal Whether `count` readable bytes lie in the run, or in that and the link's last byte, which it leaves out. */
  _isAtHand(count: number): boolean {
    const end = this._at + count
    return end <= this._stop || (this._at <= this._stop && end === this._link.end && count <= this.length)
  }

  /** @internal */
  _lendFrame(): FrameReader {
    this._frame ??= new FrameReader(this)
    const frame = this._frame._lent === true ? new FrameReader(this) : this._frame
    frame._lent = true
    this._loans++
    return frame
  }

  /** @internal */
  _reclaimFrame(frame: FrameReader): void {
    frame._expire()
    this._loans--
    if (this._stop === this._link.end) this._stop--
    this._settle()
  }

  /** @internal */
  _writtenEnd(): number {
    const end = this._lastReservation === null ? this._chain.end : this._reservedFrom
    return this._openHeaders > 0 && this._headerFrom < end ? this._headerFrom : end
  }

  /** @internal */
  _readEnd(): number {
    const end = this._writtenEnd()
    // A limit holds only during an attempt.
    return this._attempts === 0 ? end : this._limited(end)
  }

  /** @internal */
  _keptFrom(): number {
    return this._earliest(this._base + this._at)
  }

  /** @internal */
  _moveTo(position: number, near: Link = this._link): void {
    const { head, tail } = this._chain
    const drains = head !== null && head === tail && position === head.base + head.end
    if (drains && this._loans === 0 && !this._keepsBytes()) this._drain(head, position)
    else this._moveAnywhere(position, near)
  }

  /** @internal `_moveTo` the end of the only link, as at the end of most requests and replies. */
  _drain(link: Link, end: number): void {
    this._chain.dropLast(link)
    this._tail = NO_LINK
    this._link = NO_LINK
    this._view = NO_VIEW
    this._base = end
    this._at = 0
    this._stop = -1
  }

  private _moveAnywhere(position: number, near: Link): void {
    const chain = this._chain
    if (position < this._base + this._at) this._lengthen()
    if (this._attempts + this._loans === 0) chain.dropBefore(this._earliest(position))
    // Each idle connection would otherwise keep a dead link.
    if (chain.head === null) this._tail = NO_LINK
    const link = chain.locate(position, near)
    if (link === NO_LINK) this._tail = link
    // The read that finishes a link takes the slow path, which lets go of it.
    this._enter(
      link,
      position,
      Math.min(this._readEnd(), link.live ? link.base + link.end - 1 : position - 1),
    )
  }

  /** @internal */
  override _moveInRun(at: number): void {
    this._lengthen()
    this._at = at
  }

  /** @internal */
  _settle(): void {
    if (this._link !== this._chain.head || this._at >= this._link.end) this._moveTo(this._base + this._at)
  }

  /** @internal */
  override _undoAttempt(start: number): void {
    this._moveTo(Math.max(start, this._clearedAt))
  }

  /** @internal */
  _keepsBytes(): boolean {
    return this._retain === true || this._firstPin !== null || this._attempts > 0
  }

  /** @internal */
  _isLent(): boolean {
    return false
  }

  /** @internal */
  _leavesLinkAt(position: number): boolean {
    return position === this._base + this._link.end && this._loans === 0 && !this._keepsBytes()
  }

  /** @internal Refuses to rearrange bytes under a callback that is reading them. */
  _checkIdle(action: string): void {
    if (this._attempts + this._loans > 0) {
      throw new RopeError(
        'ERR_BUSY',
        `cannot ${action} inside a frame callback, tryRead or withLimit of the same rope`,
      )
    }
  }

  /** @internal */
  _latestInsertion(): Insertion {
    this._insertion ??= new Insertion(0, 0)
    return this._insertion
  }

  /** @internal Adds `count` bytes at the end: zeros, or whatever the memory holds. */
  _extend(count: number, zero = false): void {
    this._checkRoom(count)
    this._chain.extend(count, zero)
    this._openTail()
  }

  /** @internal */
  _allowance(): number {
    return Math.max(0, this.maxLength - (this._chain.end - this._base - this._at))
  }

  private _limited(end: number): number {
    // `clear` inside a limit leaves the cursor past it.
    return end <= this._limit ? end : Math.max(this._limit, this._base + this._at)
  }

  private _reserveSlowly(size: number): Reservation {
    const start = this._chain.end
    if (checkInteger('size', size, 0, MAX_GROWTH) > 0) this._extend(size)
    const link = size > 0 ? this._chain.locate(start, this._tail) : NO_LINK
    return new Reservation(this, start, size, link, this._latestInsertion())
  }

  private _cutHeaders(position: number): void {
    if (this._openHeaders === 0) return
    this._cutTo = Math.min(this._cutTo, position)
    if (position <= this._headerFrom) this._headerFrom = Infinity
  }

  /** Going back lengthens the rope, so the writer must look at `maxLength` again. */
  private _lengthen(): void {
    if (this.maxLength !== Infinity && this._chain.tail !== null) this._chain.tail.stop = -1
  }

  private _earliest(position: number): number {
    const retained = this._retain === true ? Math.min(position, this._retainedFrom) : position
    return this._firstPin === null ? retained : Math.min(retained, this._firstPin.position)
  }

  /** Opens the fast path on the link that has just been written to. */
  private _openTail(): void {
    const tail = this._chain.tail ?? NO_LINK
    const { end } = tail.chunk
    tail.openUpTo(this.maxLength === Infinity ? end : Math.min(end, tail.end + this._allowance()))
    this._tail = tail
  }

  /** Checks that all of `source` may be moved here, and returns its length. */
  private _checkSource(source: RopeReader): number {
    if (!(source instanceof RopeReader)) throw invalidArgument('source', 'bytes, a rope or a frame', source)
    if (source === this)
      throw new RopeError('ERR_INVALID_ARGUMENT', 'a rope cannot be added to itself: use slice()')
    const count = source.length
    this._checkRoom(count)
    return count
  }
}

// A class has one parent, and a rope needs two.
for (let parent = RopeWriter.prototype; parent !== Object.prototype; parent = Object.getPrototypeOf(parent)) {
  for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(parent))) {
    if (!(name in Rope.prototype)) Object.defineProperty(Rope.prototype, name, descriptor)
  }
}
