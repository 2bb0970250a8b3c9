import { invalidArgument, isBytes } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { FrameReader } from '../rope/frame-reader.js'
import type { Rope } from '../rope/rope.js'
import { findInLink, SequenceSearch } from '../rope/search.js'
import { encodeStaged } from './custom.js'
import { beginRun, type FrameCallback, FrameDecoder } from './decoder.js'
import { checkPayloadLength, checkRope, type Framing, type FramingOptions, maxLengthOf } from './framing.js'

/**
 * Frames that each end in `delimiter`: a byte, bytes, or text in UTF-8. No byte is searched twice.
 * Input that ends without one is a cut frame. Encoding a payload that would not come back whole,
 * because it holds the delimiter, throws ERR_BAD_FRAME.
 *
 * @example
 * const httpHeads = delimited('\r\n\r\n', { maxLength: 16_384 })
 */
export function delimited(delimiter: number | Uint8Array | string, options?: FramingOptions): Framing {
  const sequence = toSequence(delimiter)
  const maxLength = maxLengthOf(options)
  return {
    maxLength,
    encode(rope, given) {
      const payload = typeof given === 'string' ? Buffer.from(given) : given
      // Without the delimiter's first byte, a payload can hold no part of it.
      if (isBytes(payload) && payload.indexOf(sequence[0]) < 0) {
        checkRope(rope)
        checkPayloadLength(payload.length, maxLength)
        rope._checkRoom(payload.length + sequence.length)
        rope.writeBytes(payload).writeBytes(sequence)
      } else {
        encodeStaged(rope, payload, maxLength, (stage) => {
          const length = stage.length
          const found = stage.writeBytes(sequence).indexOf(sequence)
          if (found < length)
            throw new RopeError('ERR_BAD_FRAME', `the delimiter occurs at byte ${found} of the payload`)
          rope.append(stage)
        })
      }
    },
    decoder: () => new DelimitedDecoder(sequence, maxLength),
  }
}

function toSequence(delimiter: number | Uint8Array | string): Buffer {
  if (typeof delimiter === 'number' && (delimiter & 0xff) === delimiter) return Buffer.of(delimiter)
  if (typeof delimiter === 'string' && delimiter !== '') return Buffer.from(delimiter)
  if (isBytes(delimiter) && delimiter.length > 0) return Buffer.from(delimiter)
  throw invalidArgument('delimiter', 'a byte, or bytes or text that are not empty', delimiter)
}

class DelimitedDecoder extends FrameDecoder {
  private readonly search: SequenceSearch
  private readonly firstByte: number

  constructor(sequence: Buffer, maxLength: number) {
    super(maxLength)
    this.search = new SequenceSearch(sequence)
    this.firstByte = sequence[0]
    this._trailer = sequence.length
  }

  _measure(rope: Rope): boolean {
    const start = rope._require(0)
    const length = Math.min(rope.length, this._maxLength + this._trailer)
    if (this._searched === 0) this.search.matched = 0
    const searched = this.search.find(rope, start + this._searched, start + length)
    if (searched < 0) {
      this._checkLength(rope, length - this.search.matched)
      this._searched = length
      return false
    }
    this._payload = this._searched + searched - this._trailer
    return true
  }

  override _deliverRun(rope: Rope, frame: FrameReader, onFrame: FrameCallback): void {
    beginRun(rope, frame)
    const link = rope._link
    this.search.matched = 0
    for (let at = rope._at; at < rope._stop; at = rope._at) {
      const end = this.findInRun(rope, at)
      if (end < 0) {
        this._searched = rope._stop - at
        return
      }
      if (end - at > this._maxLength) return
      rope._at = end + this._trailer
      frame.showInLink(at, end)
      onFrame(frame)
      if (this._stopped || rope._link !== link) return
    }
  }

  /** The index at which the next delimiter in the cursor's link starts, or -1. */
  private findInRun(rope: Rope, at: number): number {
    if (this._trailer === 1) return findInLink(rope._link, this.firstByte, at, rope._stop)
    const searched = this.search.find(rope, rope._base + at, rope._base + rope._stop)
    return searched < 0 ? -1 : (at + searched - this._trailer) | 0
  }
}
