import { invalidArgument } from '../rope/checks.js'
import { RopeError } from '../rope/errors.js'
import type { FrameReader } from '../rope/frame-reader.js'
import type { Rope } from '../rope/rope.js'
import { findByte, findInLink } from '../rope/search.js'
import { encodeStaged } from './custom.js'
import { beginRun, type FrameCallback, FrameDecoder } from './decoder.js'
import { type Framing, type FramingOptions, maxLengthOf } from './framing.js'

/** Settings for {@link lines}. */
export interface LinesOptions extends FramingOptions {
  /** What `encode` ends a line with. Default '\n'. Decoding always takes both. */
  newline?: '\n' | '\r\n'
}

const LF = 0x0a
const CR = 0x0d
const BOM = 0xefbbbf
const BOM_SIZE = 3

/**
 * Lines that end in LF or CRLF, delivered without the ending. A UTF-8 byte-order mark at the start of the
 * stream is dropped, and `end` delivers a last line that has no newline. No byte is searched twice.
 * Encoding a payload that would not come back whole, because it holds a line ending, throws ERR_BAD_FRAME.
 *
 * @example
 * lines().decoder().end(Rope.from('one\r\ntwo'), (line) => console.log(line.readString()))
 */
export function lines(options: LinesOptions = {}): Framing {
  const { newline = '\n' } = options
  if (newline !== '\n' && newline !== '\r\n') throw invalidArgument('newline', 'LF or CRLF', newline)
  const maxLength = maxLengthOf(options)
  return {
    maxLength,
    encode: (rope, payload) =>
      encodeStaged(rope, payload, maxLength, (line) => {
        const endsInCr = newline === '\n' && line.length > 0 && line.peekUInt8(line.length - 1) === CR
        if (endsInCr || line.indexOf(LF) >= 0)
          throw new RopeError('ERR_BAD_FRAME', 'the payload holds a line ending')
        rope.append(line).writeString(newline)
      }),
    decoder: () => new LineDecoder(maxLength),
  }
}

class LineDecoder extends FrameDecoder {
  private atStart = true

  _measure(rope: Rope, ended: boolean): boolean {
    const header = this.atStart && rope.length >= BOM_SIZE && rope.peekUInt24BE() === BOM ? BOM_SIZE : 0
    const start = rope._require(0)
    const length = Math.min(rope.length, header + this._maxLength + 2)
    const size = findByte(rope, LF, start + this._searched, start + length) - start
    const found = size < length
    // Until the input ends, a last CR may be half of a line ending.
    const cr = (found || !ended) && size > header && rope.peekUInt8(size - 1) === CR ? 1 : 0
    const mayBeBom = this.atStart && !found && !ended && size < BOM_SIZE
    if (!mayBeBom) this._checkLength(rope, size - header - cr)
    this._searched = size
    if (!found && !ended) return false
    if (!found && size === header) {
      rope.skip(header)
      return false
    }
    this.atStart = false
    this._header = header
    this._payload = size - header - cr
    this._trailer = found ? cr + 1 : 0
    return true
  }

  override _deliverRun(rope: Rope, frame: FrameReader, onFrame: FrameCallback): void {
    if (this.atStart) return
    beginRun(rope, frame)
    const link = rope._link
    for (let at = rope._at; at < rope._stop; at = rope._at) {
      const found = findInLink(link, LF, at, rope._stop)
      if (found < 0) {
        this._searched = rope._stop - at
        return
      }
      const end = found > at && link.bytes[found - 1] === CR ? found - 1 : found
      if (end - at > this._maxLength) return
      rope._at = found + 1
      frame.showInLink(at, end)
      onFrame(frame)
      if (this._stopped || rope._link !== link) return
    }
  }
}
