// The hex dump that `console.log` prints of a reader.
import { checkLimit } from '../../base/checks.js'
import type { RopeReader } from './reader.js'

/** Settings for {@link hexDump}. */
export interface HexDumpOptions {
  /** The most bytes to show. Default 256. */
  maxBytes?: number
}

const ROW = 16

/**
 * A picture of a reader's bytes, as `console.log` prints it. `>` stands before the byte at the cursor and
 * `|` before the first byte of a chunk. Up to two rows of kept bytes come before the cursor.
 *
 * @example
 * console.log(hexDump(rope, { maxBytes: 4096 }))
 */
export function hexDump(reader: RopeReader, { maxBytes = 256 }: HexDumpOptions = {}): string {
  const cursor = reader._require(0)
  const behind = Math.min(2 * ROW, Math.floor(checkLimit('maxBytes', maxBytes) / 2))
  const from = Math.max(reader._keptFrom(), cursor - behind)
  const to = Math.min(reader._readEnd(), from + maxBytes)
  const cells: string[] = []
  let text = ''
  reader._chain.each(from, to - from, reader._link, (chunk, start, end) => {
    for (let at = start; at < end; at++) {
      const byte = chunk.bytes[at]
      const edge = at === start && cells.length > 0 ? '|' : ' '
      cells.push(edge + (from + cells.length === cursor ? '>' : ' ') + byte.toString(16).padStart(2, '0'))
      text += byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : '.'
    }
  })
  const lines = [
    `${reader.constructor.name}: ${reader.length} readable bytes at position ${reader.readPosition}`,
  ]
  for (let i = 0; i < cells.length; i += ROW) {
    const address = (from + i - reader._origin).toString(16).padStart(8, '0')
    lines.push(
      `${address} ${cells
        .slice(i, i + ROW)
        .join('')
        .padEnd(4 * ROW)}  ${text.slice(i, i + ROW)}`,
    )
  }
  if (to < reader._readEnd()) lines.push(`… ${reader._readEnd() - to} more bytes`)
  return lines.join('\n')
}
