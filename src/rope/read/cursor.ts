// The bottom of every reader: its place, and the fast and slow ways to move it.
import {
  type ByteOrder,
  checkCount,
  checkFunction,
  checkInteger,
  invalidArgument,
  isSmallCount,
} from '../../base/checks.js'
import { RopeError } from '../../base/errors.js'
import type { Chain } from '../memory/chain.js'
import { type Link, NO_LINK } from '../memory/link.js'
import type { PositionTree } from '../memory/position-tree.js'
import { scratch, scratchView } from '../values/bytes.js'
import { Bookmark, type Pin, releaseBookmarks, setPin } from './bookmark.js'

/** What {@link Cursor.tryRead} returns when the parser ran out of bytes. */
export const NEED_MORE: unique symbol = Symbol('need more')

// Made once: capturing a stack would cost more than the rest of a failed attempt.
const RAN_OUT = new RopeError('ERR_UNDERFLOW', 'the parser given to tryRead ran out of bytes')
RAN_OUT.stack = `RopeError: ${RAN_OUT.message}`

/** A reader's place in a chain, and the ways to move it. */
export abstract class Cursor {
  // The cursor rests in `_link`, at index `_at`, and its position is `_base + _at`.
  // The bytes from `_at` up to `_stop` are the run: readable, and shown by `_view`. A fast path needs one comparison
  // to know that it may use them, and consumes them by raising `_at`. All else takes a slow path, which ends in
  // `_moveTo` and so renews the run. The run may be shorter than it could be; a `_stop` of -1 closes it.
  // Indexes are small integers. Positions may pass 2^32, so fast paths avoid them.
  /** @internal */
  _view: DataView = NO_LINK.view
  /** @internal */
  _at = 0
  /** @internal */
  _stop = -1
  /** @internal */
  _link: Link = NO_LINK
  /** @internal */
  _base = 0
  /** @internal The internal position of what users call position 0. */
  _origin = 0
  /** @internal The position that reads may not pass. */
  _limit = Infinity
  /** @internal */
  _little: boolean
  /** @internal */
  readonly _chain: Chain
  /** @internal */
  _firstPin: Pin | null = null
  /** @internal */
  _pinTree: PositionTree<Pin> | null = null
  /** @internal */
  _usualPin: Pin | null = null
  /** @internal How many calls under way may still rewind. */
  _attempts = 0
  /** @internal Whether running out of bytes means "need more". */
  _trying = false

  /** @internal */
  constructor(chain: Chain, little: boolean) {
    this._chain = chain
    this._little = little
  }

  /** @internal The position after the last readable byte. */
  abstract _readEnd(): number
  /** @internal The earliest position that the cursor may go back to. */
  abstract _keptFrom(): number
  /** @internal Puts the cursor at a valid position, and renews the fast path. */
  abstract _moveTo(position: number, near?: Link): void
  /** @internal Lets go of what is no longer needed, after a bookmark or an attempt has ended. */
  abstract _settle(): void

  /** The number of bytes that can be read now. */
  get length(): number {
    return this._readEnd() - this._base - this._at
  }

  /** The order of numbers whose method has no BE or LE suffix. */
  get byteOrder(): ByteOrder {
    return this._little ? 'LE' : 'BE'
  }

  /**
   * How many bytes lie before the cursor, counted from the first byte of the rope or frame.
   * It can be set to any readable position, and back to any byte that is still kept.
   * @throws ERR_OUT_OF_RANGE when set to another.
   */
  get readPosition(): number {
    return this._base + this._at - this._zero()
  }

  set readPosition(position: number) {
    const target = isSmallCount(position) ? position + this._zero() : Number.NaN
    const at = target - this._base
    if (at <= this._stop && at >= this._link.start && target >= this._keptFrom()) this._moveInRun(at | 0)
    else this._seekTo(position, this._link)
  }

  /**
   * Consumes `count` bytes.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  skip(count: number): this {
    if (!isSmallCount(count) || this._at + count > this._stop) this._skipSlowly(count)
    else this._at += count
    return this
  }

  /** Moves back to the earliest byte that is kept: by `retain`, by a bookmark, or as a frame's first. */
  rewind(): this {
    this._moveTo(this._keptFrom())
    return this
  }

  /** Marks the read position, and keeps the bytes from there on until the mark is released. */
  bookmark(): Bookmark {
    const position = this._at <= this._stop ? this._base + this._at : this._require(0)
    return new Bookmark(setPin(this, position, this._link))
  }

  /**
   * Moves, back or forward, to `offset` bytes after `mark`. A negative offset needs those bytes kept.
   * @throws ERR_BAD_BOOKMARK for a released or foreign bookmark; ERR_OUT_OF_RANGE past the bytes there are.
   */
  seek(mark: Bookmark, offset = 0): this {
    if (!(mark instanceof Bookmark)) throw invalidArgument('mark', 'a bookmark', mark)
    const { _pin: pin, _serial: serial } = mark
    const isNear = pin === this._firstPin && pin.serial === serial && pin.link === this._link
    const at = isNear && isSmallCount(offset) ? pin.position - this._base + offset : -1
    if (at >= this._link.start && at <= this._stop) this._moveInRun(at | 0)
    else this._seekSlowly(mark, offset)
    return this
  }

  /**
   * Runs `parse`. If it runs out of bytes, rewinds and returns {@link NEED_MORE}.
   * Any other error rewinds too, and is thrown on.
   *
   * @example
   * const name = input.tryRead((reader) => reader.readString(reader.readUInt8()))
   * if (name !== NEED_MORE) console.log(name)
   */
  tryRead<T>(parse: (reader: this) => T): T | typeof NEED_MORE {
    checkFunction('parse', parse)
    const trying = this._trying
    const start = this._beginAttempt()
    this._trying = true
    try {
      return parse(this)
    } catch (error) {
      this._undoAttempt(start)
      if (error === RAN_OUT) return NEED_MORE
      throw error
    } finally {
      this._trying = trying
      this._endAttempt()
    }
  }

  /**
   * Runs `read` with only the next `count` bytes readable. Limits nest. What `read` leaves stays
   * unread, and if it throws the cursor is rewound.
   * @throws ERR_UNDERFLOW if there are fewer bytes, or if `read` reads past them.
   */
  withLimit<T>(count: number, read: (reader: this) => T): T {
    checkFunction('read', read)
    this._require(checkCount('count', count))
    const { _limit: limit, _trying: trying } = this
    const start = this._beginAttempt()
    // Inside the limit every byte has arrived: running out is malformed input.
    this._trying = false
    this._limit = start + count
    this._moveTo(start)
    try {
      return read(this)
    } catch (error) {
      this._undoAttempt(start)
      throw error
    } finally {
      this._limit = limit
      this._trying = trying
      this._endAttempt()
    }
  }

  /** @internal `_origin`, which a frame's reader works out only when asked. */
  _zero(): number {
    return this._origin
  }

  /** @internal Keeps the bytes from here on until `_endAttempt`, and returns the position. */
  _beginAttempt(): number {
    this._attempts++
    return this._base + this._at
  }

  /** @internal */
  _undoAttempt(start: number): void {
    this._moveTo(start)
  }

  /** @internal */
  _endAttempt(): void {
    if (--this._attempts === 0) this._settle()
  }

  /** @internal Returns the read position, having made sure that `count` bytes follow it. */
  _require(count: number): number {
    const position = this._base + this._at
    if (position + count > this._readEnd()) throw this._underflow(count === 1 ? '1 byte' : `${count} bytes`)
    return position
  }

  /** @internal */
  _underflow(needed: string): RopeError {
    if (this._trying) return RAN_OUT
    const position = this.readPosition
    const message = `needed ${needed} at position ${position}, but only ${this.length} can be read`
    return new RopeError('ERR_UNDERFLOW', message, { position })
  }

  /** @internal Consumes a number's bytes, and returns their index in `_view`. */
  _take(size: number): number {
    const at = this._at
    if (at + size > this._stop) return this._takeSlowly(size)
    this._at = at + size
    return at
  }

  /** @internal The index in `_view` of a number's bytes, `offset` past the cursor. */
  _look(offset: number, size: number): number {
    if (isSmallCount(offset) && this._at + offset + size <= this._stop) return this._at + offset
    return this._lookSlowly(offset, size)
  }

  /** @internal Moves to an index of the same link, back or forward, no further than `_stop`. */
  _moveInRun(at: number): void {
    this._at = at
  }

  /** @internal */
  _releaseBookmarks(): void {
    if (this._firstPin !== null) releaseBookmarks(this)
  }

  /** @internal Rests the cursor in `link`, with the fast path open up to position `end`. */
  _enter(link: Link, position: number, end: number): void {
    const base = link === NO_LINK ? position : link.base
    this._link = link
    this._view = link.view
    this._base = base
    this._at = (position - base) | 0
    this._stop = Math.min(link.end, end - base) | 0
  }

  // Slow paths stay out of line: V8 inlines about 900 bytes of bytecode into a parser, which needs them for fast paths.

  private _skipSlowly(count: number): void {
    this._moveTo(this._require(checkCount('count', count)) + count)
  }

  private _seekSlowly(mark: Bookmark, offset: number): void {
    const position = mark.position
    if (mark._pin.holder !== this)
      throw new RopeError('ERR_BAD_BOOKMARK', 'the bookmark belongs to another reader')
    checkInteger('offset', offset, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER)
    if (offset > 0 && this._trying && position + offset > this._readEnd() - this._zero()) throw RAN_OUT
    this._seekTo(position + offset, mark._pin.link)
  }

  private _seekTo(target: number, near: Link): void {
    const origin = this._zero()
    checkInteger('the read position', target, this._keptFrom() - origin, this._readEnd() - origin)
    this._moveTo(target + origin, near)
  }

  private _takeSlowly(size: number): number {
    const position = this._require(size)
    this._moveTo(position)
    if (this._at + size <= this._stop) return this._take(size)
    this._chain.load(position, size, this._link, scratch, 0)
    this._moveTo(position + size)
    return this._showScratch()
  }

  private _lookSlowly(offset: number, size: number): number {
    const position = this._require(checkCount('offset', offset) + size)
    this._moveTo(position)
    if (this._at + offset + size <= this._stop) return this._at + offset
    this._chain.load(position + offset, size, this._link, scratch, 0)
    return this._showScratch()
  }

  /** Lends `_view` to the scratch bytes. The next read takes the slow path, which puts it back. */
  private _showScratch(): number {
    this._view = scratchView
    this._stop = -1
    return 0
  }
}
