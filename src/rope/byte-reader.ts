import { Buffer } from 'node:buffer'
import {
  checkBufferSize,
  checkBytes,
  checkCount,
  checkInteger,
  checkLimit,
  invalidArgument,
  isBytes,
  isSmallCount,
} from '../base/checks.js'
import { copyBytes } from './bytes.js'
import type { Chunk } from './chunk.js'
import type { Rope } from './rope.js'
import { findByte, SequenceSearch } from './search.js'
import { ValueReader } from './value-reader.js'

/** Reads, shares, searches and compares runs of bytes. Offsets count from the cursor. */
export abstract class ByteReader extends ValueReader {
  /** @internal Whether consumed bytes may be read again. */
  abstract _keepsBytes(): boolean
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
    const start = link.live ? link.indexOf(position) : 0
    return link.chunk.buffer(start, Math.min(link.end, start + Math.min(max, this.length)))
  }

  /** Borrows the first `max` unread bytes, or all, as a list for a vectored write. See {@link getReadChunk}. */
  getReadChunks(max = Infinity): Buffer[] {
    const buffers: Buffer[] = []
    const count = Math.min(checkLimit('max', max), this.length)
    this._chain.each(this._require(0), count, this._link, (chunk, start, end) => {
      buffers.push(chunk.buffer(start, end))
    })
    return buffers
  }

  /**
   * Reads `count` bytes, or all, into a new Buffer.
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
    const position = this._require(checkCount('count', count) + checkCount('offset', offset))
    checkBufferSize(count)
    const bytes = Buffer.allocUnsafe(count)
    if (this._at + offset + count <= this._stop)
      copyBytes(bytes, 0, this._link.bytes, this._at + offset, count)
    else if (count > 0) this._chain.load(position + offset, count, this._link, bytes, 0)
    return bytes
  }

  /**
   * Reads `count` bytes, or all, as a Buffer to keep. It is a view of the chunk, which then never returns
   * to the pool, unless the bytes span two chunks or can still be read elsewhere: those are copied.
   * @throws ERR_UNDERFLOW if there are fewer.
   */
  readView(count = this.length): Buffer {
    if (!isSmallCount(count) || this._at + count > this._stop)
      this._moveTo(this._require(checkCount('count', count)))
    const { chunk, end } = this._link
    const at = this._at
    if (count === 0 || at + count > end || chunk.aliased || this._keepsBytes()) return this.readBytes(count)
    chunk.detach()
    this.skip(count)
    return chunk.buffer(at, at + count)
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
    const position = this._require(0)
    const from = position + checkCount('start', start)
    const to = position + Math.min(checkLimit('end', end), this.length)
    if (typeof value === 'number') {
      const found = findByte(this, checkInteger('the byte', value, 0, 255), from, to)
      return found < to ? found - position : -1
    }
    const sequence = typeof value === 'string' ? Buffer.from(value) : value
    if (!isBytes(sequence)) throw invalidArgument('value', 'a byte, bytes or a string', value)
    if (from + sequence.length > to) return -1
    if (sequence.length === 0) return start
    const searched = new SequenceSearch(sequence).find(this, from, to)
    return searched < 0 ? -1 : start + searched - sequence.length
  }

  /** Whether the readable bytes are the same as `other`'s, however each is laid out. Not constant-time. */
  equals(other: Uint8Array | ByteReader): boolean {
    if (!(other instanceof ByteReader)) checkBytes('other', other)
    if (other.length !== this.length) return false
    let position = this._require(0)
    let same = true
    for (const piece of other instanceof ByteReader ? other.getReadChunks() : [other]) {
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

  /** @internal The first `count` unread bytes, which stay as they are until the chunks put in `held` are released. */
  _holdChunks(count: number, held: Chunk[]): Buffer[] {
    const buffers: Buffer[] = []
    const aliased = this._keepsBytes()
    this._chain.each(this._require(count), count, this._link, (chunk, start, end) => {
      held.push(chunk.share(aliased))
      buffers.push(chunk.buffer(start, end))
    })
    return buffers
  }

  /** @internal The position of offset `start`, having checked that `start` up to `end` is readable. */
  _range(start: number, end: number): number {
    const position = this._require(checkCount('end', end))
    return position + checkInteger('start', start, 0, end)
  }
}
