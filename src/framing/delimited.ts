import { invalidArgument, isBytes } from '../rope/checks.js'
import { RopeError } from '../rope/errors.js'
import type { Rope } from '../rope/rope.js'
import { SequenceSearch } from '../rope/search.js'
import { encodeStaged } from './custom.js'
import { FrameDecoder } from './decoder.js'
import { type Framing, type FramingOptions, maxLengthOf } from './framing.js'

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
    encode: (rope, payload) =>
      encodeStaged(rope, payload, maxLength, (stage) => {
        const length = stage.length
        const found = stage.writeBytes(sequence).indexOf(sequence)
        if (found < length)
          throw new RopeError('ERR_BAD_FRAME', `the delimiter occurs at byte ${found} of the payload`)
        rope.append(stage)
      }),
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

  constructor(sequence: Buffer, maxLength: number) {
    super(maxLength)
    this.search = new SequenceSearch(sequence)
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
}
