// Frames that are all of one size.
import { checkInteger, isBytes } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { Rope } from '../rope/index.js'
import { checkRope } from '../rope/internal.js'
import { FrameDecoder } from './decoder.js'
import { encodeStaged, type Framing, type FramingOptions, maxLengthOf } from './framing.js'

/**
 * Frames of exactly `size` bytes, with nothing between them. Encoding another size throws ERR_BAD_FRAME.
 *
 * @example
 * const transportStream = fixedSize(188)
 */
export function fixedSize(size: number, options?: FramingOptions): Framing {
  const maxLength = maxLengthOf(options)
  checkInteger('size', size, 1, maxLength)
  return {
    maxLength,
    encode(rope, payload) {
      checkRope(rope)
      if (isBytes(payload) && payload.length === size) rope.writeBytes(payload)
      else {
        encodeStaged(rope, payload, maxLength, (stage) => {
          if (stage.length !== size) {
            throw new RopeError('ERR_BAD_FRAME', `the payload must have ${size} bytes, not ${stage.length}`)
          }
          rope.append(stage)
        })
      }
    },
    decoder: () => new FixedSizeDecoder({ maxLength: size, onTooLarge: undefined }),
  }
}

class FixedSizeDecoder extends FrameDecoder {
  _measure(rope: Rope): boolean {
    this._payload = this._maxLength
    return this._isWhole(rope, this._payload)
  }
}
