// Linking memory that others can see into a chain, and copying it before it is changed or taken away.
import { copyBytes } from '../values/bytes.js'
import type { Chain } from './chain.js'
import { Chunk } from './chunk.js'
import type { Link } from './link.js'
import type { PieceVisitor } from './link-list.js'
import { BULK, type ChunkPool, LARGE, MAX_CHUNK_SIZE } from './pool.js'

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

/** As `chain.each`, but the pieces outlast the running callback: a transient chunk's twin stands in for it. */
export function eachLasting(
  chain: Chain,
  position: number,
  count: number,
  near: Link,
  visit: PieceVisitor,
): void {
  chain.each(position, count, near, (chunk, start, end) => {
    if (chunk.transientSize === 0) visit(chunk, start, end)
    else {
      const twin = twinOf(chunk, chain.pool)
      visit(twin, twin.start + start, twin.start + end)
    }
  })
}

/** Has `target` show `count` bytes of `source` too. `aliased` says that they stay readable there. */
export function shareInto(
  target: Chain,
  source: Chain,
  position: number,
  count: number,
  near: Link,
  aliased: boolean,
): void {
  let link = source.locate(position, near)
  // The closure that `each` needs would add a tenth or more to the cost of a small rope.
  for (let start = link.indexOf(position), left = count; left > 0; start = link.start) {
    const { chunk } = link
    const size = Math.min(left, link.end - start) | 0
    // A short payload that is kept must not pin the chunk of a bulk read.
    if (count * 16 < BULK && sizeOfOurs(chunk) > Math.max(LARGE, source.pool.chunkSize))
      target.writeFrom(chunk, start, size)
    else linkPiece(target, chunk, start, start + size, aliased)
    left -= size
    link = link.next ?? link
  }
}

/**
 * Adds `count` bytes of `source` to `target`. A piece is copied if it is short, or would pin a pooled chunk many
 * times its size. `aliased` says that they stay readable in `source`.
 */
export function addPieces(
  target: Chain,
  source: Chain,
  position: number,
  count: number,
  near: Link,
  aliased: boolean,
): void {
  source.each(position, count, near, (chunk, start, end) => {
    const size = end - start
    if (size < shortestLinked(target) || size * 16 < sizeOfOurs(chunk)) target.writeFrom(chunk, start, size)
    else linkPiece(target, chunk, start, end, aliased)
  })
}

/** How much of our own memory a link to `chunk` would keep in use. */
function sizeOfOurs(chunk: Chunk): number {
  return chunk.pool === null ? chunk.transientSize : chunk.end - chunk.start
}

function linkPiece(chain: Chain, chunk: Chunk, start: number, end: number, aliased: boolean): void {
  if (chunk.transientSize === 0) chain.link(chunk.share(aliased), start, end)
  else {
    const twin = twinOf(chunk, chain.pool)
    chain.link(twin.share(aliased), twin.start + start, twin.start + end)
  }
}

function twinOf(chunk: Chunk, pool: ChunkPool): Chunk {
  if (chunk.twin === null) {
    chunk.twin = pool._acquireWhole(chunk.transientSize)
    copyBytes(chunk.twin.bytes, chunk.twin.start, chunk.bytes, 0, chunk.transientSize)
    // An edit in place would leave the twin behind.
    chunk.aliased = true
  }
  return chunk.twin
}

/**
 * Takes a chain off a transient chunk, whose only other user is the caller. Bytes before `keptFrom` are not needed.
 * `isFree` says that no reservation or loan depends on the chain's tail.
 */
export function leaveTransient(chain: Chain, chunk: Chunk, keptFrom: number, isFree: boolean): void {
  const tail = chain.tail as Link
  if (isFree && chunk.users === 2 && tail.chunk === chunk && chunk.twin === null) {
    // Written at the end, the rest of a message lies right before what the next read brings.
    const start = Math.max(tail.start, tail.indexOf(Math.max(keptFrom, tail.base)))
    const count = tail.end - start
    if (start === tail.start) chain.dropFrom(tail.base + start)
    else {
      tail.end = start
      chain.dropBefore(chain.end)
    }
    chain.writeFrom(chunk, start, count)
    return
  }
  const twin = twinOf(chunk, chain.pool)
  for (let link = chain.tail; link !== null && chunk.users > 1; link = link.previous)
    if (link.chunk === chunk) link.repoint(twin.retain(), twin.start + link.start, twin.start + link.end)
  chain.textCache?.forget()
}

/** If `count` held bytes lie across one boundary, with more behind them, copies them into a link of their own. */
export function pullTogether(chain: Chain, position: number, count: number, near: Link): void {
  const first = chain.locate(position, near)
  const second = chain.locate(position + count, first)
  if (second !== first.next || second.indexOf(position + count) >= second.end) return
  const copy = chain.pool._acquireWhole(count)
  chain.load(position, count, first, copy.bytes, copy.start)
  const index = first.indexOf(position)
  const link = index > first.start ? chain.split(first, index) : first
  link.repoint(copy, copy.start, copy.start + count)
  chain.moveStart(second, second.indexOf(position + count))
  chain.textCache?.forget()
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
