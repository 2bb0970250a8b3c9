// Frames that are lines of text.
import { Buffer } from 'node:buffer'
import { checkFlag, invalidArgument, isBytes } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { RopeReader } from '../rope/index.js'
import { checkRoom, checkRope } from '../rope/internal.js'
import { checkPayloadLength, encodeStaged, type FrameLimitOptions, type Framing, limitOf } from './framing.js'
import { CR, LF, LineDecoder } from './line-decoder.js'

/** Settings for {@link lines}. */
export interface LinesOptions extends FrameLimitOptions {
  /** What `encode` ends a line with. Default '\n'. Decoding always takes both. */
  newline?: '\n' | '\r\n'
  /** Makes a lone CR end a line too, as in server-sent events. Default false. */
  crEndsLine?: boolean
}

/** What {@link lines} returns. */
export interface LinesFraming extends Framing {
  /** A decoder for one stream, which can also deliver strings. */
  decoder(): LineDecoder
}

/**
 * Lines that end in LF or CRLF, delivered without the ending. A UTF-8 byte-order mark at the start of the
 * stream is dropped, a UTF-16 one is ERR_BAD_FRAME, and `end` delivers a last line that has no newline.
 * Encoding a payload that would not come back whole, because it holds a line ending, throws ERR_BAD_FRAME.
 *
 * @example
 * lines().decoder().endStrings(Rope.from('one\r\ntwo'), (line) => console.log(line))
 */
export function lines(options: LinesOptions = {}): LinesFraming {
  const limit = limitOf(options)
  const { maxLength } = limit
  const crEndsLine = checkFlag('crEndsLine', options.crEndsLine)
  const { newline = '\n' } = options
  if (newline !== '\n' && newline !== '\r\n') throw invalidArgument('newline', 'LF or CRLF', newline)
  const checkLine = (line: Uint8Array | RopeReader, lastByte: number | undefined): void => {
    if (
      line.indexOf(LF) >= 0 ||
      (crEndsLine && line.indexOf(CR) >= 0) ||
      (lastByte === CR && newline === '\n')
    )
      throw new RopeError('ERR_BAD_FRAME', 'the payload holds a line ending')
  }
  return {
    maxLength,
    encode(rope, given) {
      const payload = typeof given === 'string' ? Buffer.from(given) : given
      if (isBytes(payload)) {
        checkRope(rope)
        checkPayloadLength(payload.length, maxLength)
        checkLine(payload, payload[payload.length - 1])
        checkRoom(rope, payload.length + newline.length)
        rope.writeBytes(payload).writeString(newline)
      } else {
        encodeStaged(rope, payload, maxLength, (line) => {
          checkLine(line, line.length > 0 ? line.peekUInt8(line.length - 1) : undefined)
          rope.append(line).writeString(newline)
        })
      }
    },
    decoder: () => new LineDecoder(limit, crEndsLine),
  }
}
