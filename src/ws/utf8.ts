// Checks UTF-8 that comes in pieces. The state between two pieces is one number: BETWEEN, INVALID, or,
// inside a character, the count of bytes to come and the lowest and highest value of the next, a byte each.
import { isUtf8 } from 'node:buffer'
import type { RopeReader } from '../index.js'

export const BETWEEN = 0
export const INVALID = -1

// A view and a native call cost what a loop does over this many bytes.
const LONGEST_ASCII_LOOP = 256
const LONGEST_STEP_LOOP = 32

const expecting = (count: number, low = 0x80, high = 0xbf) => (count << 16) | (low << 8) | high

/** The state after a byte. The ranges after e0, ed, f0 and f4 rule out overlong forms, surrogates and U+110000 on. */
export function step(state: number, byte: number): number {
  if (state !== BETWEEN) {
    if (byte < ((state >> 8) & 0xff) || byte > (state & 0xff)) return INVALID
    return state >> 16 === 1 ? BETWEEN : expecting((state >> 16) - 1)
  }
  if (byte < 0x80) return BETWEEN
  if (byte < 0xc2 || byte > 0xf4) return INVALID
  if (byte < 0xe0) return expecting(1)
  if (byte < 0xf0) return expecting(2, byte === 0xe0 ? 0xa0 : 0x80, byte === 0xed ? 0x9f : 0xbf)
  return expecting(3, byte === 0xf0 ? 0x90 : 0x80, byte === 0xf4 ? 0x8f : 0xbf)
}

/** The state after `bytes`. */
export function checkBytes(before: number, bytes: Uint8Array): number {
  const end = bytes.length
  let state = before
  let at = 0
  if (end > LONGEST_STEP_LOOP) {
    while (state > BETWEEN) state = step(state, bytes[at++])
    // The last character may be cut, so unless it is ASCII it is left to the loop.
    let last = end
    while (last > end - 3 && bytes[last - 1] >> 6 === 2) last--
    if (bytes[last - 1] >= 0xc0) last--
    if (state === INVALID || !isUtf8(last - at === end ? bytes : bytes.subarray(at, last))) return INVALID
    at = last
  }
  while (at < end && state !== INVALID) state = step(state, bytes[at++])
  return state
}

/** The state after the next `count` bytes of `reader`, which stay unread. */
export function checkReader(before: number, reader: RopeReader, count: number): number {
  if (before === BETWEEN && count <= LONGEST_ASCII_LOOP && isAscii(reader, count)) return BETWEEN
  let state = before
  for (const bytes of reader.getReadChunks(count)) state = checkBytes(state, bytes)
  return state
}

function isAscii(reader: RopeReader, count: number): boolean {
  let at = 0
  for (; at + 4 <= count; at += 4) if ((reader.peekInt32LE(at) & 0x80808080) !== 0) return false
  for (; at < count; at++) if (reader.peekUInt8(at) >= 0x80) return false
  return true
}
