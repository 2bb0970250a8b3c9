// What all decoders share: the loop over a rope, what it remembers between calls, and skipping.
import { checkFunction } from '../base/checks.js'
import { type ErrorCode, RopeError } from '../base/errors.js'
import type { Rope, RopeReader } from '../rope/index.js'
import {
  beginLoan,
  checkRope,
  cursorMark,
  endLoan,
  endMark,
  gather,
  type Loan,
  MAX_CHUNK_SIZE,
  revisionOf,
  showFrame,
} from '../rope/internal.js'

const SMALLEST_GATHERED = 256 * 1024
// A header alone must not buy an allocation: this fraction of the frame has to come first.
const GATHER_AFTER = 32

/** Receives a frame's payload. The reader is borrowed: once the callback returns, it throws. */
export type FrameCallback = (frame: RopeReader) => void

/** @internal The options that every decoder takes, checked and filled in. */
export interface Limit {
  readonly maxLength: number
  readonly onTooLarge: ((error: RopeError) => void) | undefined
}

/**
 * Cuts one stream into frames, in time linear in its size however it arrives.
 * A frame is consumed before its callback runs. A bad frame throws, after the good ones before it, and stays unread.
 *
 * @example
 * const decoder = lengthPrefixed().decoder()
 * decoder.decode(rope, (frame) => console.log(frame.readString()))
 */
export abstract class FrameDecoder {
  /** @internal The parts of the frame that `measure` has found. */
  _header = 0
  /** @internal */
  _payload = 0
  /** @internal */
  _trailer = 0
  /** @internal How many bytes of the next frame `measure` has already searched. */
  _searched = 0
  /** @internal How many bytes must be there before it is worth measuring again. */
  _needed = 0
  /** @internal What is left of an oversized frame: a count of bytes, or Infinity until its end is found. */
  _toSkip = 0
  /** @internal */
  _stopped = false
  /** @internal */
  readonly _maxLength: number
  private readonly onTooLarge: Limit['onTooLarge']
  // What `_searched` and `_needed` are true of.
  private searchedRope: Rope | null = null
  private searchedFrom = 0
  private searchedRevision = 0
  private running = false

  /** @internal */
  constructor({ maxLength, onTooLarge }: Limit) {
    this._maxLength = maxLength
    this.onTooLarge = onTooLarge
  }

  /** @internal Finds the parts of the next frame of a rope that is not empty. False if it is not whole yet. */
  abstract _measure(rope: Rope, ended: boolean): boolean

  /** @internal Delivers, faster than `_measure` could, frames that lie within the rope's run. */
  _deliverRun(_rope: Rope, _loan: Loan, _onFrame: FrameCallback): void {}

  /** @internal Drops what has arrived of an oversized frame. */
  _skip(rope: Rope, _ended: boolean): void {
    const count = Math.min(this._toSkip, rope.length)
    rope.skip(count)
    this._toSkip -= count
  }

  /**
   * Delivers every whole frame in `rope`, in place, and leaves the rest for the next call.
   * @throws ERR_FRAME_TOO_LARGE as soon as a frame is known to pass `maxLength`; ERR_BAD_FRAME; ERR_CHECKSUM.
   */
  decode(rope: Rope, onFrame: FrameCallback): void {
    this.run(rope, onFrame, false)
  }

  /**
   * The same at the end of the input, where a last line needs no newline.
   * @throws ERR_FRAME_TRUNCATED if part of a frame is left.
   */
  end(rope: Rope, onFrame: FrameCallback): void {
    this.run(rope, onFrame, true)
    if (this._stopped || (rope.length === 0 && this._toSkip === 0)) return
    const where = this._toSkip > 0 ? 'while it is being skipped' : `${rope.length} bytes into it`
    throw this._error(rope, 'ERR_FRAME_TRUNCATED', `is cut short: the input ends ${where}`)
  }

  /** From inside a callback, makes the running `decode` or `end` return after this frame. The next call goes on. */
  stop(): void {
    this._stopped = true
  }

  /** @internal Whether `rope` holds all `size` bytes of the next frame. If not, notes how many to wait for. */
  _isWhole(rope: Rope, size: number): boolean {
    if (rope.length >= size) return true
    const gatherAt =
      size >= SMALLEST_GATHERED && size <= MAX_CHUNK_SIZE ? Math.ceil(size / GATHER_AFTER) : size
    this._needed = rope.length < gatherAt ? gatherAt : size
    if (rope.length >= gatherAt) gather(rope, size)
    return false
  }

  /** @internal An error about the frame at the cursor. */
  _error(rope: Rope, code: ErrorCode, problem: string): RopeError {
    const position = rope.readPosition
    return new RopeError(code, `the frame at byte ${position} ${problem}`, { position })
  }

  /**
   * @internal Whether a payload of `length` bytes is within the limit. If not, it throws, or starts to skip the `size`
   * bytes of the frame. A frame with no size cannot be skipped.
   */
  _admits(rope: Rope, length: number, size?: number): boolean {
    if (length <= this._maxLength) return true
    const problem = `has ${length} bytes or more, over the limit of ${this._maxLength}`
    const error = this._error(rope, 'ERR_FRAME_TOO_LARGE', problem)
    const { onTooLarge } = this
    if (onTooLarge === undefined || size === undefined) throw error
    this._toSkip = size
    onTooLarge(error)
    return false
  }

  private run(rope: Rope, onFrame: FrameCallback, ended: boolean): void {
    checkFunction('onFrame', onFrame)
    if (this.running === true)
      throw new RopeError('ERR_BUSY', 'a decoder cannot be run from its own callback')
    const resumes =
      rope === this.searchedRope &&
      rope !== null &&
      cursorMark(rope) === this.searchedFrom &&
      revisionOf(rope) === this.searchedRevision
    this._stopped = false
    if (!resumes || endMark(rope) - this.searchedFrom >= this._needed)
      this.deliver(rope, onFrame, ended, resumes)
  }

  private deliver(rope: Rope, onFrame: FrameCallback, ended: boolean, resumes: boolean): void {
    checkRope(rope)
    const loan = beginLoan(rope)
    if (!resumes || this._searched > rope.length) this._searched = 0
    this._needed = 0
    this.searchedRope = null
    this.running = true
    try {
      for (; ; this._searched = 0) {
        if (this._toSkip > 0) this._skip(rope, ended)
        if (this._toSkip > 0 || this._stopped || rope.length === 0) return
        if (this._searched === 0) this._deliverRun(rope, loan, onFrame)
        if (this._stopped || rope.length === 0) return
        if (this._measure(rope, ended)) {
          showFrame(rope, loan, this._header, this._payload, this._trailer)
          onFrame(loan)
        } else if (this._toSkip === 0) break
      }
      this.searchedRope = rope
      this.searchedFrom = cursorMark(rope)
      this.searchedRevision = revisionOf(rope)
    } finally {
      this.running = false
      endLoan(rope, loan)
    }
  }
}
