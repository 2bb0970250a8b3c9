// Frames that state their length, and how they are encoded.
import {
  type ByteOrder,
  checkBytes,
  checkInteger,
  invalidArgument,
  isBytes,
  isLittleEndian,
} from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { Rope } from '../rope/index.js'
import { checkRoom, checkRope, varintSizeAt, writeFrameInPlace } from '../rope/internal.js'
import { varintSizeOf } from '../rope/values/varint.js'
import type { FrameDecoder, Limit } from './decoder.js'
import {
  checkPayloadLength,
  encodeStaged,
  type FrameLimitOptions,
  type Framing,
  lengthOf,
  limitOf,
  NO_LEAD,
  type Payload,
  writePayload,
} from './framing.js'
import { LengthPrefixedDecoder, peekField, VARINT, WHOLE_HEADER } from './length-prefixed-decoder.js'

/** The layout of a length-prefixed frame: `[lead: offset bytes][length field][payload]`. */
export interface LengthPrefixedOptions extends FrameLimitOptions {
  /** The size of the length field. Default 4. */
  width?: 1 | 2 | 3 | 4 | 8 | 'varint'
  /** The order of the length field. Default 'BE'. */
  byteOrder?: ByteOrder
  /** How many bytes come before the length field, such as a type byte. Default 0. */
  offset?: number
  /** Added to the field's value to give the payload's length: -4 for a u32 that counts itself. Default 0. */
  adjust?: number
  /** How many bytes at the frame's front the callback does not see. Default: the lead and the length field. */
  strip?: number
}

/** What {@link lengthPrefixed} returns. */
export interface LengthPrefixedFraming extends Framing {
  /**
   * Writes one frame, or throws and writes nothing. With an `offset`, `lead` gives that many first bytes.
   * With an `offset` and `strip: 0`, a payload with no `lead` is a whole frame, as decoding gives it.
   */
  encode(rope: Rope, payload: Payload, lead?: Uint8Array): void
}

/**
 * Frames that state their length: a big-endian u32, then the payload, unless the options say otherwise.
 *
 * @example
 * const postgres = lengthPrefixed({ offset: 1, adjust: -4, strip: 0 })
 * const mqtt = lengthPrefixed({ offset: 1, width: 'varint', strip: 0 })
 */
export function lengthPrefixed(options: LengthPrefixedOptions = {}): LengthPrefixedFraming {
  return new LengthPrefixed(options)
}

const MAX_HEADER = 2 ** 20

class LengthPrefixed implements LengthPrefixedFraming {
  readonly maxLength: number
  readonly onTooLarge: Limit['onTooLarge']
  readonly width: number
  readonly little: boolean
  readonly offset: number
  readonly adjust: number
  readonly strip: number
  readonly readsPayload: boolean
  /** The longest payload that both the limit and the field allow. */
  private readonly longest: number

  constructor(options: LengthPrefixedOptions) {
    const { maxLength, onTooLarge } = limitOf(options)
    this.maxLength = maxLength
    this.onTooLarge = onTooLarge
    const { width = 4, offset = 0, adjust = 0, strip } = options
    if (![1, 2, 3, 4, 8, 'varint'].includes(width))
      throw invalidArgument('width', "1, 2, 3, 4, 8 or 'varint'", width)
    this.width = width === 'varint' ? VARINT : width
    this.little = isLittleEndian(options.byteOrder)
    this.offset = checkInteger('offset', offset, 0, MAX_HEADER)
    this.adjust = checkInteger('adjust', adjust, -MAX_HEADER, MAX_HEADER)
    this.strip = strip === undefined ? WHOLE_HEADER : checkInteger('strip', strip, 0, MAX_HEADER)
    // A varint may have to move the payload.
    this.readsPayload = width === 'varint'
    const maxValue = width === 'varint' || width === 8 ? Number.MAX_SAFE_INTEGER : 256 ** width - 1
    this.longest = Math.min(maxLength, maxValue + adjust)
  }

  decoder(): FrameDecoder {
    return new LengthPrefixedDecoder(this)
  }

  encode(rope: Rope, payload: Payload, lead?: Uint8Array): void {
    checkRope(rope)
    if (lead !== undefined || this.offset > 0) this.encodeWithLead(rope, payload, lead)
    else if (typeof payload === 'function') writeFrameInPlace(rope, NO_LEAD, this, payload)
    else if (this.width === 4 && isBytes(payload)) {
      const value = this.valueFor(payload.length)
      checkRoom(rope, 4 + payload.length)
      if (this.little === true) rope.writeUInt32LE(value)
      else rope.writeUInt32BE(value)
      rope.writeBytes(payload)
    } else this.encodeData(rope, payload, NO_LEAD)
  }

  valueFor(length: number): number {
    if (length > this.longest || length < this.adjust) this.refuse(length)
    return length - this.adjust
  }

  private refuse(length: number): never {
    checkPayloadLength(length, this.longest)
    const message = `this framing needs a payload of ${this.adjust} bytes or more, not ${length}`
    throw new RopeError('ERR_BAD_FRAME', message)
  }

  private encodeWithLead(rope: Rope, payload: Payload, lead: Uint8Array = NO_LEAD): void {
    checkBytes('lead', lead)
    if (lead === NO_LEAD && this.strip === 0) this.encodeWhole(rope, payload)
    else if (lead.length !== this.offset) throw this.wrongLead(`not ${lead.length}`)
    else if (typeof payload === 'function') writeFrameInPlace(rope, lead, this, payload)
    else this.encodeData(rope, payload, lead)
  }

  private encodeData(rope: Rope, payload: Exclude<Payload, (writer: Rope) => void>, lead: Uint8Array): void {
    const length = lengthOf(payload, rope)
    const value = this.valueFor(length)
    const { width, little } = this
    checkRoom(rope, this.offset + (width || varintSizeOf(value)) + length)
    if (this.offset > 0) rope.writeBytes(lead)
    if (width === 4) little ? rope.writeUInt32LE(value) : rope.writeUInt32BE(value)
    else if (width === VARINT) rope.writeVarint(value)
    else if (width === 8) little ? rope.writeBigUInt64LE(BigInt(value)) : rope.writeBigUInt64BE(BigInt(value))
    else little ? rope.writeUIntLE(value, width) : rope.writeUIntBE(value, width)
    writePayload(rope, payload)
  }

  /** Sends on a frame that has its lead and its length already, if that length is right. */
  private encodeWhole(rope: Rope, payload: Payload): void {
    encodeStaged(rope, payload, Infinity, (frame) => {
      const width = this.width || varintSizeAt(frame, this.offset)
      const length = frame.length - this.offset - width
      if (width === 0 || length < 0 || peekField(frame, this, width) + this.adjust !== length)
        throw this.wrongLead('or else a whole frame that states its own length')
      checkPayloadLength(length, this.maxLength)
      rope.append(frame)
    })
  }

  private wrongLead(rest: string): RopeError {
    return new RopeError(
      'ERR_INVALID_ARGUMENT',
      `this framing needs ${this.offset} lead bytes before the length, ${rest}`,
    )
  }
}
