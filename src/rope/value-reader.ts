import { checkCount, checkInteger } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { NumberReader } from './number-reader.js'
import { decodeBigVarint, decodeVarint, varintSize } from './varint.js'

/** Reads booleans, integers of a chosen width and varints. Each method consumes nothing if it throws. */
export abstract class ValueReader extends NumberReader {
  /** Reads one byte: false for 0, true for any other. */
  readBoolean(): boolean {
    return this.readUInt8() !== 0
  }

  /** Reads an unsigned integer of 1 to 6 bytes in `byteOrder`. */
  readUInt(byteLength: number): number {
    return this._readInteger(byteLength, this._little, false)
  }

  /** Reads an unsigned integer of 1 to 6 bytes, big-endian. */
  readUIntBE(byteLength: number): number {
    return this._readInteger(byteLength, false, false)
  }

  /** Reads an unsigned integer of 1 to 6 bytes, little-endian. */
  readUIntLE(byteLength: number): number {
    return this._readInteger(byteLength, true, false)
  }

  /** Reads a signed integer of 1 to 6 bytes in `byteOrder`. */
  readInt(byteLength: number): number {
    return this._readInteger(byteLength, this._little, true)
  }

  /** Reads a signed integer of 1 to 6 bytes, big-endian. */
  readIntBE(byteLength: number): number {
    return this._readInteger(byteLength, false, true)
  }

  /** Reads a signed integer of 1 to 6 bytes, little-endian. */
  readIntLE(byteLength: number): number {
    return this._readInteger(byteLength, true, true)
  }

  /**
   * Reads an unsigned base-128 varint, as in Protocol Buffers.
   * @throws ERR_OUT_OF_RANGE past 2^53 - 1, where {@link readBigVarint} takes over; ERR_BAD_VARINT past 64 bits.
   */
  readVarint(): number {
    let at = this._at
    // Up to four bytes stay within 31 bits.
    if (at + 4 <= this._stop) {
      for (let value = 0, shift = 0; shift < 28; shift += 7) {
        const byte = this._view.getUint8(at++)
        value |= (byte & 0x7f) << shift
        if (byte < 0x80) {
          this._at = at
          return value
        }
      }
    }
    const size = this._varintSize(0)
    return this._consume(this._exact(decodeVarint(this, 0, size)), size)
  }

  /** Peeks at an unsigned varint `offset` bytes past the cursor. Throws as {@link readVarint} does. */
  peekVarint(offset = 0): number {
    return this._exact(decodeVarint(this, offset, this._varintSize(checkCount('offset', offset))))
  }

  /** Reads an unsigned varint of up to 64 bits. */
  readBigVarint(): bigint {
    const size = this._varintSize(0)
    return this._consume(decodeBigVarint(this, size), size)
  }

  /**
   * Reads a signed, zigzag-encoded varint.
   * @throws ERR_OUT_OF_RANGE past ±(2^53 - 1), where {@link readBigZigZag} takes over.
   */
  readZigZag(): number {
    const size = this._varintSize(0)
    const first = this.peekUInt8()
    const negative = first & 1
    const magnitude = this._exact(decodeVarint(this, 1, size - 1) * 64 + ((first & 0x7f) >> 1) + negative)
    return this._consume(negative ? -magnitude : magnitude, size)
  }

  /** Reads a signed, zigzag-encoded varint of up to 64 bits. */
  readBigZigZag(): bigint {
    const value = this.readBigVarint()
    return (value >> 1n) ^ -(value & 1n)
  }

  private _readInteger(byteLength: number, little: boolean, signed: boolean): number {
    const at = this._take(checkInteger('byteLength', byteLength, 1, 6))
    const step = little ? -1 : 1
    const top = little ? at + byteLength - 1 : at
    let value = signed ? this._view.getInt8(top) : this._view.getUint8(top)
    for (let i = 1; i < byteLength; i++) value = value * 256 + this._view.getUint8(top + i * step)
    return value
  }

  private _varintSize(offset: number): number {
    const size = varintSize(this, offset)
    if (size === 0) throw this._underflow('a whole varint')
    return size
  }

  private _exact(value: number): number {
    if (value <= Number.MAX_SAFE_INTEGER) return value
    const position = this.readPosition
    const message = `the varint at position ${position} is too large for a number: read it as a bigint`
    throw new RopeError('ERR_OUT_OF_RANGE', message, { position })
  }

  private _consume<T>(value: T, size: number): T {
    this.skip(size)
    return value
  }
}
