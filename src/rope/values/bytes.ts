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

const { set } = Uint8Array.prototype

/** `target.set(source, at)`, without the look-up that Node 20 makes at each call on a Buffer, a fifth of a short copy. */
export function setBytes(target: Uint8Array, source: Uint8Array, at: number): void {
  set.call(target, source, at)
}

export function copyBytes(
  target: Uint8Array,
  at: number,
  source: Uint8Array,
  start: number,
  count: number,
): void {
  if (count > 12 && count === source.length) setBytes(target, source, at)
  else if (count > LONGEST_LOOP_COPY)
    setBytes(target, new Uint8Array(source.buffer, source.byteOffset + start, count), at)
  else for (let i = 0; i < count; i++) target[at + i] = source[start + i]
}

/** Up to this many bytes, `copyWords` beats a native copy. */
export const LONGEST_WORD_COPY = 160

export function copyWords(
  target: DataView,
  at: number,
  source: DataView,
  start: number,
  count: number,
): void {
  // The last step may overlap the one before it. Each `| 0` spares a check for overflow.
  const shift = (at - start) | 0
  if (count >= 16) {
    for (let i = start | 0, last = (start + count - 16) | 0; ; i = Math.min((i + 16) | 0, last)) {
      const to = (i + shift) | 0
      const first = source.getInt32(i, true)
      const second = source.getInt32((i + 4) | 0, true)
      const third = source.getInt32((i + 8) | 0, true)
      const fourth = source.getInt32((i + 12) | 0, true)
      target.setInt32(to, first, true)
      target.setInt32((to + 4) | 0, second, true)
      target.setInt32((to + 8) | 0, third, true)
      target.setInt32((to + 12) | 0, fourth, true)
      if (i === last) return
    }
  }
  const end = (start + count) | 0
  let i = start | 0
  for (; i + 4 <= end; i += 4) target.setInt32((i + shift) | 0, source.getInt32(i, true), true)
  for (; i < end; i++) target.setUint8((i + shift) | 0, source.getUint8(i))
}
