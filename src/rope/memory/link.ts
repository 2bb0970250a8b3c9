// A link: one rope's use of part of a chunk.
import { type Chunk, NO_CHUNK } from './chunk.js'
import type { TreeNode } from './position-tree.js'

const NO_BYTES = NO_CHUNK.bytes
export const NO_VIEW = NO_CHUNK.view

/** One step of a chain: the bytes `chunk.bytes[start..end)`, and where they stand in the rope. */
export class Link {
  chunk: Chunk
  /** The chunk's own, repeated to save the hot paths a load. */
  bytes: Buffer
  /** The same for `view`, while a writer's fast path is open. */
  writeView = NO_VIEW
  start: number
  end: number
  /** How far a writer's fast path may move `end`. -1 sends every write to the slow path. */
  stop = -1
  /** The position that index 0 would have: byte `i` stands at `base + i`. */
  base: number
  previous: Link | null = null
  next: Link | null = null
  /** Its entry in the list's index, while there is one. */
  node: TreeNode<Link> | null = null

  /** Takes over one count of `chunk`. */
  constructor(chunk: Chunk, start: number, end: number, position: number) {
    this.chunk = chunk
    this.bytes = chunk.bytes
    this.start = start
    this.end = end
    this.base = position - start
  }

  get view(): DataView {
    return this.chunk.view
  }

  /** False once it has left its chain. */
  get live(): boolean {
    return this.chunk !== NO_CHUNK
  }

  /** The index of `position`, as a small integer even when positions have outgrown those. */
  indexOf(position: number): number {
    return (position - this.base) | 0
  }

  /** Lets a writer's fast path move `end` as far as `stop`. */
  openUpTo(stop: number): void {
    this.writeView = this.view
    this.stop = stop | 0
  }

  /** Points at `chunk` instead, taking over one count of it and giving up the old one. */
  repoint(chunk: Chunk, start: number, end: number): void {
    const old = this.chunk
    this.base += this.start - start
    this.chunk = chunk
    this.bytes = chunk.bytes
    this.writeView = NO_VIEW
    this.start = start
    this.end = end
    this.stop = -1
    old.release()
  }

  /** Lets go of everything, so that a stale pointer to this link keeps no memory alive. */
  drop(): void {
    const { chunk } = this
    this.chunk = NO_CHUNK
    this.bytes = NO_BYTES
    this.writeView = NO_VIEW
    this.start = 0
    this.end = 0
    this.stop = -1
    this.previous = null
    this.next = null
    this.node = null
    chunk.release()
  }
}

/** Stands in for a link where there is none, and fails every fast path. */
export const NO_LINK = new Link(NO_CHUNK, 0, 0, 0)
