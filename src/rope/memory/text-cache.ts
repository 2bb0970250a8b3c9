// Short strings, cut from one longer one. A native decode costs 90 ns however short, and a substring 15.
import { decodeLatin1, decodeText, isAscii } from '../values/text.js'
import { type Link, NO_LINK } from './link.js'

/** A string that is cut from the text keeps all of it alive. */
const TEXT_SIZE = 1536
const LONGEST_CUT = 256
/** Strings further apart than this would not pay for the bytes between them. */
const WIDEST_GAP = 256

/**
 * `text` is `link.bytes[start..end)` as Latin-1, which for ASCII is the same as UTF-8. It covers only bytes that
 * were readable, and the chain makes it `forget` when any held byte changes or the link goes.
 */
export class TextCache {
  link: Link = NO_LINK
  start = 0
  end = 0
  text = ''

  /** Decodes bytes that `text` could not give. Those of `link` are readable up to index `readable`. */
  decode(link: Link, start: number, end: number, readable: number, latin1: boolean): string {
    const { bytes } = link
    if (end - start > LONGEST_CUT || !(latin1 || isAscii(link.view, start, end)))
      return decodeText(bytes, start, end, latin1 ? 'latin1' : 'utf8')
    // A first string says nothing of what follows it; a second one close behind does.
    const inRun = link === this.link && start >= this.start && start - this.end <= WIDEST_GAP
    this.link = link
    this.start = start
    this.end = inRun ? Math.min(readable, start + TEXT_SIZE) | 0 : end
    this.text = decodeLatin1(bytes, start, this.end)
    return this.text.substring(0, end - start)
  }

  forget(): void {
    this.link = NO_LINK
    this.text = ''
    this.end = -1
  }
}
