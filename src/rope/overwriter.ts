import type { Rope } from './rope.js'
import { RopeWriter } from './writer.js'

/** Writes over bytes that a rope holds. It checks the rope anew at each write, so it cannot go stale. */
export class Overwriter extends RopeWriter {
  private readonly rope: Rope
  private position: number
  private groups = 0
  /** What the groups under way have replaced, oldest first. */
  private readonly replaced: Buffer[] = []

  constructor(rope: Rope, position: number) {
    super(rope._little)
    this.rope = rope
    this.position = position
  }

  _checkRoom(count: number): void {
    this.rope._checkOverwrite(this.position, count)
  }

  _put(source: Uint8Array, start: number, count: number): this {
    const rope = this.rope
    this._checkRoom(count)
    if (count === 0) return this
    rope._unshare(this.position, count)
    if (this.groups > 0) {
      const old = Buffer.allocUnsafe(count)
      rope._chain.load(this.position, count, rope._link, old, 0)
      this.replaced.push(old)
    }
    rope._chain.store(this.position, count, rope._link, source, start)
    this.position += count
    return this
  }

  _beginWrites(): number {
    this.groups++
    return this.position
  }

  _finishWrites(): number {
    if (--this.groups === 0) this.replaced.length = 0
    return this.position
  }

  _undoWrites(start: number): void {
    this.groups--
    while (this.position > start) {
      const old = this.replaced.pop() as Buffer
      this.position -= old.length
      new Overwriter(this.rope, this.position).writeBytes(old)
    }
  }
}
