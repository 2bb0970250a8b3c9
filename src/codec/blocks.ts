// Copying, reversing and inserting whole blocks of bytes.
import { checkInteger, isBytes } from '../base/checks.js'
import { Rope, type RopeReader, type RopeWriter } from '../rope/index.js'
import {
  checkIdle,
  checkReadable,
  checkReader,
  checkRoom,
  checkRope,
  firstKept,
  visitPieces,
  writePiece,
} from '../rope/internal.js'
import { sizeOf, writeStaged } from './pieces.js'

/**
 * Copies a reader's unread bytes, from offset `start` up to `end`, to any writer, all or none. Nothing is
 * consumed or shared, and the writer may belong to the same rope. Returns the bytes written.
 *
 * @throws ERR_UNDERFLOW if `end` is past the readable bytes, and what the writer throws when it has no room.
 * @example
 * copyInto(reply, request, 0, 12)
 */
export function copyInto(writer: RopeWriter, reader: RopeReader, start = 0, end = reader?.length): number {
  checkReader(reader)
  checkReadable(reader, start, end)
  const count = end - start
  if (!(writer instanceof Rope))
    return writeStaged(writer, count, (stage) => reader.copyTo(stage, 0, start, end))
  checkRoom(writer, count)
  visitPieces(reader, start, end, ({ bytes }, from, to) => writePiece(writer, bytes, from, to - from))
  return count
}

/**
 * Writes bytes, or a reader's unread bytes, last byte first. The source is neither changed nor consumed.
 * Returns the bytes written.
 * @throws What the writer throws when it has no room.
 */
export function writeReversed(writer: RopeWriter, source: Uint8Array | RopeReader): number {
  const size = sizeOf(source)
  return writeStaged(writer, size, (stage) => {
    if (isBytes(source)) stage.set(source)
    else source.copyTo(stage)
    stage.subarray(0, size).reverse()
  })
}

/**
 * Reads `count` bytes, or all, into a new Buffer, last byte first.
 * @throws ERR_UNDERFLOW if there are fewer.
 */
export function readReversed(reader: RopeReader, count?: number): Buffer {
  checkReader(reader)
  return reader.readBytes(count).reverse()
}

/**
 * Inserts bytes (copied), or a rope or frame (drained), at the absolute `position`: any that `readPosition`
 * can be set to. Later bytes move up, and bookmarks and the cursor move with them if they are past `position`.
 * Where the size is known early, `reserve` is faster.
 *
 * @throws ERR_OUT_OF_RANGE for another position; ERR_MAX_LENGTH; ERR_BUSY inside the rope's own frame callback.
 * @example
 * insertAt(rope, 2, new Rope().writeUInt16BE(7))
 */
export function insertAt(rope: Rope, position: number, source: Uint8Array | RopeReader): void {
  checkRope(rope)
  checkIdle(rope, 'insert')
  checkInteger('position', position, firstKept(rope), rope.readPosition + rope.length)
  checkRoom(rope, sizeOf(source))
  const cursor = rope.bookmark()
  const donor = isBytes(source) ? Rope.from(source, { pool: rope.pool }) : source
  try {
    rope.readPosition = position
    rope.prepend(donor)
  } finally {
    rope.seek(cursor)
    cursor.release()
  }
}
