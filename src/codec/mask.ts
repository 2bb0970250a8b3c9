// XOR with a repeating 4-byte key, in place.
import { isSmallCount, outOfRange } from '../base/checks.js'
import type { Rope } from '../rope/index.js'
import { checkIdle, checkRope, editPieces, editRun, runStart, runView } from '../rope/internal.js'

// Making a 64-bit view costs what it saves over this many bytes.
const SHORTEST_WIDE_RUN = 320

const wideKey = new BigInt64Array(1)
const wideKeyView = new DataView(wideKey.buffer)

/**
 * XORs a rope's unread bytes, from offset `start` up to `end`, with a repeating 4-byte key, as WebSocket masks
 * them. `key` is those four bytes as a big-endian integer, signed or not. The rope's own bytes change in place;
 * bytes shared with a slice, a view or the caller are copied first. Nothing is consumed.
 *
 * @throws ERR_UNDERFLOW if `end` is past the readable bytes; ERR_BUSY inside the rope's own frame callback.
 * @example
 * xorMask(rope, rope.readUInt32BE(), 0, payloadLength)
 */
export function xorMask(rope: Rope, key: number, start = 0, end = rope?.length): void {
  checkRope(rope)
  if (typeof key !== 'number' || ((key | 0) !== key && key >>> 0 !== key))
    throw outOfRange('key', -(2 ** 31), 2 ** 32 - 1, key)
  checkIdle(rope, 'mask')
  const at = runStart(rope)
  if (isSmallCount(start) && isSmallCount(end) && start <= end && editRun(rope, end))
    maskRun(runView(rope), (at + start) | 0, (at + end) | 0, key | 0)
  else maskPieces(rope, start, end, key | 0)
}

function maskPieces(rope: Rope, start: number, end: number, key: number): void {
  let next = key
  editPieces(rope, start, end, ({ view }, from, to) => {
    maskRun(view, from, to, next)
    next = advance(next, to - from)
  })
}

/** The key as it stands after `count` bytes. */
function advance(key: number, count: number): number {
  const bits = (count & 3) << 3
  return (key << bits) | (key >>> (32 - bits))
}

function maskRun(view: DataView, start: number, end: number, key: number): void {
  if (end - start < SHORTEST_WIDE_RUN) maskNarrow(view, start, end, key)
  else maskWide(view, start, end, key)
}

function maskNarrow(view: DataView, start: number, end: number, key: number): void {
  // Little-endian, which spares most processors two byte swaps a word.
  let word = (key << 24) | ((key & 0xff00) << 8) | ((key >> 8) & 0xff00) | (key >>> 24)
  let at = start
  for (; at <= end - 16; at += 16) {
    view.setInt32(at, view.getInt32(at, true) ^ word, true)
    view.setInt32(at + 4, view.getInt32(at + 4, true) ^ word, true)
    view.setInt32(at + 8, view.getInt32(at + 8, true) ^ word, true)
    view.setInt32(at + 12, view.getInt32(at + 12, true) ^ word, true)
  }
  for (; at <= end - 4; at += 4) view.setInt32(at, view.getInt32(at, true) ^ word, true)
  for (; at < end; at++, word >>= 8) view.setUint8(at, view.getUint8(at) ^ word)
}

function maskWide(view: DataView, start: number, end: number, key: number): void {
  const offset = view.byteOffset
  const first = start + (-(offset + start) & 7)
  const count = ((end - first) >> 6) << 3
  const aligned = advance(key, first - start)
  maskNarrow(view, start, first, key)
  wideKeyView.setInt32(0, aligned)
  wideKeyView.setInt32(4, aligned)
  maskWords(new BigInt64Array(view.buffer, offset + first, count), count)
  maskNarrow(view, first + count * 8, end, aligned)
}

// V8 keeps these BigInts in registers. Unrolled, this runs at twice the speed of 32-bit words.
function maskWords(words: BigInt64Array, count: number): void {
  const key = wideKey[0]
  for (let i = 0; i < count; i += 8) {
    words[i] ^= key
    words[i + 1] ^= key
    words[i + 2] ^= key
    words[i + 3] ^= key
    words[i + 4] ^= key
    words[i + 5] ^= key
    words[i + 6] ^= key
    words[i + 7] ^= key
  }
}
