/*
 * What deflating and inflating share.
 *
 * Each message is one call into zlib, which is given the end of the earlier ones as its dictionary. That makes and takes
 * the same kind of stream as a zlib object that lives as long as the connection, but an idle connection keeps 32 KiB
 * a direction at most, not 300, and a short message needs no trip through the thread pool.
 */
import type { Direction } from './negotiation.js'

const NOTHING = Buffer.alloc(0)
/** Half of the thread pool, which files and DNS use too. It also bounds the memory of messages being inflated. */
const MOST_AT_ONCE = 2

/** The last bytes of one direction's compressed messages, which the next may refer to. */
export class History {
  private readonly limit: number
  private bytes = NOTHING
  private length = 0

  constructor(limit: number) {
    this.limit = limit
  }

  static of({ keepsContext, windowBits }: Direction): History {
    return new History(keepsContext ? 2 ** windowBits : 0)
  }

  /** Its last `count` bytes at most, valid until the next `add`. zlib copies a dictionary before it returns. */
  last(count = Infinity): Buffer | undefined {
    return this.length === 0 ? undefined : this.bytes.subarray(Math.max(0, this.length - count), this.length)
  }

  add(message: Uint8Array): void {
    const added = Math.min(message.length, this.limit)
    const kept = Math.min(this.length, this.limit - added)
    const old = this.bytes
    if (kept + added > old.length)
      this.bytes = Buffer.allocUnsafeSlow(Math.min(2 * (kept + added), this.limit))
    old.copy(this.bytes, 0, this.length - kept, this.length)
    this.bytes.set(message.subarray(message.length - added), kept)
    this.length = kept + added
  }

  clear(): void {
    this.length = 0
  }
}

let running = 0
const waiting: (() => void)[] = []

/** Runs a task that uses the thread pool, once few enough others do. */
export async function inTurn<T>(task: () => Promise<T>): Promise<T> {
  if (running < MOST_AT_ONCE) running++
  else await new Promise<void>((resolve) => waiting.push(resolve))
  try {
    return await task()
  } finally {
    const next = waiting.shift()
    if (next === undefined) running--
    else next()
  }
}
