// The bytes of a zone file as entries of words.
import { NEED_MORE, Rope, Tokenizer } from '../../index.js'
import { JOINED, QUOTED, type Words } from '../records/words.js'
import { limitError, syntaxError } from './errors.js'
import { Utf16Decoder } from './utf16.js'

// Room for 65,535 bytes of data, each as \DDD.
const MAX_WORD_SIZE = 256 * 1024
// Room for an NSEC record that lists every type.
const MAX_ENTRY_SIZE = 1024 * 1024
const SNIFF_SIZE = 4
const BOM = '\xef\xbb\xbf'
// Takes the place of a broken character, so that the tokenizer gets as far as its line.
const STAND_IN = '?'
const SYNTAX = { masterFile: true, newlines: true, maxLength: MAX_WORD_SIZE }

/** The decoder that the first bytes of a file call for. Any encoding that extends ASCII needs none. */
function decoderFor(head: Buffer): Utf16Decoder | null {
  const mark = head.toString('hex', 0, SNIFF_SIZE)
  if (mark.startsWith('feff')) return new Utf16Decoder(true)
  if (mark.startsWith('fffe') && mark !== 'fffe0000') return new Utf16Decoder(false)
  if (head.subarray(0, SNIFF_SIZE).includes(0))
    throw syntaxError('this is binary, UTF-32, or UTF-16 with no byte-order mark: save it as UTF-8')
  return null
}

/** One zone file as it arrives: takes its bytes, and gives the words of each entry. */
export class ZoneInput {
  readonly name: string | undefined
  private readonly rope = new Rope()
  private readonly tokens = new Tokenizer(this.rope, SYNTAX)
  /** The first bytes, until there are enough to tell the encoding. */
  private head: Buffer | null = Buffer.alloc(0)
  private decoder: Utf16Decoder | null = null
  private entryIsOpen = false

  constructor(name: string | undefined) {
    this.name = name
  }

  /** The line of the last word. */
  get line(): number {
    return this.tokens.line
  }

  /** Copies the bytes. */
  write(bytes: Uint8Array): void {
    if (this.head === null) this.decode(bytes, false)
    else {
      this.head = Buffer.concat([this.head, bytes])
      if (this.head.length >= SNIFF_SIZE) this.leaveHead(this.head)
    }
  }

  end(): void {
    if (this.head !== null) this.leaveHead(this.head)
    this.decode(new Uint8Array(0), true)
    if (!this.decoder?.isBroken) this.tokens.end()
  }

  /** Gathers the next entry in `words`, over as many calls as it takes. False at the end of the file. */
  readEntry(words: Words): boolean | typeof NEED_MORE {
    const tokens = this.tokens
    if (!this.entryIsOpen) words.clear()
    this.entryIsOpen = true
    for (;;) {
      const kind = tokens.scan()
      if (kind === NEED_MORE) return this.decoder?.isBroken ? this.refuseEncoding(words) : NEED_MORE
      if (kind === 'bare' || kind === 'quoted') this.addWord(words, kind === 'quoted' ? QUOTED : 0)
      else if (kind === null || words.count > 0) break
    }
    this.entryIsOpen = false
    return words.count > 0
  }

  private addWord(words: Words, flags: number): void {
    const tokens = this.tokens
    let word = tokens.text('latin1')
    if (words.count === 0) {
      words.indented = tokens.column > 1
      // Files that were joined end to end have byte-order marks in the middle.
      if (flags === 0 && word.charCodeAt(0) === 0xef && word.startsWith(BOM)) {
        word = word.slice(BOM.length)
        if (word === '') return
      }
    }
    words.add(word, tokens.joined ? flags | JOINED : flags, tokens.line)
    if (words.size > MAX_ENTRY_SIZE)
      throw limitError(`an entry is longer than ${MAX_ENTRY_SIZE} bytes: is a parenthesis left open?`)
  }

  private leaveHead(head: Buffer): void {
    this.head = null
    this.decoder = decoderFor(head)
    this.decode(head, false)
  }

  private decode(bytes: Uint8Array, isLast: boolean): void {
    if (this.decoder === null) this.rope.writeBytes(bytes)
    else if (!this.decoder.isBroken) {
      this.rope.writeString(this.decoder.decode(bytes, isLast))
      if (this.decoder.isBroken) this.rope.writeString(STAND_IN)
    }
  }

  /** Throws, with {@link line} at the broken character. */
  private refuseEncoding(words: Words): never {
    // A comment may have swallowed the first stand-in.
    this.rope.writeString(STAND_IN)
    this.tokens.nextChar()
    words.clear()
    throw syntaxError('this line is not valid UTF-16')
  }
}
