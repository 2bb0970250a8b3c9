import { checkSynchronous } from '../base/checks.js'
import { crc32At, crc32Of } from '../codec/crc32.js'
import type { FrameReader } from '../rope/frame-reader.js'
import type { Rope } from '../rope/rope.js'
import { beginRun, type FrameCallback, FrameDecoder } from './decoder.js'
import {
  checkPayloadLength,
  checkRope,
  type Framing,
  type FramingOptions,
  lengthOf,
  maxLengthOf,
  type Payload,
  unfilledReservation,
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
export function checksummed(options?: FramingOptions): Framing {
  const maxLength = maxLengthOf(options)
  const longest = Math.min(maxLength, 0xffffffff)
  return {
    maxLength,
    encode: (rope, payload) => encode(rope, payload, longest),
    decoder: () => new ChecksummedDecoder(maxLength),
  }
}

function encode(rope: Rope, payload: Payload, maxLength: number): void {
  checkRope(rope)
  const start = rope._chain.end
  const near = rope._chain.tail ?? rope._link
  if (typeof payload === 'function') writeInPlace(rope, payload, maxLength)
  else {
    const length = lengthOf(payload, rope)
    checkPayloadLength(length, maxLength)
    rope._checkRoom(length + 2 * FIELD_SIZE)
    writePayload(rope.writeUInt32BE(length), payload)
  }
  rope.writeUInt32BE(crc32At(rope._chain, start, rope._chain.end - start, near, 0))
}

function writeInPlace(rope: Rope, write: (writer: Rope) => void, maxLength: number): void {
  rope.atomically(() => {
    const header = rope.reserve(FIELD_SIZE)
    checkSynchronous(write(rope))
    if (header._next !== null) throw unfilledReservation()
    const length = rope._chain.end - header._start - FIELD_SIZE
    checkPayloadLength(length, maxLength)
    rope._checkRoom(FIELD_SIZE)
    header.writeUInt32BE(length)
  })
}

class ChecksummedDecoder extends FrameDecoder {
  _measure(rope: Rope): boolean {
    if (rope.length < FIELD_SIZE) return false
    const length = rope.peekUInt32BE()
    this._checkLength(rope, length)
    if (!this._isWhole(rope, length + 2 * FIELD_SIZE)) return false
    const stored = rope.peekUInt32BE(FIELD_SIZE + length)
    const actual = crc32At(rope._chain, rope._require(0), FIELD_SIZE + length, rope._link, 0)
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

  override _deliverRun(rope: Rope, frame: FrameReader, onFrame: FrameCallback): void {
    beginRun(rope, frame)
    const { _link: link, _view: view } = rope
    for (let at = rope._at; at + FIELD_SIZE <= rope._stop; at = rope._at) {
      const length = view.getUint32(at)
      const end = at + FIELD_SIZE + length
      if (length > this._maxLength || end + FIELD_SIZE > rope._stop) return
      if (crc32Of(link.bytes, at, end, 0) !== view.getUint32(end)) return
      rope._at = (end + FIELD_SIZE) | 0
      frame.showInLink(at + FIELD_SIZE, end | 0)
      onFrame(frame)
      if (this._stopped === true || rope._link !== link) return
    }
  }
}

function hex(crc: number): string {
  return crc.toString(16).padStart(8, '0')
}
