// Changes to the middle and the front of a chain. Readers must find their link again afterwards.
import { copyBytes } from './bytes.js'
import type { Chain } from './chain.js'
import { Chunk } from './chunk.js'
import { Link } from './link.js'
import { MAX_CHUNK_SIZE } from './pool.js'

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

/**
 * Makes a gap of `count` bytes just before `position`, by moving back the bytes before it if they are `kept`.
 * Returns the link that the gap follows. The caller fills all of it with `fillGap`.
 */
export function openGap(
  chain: Chain,
  position: number,
  count: number,
  near: Link,
  kept: boolean,
): Link | null {
  chain.revoke()
  chain.seal()
  if (chain.tail === null) return null
  const link = chain.locate(position, near)
  const index = link.indexOf(position)
  if (!kept) {
    link.start = index
    return null
  }
  if (index > link.start && index < link.end) chain.split(link, index)
  const before = index > link.start ? link : link.previous
  for (let earlier = before; earlier !== null; earlier = earlier.previous) earlier.base -= count
  return before
}

/** Puts `chunk.bytes[start..end)` at the back of the gap that follows `before` and ends at `gapEnd`. */
export function fillGap(
  chain: Chain,
  before: Link | null,
  gapEnd: number,
  chunk: Chunk,
  start: number,
  end: number,
): void {
  if (end - start >= shortestLinked(chain)) {
    chain.insert(new Link(chunk.retain(), start, end, gapEnd - (end - start)), before)
    return
  }
  // Short pieces fill a chunk from its back, so that a flood of them shares it.
  for (let left = end - start; left > 0; ) {
    let link = before === null ? chain.head : before.next
    if (link === null || !hasFreeFront(link)) {
      const fresh = chain.pool._acquire(left)
      link = chain.insert(new Link(fresh, fresh.end, fresh.end, gapEnd - (end - start - left)), before)
    }
    const size = Math.min(left, link.start - link.chunk.start)
    left -= size
    link.start -= size
    copyBytes(link.bytes, link.start, chunk.bytes, start + left, size)
  }
}

function hasFreeFront(link: Link): boolean {
  return link.start > link.chunk.start && link.chunk.users === 1 && link.chunk.exclusive
}
