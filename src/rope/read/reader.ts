// Reading bytes and text, and sharing, searching and comparing them.
import { Buffer } from 'node:buffer'
import {
  checkBufferSize,
  checkBytes,
  checkCount,
  checkEncoding,
  checkInteger,
  checkLimit,
  DEFAULT_MAX_LENGTH,
  isBytes,
  isSmallCount,
} from '../../base/checks.js'
import type { PieceVisitor } from '../memory/link-list.js'
import { eachLasting } from '../memory/sharing.js'
import type { Rope } from '../rope.js'
import { type FormatValues, planOf } from '../values/format.js'
import { KEYWORD_SIZE, keywordOf } from '../values/keywords.js'
import { asciiMatchOf, findByte, findShort, holdsBytes, isShortNeedle } from '../values/search.js'
import { checkTextSize, decodeText, textStage } from '../values/text.js'
import { readDigits, takeShortHex } from './digits.js'
import { hexDump } from './dump.js'
import { NumberReader } from './number-reader.js'
import { findValue, matchesAt, measureLine } from './scan.js'
import { unpackValues } from './unpack.js'

const LF = 0x0a
const CR = 0x0d

/**
 * Everything that reads: a {@link Rope}, and the bounded reader that a frame callback is lent.
 * Numbers, bytes and strings read the same across any chunk boundary, and a read that throws consumes nothing.
 *
 * @example
 * const readUser = (reader: RopeReader) => ({ id: reader.readUInt32BE(), name: reader.readPrefixedString() })
 */
export abstract class RopeReader extends NumberReader {
  /** @internal Whether consumed bytes may be read again. */
  abstract _keepsBytes(): boolean
  /** @internal Whether it is a frame's reader, which a callback cannot keep. */
  abstract _isLent(): boolean
  /** @internal Whether nothing would hold the cursor's link any more, were the cursor at `position`. */
  abstract _leavesLinkAt(position: number): boolean
  /** @internal A rope that shares `count` bytes. `aliased` says that they stay readable here too. */
  abstract _share(position: number, count: number, aliased: boolean): Rope

  /**
   * Borrows the next unread bytes that lie in one chunk, `max` at most; consume them with {@link skip}.
   * Valid until the next call that changes the rope, and not to be modified. Empty exactly when `length` is 0.
   */
  getReadChunk(max = Infinity): Buffer {
    if (max !== Infinity) checkInteger('max', max, 1, Number.MAX_SAFE_INTEGER)
    const position = this._require(0)
    const link = this._chain.locate(position, this._link)
    const count = Math.min(max, this.length, link.base + link.end - position)
    if (count <= 0) return Buffer.alloc(0)
    if (link.chunk.transientSize > 0) return this.getReadChunks(count)[0]
    const start = link.indexOf(position)
    return link.chunk.buffer(start, start + count)
  }

  /** Borrows the first `max` unread bytes, or all, as a list for a vectored write. See {@link getReadChunk}. */
  getReadChunks(max = Infinity): Buffer[] {
    const buffers: Buffer[] = []
    const count = Math.min(checkLimit('max', max), this.length)
    const position = this._require(0)
    const visit: PieceVisitor = (chunk, start, end) => buffers.push(chunk.buffer(start, end))
    if (this._isLent()) this._chain.each(position, count, this._link, visit)
    else eachLasting(this._chain, position, count, this._link, visit)
    return buffers
  }

  /**
   * Reads `count` bytes, or all, into a new Buffer, which may lie in Node's own pool as `Buffer.concat`'s does.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  readBytes(count = this.length): Buffer {
    const bytes = this.peekBytes(count)
    this.skip(count)
    return bytes
  }

  /**
   * Copies `count` bytes from `offset` on into a new Buffer, consuming nothing.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  peekBytes(count: number, offset = 0): Buffer {
    if (isSmallCount(count) && isSmallCount(offset) && this._at + offset + count <= this._stop) {
      const bytes = Buffer.allocUnsafe(count)
      this._link.chunk.copyTo(bytes, 0, this._at + offset, count)
      return bytes
    }
    const position = this._require(checkCount('count', count) + checkCount('offset', offset))
    checkBufferSize(count)
    const bytes = Buffer.allocUnsafe(count)
    if (count > 0) this._chain.load(position + offset, count, this._link, bytes, 0)
    return bytes
  }

  /**
   * Reads `count` bytes, or all, as a Buffer to keep: the fastest way to take a payload. Its ArrayBuffer holds
   * nothing but zeros and what `readView` has given from the same rope, and is at most 64 KiB for a small payload.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  readView(count = this.length): Buffer {
    const at = this._at
    const keeper = this._chain.keeper
    if (isSmallCount(count) && count > 0 && at + count <= this._stop && keeper?.fits(count) === true) {
      this._at = at + count
      return keeper.copy(this._link.chunk, this._view, at, count)
    }
    return this._readViewSlowly(count)
  }

  /**
   * Reads `count` bytes, or all, as a new rope that shares their chunks.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  readRope(count = this.length): Rope {
    const rope = this._share(this._require(checkCount('count', count)), count, this._keepsBytes())
    this.skip(count)
    return rope
  }

  /**
   * A new rope that shares the unread bytes from offset `start` up to `end`. Nothing is consumed.
   * @throws ERR_UNDERFLOW if `end` is past the readable bytes.
   */
  slice(start = 0, end = this.length): Rope {
    return this._share(this._range(start, end), end - start, true)
  }

  /** A copy of all readable bytes. Nothing is consumed. */
  toBuffer(): Buffer {
    return this.peekBytes(this.length)
  }

  /**
   * Copies the unread bytes from offset `start` up to `end` into `target` at `targetStart`, as many as fit.
   * Nothing is consumed. Returns the number copied.
   */
  copyTo(target: Uint8Array, targetStart = 0, start = 0, end = this.length): number {
    checkBytes('target', target)
    const room = target.length - checkInteger('targetStart', targetStart, 0, target.length)
    const position = this._range(start, end)
    const count = Math.min(room, end - start)
    if (count > 0) this._chain.load(position, count, this._link, target, targetStart)
    return count
  }

  /** The offset of the first byte, byte sequence or UTF-8 text that lies within `start` up to `end`, or -1. */
  indexOf(value: number | Uint8Array | string, start = 0, end = Infinity): number {
    const at = this._at
    const stop = end === Infinity ? this._stop : isSmallCount(end) ? Math.min(this._stop, at + end) | 0 : -1
    if (isSmallCount(start) && at + start < stop) {
      const from = (at + start) | 0
      let found = -1
      if (typeof value !== 'number') {
        if (isShortNeedle(value)) found = findShort(this._link.bytes, this._view, value, from, stop)
      } else if ((value & 0xff) === value) found = findByte(this._link.bytes, this._view, value, from, stop)
      if (found >= 0) return found - at
    }
    return findValue(this, value, start, end)
  }

  /**
   * Whether the bytes from `offset` on begin with `prefix`: bytes, or text in UTF-8. Nothing is consumed.
   * If they run out while they still match, that is false, or under {@link tryRead} "need more".
   */
  startsWith(prefix: Uint8Array | string, offset = 0): boolean {
    if (typeof prefix === 'string') {
      const keyword = this._isInRun(offset, KEYWORD_SIZE) ? keywordOf(prefix) : null
      if (keyword !== null) return keyword.liesAt(this._view, (this._at + offset) | 0)
      return this._startsWithText(prefix, offset)
    }
    if (!isBytes(prefix) || !this._isInRun(offset, prefix.length)) return matchesAt(this, prefix, offset)
    return holdsBytes(this._view, (this._at + offset) | 0, prefix)
  }

  /** Whether the readable bytes are the same as `other`'s, however each is laid out. Not constant-time. */
  equals(other: Uint8Array | RopeReader): boolean {
    if (!(other instanceof RopeReader)) checkBytes('other', other)
    if (other.length !== this.length) return false
    let position = this._require(0)
    let same = true
    for (const piece of other instanceof RopeReader ? other.getReadChunks() : [other]) {
      let at = 0
      this._chain.each(position, piece.length, this._link, (chunk, start, end) => {
        same &&= chunk.bytes.compare(piece, at, at + end - start, start, end) === 0
        at += end - start
      })
      if (!same) return false
      position += piece.length
    }
    return true
  }

  /**
   * Reads `byteLength` bytes, or all, as text. Invalid sequences decode as they do for a Buffer.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  readString(byteLength = this.length, encoding: BufferEncoding = 'utf8'): string {
    const at = this._at
    if (encoding === 'utf8' && isSmallCount(byteLength) && at + byteLength <= this._stop) {
      const text = this._textInRun(at, (at + byteLength) | 0, false)
      this._at = (at + byteLength) | 0
      return text
    }
    return this._readStringSlowly(byteLength, encoding, 0)
  }

  /**
   * Decodes `byteLength` bytes from `offset` on, consuming nothing.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  peekString(byteLength: number, encoding: BufferEncoding = 'utf8', offset = 0): string {
    const latin1 = encoding === 'latin1'
    if ((encoding === 'utf8' || latin1) && isSmallCount(byteLength) && isSmallCount(offset)) {
      const start = this._at + offset
      if (start + byteLength <= this._stop)
        return this._textInRun(start | 0, (start + byteLength) | 0, latin1)
    }
    return this._peekStringSlowly(byteLength, encoding, offset)
  }

  /**
   * Reads text up to a NUL byte, and consumes that too.
   * @throws ERR_UNDERFLOW if there is no NUL.
   */
  readCString(encoding: BufferEncoding = 'utf8'): string {
    const at = this._at
    const end = encoding === 'utf8' ? findByte(this._link.bytes, this._view, 0, at, this._stop) : -1
    if (end >= 0) {
      const text = this._textInRun(at, end, false)
      this._at = end + 1
      return text
    }
    const size = this.indexOf(0)
    if (size < 0) throw this._underflow('a NUL-terminated string')
    return this._readStringSlowly(size, encoding, 1)
  }

  /**
   * Reads UTF-8 up to the next LF or CRLF, and consumes that ending too.
   * @throws ERR_UNDERFLOW if there is no ending yet; ERR_FRAME_TOO_LARGE for a line of over `maxLength` bytes.
   */
  readLine(maxLength = DEFAULT_MAX_LENGTH): string {
    const at = this._at
    const found = findByte(this._link.bytes, this._view, LF, at, this._stop)
    const end = found > at && this._view.getUint8(found - 1) === CR ? found - 1 : found
    if (found >= 0 && isSmallCount(maxLength) && end - at <= maxLength) {
      const line = this._textInRun(at, end, false)
      this._at = found + 1
      return line
    }
    return this._readLineSlowly(maxLength)
  }

  /**
   * Reads an integer in ASCII digits, after an optional '-'. The first other byte stays unread. Digits that reach
   * the end of the input are the whole number, except under {@link tryRead}, where more may come.
   * @throws ERR_BAD_NUMBER if there is no digit; ERR_OUT_OF_RANGE past ±(2^53 - 1).
   */
  readDecimal(): number {
    const { _at: start, _stop: stop, _view: view } = this
    for (let at = start, value = 0; at < stop; at++) {
      const digit = view.getUint8(at) ^ 0x30
      if (digit > 9) {
        // Nine digits fit 31 bits.
        if (at === start || at - start > 9) break
        this._at = at
        return value
      }
      value = (Math.imul(value, 10) + digit) | 0
    }
    return readDigits(this, 10)
  }

  /** As {@link readDecimal}, for hexadecimal digits in either case, with no sign and no `0x`. */
  readHex(): number {
    const value = takeShortHex(this)
    return value >= 0 ? value : readDigits(this, 16)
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

  /** @internal The position of offset `start`, having checked that `start` up to `end` is readable. */
  _range(start: number, end: number): number {
    const position = this._require(checkCount('end', end))
    return position + checkInteger('start', start, 0, end)
  }

  /** @internal The position up to which the chain's bytes are final, whatever this reader's own limit. */
  abstract _writtenEnd(): number

  private _isInRun(offset: number, size: number): boolean {
    return isSmallCount(offset) && this._at + offset + size <= this._stop
  }

  private _startsWithText(prefix: string, offset: number): boolean {
    if (!this._isInRun(offset, prefix.length)) return matchesAt(this, prefix, offset)
    const matched = asciiMatchOf(this._view, (this._at + offset) | 0, prefix)
    return (
      matched === prefix.length || (prefix.charCodeAt(matched) >= 0x80 && matchesAt(this, prefix, offset))
    )
  }

  /** The text of the cursor's link from index `start` up to `end`. `_view` must show that link. */
  private _textInRun(start: number, end: number, latin1: boolean): string {
    const cache = this._chain.textCache
    if (cache !== null && end <= cache.asciiTo && start >= cache.asciiFrom && cache.link === this._link)
      return cache.text.slice(start - cache.start, end - cache.start)
    return this._decodeInRun(start, end, latin1)
  }

  private _decodeInRun(start: number, end: number, latin1: boolean): string {
    return this._chain.needTextCache().decode(this._link, start, end, latin1, this)
  }

  /** Consumes `ending` bytes after the text too. */
  private _readStringSlowly(size: number, encoding: BufferEncoding, ending: number): string {
    const text = this.peekString(size, encoding)
    this.skip(size + ending)
    return text
  }

  private _readLineSlowly(maxLength: number): string {
    const size = measureLine(this, maxLength)
    return this._readStringSlowly(size, 'utf8', this.peekUInt8(size) === CR ? 2 : 1)
  }

  private _peekStringSlowly(size: number, encoding: BufferEncoding, offset: number): string {
    checkEncoding(encoding)
    const position = this._require(checkCount('byteLength', size) + checkCount('offset', offset))
    if (size === 0) return ''
    checkTextSize(size, encoding)
    if (this._at + offset + size > this._stop) this._moveTo(position)
    const start = this._at + offset
    if (start + size <= this._link.end) {
      if (encoding === 'utf8') return this._textInRun(start | 0, (start + size) | 0, false)
      return decodeText(this._link.bytes, start, start + size, encoding)
    }
    const stage = textStage(size)
    this._chain.load(position + offset, size, this._link, stage, 0)
    return decodeText(stage, 0, size, encoding)
  }

  private _readViewSlowly(count: number): Buffer {
    const position = this._require(checkCount('count', count))
    if (count === 0) return Buffer.alloc(0)
    checkBufferSize(count)
    this._moveTo(position)
    const { _chain: chain, _link: link, _at: at } = this
    const isMostOfLink = at + count <= link.end && 2 * count > link.end
    let bytes: Buffer
    if (isMostOfLink && chain.isWholeMessage(link) && this._leavesLinkAt(position + count))
      bytes = link.chunk.giveAway(at, at + count)
    else {
      bytes = chain.needKeeper().allot(count, chain.end - position)
      chain.load(position, count, link, bytes, 0)
    }
    this.skip(count)
    return bytes
  }
}
