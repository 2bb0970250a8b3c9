// How a stream's chunks enter and leave a rope.
import { type ByteOrder, invalidArgument, isBytes } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { ChunkPool } from '../rope/pool.js'
import { RopeReader } from '../rope/reader.js'
import { Rope } from '../rope/rope.js'

/** Settings for the ropes inside a stream or a pull reader. */
export interface StreamRopeOptions {
  /** Where their chunks come from. Default {@link ChunkPool.default}. */
  pool?: ChunkPool
  /** The order of numbers whose method has no suffix. Default 'BE'. */
  byteOrder?: ByteOrder
}

const LARGEST_CHUNK = 64 * 1024
// A view takes its whole chunk out of the pool, which only pays for a piece of some size.
const SHORTEST_VIEW = 16 * 1024

/** Catches a callback or a signal that is passed where `{ map }` or `{ signal }` belongs, and would be ignored. */
export function checkOptions(options: object | undefined): void {
  if (options !== undefined && (typeof options !== 'object' || options === null || 'aborted' in options))
    throw invalidArgument('options', 'an object of settings', options)
}

export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
    throw invalidArgument('signal', 'an AbortSignal', signal)
  return signal
}

export function ropeFor(options: StreamRopeOptions | undefined): Rope {
  checkOptions(options)
  return new Rope({ pool: options?.pool, byteOrder: options?.byteOrder })
}

/** Adds bytes (linked), text (as UTF-8) or a rope (drained). */
export function addChunk(rope: Rope, chunk: unknown): void {
  if (isBytes(chunk) || chunk instanceof RopeReader) rope.append(chunk)
  else if (typeof chunk === 'string') rope.writeString(chunk)
  else throw invalidArgument('a chunk', 'bytes, a string or a rope', chunk)
}

/**
 * Consumes some bytes of a rope that is not empty, as a Buffer that is never recycled:
 * a Writable such as PassThrough still holds what it was given after calling back.
 */
export function takeChunk(rope: Rope): Buffer {
  const piece = rope.length < SHORTEST_VIEW ? 0 : rope.getReadChunk(LARGEST_CHUNK).length
  return piece >= SHORTEST_VIEW ? rope.readView(piece) : rope.readBytes(Math.min(rope.length, SHORTEST_VIEW))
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
