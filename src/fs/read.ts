import type { FileHandle } from 'node:fs/promises'
import { checkCount, checkLimit } from '../base/checks.js'
import { checkRope } from '../framing/framing.js'
import { BULK } from '../rope/pool.js'
import { Rope } from '../rope/rope.js'
import { checkDescriptor, checkHandle, runSteps, runStepsSync, type Steps } from './steps.js'

/** Settings for reading a file into a rope. */
export interface ReadOptions {
  /** The most bytes to read. Default: up to the end of the file. */
  maxLength?: number
  /** Where in the file to start. Default: its current position. */
  position?: number
}

// With tiny chunks, a system call for each would cost far more than a copy.
const SHORTEST_READ = 4096
// A small file should not cost the largest chunk.
const FIRST_READ = 64 * 1024

/** Reads once, `max` bytes at most, into a rope that nobody else can reach. Returns 0 at the end of the file. */
export function* readOnce(rope: Rope, max: number, position: number | null): Steps<number> {
  if (rope.pool.chunkSize < SHORTEST_READ) {
    const buffer = Buffer.allocUnsafe(Math.min(max, SHORTEST_READ))
    const count = yield { read: buffer, position }
    rope.writeBytes(buffer.subarray(0, count))
    return count
  }
  const count = yield {
    read: rope.getWriteChunk(Math.min(max, rope.writePosition > 0 ? BULK : FIRST_READ)),
    position,
  }
  rope.commit(count)
  return count
}

function* readAll(target: Rope, { maxLength = Infinity, position }: ReadOptions): Steps<number> {
  checkRope(target)
  checkLimit('maxLength', maxLength)
  if (position !== undefined) checkCount('position', position)
  // The kernel fills a rope of our own, so `target` may be used, or cleared, meanwhile.
  const landing = new Rope({ pool: target.pool })
  try {
    while (landing.length < maxLength) {
      const at = position === undefined ? null : position + landing.length
      if ((yield* readOnce(landing, maxLength - landing.length, at)) === 0) break
      target._checkRoom(landing.length)
    }
    const total = landing.length
    target.append(landing)
    return total
  } finally {
    landing.clear()
  }
}

/**
 * Reads the rest of the file, or `maxLength` bytes of it, straight into chunks at the end of `rope`.
 * Returns the number of bytes: 0 at the end of the file. If it fails, the rope is unchanged.
 *
 * @example
 * while ((await readInto(file, rope, { maxLength: 65_536 })) > 0) decoder.decode(rope, onFrame)
 */
export async function readInto(file: FileHandle, rope: Rope, options: ReadOptions = {}): Promise<number> {
  checkHandle(file)
  return runSteps(file, readAll(rope, options))
}

/** {@link readInto} on a file descriptor, synchronously. */
export function readIntoSync(fd: number, rope: Rope, options: ReadOptions = {}): number {
  return runStepsSync(checkDescriptor(fd), readAll(rope, options))
}
