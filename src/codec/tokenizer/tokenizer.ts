// The tokenizer that users hold: tokens from a rope, one at a time.
import { checkInteger, invalidArgument } from '../../base/checks.js'
import { NEED_MORE, type RopeReader } from '../../rope/index.js'
import { checkReader, consumeRun, runBytes, runEnd, runStart } from '../../rope/internal.js'
import { Place } from './place.js'
import { TokenScan } from './scan.js'
import {
  CLOSE,
  COMMENT,
  CR,
  checkCharacters,
  DELIMITER,
  LF,
  LINE_END,
  OPEN,
  PLAIN,
  SPACE,
  Syntax,
  type Table,
  type TokenizerOptions,
} from './syntax.js'
import { tokenText } from './text.js'

/** What {@link Tokenizer.scan} has found. */
export type TokenKind = 'bare' | 'quoted' | 'newline'

const WHITE_SPACE = ' \t\n'
const BOM = Buffer.of(0xef, 0xbb, 0xbf)
const TAB = 0x09

/**
 * Splits the text in a rope into tokens, while more of it may still be arriving.
 *
 * Each reading method returns {@link NEED_MORE} if the bytes so far do not settle its answer, and leaves an
 * unfinished token in the rope. After {@link end}, it returns null when nothing is left. A fault in the text
 * throws a `TokenError`: ERR_TOKEN_TOO_LONG, ERR_UNCLOSED_QUOTE or ERR_UNBALANCED_PARENTHESES.
 *
 * @example
 * const tokens = new Tokenizer(Rope.from('one two')).end()
 * console.log(tokens.next(), tokens.next(), tokens.next()) // one two null
 */
export class Tokenizer {
  private readonly reader: RopeReader
  private readonly syntax: Syntax
  private readonly place: Place
  private readonly token: TokenScan
  private table: Table
  private ended = false
  private inComment = false
  private mayHaveBom = true
  private tokenLine = 1
  private tokenColumn = 1
  private tokenLength = 0
  private tokenJoined = false
  private lastTokenEnd = -1

  /** @throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong option. */
  constructor(reader: RopeReader, options: TokenizerOptions = {}) {
    checkReader(reader)
    this.reader = reader
    this.syntax = new Syntax(options)
    this.place = new Place(reader.readPosition)
    this.token = new TokenScan(this.syntax.maxLength)
    this.table = this.syntax.tableFor(WHITE_SPACE)
  }

  /** The line, from 1, on which the last token or character starts. */
  get line(): number {
    return this.tokenLine
  }

  /** The column, in bytes and from 1, at which it starts. */
  get column(): number {
    return this.tokenColumn
  }

  /** The number of bytes in the last token. */
  get length(): number {
    return this.tokenLength
  }

  /** Whether the last token touches the one before it, as the two in `key="value"` do. */
  get joined(): boolean {
    return this.tokenJoined
  }

  /** How many parentheses are open. */
  get depth(): number {
    return this.place.depth
  }

  /** Says that no more input will come, so that the end of the rope also ends a token. */
  end(): this {
    this.ended = true
    return this
  }

  /** Skips any of `delimiters`, then reads the text up to the next of them, which stays unread. */
  next(delimiters = WHITE_SPACE): string | null | typeof NEED_MORE {
    const kind = this.scan(delimiters)
    return typeof kind === 'string' ? this.text() : kind
  }

  /** Moves on as {@link next} does, but makes no string. Look at the token with {@link text} or {@link byteAt}. */
  scan(delimiters = WHITE_SPACE): TokenKind | null | typeof NEED_MORE {
    const { reader, token } = this
    if (delimiters !== this.table.delimiters) this.table = this.syntax.tableFor(delimiters)
    if (token.pending || this.inComment || this.mayHaveBom) return this.scanSlowly()
    // The fast path: plain bytes, or an LF, within one chunk.
    const { meanings, splitsLines } = this.table
    const input = runBytes(reader)
    const output = token.bytes
    const readable = runEnd(reader)
    let start = runStart(reader)
    while (start < readable && meanings[input[start]] === DELIMITER) start++
    consumeRun(reader, start)
    const stop = Math.min(readable, start + output.length)
    for (let at = start; at < stop; at++) {
      const byte = input[at]
      const meaning = meanings[byte]
      if (meaning === PLAIN) output[at - start] = byte
      else if (meaning !== DELIMITER && !(meaning === LINE_END && splitsLines && this.place.depth === 0))
        break
      else if (at > start) {
        this.found(at - start, at - start)
        consumeRun(reader, at)
        return 'bare'
      } else if (this.isNewline(byte)) return this.takeNewline(byte)
      else break
    }
    return this.scanSlowly()
  }

  /** The last token as text, without its quotes. Escapes are left as they are. */
  text(encoding: BufferEncoding = 'utf8'): string {
    return tokenText(this.token.bytes, this.tokenLength, encoding)
  }

  /**
   * One byte of the last token.
   * @throws ERR_OUT_OF_RANGE unless `index` is below {@link length}.
   */
  byteAt(index: number): number {
    const isInside = index >>> 0 === index && index < this.tokenLength
    return this.token.bytes[isInside ? index : checkInteger('index', index, 0, this.tokenLength - 1)]
  }

  /** Reads one UTF-8 character, whatever it would mean in a token. A byte that starts none gives U+FFFD. */
  nextChar(): string | null | typeof NEED_MORE {
    const reader = this.reader
    if (!this.passBom() || reader.length === 0) return this.ended ? null : NEED_MORE
    const first = reader.peekUInt8()
    const wanted = first < 0xc2 || first > 0xf4 ? 1 : Math.clz32(~first << 24)
    let size = 1
    while (size < Math.min(wanted, reader.length) && reader.peekUInt8(size) >> 6 === 2) size++
    if (size < wanted && size === reader.length && !this.ended) return NEED_MORE
    const [character] = reader.peekString(size)
    this.found(0, size)
    if (first === CR || first === LF) {
      this.place.passLineEnd(first, reader.readPosition)
      this.inComment = false
    }
    reader.skip(size)
    return character
  }

  /** Skips any of `characters`, and comments and parentheses if they are on. True if something else follows. */
  skip(characters = WHITE_SPACE): true | null | typeof NEED_MORE {
    return this.passDelimiters(this.syntax.tableFor(characters), false)
  }

  /**
   * If exactly `keyword` is at the cursor, reads it, any `separators`, and the data up to one of `delimiters`.
   * Returns the data without trailing blanks. For another word it returns null, and consumes nothing.
   *
   * @example
   * tokens.keyword('nameserver') // '192.0.2.1'
   */
  keyword(keyword: string, separators = ' \t', delimiters = '\n'): string | null | typeof NEED_MORE {
    if (typeof keyword !== 'string' || !/^[^\r\n]+$/.test(keyword))
      throw invalidArgument('keyword', 'text on one line', keyword)
    checkCharacters('separators', separators)
    const { reader, token } = this
    const table = this.syntax.tableFor(delimiters)
    if (!this.passBom()) return NEED_MORE
    const wanted = Buffer.from(keyword)
    const seen = reader.peekBytes(Math.min(reader.length, wanted.length + 1))
    if (this.inComment || !wanted.every((byte, at) => at >= seen.length || seen[at] === byte)) return null
    if (seen.length > wanted.length) {
      const after = seen[wanted.length]
      const isBreak = [DELIMITER, LINE_END, COMMENT, OPEN].includes(table.meanings[after])
      if (!isBreak && !separators.includes(String.fromCharCode(after))) return null
    } else if (!this.ended) return NEED_MORE
    else if (seen.length < wanted.length) return null
    this.tokenLength = 0
    if (!token.run(reader, this.place, table, this.ended, keyword, separators)) return NEED_MORE
    const isBlank = (byte: number): boolean => byte === SPACE || byte === TAB
    if (!token.quoted)
      while (token.length > token.escapedEnd && isBlank(token.bytes[token.length - 1])) token.length--
    this.takeToken()
    return this.text()
  }

  private scanSlowly(): TokenKind | null | typeof NEED_MORE {
    const { reader, token, table } = this
    this.tokenLength = 0
    const more = this.passDelimiters(table, this.syntax.newlines)
    if (more !== true) return more
    const first = reader.peekUInt8()
    if (table.meanings[first] === LINE_END && table.splitsLines) return this.takeNewline(first)
    if (!token.run(reader, this.place, table, this.ended)) return NEED_MORE
    this.takeToken()
    return token.quoted ? 'quoted' : 'bare'
  }

  /** Notes a token of `length` bytes that takes `span` bytes of input from the cursor on. */
  private found(length: number, span: number): void {
    const position = this.reader.readPosition
    this.tokenLine = this.place.line
    this.tokenColumn = position - this.place.lineStart + 1
    this.tokenLength = length
    this.tokenJoined = position === this.lastTokenEnd
    this.lastTokenEnd = position + span
  }

  private takeToken(): void {
    const token = this.token
    this.found(token.length, token.span)
    this.place.copyFrom(token.place)
    this.reader.skip(token.span)
  }

  private isNewline(byte: number): boolean {
    return this.syntax.newlines && this.place.endsLine(byte, this.reader.readPosition)
  }

  private takeNewline(byte: number): 'newline' | typeof NEED_MORE {
    const { reader, token } = this
    this.tokenLength = 0
    if (byte === CR && reader.length === 1 && !this.ended) return NEED_MORE
    const size = byte === CR && reader.length > 1 && reader.peekUInt8(1) === LF ? 2 : 1
    this.found(1, 0)
    token.pending = false
    token.bytes[0] = LF
    this.place.beginLine(reader.skip(size).readPosition)
    return 'newline'
  }

  /** Drops a byte-order mark at the very start. False while the bytes so far could be part of one. */
  private passBom(): boolean {
    if (!this.mayHaveBom) return true
    const reader = this.reader
    let matched = 0
    while (matched < Math.min(BOM.length, reader.length) && reader.peekUInt8(matched) === BOM[matched])
      matched++
    if (matched === BOM.length) this.place.lineStart = reader.skip(matched).readPosition
    else if (matched === reader.length && !this.ended) return false
    this.mayHaveBom = false
    return true
  }

  private passDelimiters(table: Table, stopsAtNewline: boolean): true | null | typeof NEED_MORE {
    const { reader, place } = this
    if (!this.passBom()) return NEED_MORE
    for (let left = reader.length; left > 0; left--) {
      const byte = reader.peekUInt8()
      const meaning = table.meanings[byte]
      if (meaning === LINE_END) {
        this.inComment = false
        if (place.depth === 0 && (!table.splitsLines || (stopsAtNewline && this.isNewline(byte)))) return true
        place.passLineEnd(byte, reader.readPosition)
      } else if (meaning === COMMENT || this.inComment) this.inComment = true
      else if (meaning === OPEN) place.open(reader.readPosition)
      else if (meaning === CLOSE) place.close(reader.readPosition)
      else if (meaning !== DELIMITER) return true
      reader.skip(1)
    }
    if (!this.ended) return NEED_MORE
    place.checkClosed()
    return null
  }
}
