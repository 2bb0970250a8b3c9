// Frames that end in a byte sequence.
import { Buffer } from 'node:buffer'
import { checkFlag, invalidArgument, isBytes } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { Rope } from '../rope/index.js'
import {
  checkRoom,
  checkRope,
  deliverFromRun,
  type Loan,
  openRun,
  runBytes,
  runEnd,
  runStart,
  runView,
  scanPieces,
} from '../rope/internal.js'
import { findByte, SequenceSearch } from '../rope/values/search.js'
import { type FrameCallback, FrameDecoder, type Limit } from './decoder.js'
import { checkPayloadLength, encodeStaged, type FrameLimitOptions, type Framing, limitOf } from './framing.js'

/** Settings for {@link delimited}. */
export interface DelimitedOptions extends FrameLimitOptions {
  /** Makes what follows the last delimiter a frame, when the input ends. Default false: it is a cut frame. */
  allowUnterminated?: boolean
}

/**
 * Frames that each end in `delimiter`: a byte, bytes, or text in UTF-8. No byte is searched twice.
 * Encoding a payload that would not come back whole,
 * because it holds the delimiter, throws ERR_BAD_FRAME.
 *
 * @example
 * const httpHeads = delimited('\r\n\r\n', { maxLength: 16_384 })
 */
export function delimited(delimiter: number | Uint8Array | string, options: DelimitedOptions = {}): Framing {
  const sequence = toSequence(delimiter)
  const limit = limitOf(options)
  const { maxLength } = limit
  const allowUnterminated = checkFlag('allowUnterminated', options.allowUnterminated)
  return {
    maxLength,
    encode(rope, given) {
      const payload = typeof given === 'string' ? Buffer.from(given) : given
      // Without the delimiter's first byte, a payload can hold no part of it.
      if (isBytes(payload) && payload.indexOf(sequence[0]) < 0) {
        checkRope(rope)
        checkPayloadLength(payload.length, maxLength)
        checkRoom(rope, payload.length + sequence.length)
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
    decoder: () => new DelimitedDecoder(sequence, limit, allowUnterminated),
  }
}

/** Memory of its own: Node's Buffer pool can be reached, and detached, through any Buffer that lies in it. */
function toSequence(delimiter: number | Uint8Array | string): Uint8Array {
  if (typeof delimiter === 'number' && (delimiter & 0xff) === delimiter) return Uint8Array.of(delimiter)
  if (typeof delimiter === 'string' && delimiter !== '') return new Uint8Array(Buffer.from(delimiter))
  if (isBytes(delimiter) && delimiter.length > 0) return new Uint8Array(delimiter)
  throw invalidArgument('delimiter', 'a byte, or bytes or text that are not empty', delimiter)
}

class DelimitedDecoder extends FrameDecoder {
  private readonly sequence: Uint8Array
  private readonly search: SequenceSearch
  private readonly allowUnterminated: boolean

  constructor(sequence: Uint8Array, limit: Limit, allowUnterminated: boolean) {
    super(limit)
    this.sequence = sequence
    this.search = new SequenceSearch(sequence)
    this.allowUnterminated = allowUnterminated
  }

  _measure(rope: Rope, ended: boolean): boolean {
    const length = Math.min(rope.length, this._maxLength + this.sequence.length)
    if (this._searched === 0) this.search.matched = 0
    const after = this.findEnd(rope, this._searched, length)
    const isLast = after < 0 && ended && this.allowUnterminated && length === rope.length
    this._trailer = isLast ? 0 : this.sequence.length
    this._payload = isLast ? length : after - this._trailer
    if (after >= 0) return true
    this._searched = length
    return this._admits(rope, isLast ? length : length - this.search.matched, Infinity) && isLast
  }

  override _skip(rope: Rope, ended: boolean): void {
    this.search.matched = 0
    const after = this.findEnd(rope, 0, rope.length)
    const isLast = ended && this.allowUnterminated
    // What may be the start of the delimiter stays, and is searched again.
    rope.skip(after >= 0 ? after : rope.length - (isLast ? 0 : this.search.matched))
    if (after >= 0 || isLast) this._toSkip = 0
  }

  override _deliverRun(rope: Rope, loan: Loan, onFrame: FrameCallback): void {
    openRun(rope, loan)
    const bytes = runBytes(rope)
    const view = runView(rope)
    const size = this.sequence.length
    this.search.matched = 0
    for (let at = runStart(rope); at < runEnd(rope); ) {
      const after =
        size === 1
          ? findByte(bytes, view, this.sequence[0], at, runEnd(rope)) + 1
          : this.search.find(bytes, view, at, runEnd(rope))
      if (after <= 0) {
        this._searched = runEnd(rope) - at
        return
      }
      if (after - size - at > this._maxLength) return
      if (!deliverFromRun(rope, loan, at, after - size, after, onFrame) || this._stopped) return
      at = after
    }
  }

  /** The offset after the next delimiter, or -1. */
  private findEnd(rope: Rope, start: number, end: number): number {
    return scanPieces(rope, start, end, (bytes, view, from, to) => this.search.find(bytes, view, from, to))
  }
}
