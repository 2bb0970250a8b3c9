// The reader that a frame callback is lent.
import { RopeError } from '../../base/errors.js'
import { type Link, NO_LINK } from '../memory/link.js'
import type { Rope } from '../rope.js'
import { RopeReader } from './reader.js'

/**
 * A second cursor over part of a rope. The rope drops no link, and changes no held byte, while one is out.
 * One reader serves frame after frame, so that a frame costs no allocation.
 */
export class FrameReader extends RopeReader {
  /** Whether it is out on loan. */
  _lent = false
  readonly _source: RopeReader
  /**
   * The index at which a frame from `_showInLink` starts, until a slow path needs `_origin` and `_limit`; then -1.
   * Those are doubles, and setting them for every frame would double the cost of a small one.
   */
  private _first = -1

  constructor(source: RopeReader) {
    super(source._chain, source._little)
    this._source = source
  }

  override get length(): number {
    return this._first >= 0 ? this._stop - this._at : this._readEnd() - this._base - this._at
  }

  /** Shows `size` bytes from `position` on. */
  _show(position: number, size: number): void {
    const { _link: near, _base: base } = this._source
    this._releaseBookmarks()
    this._first = -1
    this._origin = position
    this._limit = position + size
    this._enter(
      position < base + near.end ? near : this._chain.locate(position, near),
      position,
      position + size,
    )
    if (this._stop - this._at === size) this._first = this._at
  }

  /** The same for bytes `start` up to `end` of the link that it is already in. */
  _showInLink(start: number, end: number): void {
    this._releaseBookmarks()
    this._first = start
    this._at = start
    this._stop = end
  }

  /** Rests in the link of the rope's open run, ready for `_showInLink`. */
  _enterRun(): void {
    const source = this._source
    this._first = -1
    this._link = source._link
    this._view = source._view
    this._base = source._base
  }

  _expire(): void {
    this._lent = false
    this._first = -1
    this._releaseBookmarks()
    this._link = NO_LINK
    this._view = NO_LINK.writeView
    this._stop = -1
  }

  _readEnd(): number {
    if (this._first >= 0) {
      this._origin = this._base + this._first
      this._limit = this._base + this._stop
      this._first = -1
    } else if (this._lent === false) throw expired()
    return this._limit
  }

  _writtenEnd(): number {
    return this._source._writtenEnd()
  }

  _keptFrom(): number {
    return this._zero()
  }

  override _zero(): number {
    this._readEnd()
    return this._origin
  }

  _moveTo(position: number, near: Link = this._link): void {
    const end = this._readEnd()
    this._enter(this._chain.locate(position, near), position, end)
  }

  _settle(): void {
    // The rope lets go of links when it takes the reader back.
  }

  _keepsBytes(): boolean {
    return this._firstPin !== null || this._attempts > 0 || this._source._keepsBytes()
  }

  _isLent(): boolean {
    return true
  }

  _leavesLinkAt(position: number): boolean {
    const { _source: source, _link: link } = this
    const isPassed = source._base + source._at >= link.base + link.end
    return position === this._readEnd() && isPassed && !this._keepsBytes()
  }

  _share(position: number, count: number): Rope {
    // A frame can always be rewound, so what it shares stays readable here.
    return this._source._share(position, count, true)
  }

  override _isExpired(): boolean {
    return !this._lent
  }
}

function expired(): RopeError {
  const message =
    "a frame's reader is only valid during its callback: keep the bytes with readView or readRope"
  return new RopeError('ERR_READER_EXPIRED', message)
}
