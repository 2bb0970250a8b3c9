// Unmasking whole frames where they lie.
import { type Rope, xorMask } from '../index.js'
import { KEY_SIZE, MASKED, peekLength, sizeBeforeKey } from './frame.js'

/**
 * Unmasks the whole frame at the cursor, whose key is at `keyAt` and which takes `size` of the `available` bytes,
 * and the whole frames after it in the same chunk.
 *
 * Each key is masked along with its payload, which turns it into 0: the rope still holds valid frames, and
 * nothing has to remember how far this got. It runs ahead because a handler that keeps a view or a slice makes
 * the chunk shared, and unmasking the next frame would then copy the chunk, once for every message.
 */
export function unmaskFrames(rope: Rope, keyAt: number, size: number, available: number): void {
  xorMask(rope, rope.peekInt32BE(keyAt), keyAt, size)
  if (size === available) return
  // Borrowing the chunk that a socket's read has landed in would copy it.
  const stop = rope.chunkCount === 1 ? available : rope.getReadChunk().length
  for (let at = size; at + 2 <= stop; ) {
    const second = rope.peekUInt8(at + 1)
    const start = at + sizeBeforeKey(second & ~MASKED)
    if (second < MASKED || start > stop) return
    at = start + KEY_SIZE + peekLength(rope, at, second & ~MASKED)
    if (at > stop) return
    xorMask(rope, rope.peekInt32BE(start), start, at)
  }
}
