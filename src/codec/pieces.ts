// What the toolkit's functions share: walking a source in place, and writing a result in one step.
import { checkBufferSize, invalidArgument, isBytes } from '../base/checks.js'
import { RopeReader } from '../rope/reader.js'
import { textStage } from '../rope/text.js'
import type { RopeWriter } from '../rope/writer.js'

export type Source = Uint8Array | RopeReader

/** The number of bytes in `source`, having checked that it is one. */
export function sizeOf(source: Source): number {
  if (isBytes(source) || source instanceof RopeReader) return source.length
  throw invalidArgument('source', 'bytes, a rope or a frame', source)
}

export function checkReader(reader: RopeReader): void {
  if (!(reader instanceof RopeReader)) throw invalidArgument('reader', 'a rope or a frame', reader)
}

export function checkWriter(writer: RopeWriter): void {
  // A Rope has a writer's methods without descending from RopeWriter.
  if (typeof writer?._put !== 'function') throw invalidArgument('writer', 'a rope or another writer', writer)
}

/** Visits the first `count` bytes of `source` where they lie. */
export function eachPiece(
  source: Source,
  count: number,
  visit: (bytes: Uint8Array, start: number, end: number) => void,
): void {
  if (isBytes(source)) visit(source, 0, count)
  else {
    source._chain.each(source._require(count), count, source._link, (chunk, start, end) =>
      visit(chunk.bytes, start, end),
    )
  }
}

/**
 * Writes the `size` bytes that `fill` puts at the front of scratch memory, and returns `size`.
 * One write makes it all-or-nothing, and safe when the writer overwrites the very bytes that `fill` reads.
 */
export function writeStaged(writer: RopeWriter, size: number, fill: (stage: Buffer) => void): number {
  checkWriter(writer)
  writer._checkRoom(size)
  checkBufferSize(size)
  const stage = textStage(size)
  fill(stage)
  writer._put(stage, 0, size)
  return size
}
