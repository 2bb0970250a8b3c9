// A frame's header, which is filled in once its payload has been written in place. A Reservation would do, but this
// needs no object, since headers open and close in strict order.
import { checkSynchronous } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { NO_LINK } from './memory/link.js'
import type { Rope } from './rope.js'
import { encodeVarint, MAX_VARINT_SIZE, varintSizeOf } from './values/varint.js'
import { cancelled } from './write/reservation.js'

const stage = new Uint8Array(MAX_VARINT_SIZE)
const stageView = new DataView(stage.buffer)

/** How a payload's length is written. */
export interface LengthField {
  /** 1, 2, 3, 4 or 8 bytes, or 0 for a varint. */
  readonly width: number
  readonly little: boolean
  /** Whether the payload is read once it is written, so that it may hold no unfilled reservation. */
  readonly readsPayload: boolean
  /** The field's value for a payload of `length` bytes. Throws for one that it cannot state. */
  valueFor(length: number, rope: Rope): number
}

export function unfilledReservation(): RopeError {
  return new RopeError('ERR_RESERVATION_OPEN', 'the payload holds a reservation that is not filled')
}

/**
 * Writes `lead`, a length and whatever `write` writes, or throws and writes nothing. Readers stop before the frame
 * until it is whole. Returns the payload's length.
 */
export function writeFrameInPlace(
  rope: Rope,
  lead: Uint8Array,
  field: LengthField,
  write: (writer: Rope) => void,
): number {
  const size = lead.length + (field.width || 1)
  const tail = rope._tail
  const fits = tail.end + size <= tail.stop
  const start = fits ? tail.base + tail.end : rope._chain.end
  if (fits) tail.end += size
  else rope._extend(size)
  const outerCut = rope._cutTo
  if (rope._openHeaders++ === 0 || start < rope._headerFrom) rope._headerFrom = start
  try {
    rope._cutTo = Infinity
    checkSynchronous(write(rope))
    if (rope._cutTo < start + size) throw cancelled()
    const last = rope._lastReservation
    if (last !== null && field.readsPayload && last._start >= start) throw unfilledReservation()
    const length = rope._chain.end - start - size
    const value = field.valueFor(length, rope)
    const at = tail.indexOf(start)
    if (!fits || tail.stop < 0 || lead.length > 0) fillIn(rope, start, lead, field, value)
    else if (field.width === 4) tail.writeView.setInt32(at, value, field.little === true)
    else if (size === 1 && value < 0x80) tail.writeView.setUint8(at, value)
    else fillIn(rope, start, lead, field, value)
    return length
  } catch (error) {
    rope._undoWrites(start)
    throw error
  } finally {
    rope._openHeaders--
    if (outerCut < rope._cutTo || rope._openHeaders === 0) rope._cutTo = outerCut
  }
}

function fillIn(
  rope: Rope,
  start: number,
  lead: Uint8Array,
  { width, little }: LengthField,
  value: number,
): void {
  const chain = rope._chain
  const at = start + lead.length
  if (width === 0) widen(rope, at + 1, varintSizeOf(value) - 1)
  if (lead.length > 0) chain.store(start, lead.length, rope._tail, lead, 0)
  if (width === 0) chain.store(at, encodeVarint(stage, 0, value), rope._tail, stage, 0)
  else {
    stageView.setUint32(little ? 0 : 4, value, little)
    stageView.setUint32(little ? 4 : 0, value / 2 ** 32, little)
    chain.store(at, width, rope._tail, stage, little ? 0 : 8 - width)
  }
}

/** Moves the payload at `position` up by `count` bytes, for a varint of more than one. */
function widen(rope: Rope, position: number, count: number): void {
  if (count === 0) return
  const { _tail: tail, _chain: chain } = rope
  if (tail.end + count <= tail.stop && position >= tail.base + tail.start) {
    tail.bytes.copyWithin(tail.indexOf(position) + count, tail.indexOf(position), tail.end)
    tail.end += count
    return
  }
  rope._checkRoom(count)
  const payload = rope._share(position, chain.end - position, false)
  // Sealed, or the space that the payload still shows would be written again.
  chain.seal()
  chain.dropFrom(position)
  rope._tail = NO_LINK
  rope._extend(count)
  rope.append(payload)
}
