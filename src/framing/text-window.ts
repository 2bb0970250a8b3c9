// Many lines, decoded as one string.
import { isAscii, isUtf8, transcode } from 'node:buffer'
import type { Rope } from '../rope/index.js'
import { cursorMark, revisionOf, runBytes, runEnd, runStart } from '../rope/internal.js'

const SMALLEST = 256
// A line is a slice of its window and keeps it alive. Larger windows are no faster.
const LARGEST = 16 * 1024
// Below this, setting up `transcode` costs more than it saves.
const SHORTEST_TRANSCODED = 2048

/**
 * The bytes ahead of a rope's cursor, decoded in one go: a string of its own costs each line a native call
 * of about 100 ns, and a slice of a longer one about 15. It stays valid while only its lines are consumed.
 */
export class TextWindow {
  text = ''
  /** The index in `text` of the next line. */
  textAt = 0
  /** The indexes in the run of the next line, and of the window's end. */
  at = 0
  end = 0
  /** Whether each byte became one character, so that an index in one gives the index in the other. */
  oneToOne = true
  /** The mark that index 0 would have. */
  base = 0
  private rope: Rope | null = null
  private revision = 0
  private size = SMALLEST

  /** Makes the window start at the cursor, which has bytes ahead of it in its run. */
  moveTo(rope: Rope): void {
    const bytes = runBytes(rope)
    const at = runStart(rope)
    const base = cursorMark(rope) - at
    const inPlace =
      rope === this.rope && base === this.base && at === this.at && revisionOf(rope) === this.revision
    if (inPlace && this.textAt < this.text.length) return
    // A window that was not used up is work wasted on a caller who reads other things between lines.
    this.size = this.textAt < this.text.length ? SMALLEST : Math.min(LARGEST, 4 * this.size)
    let end = Math.min(runEnd(rope), at + this.size)
    // Between characters, so that valid text stays valid.
    for (const last = Math.max(at, end - 3); end > last && (bytes[end] & 0xc0) === 0x80; ) end--
    this.text = decodeUtf8(bytes.subarray(at, end))
    this.textAt = 0
    this.at = at
    this.end = end
    this.oneToOne = this.text.length === end - at
    this.base = base
    this.rope = rope
    this.revision = revisionOf(rope)
  }

  /** Lets go of a window that holds no more whole line. */
  finish(): void {
    this.text = ''
    this.textAt = 0
    this.rope = null
  }
}

function decodeUtf8(bytes: Buffer): string {
  if (isAscii(bytes)) return bytes.toString('latin1')
  // On Node 20, 1.4 (few accents) to 7 (Chinese) times as fast as `toString`. Builds without ICU lack it.
  if (bytes.length >= SHORTEST_TRANSCODED && transcode !== undefined && isUtf8(bytes))
    return transcode(bytes, 'utf8', 'utf16le').toString('utf16le')
  return bytes.toString()
}
