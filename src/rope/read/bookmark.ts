// Bookmarks, and how a reader keeps track of any number of them.
import { RopeError } from '../../base/errors.js'
import type { Link } from '../memory/link.js'
import { PositionTree, type TreeNode } from '../memory/position-tree.js'

/** @internal The part of a reader that its bookmarks use. */
export interface BookmarkHolder {
  /** The earliest bookmark, whose `_position` is always right. Null if there is none. */
  _firstMark: Bookmark | null
  /** All of them, once there are two: it is then the authority on their positions. */
  _markTree: PositionTree<Bookmark> | null
  _zero(): number
  _settle(): void
}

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
  _holder: BookmarkHolder | null
  /** @internal */
  _position: number
  /** @internal Where a seek starts looking. */
  readonly _link: Link
  /** @internal */
  _node: TreeNode<Bookmark> | null = null

  /** @internal */
  constructor(holder: BookmarkHolder, position: number, link: Link) {
    this._holder = holder
    this._position = position
    this._link = link
  }

  /**
   * The `readPosition` that it stands for.
   * @throws ERR_BAD_BOOKMARK once released.
   */
  get position(): number {
    const holder = this._holder
    if (holder === null) throw new RopeError('ERR_BAD_BOOKMARK', 'the bookmark has been released')
    return refresh(holder, this)._position - holder._zero()
  }

  /** Lets the rope drop the bytes that only this bookmark kept. A second call does nothing. */
  release(): void {
    const holder = this._holder
    if (holder === null) return
    removeBookmark(holder, this)
    holder._settle()
  }

  /** The same as {@link release}, for `using`. */
  [Symbol.dispose](): void {
    this.release()
  }
}

/** @internal */
export function addBookmark(holder: BookmarkHolder, mark: Bookmark): void {
  if (holder._firstMark === null) holder._firstMark = mark
  else addToTree(holder, holder._firstMark, mark)
}

/** @internal */
export function releaseBookmarks(holder: BookmarkHolder): void {
  while (holder._firstMark !== null) removeBookmark(holder, holder._firstMark)
}

/** @internal Moves those at or before `position` back by `count`. */
export function shiftBookmarks(holder: BookmarkHolder, position: number, count: number): void {
  const first = holder._firstMark
  if (first === null || first._position > position) return
  first._position -= count
  holder._markTree?.shiftBack(position, count)
}

function addToTree(holder: BookmarkHolder, first: Bookmark, mark: Bookmark): void {
  if (holder._markTree === null) {
    holder._markTree = new PositionTree()
    first._node = holder._markTree.add(first, first._position)
  }
  mark._node = holder._markTree.add(mark, mark._position)
  if (mark._position < first._position) holder._firstMark = mark
}

function removeBookmark(holder: BookmarkHolder, mark: Bookmark): void {
  mark._holder = null
  if (holder._markTree === null) holder._firstMark = null
  else removeFromTree(holder, holder._markTree, mark)
}

function removeFromTree(holder: BookmarkHolder, tree: PositionTree<Bookmark>, mark: Bookmark): void {
  tree.remove(mark._node as TreeNode<Bookmark>)
  mark._node = null
  if (mark !== holder._firstMark) return
  const first = tree.first()
  holder._firstMark = first && refresh(holder, first.item)
  if (first === null) holder._markTree = null
}

function refresh({ _markTree: tree }: BookmarkHolder, mark: Bookmark): Bookmark {
  if (tree !== null && mark._node !== null) mark._position = tree.positionOf(mark._node)
  return mark
}
