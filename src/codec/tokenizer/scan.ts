// The tokenizer's slow path: one token of any shape.

import type { RopeReader } from '../../rope/index.js'
import { revisionOf, scanPieces } from '../../rope/internal.js'
import { Place, type Spot, TokenError } from './place.js'
import {
  CLOSE,
  COMMENT,
  CR,
  DELIMITER,
  ESCAPE,
  LF,
  LINE_END,
  OPEN,
  PLAIN,
  QUOTE,
  SPACE,
  type Table,
} from './syntax.js'

const FIRST_CAPACITY = 256

const LEAD = 0
const BARE = 1
const BARE_ESCAPE = 2
const IN_QUOTES = 3
const QUOTED_ESCAPE = 4
const IN_COMMENT = 5
const CLOSED = 6

/**
 * Gathers one token of any shape, across chunks and across calls, without consuming it.
 * It goes on from where the input ran out, so no byte is looked at twice.
 */
export class TokenScan {
  /** The token's bytes so far. Never longer than `maxLength`. */
  bytes: Buffer
  length = 0
  /** How many bytes of input it has passed. */
  span = 0
  /** The length up to its last escaped byte, which trimming must spare. */
  escapedEnd = 0
  /** It is one quoted string, and `bytes` leaves out the quotes. */
  quoted = false
  /** The input ran out inside a token. */
  pending = false
  /** The place after `span` bytes. */
  readonly place = new Place(0)
  private readonly maxLength: number
  private state = BARE
  private table: Table | null = null
  private keyword = ''
  private separators = ''
  private start = 0
  private revision = 0
  private begin: Place = this.place
  private quoteAt: Spot | null = null
  /** Bytes of comments, separators and such, which are not in `bytes` and yet are held in the rope. */
  private dropped = 0

  constructor(maxLength: number) {
    this.maxLength = maxLength
    this.bytes = Buffer.alloc(Math.min(maxLength, FIRST_CAPACITY))
  }

  /**
   * Returns whether the token at the cursor is whole. It is preceded by `keyword`, which the caller has
   * matched, and by any of `separators`.
   */
  run(reader: RopeReader, from: Place, table: Table, ended: boolean, keyword = '', separators = ''): boolean {
    const start = reader.readPosition
    const revision = revisionOf(reader)
    const isSameCall = table === this.table && keyword === this.keyword && separators === this.separators
    if (!(this.pending && isSameCall && start === this.start && revision === this.revision)) {
      this.table = table
      this.keyword = keyword
      this.separators = separators
      this.start = start
      this.revision = revision
      this.restart(from)
    }
    this.pending = false
    if (this.advance(reader, table)) return true
    this.pending = !ended
    if (!ended) return false
    if (this.state === IN_QUOTES || this.state === QUOTED_ESCAPE) throw this.unclosedQuote()
    this.place.checkClosed()
    return true
  }

  private restart(from: Place): void {
    this.begin = from
    this.place.copyFrom(from)
    this.state = this.keyword === '' ? BARE : LEAD
    this.span = this.keyword === '' ? 0 : Buffer.byteLength(this.keyword)
    this.length = 0
    this.escapedEnd = 0
    this.dropped = 0
    this.quoted = false
  }

  private advance(reader: RopeReader, table: Table): boolean {
    const stoppedAt = scanPieces(reader, this.span, reader.length, (bytes, _view, from, to) => {
      for (let at = from; at < to; at++) {
        if (this.state === IN_QUOTES) at = this.copyQuoted(bytes, at, to - 1, table)
        if (!this.step(bytes[at], table, this.start + this.span)) return at
        this.span++
        if (this.state === CLOSED) return at
      }
      return -1
    })
    return stoppedAt >= 0
  }

  /** A short cut for the run of bytes that `step` would only keep. Returns where it stopped. */
  private copyQuoted(input: Buffer, from: number, to: number, { meanings }: Table): number {
    const { bytes, length } = this
    const stop = Math.min(to, from + bytes.length - length)
    let at = from
    for (; at < stop && meanings[input[at]] <= DELIMITER; at++) bytes[length + at - from] = input[at]
    this.length += at - from
    this.span += at - from
    return at
  }

  /** Takes one byte, or returns false if the token ends before it. */
  private step(byte: number, table: Table, position: number): boolean {
    const meaning = table.meanings[byte]
    switch (this.state) {
      case IN_QUOTES:
        return this.stepInQuotes(byte, meaning, position)
      case QUOTED_ESCAPE:
        this.state = IN_QUOTES
        if (meaning === LINE_END) this.place.passLineEnd(byte, position)
        return this.keep(byte === CR ? LF : byte, position)
      case BARE_ESCAPE:
        this.state = BARE
        this.escapedEnd = this.length + 1
        if (meaning !== LINE_END) return this.keep(byte, position)
        break
      case IN_COMMENT:
        if (meaning !== LINE_END) return this.drop(position)
        this.state = BARE
        break
      case LEAD:
        if (meaning !== LINE_END && this.separators.includes(String.fromCharCode(byte)))
          return this.drop(position)
        this.state = BARE
    }
    return meaning === PLAIN ? this.keep(byte, position) : this.stepBare(byte, meaning, table, position)
  }

  private stepInQuotes(byte: number, meaning: number, position: number): boolean {
    if (meaning === LINE_END) {
      // Only the second half of an escaped CRLF may stand here.
      if (this.place.endsLine(byte, position)) throw this.unclosedQuote()
      this.place.passLineEnd(byte, position)
      return this.drop(position)
    }
    if (meaning === ESCAPE) this.state = QUOTED_ESCAPE
    else if (meaning === QUOTE) this.state = this.quoted ? CLOSED : BARE
    return this.state === CLOSED || this.keep(byte, position)
  }

  private stepBare(byte: number, meaning: number, table: Table, position: number): boolean {
    const place = this.place
    if (meaning === DELIMITER) return false
    if (meaning === ESCAPE) {
      this.state = BARE_ESCAPE
      return this.keep(byte, position)
    }
    if (meaning === QUOTE) {
      if (table.splitsWords && this.length > 0) return false
      this.state = IN_QUOTES
      this.quoteAt = place.spot(position)
      this.quoted = table.splitsWords
      return this.quoted || this.keep(byte, position)
    }
    if (meaning === LINE_END && place.depth === 0) {
      if (table.splitsLines) return false
      place.passLineEnd(byte, position)
      return this.keep(byte, position)
    }
    // All the rest count as a blank.
    if (table.splitsWords) return false
    if (meaning === COMMENT) this.state = IN_COMMENT
    else if (meaning === OPEN) place.open(position)
    else if (meaning === CLOSE) place.close(position)
    else place.passLineEnd(byte, position)
    if (meaning !== COMMENT && this.length === 0 && this.keyword !== '') this.state = LEAD
    const isWanted = meaning !== COMMENT && this.length > 0 && this.bytes[this.length - 1] !== SPACE
    return isWanted ? this.keep(SPACE, position) : this.drop(position)
  }

  private keep(byte: number, position: number): true {
    if (this.length === this.bytes.length) this.grow(position)
    this.bytes[this.length++] = byte
    return true
  }

  private drop(position: number): true {
    if (++this.dropped > this.maxLength) throw this.tooLong(position)
    return true
  }

  private grow(position: number): void {
    if (this.length === this.maxLength) throw this.tooLong(position)
    const larger = Buffer.alloc(Math.min(this.maxLength, 2 * this.length))
    larger.set(this.bytes)
    this.bytes = larger
  }

  private tooLong(position: number): TokenError {
    const fault = `is longer than ${this.maxLength} bytes`
    return new TokenError('ERR_TOKEN_TOO_LONG', 'the token', fault, this.begin.spot(position - this.span))
  }

  private unclosedQuote(): TokenError {
    return new TokenError(
      'ERR_UNCLOSED_QUOTE',
      'the quote',
      'is not closed on its line',
      this.quoteAt as Spot,
    )
  }
}
