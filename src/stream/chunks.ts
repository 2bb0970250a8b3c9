// How a stream's chunks enter and leave a rope.
import { type ByteOrder, invalidArgument, isBytes } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { type ChunkPool, Rope, RopeReader } from '../rope/index.js'
import { readAlone } from '../rope/internal.js'

/** Settings for the ropes inside a stream or a pull reader. */
export interface StreamRopeOptions {
  /** Where their chunks come from. Default {@link ChunkPool.default}. */
  pool?: ChunkPool
  /** The order of numbers whose method has no suffix. Default 'BE'. */
  byteOrder?: ByteOrder
}

const LARGEST_CHUNK = 64 * 1024
// What a stream that nobody reads takes from a rope of small pieces.
const SMALL_CHUNK = 16 * 1024

/** Catches a callback or a signal that is passed where `{ map }` or `{ signal }` belongs, and would be ignored. */
export function checkStreamOptions(options: object | undefined): void {
  if (options !== undefined && (typeof options !== 'object' || options === null || 'aborted' in options))
    throw invalidArgument('options', 'an object of settings', options)
}

export function ropeFor(options: StreamRopeOptions | undefined): Rope {
  checkStreamOptions(options)
  return new Rope({ pool: options?.pool, byteOrder: options?.byteOrder })
}

/** Adds bytes (linked), text (as UTF-8) or a rope (drained). */
export function addChunk(rope: Rope, chunk: unknown): void {
  if (isBytes(chunk) || chunk instanceof RopeReader) rope.append(chunk)
  else if (typeof chunk === 'string') rope.writeString(chunk)
  else throw invalidArgument('a chunk', 'bytes, a string or a rope', chunk)
}

/**
 * Consumes some bytes of a rope that is not empty, as a Buffer with memory of its own. It may wait in any number of
 * queues, and whatever is done to the chunk before it must not reach it.
 */
export function takeChunk(rope: Rope): Buffer {
  const piece = rope.length <= SMALL_CHUNK ? 0 : rope.getReadChunk(LARGEST_CHUNK).length
  return readAlone(rope, Math.max(piece, Math.min(rope.length, SMALL_CHUNK)))
}

/** Refuses to call a drained rope finished while an unfilled reservation holds bytes back. */
export function checkNothingHeldBack(rope: Rope): void {
  const position = rope.readPosition
  if (rope.writePosition > position) {
    const message = `the output ends at a reservation that was never filled, at position ${position}`
    throw new RopeError('ERR_RESERVATION_OPEN', message, { position })
  }
}

export function cutShort(input: Rope, what: string): RopeError {
  const position = input.readPosition
  const message = `the input ends ${input.length} bytes into ${what} at byte ${position}`
  return new RopeError('ERR_FRAME_TRUNCATED', message, { position })
}
