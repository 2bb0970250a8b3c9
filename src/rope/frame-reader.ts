import { RopeError } from '../base/errors.js'
import { type Link, NO_LINK } from './link.js'
import type { ReadableRope } from './readable-rope.js'
import { RopeReader } from './reader.js'
import type { Rope } from './rope.js'

/**
 * A second cursor over part of a rope, lent to a callback. The rope drops no link while one is out.
 * One reader serves frame after frame, so that a frame costs no allocation.
 */
export class FrameReader extends RopeReader {
  /** Whether it is out on loan. */
  lent = false
  private readonly rope: ReadableRope
  /**
   * The index at which a frame from `showInLink` starts, until a slow path needs `_origin` and `_limit`; then -1.
   * Those are doubles, and setting them for every frame would double the cost of a small one.
   */
  private first = -1

  constructor(rope: ReadableRope) {
    super(rope._chain, rope._little)
    this.rope = rope
  }

  override get length(): number {
    return this.first >= 0 ? this._stop - this._at : this._readEnd() - this._base - this._at
  }

  /** Shows `size` bytes from `position` on. */
  show(position: number, size: number): void {
    const rope = this.rope
    const link =
      position < rope._base + rope._link.end ? rope._link : this._chain.locate(position, rope._link)
    if (this._marks !== null) this._releaseBookmarks()
    this.first = -1
    this._origin = position
    this._limit = position + size
    this._enter(link, position, position + size)
  }

  /** The same for bytes `start` up to `end` of the link that it is already in. */
  showInLink(start: number, end: number): void {
    // Only a slow path can have made a bookmark.
    if (this.first < 0) this._releaseBookmarks()
    this.first = start
    this._at = start
    this._stop = end
  }

  /** Rests in the link at the rope's cursor, ready for `showInLink`. */
  enterLink(): void {
    const position = this.rope._base + this.rope._at
    this.first = -1
    this._enter(this.rope._link, position, position)
  }

  expire(): void {
    this.lent = false
    this.first = -1
    if (this._marks !== null) this._releaseBookmarks()
    this._link = NO_LINK
    this._view = NO_LINK.view
    this._stop = -1
  }

  _readEnd(): number {
    if (this.first >= 0) {
      this._origin = this._base + this.first
      this._limit = this._base + this._stop
      this.first = -1
    } else if (this.lent === false) throw expired()
    return this._limit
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
    return this._marks !== null || this._attempts > 0 || this.rope._keepsBytes()
  }

  _share(position: number, count: number): Rope {
    // A frame can always be rewound, so what it shares stays readable here.
    return this.rope._share(position, count, true)
  }

  override _isExpired(): boolean {
    return !this.lent
  }
}

function expired(): RopeError {
  const message =
    "a frame's reader is only valid during its callback: keep the bytes with readBytes or readRope"
  return new RopeError('ERR_READER_EXPIRED', message)
}
