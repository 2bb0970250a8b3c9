// Framings that users define.
import { Buffer } from 'node:buffer'
import { checkCount, checkFunction, isBytes } from '../base/checks.js'
import type { Rope, RopeReader } from '../rope/index.js'
import { cursorMark, rewindAttempt } from '../rope/internal.js'
import { FrameDecoder, type Limit } from './decoder.js'
import { encodeStaged, type FrameLimitOptions, type Framing, limitOf } from './framing.js'

/** The sizes of a frame's three parts. The callback sees only the payload. */
export interface FrameLayout {
  /** Default 0. */
  header?: number
  payload: number
  /** A size, or the bytes (or UTF-8 text) that must stand there: others are ERR_BAD_FRAME. Default 0. */
  trailer?: number | Uint8Array | string
}

/** What {@link defineFraming} needs to know about a format. */
export interface FramingDefinition extends FrameLimitOptions {
  /**
   * Peeks at `input`, which is not empty, and returns the next frame's layout as soon as it is known, even
   * if the frame is not whole; otherwise undefined. `searched` bytes were already there at the last call that
   * gave undefined, so a search can go on from there. `ended` says that no more will come.
   * It is called again for the same frame each time that the decoder runs, until the frame is whole, even after it
   * has given a layout. So it must have no side effects.
   */
  measure(input: RopeReader, searched: number, ended: boolean): FrameLayout | undefined
  /** Writes the header, the payload (with `output.append(payload)`) and the trailer. */
  write(output: Rope, payload: Rope): void
}

// What a header and a trailer may add to `maxLength`, so that a frame that never ends is refused too.
const MAX_OVERHEAD = 64 * 1024

/**
 * Makes a framing for a format of your own, usable wherever the built-in ones are.
 * `maxLength`, cut input and all-or-nothing encoding are taken care of.
 *
 * @example
 * const padded = defineFraming({
 *   measure: (input) => ({ header: 1, payload: input.peekUInt8(), trailer: '\0' }),
 *   write: (output, payload) => output.writeUInt8(payload.length).append(payload).writeUInt8(0),
 * })
 */
export function defineFraming(definition: FramingDefinition): Framing {
  checkFunction('measure', definition?.measure)
  checkFunction('write', definition.write)
  const limit = limitOf(definition)
  const { maxLength } = limit
  return {
    maxLength,
    encode: (rope, payload) =>
      encodeStaged(rope, payload, maxLength, (stage) => definition.write(rope, stage)),
    decoder: () => new CustomDecoder(definition, limit),
  }
}

class CustomDecoder extends FrameDecoder {
  private readonly definition: FramingDefinition

  constructor(definition: FramingDefinition, limit: Limit) {
    super(limit)
    this.definition = definition
  }

  _measure(rope: Rope, ended: boolean): boolean {
    const start = cursorMark(rope)
    // Rewinds, in case `measure` reads rather than peeks; and running out of bytes then means "not yet".
    const layout = rope.tryRead((input) => {
      const found = this.definition.measure(input, this._searched, ended)
      rewindAttempt(rope, start)
      return found
    })
    if (typeof layout !== 'object' || layout === null) {
      this._admits(rope, rope.length - MAX_OVERHEAD)
      if (layout === undefined) this._searched = rope.length
      return false
    }
    this._header = checkCount('header', layout.header ?? 0)
    this._payload = checkCount('payload', layout.payload)
    const { trailer = 0 } = layout
    const expected = typeof trailer === 'string' || isBytes(trailer) ? trailer : undefined
    this._trailer =
      expected === undefined ? checkCount('trailer', (trailer ?? 0) as number) : Buffer.byteLength(expected)
    const size = this._header + this._payload + this._trailer
    if (!this._admits(rope, Math.max(this._payload, size - MAX_OVERHEAD), size)) return false
    if (size === 0)
      throw this._error(rope, 'ERR_BAD_FRAME', 'was measured as 0 bytes, so decoding would never end')
    if (size > rope.length) return false
    if (expected !== undefined && !rope.startsWith(expected, size - this._trailer))
      throw this._error(rope, 'ERR_BAD_FRAME', 'does not end in its trailer')
    return true
  }
}
