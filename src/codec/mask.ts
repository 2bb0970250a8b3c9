import { invalidArgument, isSmallCount, outOfRange } from '../base/checks.js'
import type { Chunk } from '../rope/chunk.js'
import { Rope } from '../rope/rope.js'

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
  if (!(rope instanceof Rope)) throw invalidArgument('rope', 'a Rope', rope)
  if (typeof key !== 'number' || ((key | 0) !== key && key >>> 0 !== key))
    throw outOfRange('key', -(2 ** 31), 2 ** 32 - 1, key)
  rope._checkIdle('mask')
  const { _at: at, _link: link } = rope
  if (
    isSmallCount(start) &&
    isSmallCount(end) &&
    start <= end &&
    at + end <= rope._stop &&
    link.chunk.exclusive
  ) {
    rope._revision++
    maskRun(link.chunk, (at + start) | 0, (at + end) | 0, key | 0)
  } else maskLinks(rope, rope._range(start, end), end - start, key | 0)
}

function maskLinks(rope: Rope, position: number, count: number, key: number): void {
  rope._unshare(position, count)
  let next = key
  rope._chain.each(position, count, rope._link, (chunk, start, end) => {
    maskRun(chunk, start, end, next)
    next = advance(next, end - start)
  })
}

/** The key as it stands after `count` bytes. */
function advance(key: number, count: number): number {
  const bits = (count & 3) << 3
  return (key << bits) | (key >>> (32 - bits))
}

function maskRun(chunk: Chunk, start: number, end: number, key: number): void {
  if (end - start < SHORTEST_WIDE_RUN) maskNarrow(chunk.view, start, end, key)
  else maskWide(chunk.view, start, end, key)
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
