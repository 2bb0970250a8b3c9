import { checkLimit, checkOptions, checkSynchronous, invalidArgument, isBytes } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { RopeReader } from '../rope/reader.js'
import { Rope } from '../rope/rope.js'
import type { FrameDecoder } from './decoder.js'

/** What goes into a frame: bytes (copied), text (as UTF-8), a rope or frame (drained), or a function that writes it in place. */
export type Payload = Uint8Array | string | RopeReader | ((writer: Rope) => void)

/** The setting that every framing takes. */
export interface FramingOptions {
  /** The largest payload, written or read. Default 64 MiB. */
  maxLength?: number
}

/** A way to cut a byte stream into frames. It has no state, so one can serve any number of streams. */
export interface Framing {
  /** The largest payload, written or read. */
  readonly maxLength: number
  /**
   * Writes one whole frame to `rope`, or throws and writes nothing.
   * @throws ERR_FRAME_TOO_LARGE past `maxLength`.
   */
  encode(rope: Rope, payload: Payload): void
  /** A decoder for one stream. */
  decoder(): FrameDecoder
}

export const DEFAULT_MAX_LENGTH = 64 * 1024 * 1024

export function maxLengthOf(options: FramingOptions = {}): number {
  checkOptions(options)
  return checkLimit('maxLength', options.maxLength ?? DEFAULT_MAX_LENGTH)
}

export function checkRope(rope: Rope): void {
  if (!(rope instanceof Rope)) throw invalidArgument('rope', 'a Rope', rope)
}

export function checkFraming(framing: Framing): void {
  if (typeof framing?.decoder !== 'function')
    throw invalidArgument('framing', 'a framing such as lengthPrefixed()', framing)
}

/** The length of a payload that is given as data, having checked that it is. */
export function lengthOf(payload: Uint8Array | string | RopeReader, rope: Rope): number {
  if (isBytes(payload) || (payload instanceof RopeReader && payload !== rope)) return payload.length
  if (typeof payload === 'string') return Buffer.byteLength(payload)
  throw invalidArgument('payload', 'bytes, text, another rope or a function', payload)
}

export function checkPayloadLength(length: number, maxLength: number): void {
  if (length > maxLength) {
    throw new RopeError(
      'ERR_FRAME_TOO_LARGE',
      `a payload of ${length} bytes is over the limit of ${maxLength}`,
    )
  }
}

export function writePayload(rope: Rope, payload: Uint8Array | string | RopeReader): void {
  if (isBytes(payload)) rope._putBytes(payload)
  else if (typeof payload === 'string') rope.writeString(payload)
  else rope.append(payload)
}

export function unfilledReservation(): RopeError {
  return new RopeError('ERR_RESERVATION_OPEN', 'the payload holds a reservation that is not filled')
}

/** Runs a payload function on a rope of its own, for framings that must see the payload before writing. */
export function stagePayload(rope: Rope, write: (writer: Rope) => void): Rope {
  const stage = new Rope({ pool: rope.pool, byteOrder: rope.byteOrder })
  try {
    checkSynchronous(write(stage))
    if (stage._firstReservation !== null) throw unfilledReservation()
    return stage
  } catch (error) {
    stage.clear()
    throw error
  }
}
