// Bookmarks, and how a reader keeps track of any number of them.
import { RopeError } from '../../base/errors.js'
import { type Link, NO_LINK } from '../memory/link.js'
import { PositionTree, type TreeNode } from '../memory/position-tree.js'

/** @internal The part of a reader that its bookmarks use. */
export interface BookmarkHolder {
  /** The earliest pin, whose `position` is always right. Null if there is none. */
  _firstPin: Pin | null
  /** All of them, once there are two: it is then the authority on their positions. */
  _pinTree: PositionTree<Pin> | null
  /** The one that is used whenever no other is set. */
  _usualPin: Pin | null
  _zero(): number
  _settle(): void
}

/**
 * @internal A bookmark as its reader knows it. The reader does not point at the Bookmark itself, so V8 need not
 * tell the garbage collector of each new one.
 */
export class Pin {
  readonly holder: BookmarkHolder
  /** Rises when it is removed. A bookmark is valid as long as this stays what it was. */
  serial = 0
  position = 0
  /** Where a seek starts looking. */
  link: Link = NO_LINK
  node: TreeNode<Pin> | null = null

  constructor(holder: BookmarkHolder) {
    this.holder = holder
  }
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
  /** @internal */
  readonly _pin: Pin
  /** @internal */
  readonly _serial: number

  /** @internal */
  constructor(pin: Pin) {
    this._pin = pin
    this._serial = pin.serial
  }

  /**
   * The `readPosition` that it stands for.
   * @throws ERR_BAD_BOOKMARK once released.
   */
  get position(): number {
    const pin = this._pin
    if (pin.serial !== this._serial) throw new RopeError('ERR_BAD_BOOKMARK', 'the bookmark has been released')
    return refresh(pin).position - pin.holder._zero()
  }

  /** Lets the rope drop the bytes that only this bookmark kept. A second call does nothing. */
  release(): void {
    const pin = this._pin
    if (pin.serial !== this._serial) return
    removePin(pin)
    pin.holder._settle()
  }

  /** The same as {@link release}, for `using`. */
  [Symbol.dispose](): void {
    this.release()
  }
}

/** @internal */
export function setPin(holder: BookmarkHolder, position: number, link: Link): Pin {
  if (holder._firstPin !== null) return addToTree(holder, holder._firstPin, position, link)
  holder._usualPin ??= new Pin(holder)
  const pin = holder._usualPin
  pin.position = position
  if (pin.link !== link) pin.link = link
  holder._firstPin = pin
  return pin
}

/** @internal */
export function releaseBookmarks(holder: BookmarkHolder): void {
  while (holder._firstPin !== null) removePin(holder._firstPin)
}

/** @internal Moves those at or before `position` back by `count`. */
export function shiftBookmarks(holder: BookmarkHolder, position: number, count: number): void {
  const first = holder._firstPin
  if (first === null || first.position > position) return
  first.position -= count
  holder._pinTree?.shiftBack(position, count)
}

function addToTree(holder: BookmarkHolder, first: Pin, position: number, link: Link): Pin {
  if (holder._pinTree === null) {
    holder._pinTree = new PositionTree()
    first.node = holder._pinTree.add(first, first.position)
  }
  const pin = new Pin(holder)
  pin.position = position
  pin.link = link
  pin.node = holder._pinTree.add(pin, position)
  if (position < first.position) holder._firstPin = pin
  return pin
}

function removePin(pin: Pin): void {
  const { holder } = pin
  pin.serial++
  if (holder._pinTree === null) holder._firstPin = null
  else removeFromTree(holder, holder._pinTree, pin)
}

function removeFromTree(holder: BookmarkHolder, tree: PositionTree<Pin>, pin: Pin): void {
  tree.remove(pin.node as TreeNode<Pin>)
  pin.node = null
  if (pin !== holder._firstPin) return
  const first = tree.first()
  holder._firstPin = first && refresh(first.item)
  if (first === null) holder._pinTree = null
}

function refresh(pin: Pin): Pin {
  const tree = pin.holder._pinTree
  if (tree !== null && pin.node !== null) pin.position = tree.positionOf(pin.node)
  return pin
}
