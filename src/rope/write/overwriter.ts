// The writer that `rope.overwrite` gives.
import { Buffer } from 'node:buffer'
import { followInsertions, type Insertion } from '../memory/anchor.js'
import type { Chain } from '../memory/chain.js'
import type { Link } from '../memory/link.js'
import { RopeWriter } from './writer.js'

/** The part of a rope that an overwriter uses. */
export interface Overwritable {
  readonly _chain: Chain
  readonly _link: Link
  readonly _little: boolean
  _latestInsertion(): Insertion
  _checkOverwrite(position: number, count: number): void
  _unshare(position: number, count: number): void
}

interface Replaced {
  readonly bytes: Buffer
  /** A writer that stands where they were. */
  readonly place: Overwriter
  readonly earlier: Replaced | null
}

/** Writes over bytes that a rope holds. It checks the rope anew at each write, so it cannot go stale. */
export class Overwriter extends RopeWriter {
  private readonly rope: Overwritable
  /** Where the next byte goes, as of the insertion `seen`. */
  private position: number
  private seen: Insertion
  private written = 0
  private groups = 0
  /** What the groups under way have replaced, latest first. */
  private replaced: Replaced | null = null

  constructor(rope: Overwritable, position: number) {
    super(rope._little)
    this.rope = rope
    this.position = position
    this.seen = rope._latestInsertion()
  }

  _checkRoom(count: number): void {
    this.position = followInsertions(this.position, this.seen)
    this.seen = this.rope._latestInsertion()
    this.rope._checkOverwrite(this.position, count)
  }

  _put(source: Uint8Array, start: number, count: number): this {
    const rope = this.rope
    this._checkRoom(count)
    if (count === 0) return this
    rope._unshare(this.position, count)
    if (this.groups > 0) {
      const bytes = Buffer.alloc(count)
      rope._chain.load(this.position, count, rope._link, bytes, 0)
      this.replaced = { bytes, place: new Overwriter(rope, this.position), earlier: this.replaced }
    }
    rope._chain.store(this.position, count, rope._link, source, start)
    this.position += count
    this.written += count
    return this
  }

  _beginWrites(): number {
    this.groups++
    return this.written
  }

  _finishWrites(): number {
    if (--this.groups === 0) this.replaced = null
    return this.written
  }

  _undoWrites(start: number): void {
    this.groups--
    while (this.written > start) {
      const { bytes, place, earlier } = this.replaced as Replaced
      this.replaced = earlier
      this.written -= bytes.length
      this.position = place.position
      this.seen = place.seen
      place.writeBytes(bytes)
    }
  }
}
