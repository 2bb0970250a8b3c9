// A list of links, and the ways to find and walk them by position.
import { copyBytes } from '../values/bytes.js'
import type { Chunk } from './chunk.js'
import { Link, NO_LINK } from './link.js'
import { PositionTree } from './position-tree.js'

/** A walk of this many links is cheaper than an index. */
const SHORT_WALK = 16
const STEPS_PER_LINK = 4

export type PieceVisitor = (chunk: Chunk, start: number, end: number) => unknown

/**
 * Each link starts where the one before it ends, and none is empty. Positions here are internal ones: a reader's
 * `_origin` turns them into those that users see. When bytes are inserted, it is the earlier ones that move.
 *
 * A link is found by walking. Once long walks have cost more than the links are worth, an index takes over, and
 * is the authority on positions: `base` is then right in the head, the tail and whatever `locate` has just given.
 */
export class LinkList {
  head: Link | null = null
  tail: Link | null = null
  count = 0
  /** What `end` is while there is no link. */
  protected emptyAt = 0
  private index: PositionTree<Link> | null = null
  /** How many steps of long walks are left before the index is built. */
  private credit = 0

  /** The position after the last byte. */
  get end(): number {
    const tail = this.tail
    return tail === null ? this.emptyAt : tail.base + tail.end
  }

  /** The link that holds `position`, or the tail for the end. `near` is where to start looking. */
  locate(position: number, near: Link): Link {
    const tail = this.tail
    if (tail === null) return NO_LINK
    return position >= tail.base + tail.start ? tail : this.search(position, near, tail)
  }

  /** Copies `count` held bytes out. */
  load(position: number, count: number, near: Link, target: Uint8Array, at: number): void {
    let link = this.locate(position, near)
    let start = link.indexOf(position)
    for (let done = 0; ; start = link.start) {
      const size = Math.min(count - done, link.end - start) | 0
      link.chunk.copyTo(target, at + done, start, size)
      done += size
      if (done === count) return
      link = link.next as Link
    }
  }

  /** Copies `count` bytes over held ones, which nobody else may be able to see. */
  store(position: number, count: number, near: Link, source: Uint8Array, from: number): void {
    let link = this.locate(position, near)
    let start = link.indexOf(position)
    for (let done = 0; ; start = link.start) {
      const size = Math.min(count - done, link.end - start)
      copyBytes(link.bytes, start, source, from + done, size)
      done += size
      if (done === count) return
      link = link.next as Link
    }
  }

  /** Calls `visit` for each link's share of `count` held bytes. */
  each(position: number, count: number, near: Link, visit: PieceVisitor): void {
    if (count === 0) return
    let link = this.locate(position, near)
    let start = link.indexOf(position)
    for (let left = count; ; start = link.start) {
      const size = Math.min(left, link.end - start) | 0
      visit(link.chunk, start, start + size)
      left -= size
      if (left === 0) return
      link = link.next as Link
    }
  }

  /** Puts `link` after `previous`, or first. */
  insert(link: Link, previous: Link | null): Link {
    const next = previous === null ? this.head : previous.next
    link.previous = previous
    link.next = next
    if (previous === null) this.head = link
    else previous.next = link
    if (next === null) this.tail = link
    else next.previous = link
    this.credit = Math.min(this.credit + STEPS_PER_LINK, STEPS_PER_LINK * ++this.count)
    if (this.index !== null) link.node = this.index.add(link, link.base + link.start)
    return link
  }

  /** Cuts `link` in two at `index`, and returns the second part. It must not be open for writing. */
  split(link: Link, index: number): Link {
    const second = new Link(link.chunk.retain(), index, link.end, link.base + index)
    link.end = index
    return this.insert(second, link)
  }

  /** Makes `link` start at another index of its chunk. */
  moveStart(link: Link, start: number): void {
    link.start = start
    if (this.index === null || link.node === null) return
    this.index.remove(link.node)
    link.node = this.index.add(link, link.base + start)
  }

  /** Moves `last`, which ends at `position`, and all links before it back by `count`. */
  shiftBack(last: Link, position: number, count: number): void {
    if (this.index === null && this.count <= SHORT_WALK) {
      for (let link: Link | null = last; link !== null; link = link.previous) link.base -= count
    } else {
      this.needIndex().shiftBack(position - 1, count)
      this.refresh(this.head)
    }
  }

  /** `insert` for an empty list, which has no index. */
  protected insertOnly(link: Link): void {
    this.head = link
    this.tail = link
    this.count = 1
  }

  protected removeOnly(link: Link): void {
    this.head = null
    this.tail = null
    this.count = 0
    this.index = null
    link.drop()
  }

  protected remove(link: Link): void {
    const { previous, next, node } = link
    if (previous === null) this.head = next
    else previous.next = next
    if (next === null) this.tail = previous
    else next.previous = previous
    this.count--
    link.drop()
    if (node === null) return
    this.index?.remove(node)
    this.refresh(next ?? previous)
    if (this.count <= SHORT_WALK / 2) this.dropIndex()
  }

  private search(position: number, near: Link, tail: Link): Link {
    if (this.index === null) {
      let link = near.live ? near : (this.head as Link)
      if (tail.base + tail.start - position < position - link.base - link.end) link = tail
      let steps = this.credit + SHORT_WALK
      for (; position < link.base + link.start && steps > 0; steps--) link = link.previous as Link
      for (; position >= link.base + link.end && steps > 0; steps--) link = link.next as Link
      if (steps < this.credit) this.credit = steps
      if (steps > 0) return link
    }
    const link = this.needIndex().floor(position)?.item as Link
    this.refresh(link)
    return link
  }

  private needIndex(): PositionTree<Link> {
    if (this.index !== null) return this.index
    const index = new PositionTree<Link>()
    for (let link = this.head; link !== null; link = link.next)
      link.node = index.add(link, link.base + link.start)
    this.index = index
    return index
  }

  private dropIndex(): void {
    for (let link = this.head; link !== null; link = link.next) {
      this.refresh(link)
      link.node = null
    }
    this.index = null
  }

  private refresh(link: Link | null): void {
    if (link?.node && this.index !== null) link.base = this.index.positionOf(link.node) - link.start
  }
}
