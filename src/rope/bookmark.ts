import { RopeError } from '../base/errors.js'
import type { Cursor } from './cursor.js'
import type { Link } from './link.js'

/**
 * A place that a reader can return to. The rope keeps every byte from there on until it is released.
 *
 * @example
 * const mark = rope.bookmark()
 * rope.skip(8)
 * rope.seek(mark, 4)
 * mark.release()
 */
export class Bookmark {
  /** @internal Null once released. */
  _reader: Cursor | null
  /** @internal */
  _position: number
  /** @internal Where a seek starts looking. */
  readonly _link: Link
  /** @internal */
  _heapIndex = 0

  /** @internal */
  constructor(reader: Cursor, position: number, link: Link) {
    this._reader = reader
    this._position = position
    this._link = link
  }

  /**
   * The `readPosition` that it stands for.
   * @throws ERR_BAD_BOOKMARK once released.
   */
  get position(): number {
    if (this._reader === null) throw new RopeError('ERR_BAD_BOOKMARK', 'the bookmark has been released')
    return this._position - this._reader._origin
  }

  /** Lets the rope drop the bytes that only this bookmark kept. A second call does nothing. */
  release(): void {
    this._reader?._releaseBookmark(this)
  }

  /** The same as {@link release}, for `using`. */
  [Symbol.dispose](): void {
    this.release()
  }
}

// A reader's bookmarks form a binary heap, earliest first, so that any number can come and go in any order.

export function addBookmark(heap: Bookmark[], mark: Bookmark): void {
  heap.push(mark)
  settle(heap, mark, heap.length - 1)
}

export function removeBookmark(heap: Bookmark[], mark: Bookmark): void {
  const last = heap.pop() as Bookmark
  if (last !== mark) settle(heap, last, mark._heapIndex)
}

/** Moves `mark` up or down from the vacant place `index` to where it belongs. */
function settle(heap: Bookmark[], mark: Bookmark, index: number): void {
  let at = index
  for (;;) {
    let to = (at - 1) >> 1
    if (at === 0 || heap[to]._position <= mark._position) {
      to = 2 * at + 1
      if (to + 1 < heap.length && heap[to + 1]._position < heap[to]._position) to++
      if (to >= heap.length || heap[to]._position >= mark._position) break
    }
    heap[at] = heap[to]
    heap[at]._heapIndex = at
    at = to
  }
  heap[at] = mark
  mark._heapIndex = at
}
