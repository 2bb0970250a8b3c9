// Finding bytes in plain memory.
import { bufferOver } from './bytes.js'

// A native search costs about 35 ns before it looks at a byte; a loop looks at four in under 2 ns.
const LONGEST_LOOP_SEARCH = 64
// Buffer's indexOf cannot be told where to stop. Running past the end by this much is cheaper than a view.
const LONGEST_OVERRUN = 64 * 1024

/** The index of `byte` in `bytes[start..end)`, or -1. `view` is over the same memory. */
export function findByte(bytes: Buffer, view: DataView, byte: number, start: number, end: number): number {
  const stop = end - start > LONGEST_LOOP_SEARCH ? start + LONGEST_LOOP_SEARCH : end
  const pattern = Math.imul(byte, 0x01010101)
  let at = start
  for (; at + 4 <= stop; at += 4) {
    const word = view.getInt32(at, true) ^ pattern
    // The lowest bit that this sets is the top bit of the word's first zero byte.
    const zeros = (word - 0x01010101) & ~word & 0x80808080
    if (zeros !== 0) return at + ((31 - Math.clz32(zeros & (0 - zeros))) >> 3)
  }
  if (stop < end) return findByteNatively(bytes, byte, at, end)
  for (; at < end; at++) if (view.getUint8(at) === byte) return at
  return -1
}

function findByteNatively(bytes: Buffer, byte: number, start: number, end: number): number {
  if (bytes.length - end > LONGEST_OVERRUN) {
    const found = bufferOver(bytes.buffer, bytes.byteOffset + start, end - start).indexOf(byte)
    return found < 0 ? -1 : start + found
  }
  const found = bytes.indexOf(byte, start)
  return found < end ? found : -1
}

/** Whether `findShort` takes it. Comparing a longer one at each candidate could take quadratic time. */
export function isShortNeedle(needle: Uint8Array | string): boolean {
  return (
    (typeof needle === 'string' || needle instanceof Uint8Array) && needle.length > 0 && needle.length <= 8
  )
}

/** The index of `needle` within `bytes[start..end)`, or -1, as also for text that is not ASCII. */
export function findShort(
  bytes: Buffer,
  view: DataView,
  needle: Uint8Array | string,
  start: number,
  end: number,
): number {
  const size = needle.length
  const first = byteOf(needle, 0)
  for (let at = start; first >= 0; at++) {
    at = findByte(bytes, view, first, at, end - size + 1)
    if (at < 0) break
    let i = 1
    while (i < size && view.getUint8(at + i) === byteOf(needle, i)) i++
    if (i === size) return at
  }
  return -1
}

function byteOf(needle: Uint8Array | string, index: number): number {
  if (typeof needle !== 'string') return needle[index]
  const code = needle.charCodeAt(index)
  return code < 0x80 ? code : -1
}

/** Whether `bytes` lie at index `at`. */
export function holdsBytes(view: DataView, at: number, bytes: Uint8Array): boolean {
  for (let i = 0, size = bytes.length; i < size; i++)
    if (view.getUint8((at + i) | 0) !== bytes[i]) return false
  return true
}

/** How many of the first characters of `text` are ASCII and lie at index `at`. */
export function asciiMatchOf(view: DataView, at: number, text: string): number {
  const size = text.length
  // Read as signed, no other byte equals a character.
  for (let i = 0; i < size; i++) if (view.getInt8((at + i) | 0) !== text.charCodeAt(i)) return i
  return size
}

/** Finds a byte sequence by Knuth-Morris-Pratt, which never looks back, so a search can stop and go on. */
export class SequenceSearch {
  /** How much of the sequence the bytes searched last end in. */
  matched = 0
  private readonly sequence: Uint8Array
  /** For each matched length less one, the longest shorter match that it ends in. */
  private readonly fallback: number[] = [0]

  constructor(sequence: Uint8Array) {
    this.sequence = sequence
    for (let i = 1; i < sequence.length; i++)
      this.fallback.push(this.advance(this.fallback[i - 1], sequence[i]))
  }

  /** Goes on through `bytes[start..end)`. Returns the index after a completed match, or -1. */
  find(bytes: Buffer, view: DataView, start: number, end: number): number {
    const sequence = this.sequence
    let matched = this.matched
    for (let at = start; at < end; at++) {
      if (matched === 0 && bytes[at] !== sequence[0]) at = findByte(bytes, view, sequence[0], at + 1, end)
      if (at < 0) break
      matched = this.advance(matched, bytes[at])
      if (matched === sequence.length) {
        this.matched = 0
        return at + 1
      }
    }
    this.matched = matched
    return -1
  }

  private advance(from: number, byte: number): number {
    let matched = from
    while (matched > 0 && this.sequence[matched] !== byte) matched = this.fallback[matched - 1]
    return this.sequence[matched] === byte ? matched + 1 : 0
  }
}
