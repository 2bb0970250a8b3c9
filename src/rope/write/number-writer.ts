// The table of number methods: every width and byte order.
import {
  asBigInt64,
  asBigUInt64,
  asDouble,
  asFloat,
  asInt8,
  asInt16,
  asInt24,
  asInt32,
  asUInt8,
  asUInt16,
  asUInt24,
  asUInt32,
} from '../values/numbers.js'
import { Sink } from './sink.js'

/** Writes fixed-width numbers. Each method throws ERR_OUT_OF_RANGE, writing nothing, for a value that does not fit. */
export abstract class NumberWriter extends Sink {
  /** Writes an unsigned 8-bit integer. */
  writeUInt8(value: number): this {
    return this._putInt8(asUInt8(value))
  }

  /** Writes a signed 8-bit integer. */
  writeInt8(value: number): this {
    return this._putInt8(asInt8(value))
  }

  /** Writes an unsigned 16-bit integer in `byteOrder`. */
  writeUInt16(value: number): this {
    return this._putInt16(asUInt16(value), this._little)
  }

  /** Writes an unsigned 16-bit integer, big-endian. */
  writeUInt16BE(value: number): this {
    return this._putInt16(asUInt16(value), false)
  }

  /** Writes an unsigned 16-bit integer, little-endian. */
  writeUInt16LE(value: number): this {
    return this._putInt16(asUInt16(value), true)
  }

  /** Writes a signed 16-bit integer in `byteOrder`. */
  writeInt16(value: number): this {
    return this._putInt16(asInt16(value), this._little)
  }

  /** Writes a signed 16-bit integer, big-endian. */
  writeInt16BE(value: number): this {
    return this._putInt16(asInt16(value), false)
  }

  /** Writes a signed 16-bit integer, little-endian. */
  writeInt16LE(value: number): this {
    return this._putInt16(asInt16(value), true)
  }

  /** Writes an unsigned 24-bit integer in `byteOrder`. */
  writeUInt24(value: number): this {
    return this._putInt24(asUInt24(value), this._little)
  }

  /** Writes an unsigned 24-bit integer, big-endian. */
  writeUInt24BE(value: number): this {
    return this._putInt24(asUInt24(value), false)
  }

  /** Writes an unsigned 24-bit integer, little-endian. */
  writeUInt24LE(value: number): this {
    return this._putInt24(asUInt24(value), true)
  }

  /** Writes a signed 24-bit integer in `byteOrder`. */
  writeInt24(value: number): this {
    return this._putInt24(asInt24(value), this._little)
  }

  /** Writes a signed 24-bit integer, big-endian. */
  writeInt24BE(value: number): this {
    return this._putInt24(asInt24(value), false)
  }

  /** Writes a signed 24-bit integer, little-endian. */
  writeInt24LE(value: number): this {
    return this._putInt24(asInt24(value), true)
  }

  /** Writes an unsigned 32-bit integer in `byteOrder`. */
  writeUInt32(value: number): this {
    return this._putInt32(asUInt32(value), this._little)
  }

  /** Writes an unsigned 32-bit integer, big-endian. */
  writeUInt32BE(value: number): this {
    return this._putInt32(asUInt32(value), false)
  }

  /** Writes an unsigned 32-bit integer, little-endian. */
  writeUInt32LE(value: number): this {
    return this._putInt32(asUInt32(value), true)
  }

  /** Writes a signed 32-bit integer in `byteOrder`. */
  writeInt32(value: number): this {
    return this._putInt32(asInt32(value), this._little)
  }

  /** Writes a signed 32-bit integer, big-endian. */
  writeInt32BE(value: number): this {
    return this._putInt32(asInt32(value), false)
  }

  /** Writes a signed 32-bit integer, little-endian. */
  writeInt32LE(value: number): this {
    return this._putInt32(asInt32(value), true)
  }

  /** Writes an unsigned 64-bit integer in `byteOrder`. */
  writeBigUInt64(value: bigint): this {
    return this._putInt64(asBigUInt64(value), this._little)
  }

  /** Writes an unsigned 64-bit integer, big-endian. */
  writeBigUInt64BE(value: bigint): this {
    return this._putInt64(asBigUInt64(value), false)
  }

  /** Writes an unsigned 64-bit integer, little-endian. */
  writeBigUInt64LE(value: bigint): this {
    return this._putInt64(asBigUInt64(value), true)
  }

  /** Writes a signed 64-bit integer in `byteOrder`. */
  writeBigInt64(value: bigint): this {
    return this._putInt64(asBigInt64(value), this._little)
  }

  /** Writes a signed 64-bit integer, big-endian. */
  writeBigInt64BE(value: bigint): this {
    return this._putInt64(asBigInt64(value), false)
  }

  /** Writes a signed 64-bit integer, little-endian. */
  writeBigInt64LE(value: bigint): this {
    return this._putInt64(asBigInt64(value), true)
  }

  /** Writes a 32-bit float in `byteOrder`. */
  writeFloat(value: number): this {
    return this._putFloat32(asFloat(value), this._little)
  }

  /** Writes a 32-bit float, big-endian. */
  writeFloatBE(value: number): this {
    return this._putFloat32(asFloat(value), false)
  }

  /** Writes a 32-bit float, little-endian. */
  writeFloatLE(value: number): this {
    return this._putFloat32(asFloat(value), true)
  }

  /** Writes a 64-bit float in `byteOrder`. */
  writeDouble(value: number): this {
    return this._putFloat64(asDouble(value), this._little)
  }

  /** Writes a 64-bit float, big-endian. */
  writeDoubleBE(value: number): this {
    return this._putFloat64(asDouble(value), false)
  }

  /** Writes a 64-bit float, little-endian. */
  writeDoubleLE(value: number): this {
    return this._putFloat64(asDouble(value), true)
  }
}
