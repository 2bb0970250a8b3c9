// Reading a file, or a pipe, into a rope.
import { Buffer } from 'node:buffer'
import type { FileHandle } from 'node:fs/promises'
import { checkCount, checkLimit } from '../base/checks.js'
import { codeOf } from '../base/errors.js'
import { Rope } from '../rope/index.js'
import { allowanceOf, appendPastLimit, BULK, checkRoom, checkRope, writePiece } from '../rope/internal.js'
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
    // Not from Node's pool, which a user can detach under the read.
    const buffer = Buffer.allocUnsafeSlow(Math.min(max, SHORTEST_READ))
    const count = yield { read: buffer, position }
    writePiece(rope, buffer, 0, count)
    return count
  }
  let count = 0
  try {
    count = yield {
      read: rope.getWriteChunk(Math.min(max, rope.writePosition > 0 ? BULK : FIRST_READ)),
      position,
    }
  } finally {
    rope.commit(count)
  }
  return count
}

/** Whether it gives each byte only once, as a pipe, a socket or a terminal does. */
function* isPipe(): Steps<boolean> {
  try {
    yield { read: Buffer.alloc(1), position: 0 }
    return false
  } catch (error) {
    return codeOf(error) === 'ESPIPE'
  }
}

function* readAll(target: Rope, { maxLength = Infinity, position }: ReadOptions): Steps<number> {
  checkRope(target)
  checkLimit('maxLength', maxLength)
  if (position !== undefined) checkCount('position', position)
  // From a pipe, nothing may be taken that the rope would then refuse.
  const isSparing = position === undefined && allowanceOf(target) < maxLength && (yield* isPipe())
  // The kernel fills a rope of our own, so `target` may be used, or cleared, meanwhile.
  const landing = new Rope({ pool: target.pool })
  let keeps = false
  try {
    while (landing.length < maxLength) {
      keeps = position === undefined
      if (isSparing) checkRoom(target, landing.length + 1)
      const most = Math.min(maxLength, isSparing ? allowanceOf(target) : Infinity) - landing.length
      if ((yield* readOnce(landing, most, position === undefined ? null : position + landing.length)) === 0)
        break
      keeps = isSparing
      checkRoom(target, landing.length)
    }
    keeps = true
    return landing.length
  } catch (error) {
    if (keeps && landing.length > 0 && codeOf(error) === 'EAGAIN') return landing.length
    throw error
  } finally {
    if (keeps) appendPastLimit(target, landing)
    landing.clear()
  }
}

/**
 * Reads the rest of the file, or `maxLength` bytes of it, straight into chunks at the end of `rope`.
 * Returns the number of bytes: 0 at the end of the file. A pipe that does not block gives what it has.
 * If a read fails, the bytes before it are in the rope, unless a `position` was given.
 *
 * @throws ERR_MAX_LENGTH if it does not fit: a file then leaves the rope unchanged, and a pipe fills it.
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
