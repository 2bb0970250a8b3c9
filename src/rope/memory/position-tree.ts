// Items ordered by position, for the rare rope with so many links, bookmarks or reservations that a walk is slow.

export class TreeNode<T> {
  readonly item: T
  /** Its position less its parent's, so that a whole subtree moves with one subtraction. */
  offset: number
  parent: TreeNode<T> | null
  left: TreeNode<T> | null = null
  right: TreeNode<T> | null = null

  constructor(item: T, offset: number, parent: TreeNode<T> | null) {
    this.item = item
    this.offset = offset
    this.parent = parent
  }
}

/** A splay tree: each call takes logarithmic time on average, and less near the places used last. */
export class PositionTree<T> {
  private root: TreeNode<T> | null = null

  /** Comes after any other item at the same position. */
  add(item: T, position: number): TreeNode<T> {
    let parent: TreeNode<T> | null = null
    let offset = position
    for (let at = this.root; at !== null; at = offset < 0 ? at.left : at.right) {
      parent = at
      offset -= at.offset
    }
    const node = new TreeNode(item, offset, parent)
    if (parent !== null && offset < 0) parent.left = node
    else if (parent !== null) parent.right = node
    return this.splay(node)
  }

  remove(node: TreeNode<T>): void {
    const { left, right, offset } = this.splay(node)
    node.left = node.right = null
    this.root = left ?? right
    if (this.root === null) return
    this.root.parent = null
    this.root.offset += offset
    if (left === null || right === null) return
    let last = left
    while (last.right !== null) last = last.right
    this.splay(last).right = right
    right.parent = last
    right.offset += offset - last.offset
  }

  positionOf(node: TreeNode<T>): number {
    return this.splay(node).offset
  }

  first(): TreeNode<T> | null {
    let node = this.root
    if (node === null) return null
    while (node.left !== null) node = node.left
    return this.splay(node)
  }

  /** The last node at or before `position`. */
  floor(position: number): TreeNode<T> | null {
    let found: TreeNode<T> | null = null
    let deepest = this.root
    let offset = position
    for (let at = deepest; at !== null; at = offset < 0 ? at.left : at.right) {
      deepest = at
      offset -= at.offset
      if (offset >= 0) found = at
    }
    // This is what pays for a long way down.
    if (deepest !== null) this.splay(deepest)
    return found && this.splay(found)
  }

  /** Moves every item at or before `position` back by `count`. */
  shiftBack(position: number, count: number): void {
    const last = this.floor(position)
    if (last === null) return
    last.offset -= count
    if (last.right !== null) last.right.offset += count
  }

  /** Makes `node` the root, and so its offset its position. */
  private splay(node: TreeNode<T>): TreeNode<T> {
    for (let parent = node.parent; parent !== null; parent = node.parent) {
      const above = parent.parent
      if (above !== null) lift((above.left === parent) === (parent.left === node) ? parent : node)
      lift(node)
    }
    this.root = node
    return node
  }
}

/** Rotates `node` into its parent's place. */
function lift<T>(node: TreeNode<T>): void {
  const parent = node.parent as TreeNode<T>
  const above = parent.parent
  const { offset } = node
  const handedOver = parent.left === node ? node.right : node.left
  if (parent.left === node) {
    parent.left = handedOver
    node.right = parent
  } else {
    parent.right = handedOver
    node.left = parent
  }
  if (handedOver !== null) {
    handedOver.parent = parent
    handedOver.offset += offset
  }
  node.offset += parent.offset
  node.parent = above
  parent.offset = 0 - offset
  parent.parent = node
  if (above?.left === parent) above.left = node
  else if (above !== null) above.right = node
}
