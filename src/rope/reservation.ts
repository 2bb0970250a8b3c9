import { RopeError } from '../base/errors.js'
import type { Link } from './link.js'
import { removeReservation } from './reservation-list.js'
import type { Rope } from './rope.js'
import { RopeWriter } from './writer.js'

/**
 * Space set aside in a rope, to be filled later with any write methods. Readers stop before it until it is full.
 * Writing more than it holds throws ERR_OVERFLOW; writing after `clear` or `truncate` removed it throws
 * ERR_RESERVATION_CANCELLED.
 *
 * @example
 * const slot = rope.reserve(4)
 * slot.writeUInt32BE(rope.pack('sd', 'answer', 42))
 */
export class Reservation extends RopeWriter {
  /** Its size in bytes. */
  readonly size: number
  /** @internal */
  readonly _start: number
  /** @internal The rope's unfilled reservations form a list, in order of position. */
  _previous: Reservation | null = null
  /** @internal */
  _next: Reservation | null = null
  /** @internal */
  _cancelled = false
  private readonly rope: Rope
  private readonly link: Link
  private filled = 0
  /** Groups of writes under way. Until they end, even a full reservation may be taken back. */
  private groups = 0
  private open: boolean

  /** @internal */
  constructor(rope: Rope, start: number, size: number, link: Link) {
    super(rope._little)
    this.rope = rope
    this._start = start
    this.size = size
    this.link = link
    this.open = size > 0
  }

  /** The rope position of its first byte. */
  get position(): number {
    return this._start - this.rope._origin
  }

  /** The bytes still to be written. */
  get room(): number {
    return this.size - this.filled
  }

  /** @internal */
  _checkRoom(count: number): void {
    if (this._cancelled)
      throw new RopeError('ERR_RESERVATION_CANCELLED', 'the reservation is no longer in its rope')
    if (count > this.room) {
      throw new RopeError(
        'ERR_OVERFLOW',
        `${count} bytes do not fit the ${this.room} left in the reservation`,
      )
    }
  }

  /** @internal */
  _put(source: Uint8Array, start: number, count: number): this {
    this._checkRoom(count)
    if (count === 0) return this
    this.rope._chain.store(this._start + this.filled, count, this.link, source, start)
    this.filled += count
    this.closeIfFull()
    return this
  }

  /** @internal Backfilled lengths get their own way in, or V8 would take a rope's slow path for a common one. */
  override _putInt16(value: number, little: boolean): this {
    return this._spillInt(value, 2, little)
  }

  /** @internal */
  override _putInt32(value: number, little: boolean): this {
    return this._spillInt(value, 4, little)
  }

  /** @internal */
  _beginWrites(): number {
    this.groups++
    return this.filled
  }

  /** @internal */
  _finishWrites(): number {
    this.groups--
    this.closeIfFull()
    return this.filled
  }

  /** @internal */
  _undoWrites(start: number): void {
    this.groups--
    this.filled = start
  }

  private closeIfFull(): void {
    if (this.filled < this.size || this.groups > 0 || !this.open || this._cancelled) return
    this.open = false
    removeReservation(this.rope, this)
  }
}
