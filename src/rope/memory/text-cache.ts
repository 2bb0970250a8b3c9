// Short strings, cut from one longer one. A native decode costs 90 ns however short, and a substring 15.
import { asciiEnd, checkTextSize, decodeLatin1, decodeText } from '../values/text.js'
import { type Link, NO_LINK } from './link.js'

/** A string that is cut from the text keeps all of it alive. */
const TEXT_SIZE = 1536
const LONGEST_CUT = 256
/** These are built faster than they are cut, and say nothing of the bytes around them. */
const LONGEST_BUILT = 3
/** Strings further apart than this would not pay for the bytes between them. */
const WIDEST_GAP = 256

/** The reader whose cursor is in the link. */
interface TextSource {
  readonly _base: number
  _writtenEnd(): number
}

/**
 * `text` is `link.bytes[start..end)` as Latin-1. The part from `asciiFrom` up to `asciiTo` is known to be ASCII, and so
 * is UTF-8 too. It covers only bytes that were readable, and the chain makes it `forget` when any held byte changes
 * or the link goes.
 */
export class TextCache {
  link: Link = NO_LINK
  start = 0
  asciiFrom = 0
  asciiTo = 0
  text = ''
  private end = 0

  /**
   * The text of `link.bytes[start..end)`, where the known ASCII does not cover it.
   * This is one method so that it is too long for V8 to inline, which halves the time to compile a parser.
   */
  decode(link: Link, start: number, end: number, latin1: boolean, source: TextSource): string {
    const { bytes } = link
    const size = end - start
    if (link !== this.link || start < this.start || end > this.end) {
      if (size > LONGEST_CUT) {
        checkTextSize(size, 'utf8')
        return decodeText(bytes, start, end, latin1 ? 'latin1' : 'utf8')
      }
      if (size === 0) return ''
      const readable = Math.min(link.end, source._writtenEnd() - source._base)
      // A first string says nothing of what follows it; a second one close behind does.
      const inRun = link === this.link && start >= this.start && start - this.end <= WIDEST_GAP
      const windowEnd =
        inRun && size > LONGEST_BUILT ? Math.max(end, Math.min(readable, start + TEXT_SIZE)) | 0 : end
      const asciiTo = latin1 ? -1 : asciiEnd(link.view, start, windowEnd)
      if (!latin1 && asciiTo < end) return decodeText(bytes, start, end, 'utf8')
      if (size <= LONGEST_BUILT) return decodeLatin1(bytes, start, end)
      this.link = link
      this.start = start
      this.end = windowEnd
      this.asciiFrom = start
      this.asciiTo = asciiTo
      this.text = decodeLatin1(bytes, start, windowEnd)
    } else if (!latin1) {
      this.asciiFrom = start
      this.asciiTo = asciiEnd(link.view, start, this.end)
      if (this.asciiTo < end) return decodeText(bytes, start, end, 'utf8')
    }
    return this.text.substring(start - this.start, end - this.start)
  }

  forget(): void {
    this.link = NO_LINK
    this.text = ''
    this.asciiTo = -1
    this.end = -1
  }
}
