import { RopeError } from './errors.js'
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

  constructor(rope: ReadableRope) {
    super(rope._chain, rope._little)
    this.rope = rope
  }

  /** Shows `size` bytes from `position` on. */
  show(position: number, size: number): void {
    const rope = this.rope
    const link =
      position < rope._base + rope._link.end ? rope._link : this._chain.locate(position, rope._link)
    if (this._marks !== null) this._releaseBookmarks()
    this._origin = position
    this._limit = position + size
    this._enter(link, position, position + size)
  }

  /** The same for bytes `start` up to `end` of the link that it is already in. */
  showInLink(start: number, end: number): void {
    if (this._marks !== null) this._releaseBookmarks()
    this._view = this._link.view
    this._at = start
    this._stop = end
    this._origin = this._base + start
    this._limit = this._base + end
  }

  expire(): void {
    this.lent = false
    if (this._marks !== null) this._releaseBookmarks()
    this._link = NO_LINK
    this._view = NO_LINK.view
    this._stop = -1
  }

  _readEnd(): number {
    if (!this.lent) throw expired()
    return this._limit
  }

  _keptFrom(): number {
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
