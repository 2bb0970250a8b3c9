import { markAsUntransferable } from 'node:worker_threads'

type BufferClass = new (memory: ArrayBufferLike, offset: number, length: number) => Buffer

// Buffer's own constructor makes a view in half the time of `subarray`, which checks its arguments.
const species = (Buffer as unknown as { [Symbol.species]?: BufferClass })[Symbol.species]

/** A Buffer over `memory`, with no copy. */
export const bufferOver: (memory: ArrayBufferLike, offset: number, length: number) => Buffer =
  species && Buffer.isBuffer(new species(new ArrayBuffer(1), 0, 1))
    ? (memory, offset, length) => new species(memory, offset, length)
    : (memory, offset, length) => Buffer.from(memory, offset, length)

/** Where a number that straddles two chunks is put together. Valid until the next read or write. */
export const scratch = Buffer.alloc(16)
export const scratchView = new DataView(scratch.buffer, scratch.byteOffset, scratch.length)

// A native copy of part of an array costs about 50 ns before it moves a byte; a loop costs under 1 ns a byte.
const LONGEST_LOOP_COPY = 48

export function copyBytes(
  target: Uint8Array,
  at: number,
  source: Uint8Array,
  start: number,
  count: number,
): void {
  if (count > 12 && count === source.length) target.set(source, at)
  else if (count > LONGEST_LOOP_COPY)
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, count), at)
  else for (let i = 0; i < count; i++) target[at + i] = source[start + i]
}

/** Up to this many bytes, `copyWords` beats a native copy. */
export const LONGEST_WORD_COPY = 192

export function copyWords(
  target: DataView,
  at: number,
  source: DataView,
  start: number,
  count: number,
): void {
  let i = 0
  for (; i + 4 <= count; i += 4) target.setInt32(at + i, source.getInt32(start + i, true), true)
  for (; i < count; i++) target.setUint8(at + i, source.getUint8(start + i))
}

/** Stops `postMessage(view, [view.buffer])` from detaching memory that ropes still use. */
export function forbidTransfer(memory: ArrayBufferLike): void {
  try {
    markAsUntransferable(memory)
  } catch {
    // Some other runtimes have no such mark.
  }
}
