// Short strings, cut from one longer one. A native decode costs 90 ns however short, and a substring 15.
import { asciiEnd, decodeLatin1, decodeText } from '../values/text.js'
import { type Link, NO_LINK } from './link.js'

/** A string that is cut from the text keeps all of it alive. */
const TEXT_SIZE = 1536
const LONGEST_CUT = 256
/** These are built faster than they are cut, and say nothing of the bytes around them. */
const LONGEST_BUILT = 3
/** Strings further apart than this would not pay for the bytes between them. */
const WIDEST_GAP = 256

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

  /** Cuts a string from the text, or gives undefined if that does not cover it. */
  cut(link: Link, start: number, end: number, latin1: boolean): string | undefined {
    if (link !== this.link || start < this.start || end > this.end) return undefined
    if (latin1 === false) {
      this.asciiFrom = start
      this.asciiTo = asciiEnd(link.view, start, this.end)
      if (this.asciiTo < end) return decodeText(link.bytes, start, end, 'utf8')
    }
    return this.text.substring(start - this.start, end - this.start)
  }

  /** Decodes bytes that the text does not cover. Those of `link` are readable up to index `readable`. */
  decode(link: Link, start: number, end: number, readable: number, latin1: boolean): string {
    const { bytes } = link
    if (end - start > LONGEST_CUT || !(latin1 || asciiEnd(link.view, start, end) === end))
      return decodeText(bytes, start, end, latin1 ? 'latin1' : 'utf8')
    if (end - start <= LONGEST_BUILT) return decodeLatin1(bytes, start, end)
    // A first string says nothing of what follows it; a second one close behind does.
    const inRun = link === this.link && start >= this.start && start - this.end <= WIDEST_GAP
    this.link = link
    this.start = start
    this.end = inRun ? Math.min(readable, start + TEXT_SIZE) | 0 : end
    this.asciiTo = -1
    this.text = decodeLatin1(bytes, start, this.end)
    return this.text.substring(0, end - start)
  }

  forget(): void {
    this.link = NO_LINK
    this.text = ''
    this.asciiTo = -1
    this.end = -1
  }
}
