// Cutting a stream into lines, as frames or as strings.
import { checkFunction } from '../base/checks.js'
import type { Rope } from '../rope/index.js'
import {
  consumeRun,
  cursorMark,
  deliverFromRun,
  type Loan,
  openRun,
  runBytes,
  runEnd,
  runStart,
  runView,
  scanPieces,
} from '../rope/internal.js'
import { findByte } from '../rope/values/search.js'
import { type FrameCallback, FrameDecoder, type Limit } from './decoder.js'
import { TextWindow } from './text-window.js'

export const LF = 0x0a
export const CR = 0x0d
const BOM = [0xef, 0xbb, 0xbf]
const UTF16_BOMS = [0xfffe, 0xfeff]
// After a line this long, a window would mostly decode the part of the next one that it cannot deliver.
const LONGEST_WINDOWED_LINE = 4096

function findCrOrLf(bytes: Buffer, _view: DataView, start: number, end: number): number {
  for (let at = start; at < end; at++) if (bytes[at] === LF || bytes[at] === CR) return at
  return -1
}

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
  private readonly crEndsLine: boolean
  /** The `readPosition` after a CR that ended a line: an LF there belongs to it. */
  private afterCr = -1
  /** The callback of the running `decodeStrings` or `endStrings`. */
  private onLine: ((line: string) => void) | null = null
  private onFrame: FrameCallback | null = null
  private window: TextWindow | null = null

  /** @internal */
  constructor(limit: Limit, crEndsLine: boolean) {
    super(limit)
    this.crEndsLine = crEndsLine
  }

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
    if (rope.readPosition === this.afterCr && rope.peekUInt8() === LF && rope.skip(1).length === 0)
      return false
    const header = this._atStart ? this.measureBom(rope, ended) : 0
    if (header < 0) return false
    const length = Math.min(rope.length, header + this._maxLength + 2)
    const found = this.findEnding(rope, this._searched, length)
    const size = found < 0 ? length : found
    // Until the input ends, a last CR may be half of a line ending.
    const cr = (found >= 0 || !ended) && size > header && rope.peekUInt8(size - 1) === CR ? 1 : 0
    if (!this._admits(rope, size - header - cr, Infinity)) return false
    this._searched = size
    if (found < 0 && !ended) return false
    this._atStart = false
    if (found < 0 && size === header) {
      rope.skip(header)
      return false
    }
    this._header = header
    this._payload = size - header - cr
    this._trailer = found < 0 ? 0 : cr + this.endingSize(rope, found)
    return true
  }

  /** @internal */
  override _skip(rope: Rope, ended: boolean): void {
    const found = this.findEnding(rope, 0, rope.length)
    rope.skip(found < 0 ? rope.length : found + this.endingSize(rope, found))
    this._atStart = false
    if (found >= 0 || ended) this._toSkip = 0
  }

  /** @internal */
  override _deliverRun(rope: Rope, loan: Loan, onFrame: FrameCallback): void {
    if (this._atStart || this.crEndsLine) return
    openRun(rope, loan)
    if (this.onLine !== null && this._payload <= LONGEST_WINDOWED_LINE) this.deliverStrings(rope, this.onLine)
    else this.deliverFrames(rope, loan, onFrame)
  }

  private findEnding(rope: Rope, start: number, end: number): number {
    return this.crEndsLine ? scanPieces(rope, start, end, findCrOrLf) : rope.indexOf(LF, start, end)
  }

  /** The size of the ending that `findEnding` found. A CR does not wait to see whether an LF follows. */
  private endingSize(rope: Rope, found: number): number {
    if (!this.crEndsLine || rope.peekUInt8(found) === LF) return 1
    if (found + 1 < rope.length) return rope.peekUInt8(found + 1) === LF ? 2 : 1
    this.afterCr = rope.readPosition + found + 1
    return 1
  }

  private runStrings(rope: Rope, onLine: (line: string) => void, ended: boolean): void {
    checkFunction('onLine', onLine)
    const outer = this.onLine
    this.onLine = onLine
    this.onFrame ??= (frame) => this.onLine?.(frame.readString())
    try {
      if (ended) this.end(rope, this.onFrame)
      else this.decode(rope, this.onFrame)
    } finally {
      this.onLine = outer
    }
  }

  /** The size of the byte-order mark at the cursor, or -1 while the bytes there may still become one. */
  private measureBom(rope: Rope, ended: boolean): number {
    if (rope.length >= 2 && UTF16_BOMS.includes(rope.peekUInt16BE()))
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

  private deliverFrames(rope: Rope, loan: Loan, onFrame: FrameCallback): void {
    const bytes = runBytes(rope)
    const view = runView(rope)
    for (let at = runStart(rope); at < runEnd(rope); ) {
      const found = findByte(bytes, view, LF, at, runEnd(rope))
      if (found < 0) {
        this._searched = runEnd(rope) - at
        return
      }
      const end = found > at && bytes[found - 1] === CR ? found - 1 : found
      if (end - at > this._maxLength) return
      if (!deliverFromRun(rope, loan, at, end, found + 1, onFrame) || this._stopped) return
      at = found + 1
    }
  }

  /** Delivers the lines that lie within one window. The line that leaves it is `_measure`'s. */
  private deliverStrings(rope: Rope, onLine: (line: string) => void): void {
    if (runStart(rope) >= runEnd(rope)) return
    this.window ??= new TextWindow()
    const window = this.window
    window.moveTo(rope)
    const { text, oneToOne, base } = window
    const bytes = runBytes(rope)
    const view = runView(rope)
    for (let { at, textAt } = window; ; ) {
      const end = Math.min(window.end, runEnd(rope))
      const textFound = text.indexOf('\n', textAt)
      if (textFound < 0) {
        this._searched = Math.max(0, end - at)
        window.finish()
        return
      }
      // Even in invalid UTF-8, each LF byte becomes one LF character.
      const found = oneToOne ? at + textFound - textAt : findByte(bytes, view, LF, at, end)
      const cr = found > at && bytes[found - 1] === CR ? 1 : 0
      if (found < 0 || found >= end || found - cr - at > this._maxLength) return
      const line = text.slice(textAt, textFound - cr)
      window.at = at = found + 1
      window.textAt = textAt = textFound + 1
      consumeRun(rope, at)
      onLine(line)
      if (this._stopped || runStart(rope) !== at || cursorMark(rope) !== base + at) return
    }
  }
}
