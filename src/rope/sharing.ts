// Linking memory that others can see into a chain, and copying it before it is changed.
import { copyBytes } from './bytes.js'
import type { Chain } from './chain.js'
import { Chunk } from './chunk.js'
import { Link } from './link.js'
import { MAX_CHUNK_SIZE } from './pool.js'
import type { ReadableRope } from './readable-rope.js'

/** Pieces shorter than this are copied: a link, and the chunk that it pins, would outweigh them. */
export function shortestLinked(chain: Chain): number {
  return Math.min(1024, chain.pool.chunkSize)
}

/** Links the caller's memory at the end. */
export function linkBytes(chain: Chain, bytes: Uint8Array): void {
  if (bytes.length > MAX_CHUNK_SIZE) {
    linkBytes(chain, bytes.subarray(0, MAX_CHUNK_SIZE))
    linkBytes(chain, bytes.subarray(MAX_CHUNK_SIZE))
  } else if (bytes.length > 0) {
    const chunk = Chunk.over(bytes)
    chain.link(chunk, 0, chunk.end)
  }
}

/** Replaces with private copies whatever others can see of `count` held bytes. */
export function unshare(chain: Chain, position: number, count: number, near: Link): void {
  const window = chain.pool.chunkSize
  let link = near
  for (let at = position; at < position + count; at = link.base + link.end) {
    link = chain.locate(at, link)
    if (link.chunk.exclusive) continue
    if (link === chain.tail) chain.seal()
    // A whole window at a time, so that many small edits do not shred the chain.
    const skipped = Math.floor((link.indexOf(at) - link.start) / window) * window
    if (skipped > 0) link = chain.split(link, link.start + skipped)
    const copy = chain.pool._acquire(Math.min(window, link.end - link.start))
    const size = Math.min(copy.end - copy.start, link.end - link.start)
    if (link.start + size < link.end) chain.split(link, link.start + size)
    copyBytes(copy.bytes, copy.start, link.bytes, link.start, size)
    link.repoint(copy, copy.start, copy.start + size)
  }
}

/** If a rope holds only `most` bytes or fewer, of one chunk, copies them and lets go of it. Returns whether it did. */
export function moveOutRest(rope: ReadableRope, most: number): boolean {
  const { _chain: chain, _link: link, _at: at } = rope
  const size = link.end - at
  const kept = rope._keepsBytes() || rope._loans > 0 || rope._firstReservation !== null
  if (kept || chain.count !== 1 || link !== chain.tail || size <= 0 || size > most) return false
  // The pool takes this for an estimate, and may answer with a third of it.
  const copy = chain.pool._acquire(3 * size)
  chain.seal()
  copyBytes(copy.bytes, copy.start, link.bytes, at, size)
  // A new link, since a parser may remember indexes into the old one.
  chain.insert(new Link(copy, copy.start, copy.start + size, link.base + at), link)
  link.end = at
  rope._moveTo(rope._base + at)
  return true
}
