import type { Cursor } from './cursor.js'
import type { Link } from './link.js'

// Buffer's indexOf cannot be told where to stop. Running past the end by this much is cheaper than a view.
const LONGEST_OVERRUN = 64 * 1024
const LONGEST_LOOP_SEARCH = 16

/** The index of `byte` in `link.bytes[start..end)`, or -1. */
export function findInLink(link: Link, byte: number, start: number, end: number): number {
  const bytes = link.bytes
  if (end - start <= LONGEST_LOOP_SEARCH) {
    for (let at = start; at < end; at++) if (bytes[at] === byte) return at
    return -1
  }
  if (bytes.length - end > LONGEST_OVERRUN) {
    const found = link.chunk.buffer(start, end).indexOf(byte)
    return found < 0 ? -1 : start + found
  }
  const found = bytes.indexOf(byte, start)
  return found < end ? found : -1
}

/** The first position of `byte` from `from` up to `to`, or `to`. */
export function findByte(reader: Cursor, byte: number, from: number, to: number): number {
  let link = reader._link
  for (let position = from; position < to; position = link.base + link.end) {
    link = reader._chain.locate(position, link)
    const found = findInLink(link, byte, link.indexOf(position), Math.min(link.end, to - link.base) | 0)
    if (found >= 0) return link.base + found
  }
  return to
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

  /** Searches positions `from` up to `to`. Returns how many bytes it took to complete a match, or -1. */
  find(reader: Cursor, from: number, to: number): number {
    const sequence = this.sequence
    let matched = this.matched
    let link = reader._link
    for (let position = from; position < to; position = link.base + link.end) {
      link = reader._chain.locate(position, link)
      const end = Math.min(link.end, to - link.base) | 0
      for (let at = link.indexOf(position); at < end; at++) {
        if (matched === 0 && link.bytes[at] !== sequence[0]) at = findInLink(link, sequence[0], at + 1, end)
        if (at < 0) break
        matched = this.advance(matched, link.bytes[at])
        if (matched === sequence.length) {
          this.matched = 0
          return link.base + at + 1 - from
        }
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
