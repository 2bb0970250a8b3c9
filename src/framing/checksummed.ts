// Frames with a length and a CRC: the format of record files.
import { crc32, crc32InView, crc32OfWritten } from '../codec/crc32.js'
import type { Rope } from '../rope/index.js'
import {
  checkRoom,
  checkRope,
  deliverFromRun,
  type LengthField,
  type Loan,
  openRun,
  runEnd,
  runStart,
  runView,
  writeFrameInPlace,
} from '../rope/internal.js'
import { type FrameCallback, FrameDecoder } from './decoder.js'
import {
  checkPayloadLength,
  type FrameLimitOptions,
  type Framing,
  lengthOf,
  limitOf,
  NO_LEAD,
  type Payload,
  writePayload,
} from './framing.js'

/** The size of the length field, and of the checksum. */
export const FIELD_SIZE = 4

/**
 * Frames of `[length: u32 BE][payload][CRC-32 of both: u32 BE]`. Since the checksum covers the length,
 * a run of zeros is never a frame. A mismatch throws ERR_CHECKSUM.
 *
 * @example
 * checksummed().encode(rope, Buffer.from('safe'))
 */
export function checksummed(options?: FrameLimitOptions): Framing {
  const limit = limitOf(options)
  const longest = Math.min(limit.maxLength, 0xffffffff)
  const field: LengthField = {
    width: FIELD_SIZE,
    little: false,
    readsPayload: true,
    valueFor(length, rope) {
      checkPayloadLength(length, longest)
      checkRoom(rope, FIELD_SIZE)
      return length
    },
  }
  return {
    maxLength: limit.maxLength,
    encode: (rope, payload) => encode(rope, payload, field),
    decoder: () => new ChecksummedDecoder(limit),
  }
}

function encode(rope: Rope, payload: Payload, field: LengthField): void {
  checkRope(rope)
  let length: number
  if (typeof payload === 'function') length = writeFrameInPlace(rope, NO_LEAD, field, payload)
  else {
    length = field.valueFor(lengthOf(payload, rope), rope)
    checkRoom(rope, length + 2 * FIELD_SIZE)
    writePayload(rope.writeUInt32BE(length), payload)
  }
  writeChecksum(rope, length)
}

/** @internal Ends a frame whose length field, and payload of `length` bytes, have just been written. */
export function writeChecksum(rope: Rope, length: number): void {
  rope.writeUInt32BE(crc32OfWritten(rope, FIELD_SIZE + length))
}

class ChecksummedDecoder extends FrameDecoder {
  _measure(rope: Rope): boolean {
    if (rope.length < FIELD_SIZE) return false
    const length = rope.peekUInt32BE()
    const size = length + 2 * FIELD_SIZE
    if (!this._admits(rope, length, size) || !this._isWhole(rope, size)) return false
    const stored = rope.peekUInt32BE(FIELD_SIZE + length)
    const actual = crc32(rope, 0, 0, FIELD_SIZE + length)
    if (stored !== actual) {
      throw this._error(
        rope,
        'ERR_CHECKSUM',
        `is damaged: its CRC-32 is ${hex(actual)}, but it states ${hex(stored)}`,
      )
    }
    this._header = FIELD_SIZE
    this._payload = length
    this._trailer = FIELD_SIZE
    return true
  }

  override _deliverRun(rope: Rope, loan: Loan, onFrame: FrameCallback): void {
    openRun(rope, loan)
    const view = runView(rope)
    for (let at = runStart(rope); at + FIELD_SIZE <= runEnd(rope); at = runStart(rope)) {
      const length = view.getUint32(at)
      if (length > this._maxLength || at + length + 2 * FIELD_SIZE > runEnd(rope)) return
      const end = (at + FIELD_SIZE + length) | 0
      if (crc32InView(view, at, end, 0) !== view.getUint32(end)) return
      if (!deliverFromRun(rope, loan, at + FIELD_SIZE, end, end + FIELD_SIZE, onFrame) || this._stopped)
        return
    }
  }
}

function hex(crc: number): string {
  return crc.toString(16).padStart(8, '0')
}
