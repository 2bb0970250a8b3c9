// Space that is set aside in a rope, and the list of the unfilled ones.
import { RopeError } from '../../base/errors.js'
import { followInsertions, type Insertion } from '../memory/anchor.js'
import type { Chain } from '../memory/chain.js'
import type { Link } from '../memory/link.js'
import { PositionTree } from '../memory/position-tree.js'
import { RopeWriter } from './writer.js'

/** @internal The part of a rope that its reservations use. The unfilled ones form a list, in order of position. */
export interface ReservationHolder {
  readonly _chain: Chain
  readonly _origin: number
  readonly _little: boolean
  _lastReservation: Reservation | null
  /** The position of the first, at which readers stop. Meaningless while there is none. */
  _reservedFrom: number
  /** An index of the list, made when a search of it gets long. */
  _reservationTree: PositionTree<Reservation> | null
}

const CANCELLED = -1
const SHORT_WALK = 16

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
  /** @internal Its position. It lies past the cursor while unfilled, so no insertion moves it. */
  readonly _start: number
  /** @internal */
  _previous: Reservation | null
  /** @internal */
  _next: Reservation | null = null
  /** @internal The groups of writes under way, which keep even a full one in the list; or CANCELLED. */
  _groups = 0
  private readonly holder: ReservationHolder
  /** Where it was made: the link that holds its first byte, and the latest insertion by then. */
  private readonly link: Link
  private readonly seen: Insertion
  private filled = 0

  /** @internal Joins the list, unless it is empty. */
  constructor(holder: ReservationHolder, start: number, size: number, link: Link, seen: Insertion) {
    super(holder._little)
    const previous = size > 0 ? holder._lastReservation : null
    this.size = size
    this._start = start
    this._previous = previous
    this.holder = holder
    this.link = link
    this.seen = seen
    if (size === 0) return
    holder._lastReservation = this
    if (previous === null) holder._reservedFrom = start
    else follow(holder, previous, this)
  }

  /** The rope position of its first byte. */
  get position(): number {
    return followInsertions(this._start, this.seen) - this.holder._origin
  }

  /** The bytes still to be written. */
  get room(): number {
    return this.size - this.filled
  }

  /** @internal */
  _checkRoom(count: number): void {
    if (this._groups === CANCELLED) throw cancelled()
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
    this.holder._chain.store(this._start + this.filled, count, this.link, source, start)
    this.filled += count
    if (this.filled === this.size && this._groups === 0) remove(this.holder, this)
    return this
  }

  /** @internal Backfilled lengths get their own way in, or V8 would take a rope's slow path for a common one. */
  override _putInt16(value: number, little: boolean): this {
    const at = this.claimWhole(2)
    if (at < 0) return this._spillInt(value, 2, little)
    this.link.writeView.setUint16(at, value, little === true)
    return this
  }

  /** @internal */
  override _putInt32(value: number, little: boolean): this {
    const at = this.claimWhole(4)
    if (at < 0) return this._spillInt(value, 4, little)
    this.link.writeView.setInt32(at, value, little === true)
    return this
  }

  /** @internal */
  _beginWrites(): number {
    if (this._groups !== CANCELLED) this._groups++
    return this.filled
  }

  /** @internal */
  _finishWrites(): number {
    if (this._groups === CANCELLED || --this._groups > 0) return this.filled
    const isListed = this._next !== null || this.holder._lastReservation === this
    if (this.filled === this.size && isListed) remove(this.holder, this)
    return this.filled
  }

  /** @internal */
  _undoWrites(start: number): void {
    if (this._groups !== CANCELLED) this._groups--
    this.filled = start
  }

  /** If `size` bytes are all of it, and lie in the link that is being written, counts them and gives their index. */
  private claimWhole(size: number): number {
    const link = this.link
    const at = link.indexOf(this._start)
    if (size !== this.size || (this.filled | this._groups) !== 0 || at + size > link.stop) return -1
    this.filled = size
    remove(this.holder, this)
    return at
  }
}

/** @internal */
export function cancelled(): RopeError {
  return new RopeError('ERR_RESERVATION_CANCELLED', 'the reservation is no longer in its rope')
}

/** @internal Cancels those that start at or after `position`. */
export function cancelReservations(holder: ReservationHolder, position: number): void {
  for (
    let last = holder._lastReservation;
    last !== null && last._start >= position;
    last = holder._lastReservation
  ) {
    last._groups = CANCELLED
    remove(holder, last)
  }
}

/** @internal Throws if one overlaps `count` bytes at `position`, or with a count of 0, lies across it. */
export function checkUnreserved(holder: ReservationHolder, position: number, count: number): void {
  const open = lastBefore(holder, position + count)
  if (open !== null && open._start + open.size > position)
    throw new RopeError(
      'ERR_RESERVATION_OPEN',
      `the reservation at position ${open.position} is not filled yet`,
    )
}

function follow(holder: ReservationHolder, previous: Reservation, added: Reservation): void {
  previous._next = added
  holder._reservationTree?.add(added, added._start)
}

function remove(holder: ReservationHolder, removed: Reservation): void {
  if (removed._previous === null && removed._next === null) {
    holder._lastReservation = null
    holder._reservationTree = null
  } else removeFromMany(holder, removed)
}

function removeFromMany(holder: ReservationHolder, removed: Reservation): void {
  const { _previous: previous, _next: next } = removed
  if (previous !== null) previous._next = next
  else if (next !== null) holder._reservedFrom = next._start
  if (next === null) holder._lastReservation = previous
  else next._previous = previous
  removed._previous = null
  removed._next = null
  const node = holder._reservationTree?.floor(removed._start)
  if (node) holder._reservationTree?.remove(node)
}

/** The last one that starts before `position`. */
function lastBefore(holder: ReservationHolder, position: number): Reservation | null {
  if (holder._reservationTree === null) {
    let open = holder._lastReservation
    for (let steps = 0; steps < SHORT_WALK; steps++, open = open._previous)
      if (open === null || open._start < position) return open
    holder._reservationTree = new PositionTree()
    for (open = holder._lastReservation; open !== null; open = open._previous)
      holder._reservationTree.add(open, open._start)
  }
  return holder._reservationTree.floor(position - 1)?.item ?? null
}
