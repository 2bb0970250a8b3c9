import { checkFunction } from '../base/checks.js'
import type { FrameReader } from '../rope/frame-reader.js'
import type { Rope } from '../rope/rope.js'
import { findByte, findInLink } from '../rope/search.js'
import { beginRun, type FrameCallback, FrameDecoder } from './decoder.js'
import { TextWindow } from './text-window.js'

export const LF = 0x0a
export const CR = 0x0d
const BOM = [0xef, 0xbb, 0xbf]
const UTF16_BOMS = [0xfffe, 0xfeff]
// After a line this long, a window would mostly decode the part of the next one that it cannot deliver.
const LONGEST_WINDOWED_LINE = 4096

/**
 * The decoder of {@link lines}. Beside frames it can deliver strings, several times faster than
 * `readString` on each frame.
 *
 * @example
 * decoder.decodeStrings(rope, (line) => console.log(JSON.parse(line)))
 */
export class LineDecoder extends FrameDecoder {
  /** @internal Whether a byte-order mark may still come. */
  _atStart = true
  /** The callback of the running `decodeStrings` or `endStrings`. */
  private onLine: ((line: string) => void) | null = null
  private readonly onFrame: FrameCallback = (frame) => this.onLine?.(frame.readString())
  private readonly window = new TextWindow()

  /**
   * As `decode`, with each line as a string. Invalid UTF-8 becomes U+FFFD, as in a Buffer's `toString`.
   * A line that is kept may keep the text of up to 16 KiB of input alive with it.
   * @throws ERR_FRAME_TOO_LARGE past `maxLength`; ERR_BAD_FRAME if the input starts with a UTF-16 mark.
   */
  decodeStrings(rope: Rope, onLine: (line: string) => void): void {
    this.runStrings(rope, onLine, false)
  }

  /** The same at the end of the input, where a last line needs no newline. */
  endStrings(rope: Rope, onLine: (line: string) => void): void {
    this.runStrings(rope, onLine, true)
  }

  /** @internal */
  _measure(rope: Rope, ended: boolean): boolean {
    const header = this._atStart ? this.measureBom(rope, ended) : 0
    if (header < 0) return false
    const start = rope._require(0)
    const length = Math.min(rope.length, header + this._maxLength + 2)
    const size = findByte(rope, LF, start + this._searched, start + length) - start
    const found = size < length
    // Until the input ends, a last CR may be half of a line ending.
    const cr = (found || !ended) && size > header && rope.peekUInt8(size - 1) === CR ? 1 : 0
    this._checkLength(rope, size - header - cr)
    this._searched = size
    if (!found && !ended) return false
    this._atStart = false
    if (!found && size === header) {
      rope.skip(header)
      return false
    }
    this._header = header
    this._payload = size - header - cr
    this._trailer = found ? cr + 1 : 0
    return true
  }

  /** @internal */
  override _deliverRun(rope: Rope, frame: FrameReader, onFrame: FrameCallback): void {
    if (this._atStart) return
    beginRun(rope, frame)
    if (this.onLine !== null && this._payload <= LONGEST_WINDOWED_LINE) this.deliverStrings(rope, this.onLine)
    else this.deliverFrames(rope, frame, onFrame)
  }

  private runStrings(rope: Rope, onLine: (line: string) => void, ended: boolean): void {
    checkFunction('onLine', onLine)
    const outer = this.onLine
    this.onLine = onLine
    try {
      if (ended) this.end(rope, this.onFrame)
      else this.decode(rope, this.onFrame)
    } finally {
      this.onLine = outer
    }
  }

  /** The size of the byte-order mark at the cursor, or -1 while the bytes there may still become one. */
  private measureBom(rope: Rope, ended: boolean): number {
    if (this.onLine !== null && rope.length >= 2 && UTF16_BOMS.includes(rope.peekUInt16BE()))
      throw this._error(
        rope,
        'ERR_BAD_FRAME',
        'starts with a UTF-16 byte-order mark: convert the text to UTF-8',
      )
    for (let i = 0; i < BOM.length; i++) {
      if (i === rope.length) return ended ? 0 : -1
      if (rope.peekUInt8(i) !== BOM[i]) return 0
    }
    return BOM.length
  }

  private deliverFrames(rope: Rope, frame: FrameReader, onFrame: FrameCallback): void {
    const link = rope._link
    for (let at = rope._at; at < rope._stop; at = rope._at) {
      const found = findInLink(link, LF, at, rope._stop)
      if (found < 0) {
        this._searched = rope._stop - at
        return
      }
      const end = found > at && link.bytes[found - 1] === CR ? found - 1 : found
      if (end - at > this._maxLength) return
      rope._at = found + 1
      frame.showInLink(at, end)
      onFrame(frame)
      if (this._stopped || rope._link !== link) return
    }
  }

  /** Delivers the lines that lie within one window. The line that leaves it is `_measure`'s. */
  private deliverStrings(rope: Rope, onLine: (line: string) => void): void {
    if (rope._at >= rope._stop) return
    const window = this.window
    window.moveTo(rope)
    const { text, oneToOne } = window
    const link = rope._link
    for (let { at, textAt } = window; ; ) {
      const textFound = text.indexOf('\n', textAt)
      if (textFound < 0) {
        this._searched = Math.max(0, Math.min(window.end, rope._stop) - at)
        window.finish()
        return
      }
      // Even in invalid UTF-8, each LF byte becomes one LF character.
      const found = oneToOne ? at + textFound - textAt : findInLink(link, LF, at, window.end)
      const cr = found > at && link.bytes[found - 1] === CR ? 1 : 0
      if (found >= rope._stop || found - cr - at > this._maxLength) return
      const line = text.slice(textAt, textFound - cr)
      window.at = rope._at = at = found + 1
      window.textAt = textAt = textFound + 1
      onLine(line)
      if (this._stopped || rope._at !== at || rope._link !== link) return
    }
  }
}
