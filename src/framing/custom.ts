import { checkCount, checkFunction } from '../base/checks.js'
import { RopeReader } from '../rope/reader.js'
import { Rope } from '../rope/rope.js'
import { FrameDecoder } from './decoder.js'
import {
  checkPayloadLength,
  checkRope,
  type Framing,
  type FramingOptions,
  lengthOf,
  maxLengthOf,
  type Payload,
  stagePayload,
} from './framing.js'

/** The sizes of a frame's three parts. The callback sees only the payload. */
export interface FrameLayout {
  /** Default 0. */
  header?: number
  payload: number
  /** Default 0. */
  trailer?: number
}

/** What {@link defineFraming} needs to know about a format. */
export interface FramingDefinition extends FramingOptions {
  /**
   * Peeks at `input`, which is not empty, and returns the next frame's layout as soon as it is known, even
   * if the frame is not whole; otherwise undefined. `searched` bytes were already there at the last call that
   * gave undefined, so a search can go on from there. `ended` says that no more will come.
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
 *   measure: (input) => ({ header: 1, payload: input.peekUInt8(), trailer: 1 }),
 *   write: (output, payload) => output.writeUInt8(payload.length).append(payload).writeUInt8(0),
 * })
 */
export function defineFraming(definition: FramingDefinition): Framing {
  checkFunction('measure', definition?.measure)
  checkFunction('write', definition.write)
  const maxLength = maxLengthOf(definition)
  return {
    maxLength,
    encode: (rope, payload) =>
      encodeStaged(rope, payload, maxLength, (stage) => definition.write(rope, stage)),
    decoder: () => new CustomDecoder(definition, maxLength),
  }
}

/** Hands `write` any payload as a rope of its own, and changes nothing if it throws. */
export function encodeStaged(
  rope: Rope,
  payload: Payload,
  maxLength: number,
  write: (stage: Rope) => void,
): void {
  checkRope(rope)
  let stage: Rope
  if (typeof payload === 'function') stage = stagePayload(rope, payload)
  else {
    checkPayloadLength(lengthOf(payload, rope), maxLength)
    stage = payload instanceof RopeReader ? payload.slice() : Rope.from(payload, { pool: rope.pool })
  }
  try {
    const length = stage.length
    checkPayloadLength(length, maxLength)
    rope.atomically(() => write(stage))
    if (payload instanceof RopeReader) payload.skip(length)
  } finally {
    stage.clear()
  }
}

class CustomDecoder extends FrameDecoder {
  private readonly definition: FramingDefinition

  constructor(definition: FramingDefinition, maxLength: number) {
    super(maxLength)
    this.definition = definition
  }

  _measure(rope: Rope, ended: boolean): boolean {
    const start = rope._require(0)
    // Rewinds, in case `measure` reads rather than peeks; and running out of bytes then means "not yet".
    const layout = rope.tryRead((input) => {
      const found = this.definition.measure(input, this._searched, ended)
      rope._undoAttempt(start)
      return found
    })
    if (typeof layout !== 'object' || layout === null) {
      this._checkLength(rope, rope.length - MAX_OVERHEAD)
      if (layout === undefined) this._searched = rope.length
      return false
    }
    this._header = checkCount('header', layout.header ?? 0)
    this._payload = checkCount('payload', layout.payload)
    this._trailer = checkCount('trailer', layout.trailer ?? 0)
    const size = this._header + this._payload + this._trailer
    this._checkLength(rope, Math.max(this._payload, size - MAX_OVERHEAD))
    if (size === 0)
      throw this._error(rope, 'ERR_BAD_FRAME', 'was measured as 0 bytes, so decoding would never end')
    return size <= rope.length
  }
}
