// Inserting bytes at a rope's cursor.
import { Insertion } from './memory/anchor.js'
import type { Chain } from './memory/chain.js'
import type { Chunk } from './memory/chunk.js'
import { Link } from './memory/link.js'
import { eachLasting, shortestLinked } from './memory/sharing.js'
import { shiftBookmarks } from './read/bookmark.js'
import type { RopeReader } from './read/reader.js'
import type { Rope } from './rope.js'
import { copyBytes } from './values/bytes.js'

/** Drains `donor` into `rope`, to be read next. */
export function insertAtCursor(rope: Rope, donor: RopeReader): void {
  const count = donor.length
  if (count === 0) return
  const chain = rope._chain
  const position = rope._require(0)
  const aliased = donor._keepsBytes() || donor._isLent()
  const pieces: [Chunk, number, number][] = []
  eachLasting(donor._chain, donor._require(0), count, donor._link, (chunk, start, end) => {
    chunk.aliased ||= aliased
    pieces.push([chunk, start, end])
  })
  const before = openGap(chain, position, count, rope._link, rope._keptFrom() < position)
  let gapEnd = position
  for (const [chunk, start, end] of pieces.reverse()) {
    fillGap(chain, before, gapEnd, chunk, start, end)
    gapEnd -= end - start
  }
  donor.skip(count)
  // Internally it is the earlier bytes that move, because as a rule there are none.
  shiftBookmarks(rope, position, count)
  if (rope._retainedFrom <= position) rope._retainedFrom -= count
  rope._clearedAt -= count
  rope._origin -= count
  if (rope._insertion !== null) rope._insertion = rope._insertion.next = new Insertion(position, count)
  chain.revise()
  rope._moveTo(position - count)
}

/**
 * Makes a gap of `count` bytes just before `position`, by moving back the bytes before it if they are `kept`.
 * Returns the link that the gap follows. The caller fills all of it with `fillGap`.
 */
function openGap(chain: Chain, position: number, count: number, near: Link, kept: boolean): Link | null {
  chain.revoke()
  chain.seal()
  if (chain.tail === null) return null
  const link = chain.locate(position, near)
  const index = link.indexOf(position)
  if (!kept) {
    chain.moveStart(link, index)
    return null
  }
  if (index > link.start && index < link.end) chain.split(link, index)
  const before = index > link.start ? link : link.previous
  if (before !== null) chain.shiftBack(before, position, count)
  return before
}

/** Puts `chunk.bytes[start..end)` at the back of the gap that follows `before` and ends at `gapEnd`. */
function fillGap(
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
    chain.moveStart(link, link.start - size)
    copyBytes(link.bytes, link.start, chunk.bytes, start + left, size)
  }
}

function hasFreeFront(link: Link): boolean {
  return link.start > link.chunk.start && link.chunk.users === 1 && link.chunk.exclusive
}
