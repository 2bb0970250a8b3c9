// The table of number methods: every width and byte order, read or peeked at.
import { checkInteger, isSmallCount } from '../../base/checks.js'
import { getInt24, getUInt24 } from '../values/numbers.js'
import { decodeBigVarint } from '../values/varint.js'
import { Cursor } from './cursor.js'
import { peekAnyVarint, peekPairSlowly, readLongerVarint, wholeVarintSize } from './varints.js'

/**
 * Reads numbers, or peeks at them `offset` bytes past the cursor. Each method throws ERR_UNDERFLOW, consuming
 * nothing, if the bytes are not there.
 */
export abstract class NumberReader extends Cursor {
  /** Reads an unsigned 8-bit integer. */
  readUInt8(): number {
    const at = this._take(1)
    return this._view.getUint8(at)
  }

  /** Reads a signed 8-bit integer. */
  readInt8(): number {
    const at = this._take(1)
    return this._view.getInt8(at)
  }

  /** Reads an unsigned 16-bit integer in `byteOrder`. */
  readUInt16(): number {
    const at = this._take(2)
    return this._view.getUint16(at, this._little)
  }

  /** Reads an unsigned 16-bit integer, big-endian. */
  readUInt16BE(): number {
    const at = this._take(2)
    return this._view.getUint16(at)
  }

  /** Reads an unsigned 16-bit integer, little-endian. */
  readUInt16LE(): number {
    const at = this._take(2)
    return this._view.getUint16(at, true)
  }

  /** Reads a signed 16-bit integer in `byteOrder`. */
  readInt16(): number {
    const at = this._take(2)
    return this._view.getInt16(at, this._little)
  }

  /** Reads a signed 16-bit integer, big-endian. */
  readInt16BE(): number {
    const at = this._take(2)
    return this._view.getInt16(at)
  }

  /** Reads a signed 16-bit integer, little-endian. */
  readInt16LE(): number {
    const at = this._take(2)
    return this._view.getInt16(at, true)
  }

  /** Reads an unsigned 24-bit integer in `byteOrder`. */
  readUInt24(): number {
    const at = this._take(3)
    return getUInt24(this._view, at, this._little)
  }

  /** Reads an unsigned 24-bit integer, big-endian. */
  readUInt24BE(): number {
    const at = this._take(3)
    return getUInt24(this._view, at, false)
  }

  /** Reads an unsigned 24-bit integer, little-endian. */
  readUInt24LE(): number {
    const at = this._take(3)
    return getUInt24(this._view, at, true)
  }

  /** Reads a signed 24-bit integer in `byteOrder`. */
  readInt24(): number {
    const at = this._take(3)
    return getInt24(this._view, at, this._little)
  }

  /** Reads a signed 24-bit integer, big-endian. */
  readInt24BE(): number {
    const at = this._take(3)
    return getInt24(this._view, at, false)
  }

  /** Reads a signed 24-bit integer, little-endian. */
  readInt24LE(): number {
    const at = this._take(3)
    return getInt24(this._view, at, true)
  }

  /** Reads an unsigned 32-bit integer in `byteOrder`. */
  readUInt32(): number {
    const at = this._take(4)
    return this._view.getUint32(at, this._little)
  }

  /** Reads an unsigned 32-bit integer, big-endian. */
  readUInt32BE(): number {
    const at = this._take(4)
    return this._view.getUint32(at)
  }

  /** Reads an unsigned 32-bit integer, little-endian. */
  readUInt32LE(): number {
    const at = this._take(4)
    return this._view.getUint32(at, true)
  }

  /** Reads a signed 32-bit integer in `byteOrder`. */
  readInt32(): number {
    const at = this._take(4)
    return this._view.getInt32(at, this._little)
  }

  /** Reads a signed 32-bit integer, big-endian. */
  readInt32BE(): number {
    const at = this._take(4)
    return this._view.getInt32(at)
  }

  /** Reads a signed 32-bit integer, little-endian. */
  readInt32LE(): number {
    const at = this._take(4)
    return this._view.getInt32(at, true)
  }

  /** Reads an unsigned 64-bit integer in `byteOrder`. */
  readBigUInt64(): bigint {
    const at = this._take(8)
    return this._view.getBigUint64(at, this._little)
  }

  /** Reads an unsigned 64-bit integer, big-endian. */
  readBigUInt64BE(): bigint {
    const at = this._take(8)
    return this._view.getBigUint64(at)
  }

  /** Reads an unsigned 64-bit integer, little-endian. */
  readBigUInt64LE(): bigint {
    const at = this._take(8)
    return this._view.getBigUint64(at, true)
  }

  /** Reads a signed 64-bit integer in `byteOrder`. */
  readBigInt64(): bigint {
    const at = this._take(8)
    return this._view.getBigInt64(at, this._little)
  }

  /** Reads a signed 64-bit integer, big-endian. */
  readBigInt64BE(): bigint {
    const at = this._take(8)
    return this._view.getBigInt64(at)
  }

  /** Reads a signed 64-bit integer, little-endian. */
  readBigInt64LE(): bigint {
    const at = this._take(8)
    return this._view.getBigInt64(at, true)
  }

  /** Reads a 32-bit float in `byteOrder`. */
  readFloat(): number {
    const at = this._take(4)
    return this._view.getFloat32(at, this._little)
  }

  /** Reads a 32-bit float, big-endian. */
  readFloatBE(): number {
    const at = this._take(4)
    return this._view.getFloat32(at)
  }

  /** Reads a 32-bit float, little-endian. */
  readFloatLE(): number {
    const at = this._take(4)
    return this._view.getFloat32(at, true)
  }

  /** Reads a 64-bit float in `byteOrder`. */
  readDouble(): number {
    const at = this._take(8)
    return this._view.getFloat64(at, this._little)
  }

  /** Reads a 64-bit float, big-endian. */
  readDoubleBE(): number {
    const at = this._take(8)
    return this._view.getFloat64(at)
  }

  /** Reads a 64-bit float, little-endian. */
  readDoubleLE(): number {
    const at = this._take(8)
    return this._view.getFloat64(at, true)
  }

  /** Peeks at an unsigned 8-bit integer. */
  peekUInt8(offset = 0): number {
    const at = this._look(offset, 1)
    return this._view.getUint8(at)
  }

  /** Peeks at a signed 8-bit integer. */
  peekInt8(offset = 0): number {
    const at = this._look(offset, 1)
    return this._view.getInt8(at)
  }

  /** Peeks at an unsigned 16-bit integer in `byteOrder`. */
  peekUInt16(offset = 0): number {
    const at = this._look(offset, 2)
    return this._view.getUint16(at, this._little)
  }

  /** Peeks at an unsigned 16-bit integer, big-endian. */
  peekUInt16BE(offset = 0): number {
    const at = this._look(offset, 2)
    return this._view.getUint16(at)
  }

  /** Peeks at an unsigned 16-bit integer, little-endian. */
  peekUInt16LE(offset = 0): number {
    const at = this._look(offset, 2)
    return this._view.getUint16(at, true)
  }

  /** Peeks at a signed 16-bit integer in `byteOrder`. */
  peekInt16(offset = 0): number {
    const at = this._look(offset, 2)
    return this._view.getInt16(at, this._little)
  }

  /** Peeks at a signed 16-bit integer, big-endian. */
  peekInt16BE(offset = 0): number {
    const at = this._look(offset, 2)
    return this._view.getInt16(at)
  }

  /** Peeks at a signed 16-bit integer, little-endian. */
  peekInt16LE(offset = 0): number {
    const at = this._look(offset, 2)
    return this._view.getInt16(at, true)
  }

  /** Peeks at an unsigned 24-bit integer in `byteOrder`. */
  peekUInt24(offset = 0): number {
    const at = this._look(offset, 3)
    return getUInt24(this._view, at, this._little)
  }

  /** Peeks at an unsigned 24-bit integer, big-endian. */
  peekUInt24BE(offset = 0): number {
    const at = this._look(offset, 3)
    return getUInt24(this._view, at, false)
  }

  /** Peeks at an unsigned 24-bit integer, little-endian. */
  peekUInt24LE(offset = 0): number {
    const at = this._look(offset, 3)
    return getUInt24(this._view, at, true)
  }

  /** Peeks at a signed 24-bit integer in `byteOrder`. */
  peekInt24(offset = 0): number {
    const at = this._look(offset, 3)
    return getInt24(this._view, at, this._little)
  }

  /** Peeks at a signed 24-bit integer, big-endian. */
  peekInt24BE(offset = 0): number {
    const at = this._look(offset, 3)
    return getInt24(this._view, at, false)
  }

  /** Peeks at a signed 24-bit integer, little-endian. */
  peekInt24LE(offset = 0): number {
    const at = this._look(offset, 3)
    return getInt24(this._view, at, true)
  }

  /** Peeks at an unsigned 32-bit integer in `byteOrder`. */
  peekUInt32(offset = 0): number {
    const at = this._look(offset, 4)
    return this._view.getUint32(at, this._little)
  }

  /** Peeks at an unsigned 32-bit integer, big-endian. */
  peekUInt32BE(offset = 0): number {
    const at = this._look(offset, 4)
    return this._view.getUint32(at)
  }

  /** Peeks at an unsigned 32-bit integer, little-endian. */
  peekUInt32LE(offset = 0): number {
    const at = this._look(offset, 4)
    return this._view.getUint32(at, true)
  }

  /** Peeks at a signed 32-bit integer in `byteOrder`. */
  peekInt32(offset = 0): number {
    const at = this._look(offset, 4)
    return this._view.getInt32(at, this._little)
  }

  /** Peeks at a signed 32-bit integer, big-endian. */
  peekInt32BE(offset = 0): number {
    const at = this._look(offset, 4)
    return this._view.getInt32(at)
  }

  /** Peeks at a signed 32-bit integer, little-endian. */
  peekInt32LE(offset = 0): number {
    const at = this._look(offset, 4)
    return this._view.getInt32(at, true)
  }

  /** Peeks at an unsigned 64-bit integer in `byteOrder`. */
  peekBigUInt64(offset = 0): bigint {
    const at = this._look(offset, 8)
    return this._view.getBigUint64(at, this._little)
  }

  /** Peeks at an unsigned 64-bit integer, big-endian. */
  peekBigUInt64BE(offset = 0): bigint {
    const at = this._look(offset, 8)
    return this._view.getBigUint64(at)
  }

  /** Peeks at an unsigned 64-bit integer, little-endian. */
  peekBigUInt64LE(offset = 0): bigint {
    const at = this._look(offset, 8)
    return this._view.getBigUint64(at, true)
  }

  /** Peeks at a signed 64-bit integer in `byteOrder`. */
  peekBigInt64(offset = 0): bigint {
    const at = this._look(offset, 8)
    return this._view.getBigInt64(at, this._little)
  }

  /** Peeks at a signed 64-bit integer, big-endian. */
  peekBigInt64BE(offset = 0): bigint {
    const at = this._look(offset, 8)
    return this._view.getBigInt64(at)
  }

  /** Peeks at a signed 64-bit integer, little-endian. */
  peekBigInt64LE(offset = 0): bigint {
    const at = this._look(offset, 8)
    return this._view.getBigInt64(at, true)
  }

  /** Peeks at a 32-bit float in `byteOrder`. */
  peekFloat(offset = 0): number {
    const at = this._look(offset, 4)
    return this._view.getFloat32(at, this._little)
  }

  /** Peeks at a 32-bit float, big-endian. */
  peekFloatBE(offset = 0): number {
    const at = this._look(offset, 4)
    return this._view.getFloat32(at)
  }

  /** Peeks at a 32-bit float, little-endian. */
  peekFloatLE(offset = 0): number {
    const at = this._look(offset, 4)
    return this._view.getFloat32(at, true)
  }

  /** Peeks at a 64-bit float in `byteOrder`. */
  peekDouble(offset = 0): number {
    const at = this._look(offset, 8)
    return this._view.getFloat64(at, this._little)
  }

  /** Peeks at a 64-bit float, big-endian. */
  peekDoubleBE(offset = 0): number {
    const at = this._look(offset, 8)
    return this._view.getFloat64(at)
  }

  /** Peeks at a 64-bit float, little-endian. */
  peekDoubleLE(offset = 0): number {
    const at = this._look(offset, 8)
    return this._view.getFloat64(at, true)
  }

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
    const at = this._at
    if (at + 2 <= this._stop) {
      const pair = this._view.getUint16(at, true)
      if ((pair & 0x80) === 0) return this._consumeTo(at + 1, pair & 0x7f)
      if (pair < 0x8000) return this._consumeTo(at + 2, (pair & 0x7f) | ((pair >> 8) << 7))
    }
    return readLongerVarint(this, false)
  }

  /** Peeks at an unsigned varint `offset` bytes past the cursor. Throws as {@link readVarint} does. */
  peekVarint(offset = 0): number {
    const isAtHand = isSmallCount(offset) && this._at + offset + 2 <= this._stop
    // With the mask both ways give an integer, which V8 then keeps in a register.
    const pair = isAtHand
      ? this._view.getUint16(this._at + offset, true)
      : peekPairSlowly(this, offset) & 0xffff
    if ((pair & 0x8080) === 0x80) return (pair & 0x7f) | ((pair >> 8) << 7)
    return (pair & 0x80) === 0 ? pair & 0x7f : peekAnyVarint(this, offset)
  }

  /** Reads an unsigned varint of up to 64 bits. */
  readBigVarint(): bigint {
    const size = wholeVarintSize(this, 0)
    const at = this._take(size)
    return decodeBigVarint(this._view, at, size)
  }

  /**
   * Reads a signed, zigzag-encoded varint.
   * @throws ERR_OUT_OF_RANGE past ±(2^53 - 1), where {@link readBigZigZag} takes over.
   */
  readZigZag(): number {
    const at = this._at
    if (at + 2 <= this._stop) {
      const pair = this._view.getUint16(at, true)
      const low = (pair & 0x7f) >> 1
      const sign = 0 - (pair & 1)
      if ((pair & 0x8080) === 0x80) return this._consumeTo(at + 2, (low | ((pair >> 8) << 6)) ^ sign)
      if ((pair & 0x80) === 0) return this._consumeTo(at + 1, low ^ sign)
    }
    return readLongerVarint(this, true)
  }

  /** Reads a signed, zigzag-encoded varint of up to 64 bits. */
  readBigZigZag(): bigint {
    const value = this.readBigVarint()
    return (value >> 1n) ^ -(value & 1n)
  }

  /** Consumes the run up to index `at`. */
  private _consumeTo(at: number, value: number): number {
    this._at = at
    return value
  }

  private _readInteger(byteLength: number, little: boolean, signed: boolean): number {
    const at = this._take(checkInteger('byteLength', byteLength, 1, 6))
    const step = little ? -1 : 1
    const top = little ? at + byteLength - 1 : at
    let value = signed ? this._view.getInt8(top) : this._view.getUint8(top)
    for (let i = 1; i < byteLength; i++) value = value * 256 + this._view.getUint8(top + i * step)
    return value
  }
}
