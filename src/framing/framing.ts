// What a framing is, and what the encoders of all of them share.
import { Buffer } from 'node:buffer'
import {
  checkFunction,
  checkLimit,
  checkOptions,
  checkSynchronous,
  DEFAULT_MAX_LENGTH,
  invalidArgument,
  isBytes,
} from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { Rope, RopeReader } from '../rope/index.js'
import { checkRope, unfilledReservation } from '../rope/internal.js'
import type { FrameDecoder, Limit } from './decoder.js'

/** What goes into a frame: bytes (copied), text (as UTF-8), a rope or frame (drained), or a function that writes it in place. */
export type Payload = Uint8Array | string | RopeReader | ((writer: Rope) => void)

/** The limit that every framing, and everything that reads frames, takes. */
export interface FramingOptions {
  /** The largest payload, written or read. Default 64 MiB. */
  maxLength?: number
}

/** The limit, and what a decoder does about a frame that is over it. */
export interface FrameLimitOptions extends FramingOptions {
  /** Makes a decoder skip an oversized frame and go on. It is called with the error that would have been thrown. */
  onTooLarge?: (error: RopeError) => void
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

export const NO_LEAD: Uint8Array = new Uint8Array(0)

export function maxLengthOf(options: FramingOptions = {}): number {
  checkOptions(options)
  return checkLimit('maxLength', options.maxLength ?? DEFAULT_MAX_LENGTH)
}

/** @internal */
export function limitOf(options: FrameLimitOptions = {}): Limit {
  const maxLength = maxLengthOf(options)
  const { onTooLarge } = options
  if (onTooLarge !== undefined) checkFunction('onTooLarge', onTooLarge)
  return { maxLength, onTooLarge }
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
  if (isBytes(payload)) rope.writeBytes(payload)
  else if (typeof payload === 'string') rope.writeString(payload)
  else rope.append(payload)
}

/** Hands `write` any payload as a rope of its own, and changes nothing if it throws. */
export function encodeStaged(
  rope: Rope,
  payload: Payload,
  maxLength: number,
  write: (stage: Rope) => void,
): void {
  checkRope(rope)
  if (typeof payload !== 'function') checkPayloadLength(lengthOf(payload, rope), maxLength)
  const stage =
    payload instanceof RopeReader ? payload.slice() : new Rope({ pool: rope.pool, byteOrder: rope.byteOrder })
  try {
    if (typeof payload === 'function') checkSynchronous(payload(stage))
    else if (!(payload instanceof RopeReader)) writePayload(stage, payload)
    const length = stage.length
    if (stage.readPosition + length < stage.writePosition) throw unfilledReservation()
    checkPayloadLength(length, maxLength)
    rope.atomically(() => write(stage))
    if (payload instanceof RopeReader) payload.skip(length)
  } finally {
    stage.clear()
  }
}
