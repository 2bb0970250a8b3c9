// Views of memory, and copies between them.
import { Buffer } from 'node:buffer'

type BufferClass = new (memory: ArrayBufferLike, offset: number, length: number) => Buffer

// Buffer's own constructor makes a view in half the time of `subarray`, which checks its arguments.
const species = (Buffer as unknown as { [Symbol.species]?: BufferClass })[Symbol.species]

/** A Buffer over `memory`, with no copy. */
export const bufferOver: (memory: ArrayBufferLike, offset: number, length: number) => Buffer =
  species && Buffer.isBuffer(new species(new ArrayBuffer(1), 0, 1))
    ? (memory, offset, length) => new species(memory, offset, length)
    : (memory, offset, length) => Buffer.from(memory, offset, length)

/** Where a number that straddles two chunks is put together. Valid until the next read or write. */
export const scratch = Buffer.alloc(24)
export const scratchView = new DataView(scratch.buffer, scratch.byteOffset, scratch.length)

// A native copy of part of an array costs about 50 ns before it moves a byte; a loop costs under 1 ns a byte.
export const LONGEST_LOOP_COPY = 48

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
  if (count < 4) {
    for (let i = 0; i < count; i++) target.setUint8(at + i, source.getUint8(start + i))
    return
  }
  const last = count - 4
  let i = 0
  for (; i + 12 < last; i += 16) {
    target.setInt32(at + i, source.getInt32(start + i, true), true)
    target.setInt32(at + i + 4, source.getInt32(start + i + 4, true), true)
    target.setInt32(at + i + 8, source.getInt32(start + i + 8, true), true)
    target.setInt32(at + i + 12, source.getInt32(start + i + 12, true), true)
  }
  for (; i < last; i += 4) target.setInt32(at + i, source.getInt32(start + i, true), true)
  // The last word may overlap the one before it.
  target.setInt32(at + last, source.getInt32(start + last, true), true)
}
