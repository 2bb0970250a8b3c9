import {
  type ByteOrder,
  checkBytes,
  checkInteger,
  checkSynchronous,
  invalidArgument,
  isLittleEndian,
} from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { scratch } from '../rope/bytes.js'
import type { Rope } from '../rope/rope.js'
import { encodeVarint } from '../rope/varint.js'
import type { RopeWriter } from '../rope/writer.js'
import type { FrameDecoder } from './decoder.js'
import {
  checkPayloadLength,
  checkRope,
  type Framing,
  type FramingOptions,
  lengthOf,
  maxLengthOf,
  type Payload,
  stagePayload,
  writePayload,
} from './framing.js'
import { LengthPrefixedDecoder, VARINT, WHOLE_HEADER } from './length-prefixed-decoder.js'

/** The layout of a length-prefixed frame: `[lead: offset bytes][length field][payload]`. */
export interface LengthPrefixedOptions extends FramingOptions {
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
  /** Writes one frame, or throws and writes nothing. With an `offset`, `lead` gives that many first bytes. */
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

const NO_LEAD = new Uint8Array(0)
const MAX_HEADER = 2 ** 20

class LengthPrefixed implements LengthPrefixedFraming {
  readonly maxLength: number
  readonly width: number
  readonly little: boolean
  readonly offset: number
  readonly adjust: number
  readonly strip: number
  private readonly maxValue: number

  constructor(options: LengthPrefixedOptions) {
    this.maxLength = maxLengthOf(options)
    const { width = 4, offset = 0, adjust = 0, strip } = options
    if (![1, 2, 3, 4, 8, 'varint'].includes(width))
      throw invalidArgument('width', "1, 2, 3, 4, 8 or 'varint'", width)
    this.width = width === 'varint' ? VARINT : width
    this.little = isLittleEndian(options.byteOrder)
    this.offset = checkInteger('offset', offset, 0, MAX_HEADER)
    this.adjust = checkInteger('adjust', adjust, -MAX_HEADER, MAX_HEADER)
    this.strip = strip === undefined ? WHOLE_HEADER : checkInteger('strip', strip, 0, MAX_HEADER)
    this.maxValue = width === 'varint' || width === 8 ? Number.MAX_SAFE_INTEGER : 256 ** width - 1
  }

  decoder(): FrameDecoder {
    return new LengthPrefixedDecoder(this)
  }

  encode(rope: Rope, payload: Payload, lead: Uint8Array = NO_LEAD): void {
    checkRope(rope)
    checkBytes('lead', lead)
    if (lead.length !== this.offset) {
      const message = `this framing needs ${this.offset} lead bytes before the length, not ${lead.length}`
      throw new RopeError('ERR_INVALID_ARGUMENT', message)
    }
    if (typeof payload === 'function') {
      this.encodeInPlace(rope, payload, lead)
      return
    }
    const length = lengthOf(payload, rope)
    const value = this.valueFor(length)
    rope._checkRoom(this.offset + (this.width || encodeVarint(scratch, 0, value)) + length)
    if (this.offset > 0) rope.writeBytes(lead)
    this.writeField(rope, value)
    writePayload(rope, payload)
  }

  private encodeInPlace(rope: Rope, write: (writer: Rope) => void, lead: Uint8Array): void {
    if (this.width === VARINT) {
      // The field's size is not known in advance, so there is nothing to reserve.
      const stage = stagePayload(rope, write)
      try {
        this.encode(rope, stage, lead)
      } finally {
        stage.clear()
      }
      return
    }
    const headerSize = this.offset + this.width
    const start = rope._beginWrites()
    const header = rope.reserve(headerSize)
    try {
      checkSynchronous(write(rope))
      const value = this.valueFor(rope._finishWrites() - start - headerSize)
      if (this.offset > 0) header.writeBytes(lead)
      this.writeField(header, value)
    } catch (error) {
      rope._undoWrites(start)
      throw error
    }
  }

  private valueFor(length: number): number {
    checkPayloadLength(length, Math.min(this.maxLength, this.maxValue + this.adjust))
    if (length < this.adjust) {
      throw new RopeError(
        'ERR_BAD_FRAME',
        `this framing needs a payload of ${this.adjust} bytes or more, not ${length}`,
      )
    }
    return length - this.adjust
  }

  private writeField(writer: RopeWriter, value: number): void {
    if (this.width === 4) writer._putInt32(value, this.little)
    else if (this.width === 2) writer._putInt16(value, this.little)
    else if (this.width === 1) writer._putInt8(value)
    else if (this.width === 3) writer._putInt24(value, this.little)
    else if (this.width === 8) writer._putInt64(BigInt(value), this.little)
    else writer.writeVarint(value)
  }
}
