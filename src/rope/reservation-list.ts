// A rope's unfilled reservations form a list, in order of position. Readers stop at the first.
import { RopeError } from '../base/errors.js'
import type { ReadableRope } from './readable-rope.js'
import type { Reservation } from './reservation.js'

export function addReservation(rope: ReadableRope, reservation: Reservation): void {
  reservation._previous = rope._lastReservation
  if (rope._lastReservation === null) rope._firstReservation = reservation
  else rope._lastReservation._next = reservation
  rope._lastReservation = reservation
}

export function removeReservation(rope: ReadableRope, reservation: Reservation): void {
  const { _previous: previous, _next: next } = reservation
  if (previous === null) rope._firstReservation = next
  else previous._next = next
  if (next === null) rope._lastReservation = previous
  else next._previous = previous
  reservation._previous = null
  reservation._next = null
}

/** Cancels those that start at or after `position`. */
export function cancelReservations(rope: ReadableRope, position: number): void {
  for (
    let last = rope._lastReservation;
    last !== null && last._start >= position;
    last = rope._lastReservation
  ) {
    last._cancelled = true
    removeReservation(rope, last)
  }
}

/** Throws if one overlaps `count` bytes at `position`, or with a count of 0, lies across it. */
export function checkUnreserved(rope: ReadableRope, position: number, count: number): void {
  for (
    let open = rope._lastReservation;
    open !== null && open._start + open.size > position;
    open = open._previous
  ) {
    if (open._start < position + count) {
      throw new RopeError(
        'ERR_RESERVATION_OPEN',
        `the reservation at position ${open.position} is not filled yet`,
      )
    }
  }
}
