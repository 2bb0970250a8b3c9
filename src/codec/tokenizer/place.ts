// Where in the text a token stands, and the error that says so.
import { type ErrorCode, RopeError } from '../../base/errors.js'
import { CR } from './syntax.js'

/** Where a byte is, for people and for programs. */
export interface Spot {
  readonly line: number
  readonly column: number
  readonly position: number
}

/** A fault in the text. */
export class TokenError extends RopeError {
  /** Counted from 1. */
  readonly line: number
  /** In bytes, counted from 1. */
  readonly column: number

  /** @internal */
  constructor(code: ErrorCode, subject: string, fault: string, { line, column, position }: Spot) {
    super(code, `${subject} at line ${line}, column ${column} ${fault}`, { position })
    this.line = line
    this.column = column
  }
}

/** What the bytes so far leave behind: the line, and the parentheses that are open. */
export class Place {
  line = 1
  /** The position of the line's first byte. */
  lineStart: number
  depth = 0
  /** The position at which an LF would only finish a CRLF. */
  afterCr = -1
  private outermost: Spot | null = null

  constructor(position: number) {
    this.lineStart = position
  }

  copyFrom(other: Place): void {
    this.line = other.line
    this.lineStart = other.lineStart
    this.depth = other.depth
    this.afterCr = other.afterCr
    this.outermost = other.outermost
  }

  spot(position: number): Spot {
    return { line: this.line, column: position - this.lineStart + 1, position }
  }

  /** Whether the CR or LF at `position` is a line end of its own. */
  endsLine(byte: number, position: number): boolean {
    return byte === CR || position !== this.afterCr
  }

  passLineEnd(byte: number, position: number): void {
    if (this.endsLine(byte, position)) this.line++
    if (byte === CR) this.afterCr = position + 1
    this.lineStart = position + 1
  }

  beginLine(position: number): void {
    this.line++
    this.lineStart = position
  }

  open(position: number): void {
    if (this.depth++ === 0) this.outermost = this.spot(position)
  }

  close(position: number): void {
    if (this.depth === 0)
      throw new TokenError(
        'ERR_UNBALANCED_PARENTHESES',
        'the parenthesis',
        'closes nothing',
        this.spot(position),
      )
    this.depth--
  }

  /** To be called at the end of the input. */
  checkClosed(): void {
    if (this.depth > 0)
      throw new TokenError(
        'ERR_UNBALANCED_PARENTHESES',
        'the parenthesis',
        'is never closed',
        this.outermost as Spot,
      )
  }
}
