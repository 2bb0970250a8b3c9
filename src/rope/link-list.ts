import { copyBytes } from './bytes.js'
import type { Chunk } from './chunk.js'
import { Link, NO_LINK } from './link.js'

/**
 * Links in order, found by position. Each starts where the one before it ends, and none is empty.
 * Positions here are internal: a reader's `_origin` turns them into the ones that users see.
 */
export class LinkList {
  head: Link | null = null
  tail: Link | null = null
  count = 0
  /** What `end` is while there is no link. */
  protected emptyAt = 0
  /** The link found last, so that a walk through the rope does not start over at each step. */
  private finger = NO_LINK

  /** The position after the last byte. */
  get end(): number {
    const tail = this.tail
    return tail === null ? this.emptyAt : tail.base + tail.end
  }

  /** The link that holds `position`, or the tail for the end. `near` is where to start looking. */
  locate(position: number, near: Link): Link {
    const tail = this.tail
    if (tail === null) return NO_LINK
    if (position >= tail.base + tail.start) return tail
    let link = near.live ? near : (this.head as Link)
    const distance = position - link.base - link.start
    if (distance >= 0 && position < link.base + link.end) return link
    const finger = this.finger
    if (finger.live && Math.abs(position - finger.base - finger.start) < Math.abs(distance)) link = finger
    while (position < link.base + link.start) link = link.previous as Link
    while (position >= link.base + link.end) link = link.next as Link
    this.finger = link
    return link
  }

  /** Copies `count` held bytes out. */
  load(position: number, count: number, near: Link, target: Uint8Array, at: number): void {
    let link = this.locate(position, near)
    let start = link.indexOf(position)
    for (let done = 0; ; start = link.start) {
      const size = Math.min(count - done, link.end - start) | 0
      copyBytes(target, at + done, link.bytes, start, size)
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
  each(
    position: number,
    count: number,
    near: Link,
    visit: (chunk: Chunk, start: number, end: number) => void,
  ): void {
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
    this.count++
    return link
  }

  protected remove(link: Link): void {
    const { previous, next } = link
    if (previous === null) this.head = next
    else previous.next = next
    if (next === null) this.tail = previous
    else next.previous = previous
    this.count--
    link.drop()
  }

  /** Cuts `link` in two at `index`, and returns the second part. It must not be open for writing. */
  split(link: Link, index: number): Link {
    const second = new Link(link.chunk.retain(), index, link.end, link.base + index)
    link.end = index
    return this.insert(second, link)
  }
}
