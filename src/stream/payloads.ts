// Payloads that wait in a stream's queue.
import { Rope, type RopeReader } from '../rope/index.js'
import { readAlone } from '../rope/internal.js'

/**
 * Buffers from `readView` share their memory, so one that waits in a queue could be harmed through one that has been
 * delivered. What waits is therefore only a payload's size, and its bytes stay in a rope until it is claimed.
 */
export class Payloads {
  /** The payload of the running frame callback, which a consumer that is waiting claims with no detour. */
  private current: RopeReader | null = null
  private waiting: Rope
  private waitingCount = 0

  constructor(waiting: Rope) {
    this.waiting = waiting
  }

  /** Returns what stands for the payload. */
  offer(frame: RopeReader): number {
    this.current = frame
    return frame.length
  }

  /** Ends each frame callback. */
  keepUnclaimed(): void {
    if (this.current === null) return
    this.waiting.append(this.current)
    this.waitingCount++
    this.current = null
  }

  /** The earliest payload that has not been claimed. */
  claim(size: number): Buffer {
    const { current } = this
    if (this.waitingCount === 0 && current !== null) {
      this.current = null
      return current.readView()
    }
    this.waitingCount--
    return this.waiting.readView(size)
  }

  /** Gives the chunks back. Node lets what is queued be read even from a destroyed stream. */
  leavePool(): void {
    this.waiting = Rope.wrap(readAlone(this.waiting, this.waiting.length))
  }
}
