import { checkCount, checkFunction } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { Chain } from './chain.js'
import { FrameReader } from './frame-reader.js'
import type { Link } from './link.js'
import { RopeReader } from './reader.js'
import type { Reservation } from './reservation.js'

/** The reading half of a rope: how far reads may go, and which consumed bytes are kept. */
export abstract class ReadableRope extends RopeReader {
  /** @internal The earliest and the latest unfilled reservation. */
  _firstReservation: Reservation | null = null
  /** @internal */
  _lastReservation: Reservation | null = null
  /** @internal Rises whenever readable bytes change, so that a decoder knows to look at them again. */
  _revision = 0
  /** @internal */
  readonly _retain: boolean
  /** @internal With `retain`, the position before which bytes have been discarded. */
  _retainedFrom = 0
  /** @internal No attempt rewinds past this: the bytes before it were cleared. */
  _clearedAt = 0
  /** @internal How many frame readers are out. */
  _loans = 0
  private _frame: FrameReader | null = null

  /** @internal */
  constructor(chain: Chain, little: boolean, retain: boolean) {
    super(chain, little)
    this._retain = retain
  }

  /** The number of chunks, or pieces of chunks, in the chain. */
  get chunkCount(): number {
    return this._chain.count
  }

  /**
   * Consumes `count` bytes and lends `read` a reader bounded to them, with no copy and no allocation.
   * The reader throws ERR_READER_EXPIRED once `read` has returned.
   * @throws ERR_UNDERFLOW if there are fewer bytes.
   */
  readInPlace<T>(count: number, read: (reader: RopeReader) => T): T {
    checkFunction('read', read)
    const position = this._require(checkCount('count', count))
    const frame = this._lendFrame()
    try {
      frame.show(position, count)
      this.skip(count)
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

  /** @internal */
  _lendFrame(): FrameReader {
    this._frame ??= new FrameReader(this)
    const frame = this._frame.lent ? new FrameReader(this) : this._frame
    frame.lent = true
    this._loans++
    return frame
  }

  /** @internal */
  _reclaimFrame(frame: FrameReader): void {
    frame.expire()
    this._loans--
    this._settle()
  }

  /** @internal */
  _readEnd(): number {
    const end = this._firstReservation === null ? this._chain.end : this._firstReservation._start
    // `clear` inside a limit leaves the cursor past it.
    return end <= this._limit ? end : Math.max(this._limit, this._base + this._at)
  }

  /** @internal */
  _keptFrom(): number {
    return this._earliest(this._base + this._at)
  }

  /** @internal */
  _moveTo(position: number, near: Link = this._link): void {
    const chain = this._chain
    // Going back lengthens the rope, so the writer must look at `maxLength` again.
    if (chain.tail !== null && position < this._base + this._at) chain.tail.stop = -1
    if (this._attempts + this._loans === 0) chain.dropBefore(this._earliest(position))
    const link = chain.locate(position, near)
    // The read that finishes a link takes the slow path, which lets go of it.
    this._enter(
      link,
      position,
      Math.min(this._readEnd(), link.live ? link.base + link.end - 1 : position - 1),
    )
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
    return this._retain || this._marks !== null || this._attempts > 0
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

  private _earliest(position: number): number {
    const retained = this._retain ? Math.min(position, this._retainedFrom) : position
    return this._marks === null ? retained : Math.min(retained, this._marks[0]._position)
  }
}
