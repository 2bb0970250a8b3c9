// Inserting bytes at a rope's cursor.
import { copyBytes } from './bytes.js'
import type { Chain } from './chain.js'
import type { Chunk } from './chunk.js'
import { Link } from './link.js'
import { ReadableRope } from './readable-rope.js'
import type { RopeReader } from './reader.js'
import type { Rope } from './rope.js'
import { shortestLinked } from './sharing.js'

/** Drains `donor` into `rope`, to be read next. */
export function insertAtCursor(rope: Rope, donor: RopeReader): void {
  const count = donor.length
  if (count === 0) return
  const chain = rope._chain
  const position = rope._require(0)
  const aliased = donor._keepsBytes() || !(donor instanceof ReadableRope)
  const pieces: [Chunk, number, number][] = []
  donor._chain.each(donor._require(0), count, donor._link, (chunk, start, end) => {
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
  // Internally it is the earlier bytes that move, because they are few.
  for (const mark of rope._marks ?? []) if (mark._position <= position) mark._position -= count
  if (rope._retainedFrom <= position) rope._retainedFrom -= count
  rope._clearedAt -= count
  rope._origin -= count
  rope._revision++
  rope._moveTo(position - count)
}

/** Puts back bytes that were the last to be read from `rope`, even past its `maxLength`. */
export function unread(rope: Rope, bytes: Rope): void {
  const count = bytes.length
  const start = rope._require(0) - count
  // A rope that keeps what it has read still has them, and must not get them twice.
  if (start >= rope._keptFrom()) {
    rope._moveTo(start)
    bytes.clear()
    return
  }
  insertAtCursor(rope, bytes)
  if (rope._keptFrom() === rope._require(0) && rope.readPosition >= count) rope._origin += count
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
    link.start = index
    return null
  }
  if (index > link.start && index < link.end) chain.split(link, index)
  const before = index > link.start ? link : link.previous
  for (let earlier = before; earlier !== null; earlier = earlier.previous) earlier.base -= count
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
    link.start -= size
    copyBytes(link.bytes, link.start, chunk.bytes, start + left, size)
  }
}

function hasFreeFront(link: Link): boolean {
  return link.start > link.chunk.start && link.chunk.users === 1 && link.chunk.exclusive
}
