// A rope at either end of a pipeline.
import { Readable, Writable } from 'node:stream'
import type { Rope } from '../rope/index.js'
import { checkRope } from '../rope/internal.js'
import { checkNothingHeldBack, checkStreamOptions, takeChunk } from './chunks.js'
import { highWaterMarkOf, type NodeStreamOptions, withSignal } from './stage-transform.js'

/**
 * A Readable that drains `rope` as it is read, and ends when that is empty. Pass `rope.slice()` to keep the
 * bytes. Reaching a reservation that is not filled fails it with ERR_RESERVATION_OPEN.
 *
 * @throws ERR_INVALID_ARGUMENT for anything but a rope.
 * @example
 * await pipeline(toReadable(rope), createGzip(), file)
 */
export function toReadable(rope: Rope, options?: NodeStreamOptions): Readable {
  checkRope(rope)
  checkStreamOptions(options)
  const readable = new Readable({
    highWaterMark: highWaterMarkOf(options),
    read() {
      if (rope.length === 0) checkNothingHeldBack(rope)
      this.push(rope.length > 0 ? takeChunk(rope) : null)
    },
  })
  return withSignal(readable, options)
}

/**
 * A Writable that copies all it is given to the end of `rope`. Passing the rope's `maxLength` fails it with
 * ERR_MAX_LENGTH: set one for input that you do not trust.
 *
 * @throws ERR_INVALID_ARGUMENT for anything but a rope.
 * @example
 * await pipeline(request, toWritable(body))
 */
export function toWritable(rope: Rope, options?: NodeStreamOptions): Writable {
  checkRope(rope)
  checkStreamOptions(options)
  const writable = new Writable({
    highWaterMark: highWaterMarkOf(options),
    write(chunk: Buffer, _encoding, callback) {
      try {
        rope.writeBytes(chunk)
      } catch (error) {
        callback(error as Error)
        return
      }
      callback()
    },
  })
  return withSignal(writable, options)
}

/**
 * Drains `rope` as Buffers to keep, of 64 KiB at most. Leaving the loop leaves the rest in the rope.
 *
 * @throws ERR_INVALID_ARGUMENT for anything but a rope; while iterating, as {@link toReadable} fails.
 * @example
 * await fetch(url, { method: 'POST', body: toAsyncIterable(rope), duplex: 'half' })
 */
export function toAsyncIterable(rope: Rope): AsyncIterableIterator<Buffer> {
  checkRope(rope)
  return drain(rope)
}

async function* drain(rope: Rope): AsyncIterableIterator<Buffer> {
  while (rope.length > 0) yield takeChunk(rope)
  checkNothingHeldBack(rope)
}
