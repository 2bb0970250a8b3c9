// Writing varints, bytes and text, and groups of writes.

import { Buffer } from 'node:buffer'
import {
  type ByteOrder,
  checkBytes,
  checkEncoding,
  checkFunction,
  checkInteger,
  checkSynchronous,
  invalidArgument,
  outOfRange,
} from '../../base/checks.js'
import { RopeError } from '../../base/errors.js'
import { scratch, scratchView } from '../values/bytes.js'
import { type FormatValues, planOf } from '../values/format.js'
import { setInteger } from '../values/numbers.js'
import {
  encodeDecimal,
  encodeIfItFits,
  encodeText,
  fitsStage,
  MAX_BYTES_PER_UNIT,
  MAX_DECIMAL_SIZE,
  textStage,
} from '../values/text.js'
import { encodeVarint, MAX_VARINT_SIZE, toZigZag } from '../values/varint.js'
import { NumberWriter } from './number-writer.js'
import { packValues } from './pack.js'

const VALUES_OF_WIDTH = [0, 1, 2, 3, 4, 5, 6].map((width) => 256 ** width)

/**
 * Everything that writes: a {@link Rope}, a {@link Reservation}, a {@link FixedWriter} and the result of
 * `rope.overwrite`. Writes chain, and one that throws has written nothing.
 *
 * @example
 * const writeUser = (writer: RopeWriter) => writer.writeUInt32BE(7).writePrefixedString('Ada')
 */
export abstract class RopeWriter extends NumberWriter {
  /** The order of numbers whose method has no BE or LE suffix. */
  get byteOrder(): ByteOrder {
    return this._little ? 'LE' : 'BE'
  }

  /** Writes one byte: 1 for true, 0 for false. */
  writeBoolean(value: boolean): this {
    if (typeof value !== 'boolean') throw invalidArgument('the value', 'a boolean', value)
    return this._putInt8(value ? 1 : 0)
  }

  /** Writes an unsigned integer of 1 to 6 bytes in `byteOrder`. */
  writeUInt(value: number, byteLength: number): this {
    return this._putInteger(value, byteLength, this._little, false)
  }

  /** Writes an unsigned integer of 1 to 6 bytes, big-endian. */
  writeUIntBE(value: number, byteLength: number): this {
    return this._putInteger(value, byteLength, false, false)
  }

  /** Writes an unsigned integer of 1 to 6 bytes, little-endian. */
  writeUIntLE(value: number, byteLength: number): this {
    return this._putInteger(value, byteLength, true, false)
  }

  /** Writes a signed integer of 1 to 6 bytes in `byteOrder`. */
  writeInt(value: number, byteLength: number): this {
    return this._putInteger(value, byteLength, this._little, true)
  }

  /** Writes a signed integer of 1 to 6 bytes, big-endian. */
  writeIntBE(value: number, byteLength: number): this {
    return this._putInteger(value, byteLength, false, true)
  }

  /** Writes a signed integer of 1 to 6 bytes, little-endian. */
  writeIntLE(value: number, byteLength: number): this {
    return this._putInteger(value, byteLength, true, true)
  }

  /** Writes an unsigned base-128 varint, as in Protocol Buffers: a safe integer, or a bigint of up to 64 bits. */
  writeVarint(value: number | bigint): this {
    if (typeof value === 'number' && (value & 0x3fff) === value)
      return value < 0x80
        ? this._putInt8(value)
        : this._putInt16(((value >> 7) << 8) | (value & 0x7f) | 0x80, true)
    const tail = this._tail
    if (tail.end + MAX_VARINT_SIZE > tail.stop) return this._put(scratch, 0, encodeVarint(scratch, 0, value))
    tail.end = encodeVarint(tail.bytes, tail.end, value)
    return this
  }

  /** Writes a signed, zigzag-encoded varint: a safe integer, or a bigint of up to 64 bits. */
  writeZigZag(value: number | bigint): this {
    return this.writeVarint(toZigZag(value))
  }

  /** Writes a safe integer or a bigint in ASCII digits, after a '-' if it is negative. */
  writeDecimal(value: number | bigint): this {
    if (typeof value === 'bigint') return this.writeString(String(value))
    checkInteger('the value', value, Number.MIN_SAFE_INTEGER)
    const tail = this._tail
    if (tail.end + MAX_DECIMAL_SIZE > tail.stop)
      return this._put(scratch, 0, encodeDecimal(scratchView, 0, value))
    tail.end = encodeDecimal(tail.writeView, tail.end, value)
    return this
  }

  /** Copies `bytes` in. The caller may reuse them at once. */
  writeBytes(bytes: Uint8Array): this {
    checkBytes('bytes', bytes)
    return this._putBytes(bytes)
  }

  /** Writes the bytes that `Buffer.from(text, encoding)` would hold. */
  writeString(text: string, encoding: BufferEncoding = 'utf8'): this {
    const tail = this._tail
    if (tail.end + mostBytes(text, encoding) > tail.stop) return this._putText(text, encoding, false)
    tail.end += encodeText(tail, tail.end, text, encoding)
    return this
  }

  /**
   * Writes text and a NUL byte.
   * @throws ERR_INVALID_ARGUMENT if the encoded text holds a NUL itself.
   */
  writeCString(text: string, encoding: BufferEncoding = 'utf8'): this {
    const most = mostBytes(text, encoding)
    if (encoding === 'utf8' ? text.includes('\0') : Buffer.from(text, encoding).includes(0)) {
      throw new RopeError('ERR_INVALID_ARGUMENT', 'a NUL-terminated string cannot hold a NUL byte')
    }
    if (this._tail.end + most >= this._tail.stop) this._checkRoom(Buffer.byteLength(text, encoding) + 1)
    return this.writeString(text, encoding)._putInt8(0)
  }

  /** Writes a u32 byte count in `byteOrder`, then the text. */
  writePrefixedString(text: string, encoding: BufferEncoding = 'utf8'): this {
    const tail = this._tail
    const at = tail.end
    if (at + 4 + mostBytes(text, encoding) > tail.stop) return this._putText(text, encoding, true)
    const size = encodeText(tail, at + 4, text, encoding)
    tail.writeView.setInt32(at, size, this._little === true)
    tail.end = at + 4 + size
    return this
  }

  /**
   * Writes one value for each letter of `format`, all or none. Returns the bytes written. See {@link format}.
   *
   * @example
   * rope.pack('sB', 'Ada', 36)
   */
  pack<const F extends string>(format: F, ...values: FormatValues<F>): number {
    return packValues(this, planOf(format), values)
  }

  /** Runs `write`, and takes back all that it wrote if it throws. Returns the bytes written. */
  atomically(write: (writer: this) => void): number {
    checkFunction('write', write)
    const start = this._beginWrites()
    try {
      checkSynchronous(write(this))
    } catch (error) {
      this._undoWrites(start)
      throw error
    }
    return this._finishWrites() - start
  }

  /** @internal */
  _putInteger(value: number, byteLength: number, little: boolean, signed: boolean): this {
    const values = VALUES_OF_WIDTH[checkInteger('byteLength', byteLength, 1, 6)]
    const min = signed ? -values / 2 : 0
    if (!Number.isInteger(value) || value < min || value >= min + values)
      throw outOfRange('the value', min, min + values - 1, value)
    const tail = this._tail
    const fits = tail.end + byteLength <= tail.stop
    const view = fits ? tail.writeView : scratchView
    const at = fits ? tail.end : 0
    setInteger(view, at, byteLength, value, little)
    if (!fits) return this._put(scratch, 0, byteLength)
    tail.end += byteLength
    return this
  }

  /** @internal Text that may not fit the tail is tried there, and otherwise encoded aside first. */
  _putText(text: string, encoding: BufferEncoding, prefixed: boolean): this {
    const prefixSize = prefixed ? 4 : 0
    const tail = this._tail
    const at = tail.end + prefixSize
    const fitted = encoding === 'utf8' ? encodeIfItFits(tail.bytes, at, tail.stop - at, text) : -1
    if (fitted >= 0) {
      if (prefixed) this._putInt32(fitted, this._little)
      tail.end += fitted
      return this
    }
    const most = fitsStage(text) ? 0 : Buffer.byteLength(text, encoding)
    // Only exact for these, where it lets a refusal come before the allocation.
    if (most > 0 && encoding === 'utf8') this._checkRoom(prefixSize + most)
    const stage = textStage(most)
    const size = stage.write(text, encoding)
    if (prefixed) {
      this._checkRoom(prefixSize + size)
      this._putInt32(size, this._little)
    }
    return this._put(stage, 0, size)
  }
}

/** Checks a string write's arguments, and returns the most bytes that it can take. */
function mostBytes(text: string, encoding: BufferEncoding): number {
  if (typeof text !== 'string') throw invalidArgument('text', 'a string', text)
  if (encoding !== 'utf8') checkEncoding(encoding)
  return text.length * MAX_BYTES_PER_UNIT
}
