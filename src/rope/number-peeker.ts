import { Cursor } from './cursor.js'
import { getInt24, getUInt24 } from './numbers.js'

/**
 * Looks at fixed-width numbers `offset` bytes past the cursor, without consuming anything.
 * Each method throws ERR_UNDERFLOW if the bytes are not there.
 */
export abstract class NumberPeeker extends Cursor {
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
}
