import { NumberPeeker } from './number-peeker.js'
import { getInt24, getUInt24 } from './numbers.js'

/** Reads fixed-width numbers. Each method throws ERR_UNDERFLOW, consuming nothing, if the bytes are not there. */
export abstract class NumberReader extends NumberPeeker {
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
}
