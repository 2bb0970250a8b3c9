import { checkCount, checkEncoding, isSmallCount } from '../base/checks.js'
import { ByteReader } from './byte-reader.js'
import { hexDump } from './dump.js'
import { type FormatValues, planOf, unpackValues } from './pack.js'
import { checkTextSize, decodeText, textStage } from './text.js'

/**
 * Everything that reads: a {@link Rope}, and the bounded reader that a frame callback is lent.
 * Numbers, bytes and strings read the same across any chunk boundary, and a read that throws consumes nothing.
 *
 * @example
 * const readUser = (reader: RopeReader) => ({ id: reader.readUInt32BE(), name: reader.readPrefixedString() })
 */
export abstract class RopeReader extends ByteReader {
  /**
   * Reads `byteLength` bytes, or all, as text. Invalid sequences decode as they do for a Buffer.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  readString(byteLength = this.length, encoding: BufferEncoding = 'utf8'): string {
    const text = this.peekString(byteLength, encoding)
    this.skip(byteLength)
    return text
  }

  /**
   * Decodes `byteLength` bytes from `offset` on, consuming nothing.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  peekString(byteLength: number, encoding: BufferEncoding = 'utf8', offset = 0): string {
    checkEncoding(encoding)
    if (isSmallCount(byteLength) && isSmallCount(offset)) {
      const start = this._at + offset
      if (start + byteLength <= this._stop && byteLength < 2 ** 24) {
        return decodeText(this._link.bytes, start, start + byteLength, encoding)
      }
    }
    return this._peekStringSlowly(byteLength, encoding, offset)
  }

  /**
   * Reads text up to a NUL byte, and consumes that too.
   * @throws ERR_UNDERFLOW if there is no NUL.
   */
  readCString(encoding: BufferEncoding = 'utf8'): string {
    const size = this.indexOf(0)
    if (size < 0) throw this._underflow('a NUL-terminated string')
    const text = this.peekString(size, encoding)
    this.skip(size + 1)
    return text
  }

  /**
   * Reads a u32 byte count in `byteOrder`, then that much text.
   * @throws ERR_UNDERFLOW if either is cut short.
   */
  readPrefixedString(encoding: BufferEncoding = 'utf8'): string {
    const size = this.peekUInt32()
    const text = this.peekString(size, encoding, 4)
    this.skip(4 + size)
    return text
  }

  /**
   * Reads one value for each letter of `format`, or throws and consumes nothing. See {@link format}.
   *
   * @example
   * const [name, age] = rope.unpack('sB')
   */
  unpack<const F extends string>(format: F): FormatValues<F, Buffer> {
    return unpackValues(this, planOf(format)) as FormatValues<F, Buffer>
  }

  /** All readable bytes as text. Nothing is consumed. */
  override toString(encoding: BufferEncoding = 'utf8'): string {
    return this.peekString(this.length, encoding)
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this._isExpired() ? 'RopeReader (expired)' : hexDump(this)
  }

  /** @internal */
  _isExpired(): boolean {
    return false
  }

  private _peekStringSlowly(size: number, encoding: BufferEncoding, offset: number): string {
    const position = this._require(checkCount('byteLength', size) + checkCount('offset', offset))
    if (size === 0) return ''
    checkTextSize(size, encoding)
    this._moveTo(position)
    const start = this._at + offset
    if (start + size <= this._link.end) return decodeText(this._link.bytes, start, start + size, encoding)
    const stage = textStage(size)
    this._chain.load(position + offset, size, this._link, stage, 0)
    return decodeText(stage, 0, size, encoding)
  }
}
