import { checkFunction } from '../base/checks.js'
import { type ErrorCode, RopeError } from '../base/errors.js'
import type { FrameReader } from '../rope/frame-reader.js'
import { MAX_CHUNK_SIZE } from '../rope/pool.js'
import type { RopeReader } from '../rope/reader.js'
import type { Rope } from '../rope/rope.js'
import { checkRope } from './framing.js'

const SMALLEST_GATHERED = 256 * 1024
const LONGEST_GATHERED_PIECE = 2048
// A header alone must not buy an allocation: this fraction of the frame has to come first.
const GATHER_AFTER = 32

/** Receives a frame's payload. The reader is borrowed: once the callback returns, it throws. */
export type FrameCallback = (frame: RopeReader) => void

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
  /** @internal */
  _stopped = false
  /** @internal */
  readonly _maxLength: number
  // What `_searched` and `_needed` are true of.
  private searchedRope: Rope | null = null
  private searchedFrom = 0
  private searchedRevision = 0
  private running = false

  /** @internal */
  constructor(maxLength: number) {
    this._maxLength = maxLength
  }

  /** @internal Finds the parts of the next frame of a rope that is not empty. False if it is not whole yet. */
  abstract _measure(rope: Rope, ended: boolean): boolean

  /** @internal Delivers, faster than `_measure` could, frames that lie within the current link. */
  _deliverRun(_rope: Rope, _frame: FrameReader, _onFrame: FrameCallback): void {}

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
    if (!this._stopped && rope.length > 0) {
      throw this._error(
        rope,
        'ERR_FRAME_TRUNCATED',
        `is cut short: the input ends ${rope.length} bytes into it`,
      )
    }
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

  /** @internal */
  _checkLength(rope: Rope, length: number): void {
    if (length > this._maxLength) {
      throw this._error(
        rope,
        'ERR_FRAME_TOO_LARGE',
        `has ${length} bytes or more, over the limit of ${this._maxLength}`,
      )
    }
  }

  private run(rope: Rope, onFrame: FrameCallback, ended: boolean): void {
    checkFunction('onFrame', onFrame)
    if (this.running === true)
      throw new RopeError('ERR_BUSY', 'a decoder cannot be run from its own callback')
    const resumes =
      rope === this.searchedRope &&
      rope !== null &&
      rope._base + rope._at === this.searchedFrom &&
      rope._revision === this.searchedRevision
    this._stopped = false
    if (!resumes || rope._chain.end - this.searchedFrom >= this._needed)
      this.deliver(rope, onFrame, ended, resumes)
  }

  private deliver(rope: Rope, onFrame: FrameCallback, ended: boolean, resumes: boolean): void {
    checkRope(rope)
    const frame = rope._lendFrame()
    if (!resumes || this._searched > rope.length) this._searched = 0
    this._needed = 0
    this.searchedRope = null
    this.running = true
    try {
      for (; ; this._searched = 0) {
        if (this._searched === 0) this._deliverRun(rope, frame, onFrame)
        if (this._stopped || rope.length === 0) return
        if (!this._measure(rope, ended)) break
        frame.show(rope._require(0) + this._header, this._payload)
        rope.skip(this._header + this._payload + this._trailer)
        onFrame(frame)
        if (this._stopped) return
      }
      this.searchedRope = rope
      this.searchedFrom = rope._require(0)
      this.searchedRevision = rope._revision
    } finally {
      this.running = false
      rope._reclaimFrame(frame)
    }
  }
}

/** Readies `frame` for `showInLink` over the link at `rope`'s cursor. */
export function beginRun(rope: Rope, frame: FrameReader): void {
  rope._moveTo(rope._base + rope._at)
  frame.enterLink()
}

/** A large frame that comes in short pieces is put together as they arrive, which costs less than linking them. */
function gather(rope: Rope, size: number): void {
  const chain = rope._chain
  const undisturbed =
    rope._loans === 1 && !rope._keepsBytes() && rope._firstReservation === null && chain.lent === 0
  if (!undisturbed || chain.count * LONGEST_GATHERED_PIECE < rope.length) return
  const position = rope._require(0)
  chain.gather(position, size)
  rope._moveTo(position)
}
