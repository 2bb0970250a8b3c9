import { scratch, scratchView } from './bytes.js'
import { type Link, NO_LINK } from './link.js'
import { setInt24 } from './numbers.js'

/**
 * What every kind of writer provides, and the unchecked writes built on that.
 *
 * A fast path writes into `_tail` while it stays within `_tail.stop`. All else goes through `_put`.
 */
export abstract class Sink {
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
    if (at + 1 > tail.stop) {
      scratchView.setUint8(0, value)
      return this._put(scratch, 0, 1)
    }
    tail.view.setUint8(at, value)
    tail.end = at + 1
    return this
  }

  /** @internal */
  _putInt16(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 2 > tail.stop) {
      scratchView.setUint16(0, value, little)
      return this._put(scratch, 0, 2)
    }
    tail.view.setUint16(at, value, little)
    tail.end = at + 2
    return this
  }

  /** @internal */
  _putInt24(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 3 > tail.stop) {
      setInt24(scratchView, 0, value, little)
      return this._put(scratch, 0, 3)
    }
    setInt24(tail.view, at, value, little)
    tail.end = at + 3
    return this
  }

  /** @internal */
  _putInt32(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 4 > tail.stop) {
      scratchView.setInt32(0, value, little)
      return this._put(scratch, 0, 4)
    }
    tail.view.setInt32(at, value, little)
    tail.end = at + 4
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
    tail.view.setBigInt64(at, value, little)
    tail.end = at + 8
    return this
  }

  /** @internal */
  _putFloat32(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 4 > tail.stop) {
      scratchView.setFloat32(0, value, little)
      return this._put(scratch, 0, 4)
    }
    tail.view.setFloat32(at, value, little)
    tail.end = at + 4
    return this
  }

  /** @internal */
  _putFloat64(value: number, little: boolean): this {
    const tail = this._tail
    const at = tail.end
    if (at + 8 > tail.stop) {
      scratchView.setFloat64(0, value, little)
      return this._put(scratch, 0, 8)
    }
    tail.view.setFloat64(at, value, little)
    tail.end = at + 8
    return this
  }
}
