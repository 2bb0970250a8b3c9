// The bottom of every writer: unchecked writes, with a fast and a slow path.

import { type Link, NO_LINK } from '../memory/link.js'
import { copyBytes, scratch, scratchView } from '../values/bytes.js'
import { setInt24 } from '../values/numbers.js'

/** What every kind of writer provides. Its `=== true` spares V8 a general test of truth: a dozen instructions. */
export abstract class Sink {
  // A fast path writes at `_tail.end`, and raises that, as long as it stays within `_tail.stop`.
  // All else goes through `_put`. Whatever could make such a write wrong sets `stop` to -1.
  /** @internal */
  _tail: Link = NO_LINK
  /** @internal */
  _little: boolean

  /** @internal */
  constructor(little: boolean) {
    this._little = little
  }

  /** @internal Throws unless `count` more bytes may be written. */
  abstract _checkRoom(count: number): void
  /** @internal Writes all of `count` bytes, or throws and writes none. */
  abstract _put(source: Uint8Array, start: number, count: number): this
  /** @internal Starts a group of writes that ends in `_finishWrites` or `_undoWrites`. Returns the position. */
  abstract _beginWrites(): number
  /** @internal Returns the position. */
  abstract _finishWrites(): number
  /** @internal */
  abstract _undoWrites(start: number): void

  /** @internal */
  _putInt8(value: number): this {
    const tail = this._tail
    const at = tail.end
    if (at + 1 > tail.stop) this._spillInt(value, 1, false)
    else {
      tail.end = at + 1
      tail.writeView.setUint8(at, value)
    }
    return this
  }

  /** @internal */
  _putInt16(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 2 > tail.stop) this._spillInt(value, 2, little)
    else {
      tail.end = at + 2
      tail.writeView.setUint16(at, value, little === true)
    }
    return this
  }

  /** @internal */
  _putInt24(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 3 > tail.stop) return this._spillInt(value, 3, little)
    setInt24(tail.writeView, at, value, little)
    tail.end = at + 3
    return this
  }

  /** @internal */
  _putInt32(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 4 > tail.stop) this._spillInt(value, 4, little)
    else {
      tail.end = at + 4
      tail.writeView.setInt32(at, value, little === true)
    }
    return this
  }

  /** @internal */
  _putInt64(value: bigint, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 8 > tail.stop) {
      scratchView.setBigInt64(0, value, little)
      return this._put(scratch, 0, 8)
    }
    tail.writeView.setBigInt64(at, value, little === true)
    tail.end = at + 8
    return this
  }

  /** @internal */
  _putFloat32(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 4 > tail.stop) this._spillFloat(value, 4, little)
    else {
      tail.end = at + 4
      tail.writeView.setFloat32(at, value, little === true)
    }
    return this
  }

  /** @internal */
  _putFloat64(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 8 > tail.stop) this._spillFloat(value, 8, little)
    else {
      tail.end = at + 8
      tail.writeView.setFloat64(at, value, little === true)
    }
    return this
  }

  /** @internal */
  _putBytes(bytes: Uint8Array): this {
    const tail = this._tail
    const count = bytes.length
    if (tail.end + count > tail.stop) return this._put(bytes, 0, count)
    copyBytes(tail.bytes, tail.end, bytes, 0, count)
    tail.end += count
    return this
  }

  // Out of line: V8 inlines about 900 bytes of bytecode into a caller, and an encoder needs them for fast paths.

  /** @internal */
  _spillInt(value: number, size: number, little: boolean): this {
    scratchView.setInt32(0, value, little)
    return this._put(scratch, little ? 0 : 4 - size, size)
  }

  /** @internal */
  _spillFloat(value: number, size: number, little: boolean): this {
    if (size === 4) scratchView.setFloat32(0, value, little)
    else scratchView.setFloat64(0, value, little)
    return this._put(scratch, 0, size)
  }
}
