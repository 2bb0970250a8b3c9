// What the toolkit's functions share: walking a source in place, and writing a result in one step.
import { checkBufferSize, invalidArgument, isBytes } from '../base/checks.js'
import { RopeReader, type RopeWriter } from '../rope/index.js'
import { checkRoom, checkWriter, visitPieces, writePiece } from '../rope/internal.js'
import { textStage } from '../rope/values/text.js'

export type Source = Uint8Array | RopeReader

/** The number of bytes in `source`, having checked that it is one. */
export function sizeOf(source: Source): number {
  if (isBytes(source) || source instanceof RopeReader) return source.length
  throw invalidArgument('source', 'bytes, a rope or a frame', source)
}

/** Visits the first `count` bytes of `source` where they lie. */
export function eachPiece(
  source: Source,
  count: number,
  visit: (bytes: Uint8Array, start: number, end: number) => void,
): void {
  if (isBytes(source)) visit(source, 0, count)
  else visitPieces(source, 0, count, ({ bytes }, start, end) => visit(bytes, start, end))
}

/**
 * Writes the `size` bytes that `fill` puts at the front of scratch memory, and returns `size`.
 * One write makes it all-or-nothing, and safe when the writer overwrites the very bytes that `fill` reads.
 */
export function writeStaged(writer: RopeWriter, size: number, fill: (stage: Buffer) => void): number {
  checkWriter(writer)
  checkRoom(writer, size)
  checkBufferSize(size)
  const stage = textStage(size)
  fill(stage)
  writePiece(writer, stage, 0, size)
  return size
}
