/*
 * The one way into the rope for framings, codecs and I/O. Nothing outside src/rope names an underscored member of it.
 * They may also use src/rope/values, which knows nothing of ropes. Arguments are not checked unless it says so.
 *
 * Runs. A reader's run is the unread bytes that lie at hand in one piece of memory: the indexes from `runStart` up to
 * `runEnd` of `runBytes` and `runView`. It may be empty (`runEnd` may even be less) and it may stop short of what is
 * readable, so a caller always needs a slow path on the public API. It holds until any other call on the reader.
 *
 * Pieces. A visitor borrows each piece of memory for the length of its call, and changes none but through `editPieces`.
 *
 * Memos. What a caller has learnt of unread bytes holds while `readPosition` and `revisionOf` stay the same.
 *
 * Marks. A mark is a position that `prepend` leaves alone for every byte after the insertion. Marks of one rope may be
 * compared and subtracted, and mean nothing else.
 */
import { invalidArgument } from '../base/checks.js'
import type { Chunk } from './memory/chunk.js'
import { allotAlone } from './memory/kept.js'
import type { Link } from './memory/link.js'
import { addPieces, eachLasting, pullTogether } from './memory/sharing.js'
import { insertAtCursor } from './prepend.js'
import type { FrameReader } from './read/frame-reader.js'
import { RopeReader } from './read/reader.js'
import { Rope } from './rope.js'
import type { RopeWriter } from './write/writer.js'

export { type LengthField, unfilledReservation, writeFrameInPlace } from './header.js'
export { gather, Landing, shrink } from './landing.js'
export { BULK, MAX_CHUNK_SIZE } from './memory/pool.js'
export { scanPieces } from './read/scan.js'
export { unpackValues } from './read/unpack.js'
export { varintSizeAt } from './read/varints.js'
export { packValues } from './write/pack.js'

// Checks

export function checkRope(rope: Rope): void {
  if (!(rope instanceof Rope)) throw invalidArgument('rope', 'a Rope', rope)
}

export function checkReader(reader: RopeReader): void {
  if (!(reader instanceof RopeReader)) throw invalidArgument('reader', 'a rope or a frame', reader)
}

export function checkWriter(writer: RopeWriter): void {
  // A Rope has a writer's methods without descending from RopeWriter.
  if (typeof writer?._put !== 'function') throw invalidArgument('writer', 'a rope or another writer', writer)
}

/** Throws unless the offsets from `start` up to `end` can be read. */
export function checkReadable(reader: RopeReader, start: number, end: number): void {
  reader._range(start, end)
}

/** Throws unless `count` more bytes can be written, so that several writes can be all or nothing. */
export function checkRoom(writer: RopeWriter, count: number): void {
  writer._checkRoom(count)
}

/** How many more bytes its `maxLength` allows. */
export const allowanceOf = (rope: Rope): number => rope._allowance()

/** Throws ERR_BUSY inside a callback that is reading the rope. */
export function checkIdle(rope: Rope, action: string): void {
  rope._checkIdle(action)
}

// Runs

export const runBytes = (reader: RopeReader): Buffer => reader._link.bytes
export const runView = (reader: RopeReader): DataView => reader._view
export const runStart = (reader: RopeReader): number => reader._at
export const runEnd = (reader: RopeReader): number => reader._stop

/** Consumes the run up to `index`. */
export function consumeRun(reader: RopeReader, index: number): void {
  reader._at = index
}

/** Whether `count` bytes from the run's start on may be changed in place. If so, they count as changed. */
export function editRun(rope: Rope, count: number): boolean {
  if (!rope._isAtHand(count) || !rope._link.chunk.exclusive) return false
  rope._chain.revise()
  return true
}

// The same for the last bytes written, as far as they lie in the memory that is being written to. It may be none.
export const writtenRunView = ({ _tail: tail }: Rope): DataView => tail.writeView
export const writtenRunStart = ({ _tail: tail }: Rope): number => (tail.stop < 0 ? tail.end + 1 : tail.start)
export const writtenRunEnd = ({ _tail: tail }: Rope): number => tail.end

// Frames. A loan is the reader that is passed to frame callbacks. While it is out, no byte of the rope moves.

export type Loan = FrameReader

const LONGEST_PULLED = 512

export const beginLoan = (rope: Rope): Loan => rope._lendFrame()
export const endLoan = (rope: Rope, loan: Loan): void => rope._reclaimFrame(loan)

/** Consumes a frame of any layout, and has `loan` show its payload. */
export function showFrame(rope: Rope, loan: Loan, header: number, payload: number, trailer: number): void {
  const position = rope._base + rope._at
  const size = header + payload + trailer
  // A callback that never meets a boundary is compiled once, and without the slow paths.
  if (
    rope._at + size > rope._link.end &&
    size <= Math.min(LONGEST_PULLED, rope.pool.chunkSize) &&
    rope._loans === 1
  ) {
    pullTogether(rope._chain, position, size, rope._link)
    rope._moveTo(position)
  }
  loan._show(position + header, payload)
  rope.skip(size)
}

/** Makes the run as long as it can be, and readies `loan` for `deliverFromRun`. */
export function openRun(rope: Rope, loan: Loan): void {
  rope._moveTo(rope._base + rope._at)
  // No link is let go during a loan, so the run may take in the link's last byte too.
  rope._stop = Math.min(rope._link.end, rope._readEnd() - rope._base) | 0
  loan._enterRun()
}

/**
 * Consumes the run up to `next`, and calls `onFrame` with the indexes from `start` up to `end`.
 * Returns whether the run still holds, which it does unless the callback read the rope itself.
 */
export function deliverFromRun(
  rope: Rope,
  loan: Loan,
  start: number,
  end: number,
  next: number,
  onFrame: (frame: RopeReader) => void,
): boolean {
  const link = rope._link
  rope._at = next
  loan._showInLink(start, end)
  onFrame(loan)
  return rope._at === next && rope._link === link
}

// Pieces

/** Is shown `memory.bytes[start..end)`. `memory.view` is over the same. */
export type Visitor = (memory: Pick<Chunk, 'bytes' | 'view'>, start: number, end: number) => void

/** Visits the unread bytes from offset `start` up to `end`, having checked that they are there. */
export function visitPieces(reader: RopeReader, start: number, end: number, visit: Visitor): void {
  reader._chain.each(reader._range(start, end), end - start, reader._link, visit)
}

/** Visits the last `count` bytes written, readable yet or not. */
export function visitWritten(rope: Rope, count: number, visit: Visitor): void {
  const { _chain: chain } = rope
  chain.each(chain.end - count, count, rope._tail, visit)
}

/** As `visitPieces`, to change them. Bytes that others can see are copied first. */
export function editPieces(rope: Rope, start: number, end: number, edit: Visitor): void {
  const position = rope._range(start, end)
  rope._unshare(position, end - start)
  rope._chain.each(position, end - start, rope._link, edit)
}

/** Writes `count` bytes of `bytes` from index `start` on, or throws and writes none. */
export function writePiece(writer: RopeWriter, bytes: Uint8Array, start: number, count: number): void {
  writer._put(bytes, start, count)
}

/** What keeps memory out of the pool while the system reads it. */
export type Hold = Pick<Chunk, 'release'>

/** Consumes `count` bytes, as `buffers` that stay as they are until the result has been released. */
export function holdPieces(rope: Rope, count: number, buffers: Buffer[]): Hold {
  const chunks: Chunk[] = []
  const aliased = rope._keepsBytes()
  eachLasting(rope._chain, rope._base + rope._at, count, rope._link, (chunk, start, end) => {
    chunks.push(chunk.share(aliased))
    buffers.push(chunk.buffer(start, end))
  })
  rope.skip(count)
  return {
    release() {
      for (const chunk of chunks) chunk.release()
    },
  }
}

/** Whether it is one piece of memory that can be held. */
export function isOnePiece({ _chain: { head, tail } }: Rope): boolean {
  return head !== null && head === tail && head.chunk.transientSize === 0
}

/** `holdPieces` with no lists, for a rope that is one piece, which `takeOnlyPiece` then gives. */
export function holdOnlyPiece(rope: Rope): Hold {
  return (rope._chain.head as Link).chunk.share(rope._keepsBytes())
}

export function takeOnlyPiece(rope: Rope, count: number): Buffer {
  const link = rope._chain.head as Link
  const position = rope._base + rope._at
  const start = link.indexOf(position)
  const bytes = link.chunk.buffer(start, start + count)
  rope._moveTo(position + count)
  return bytes
}

/** Says that the rope is likely to be filled with `count` bytes at a time, which are best kept in one piece. */
export function expectBatches(rope: Rope, count: number): void {
  const chain = rope._chain
  if (count > chain.likely) chain.pool._stock(count)
  chain.likely = count
}

/** Counts bytes as written and consumed that never enter the rope. Returns false, instead, unless it is blank. */
export function passOver(rope: Rope, count: number): boolean {
  const chain = rope._chain
  if (chain.head !== null || chain.lent > 0 || rope._keepsBytes()) return false
  chain.passOver(count)
  rope._base += count
  return true
}

// Memos and marks

export const revisionOf = (reader: RopeReader): number => reader._chain.revision
export const cursorMark = (rope: Rope): number => rope._base + rope._at
export const endMark = (rope: Rope): number => rope._chain.end
/** The earliest `readPosition` that can be set. */
export const firstKept = (rope: Rope): number => rope._keptFrom() - rope._origin

/** Inside `tryRead`, goes back to the mark at which that began. */
export const rewindAttempt = (rope: Rope, mark: number): void => rope._undoAttempt(mark)

/** Makes the positions of a new rope count from `position`. */
export function startAt(rope: Rope, position: number): void {
  rope._origin = 0 - position
}

/** `readView` with an ArrayBuffer of its own, for bytes that may wait in a queue beside others. */
export function readAlone(rope: Rope, count: number): Buffer {
  const bytes = allotAlone(count)
  rope.skip(rope.copyTo(bytes))
  return bytes
}

/** Lets go of what only speeds up a run of reads, for a rope that may wait long for its next bytes. */
export function rest(rope: Rope): void {
  rope._frame = null
  rope._chain.keeper?.close()
}

/** Drains `bytes` into `rope`, even past its `maxLength`, since they would be lost otherwise. */
export function appendPastLimit(rope: Rope, bytes: Rope): void {
  addPieces(rope._chain, bytes._chain, cursorMark(bytes), bytes.length, bytes._link, false)
  bytes.clear()
}

/** Puts back bytes that were read from `rope`, to be read next, even past its `maxLength`. */
export function unread(rope: Rope, bytes: Rope): void {
  const count = bytes.length
  const cursor = cursorMark(rope)
  // A rope that keeps what it has read may have them right before the cursor, and must not get them twice.
  if (cursor - count >= rope._keptFrom()) {
    rope._moveTo(cursor - count)
    if (rope.withLimit(count, (kept) => kept.equals(bytes))) return void bytes.clear()
    rope._moveTo(cursor)
  }
  insertAtCursor(rope, bytes)
  if (rope._keptFrom() === cursorMark(rope) && rope.readPosition >= count) rope._origin += count
}
