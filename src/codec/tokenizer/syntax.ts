// A tokenizer's options, and the table of byte classes that they give.
import { checkInteger, checkOptions, invalidArgument } from '../../base/checks.js'

/** Settings for a `Tokenizer`. All syntax is off by default. */
export interface TokenizerOptions {
  /** The most bytes in one token. Default 10,230. */
  maxLength?: number
  /** Turns on `quotes`, `escapes`, `parentheses` and `;` comments, as in a DNS zone file. Each can be overridden. */
  masterFile?: boolean
  /** Nothing between double quotes is a delimiter. They must close on the same line. */
  quotes?: boolean
  /** A backslash makes the next character an ordinary one. Both stay in the token. */
  escapes?: boolean
  /** Characters that each start a comment, up to the end of the line. */
  comments?: string
  /** Parentheses, and the line ends between them, count as blanks. */
  parentheses?: boolean
  /** A line end among the delimiters is a token of its own, instead of being skipped. */
  newlines?: boolean
}

export const CR = 0x0d
export const LF = 0x0a
export const SPACE = 0x20

// What a byte can mean.
export const PLAIN = 0
export const DELIMITER = 1
export const LINE_END = 2
export const QUOTE = 3
export const ESCAPE = 4
export const COMMENT = 5
export const OPEN = 6
export const CLOSE = 7

/** The meaning of each byte under one set of delimiters. */
export interface Table {
  readonly delimiters: string
  readonly meanings: Uint8Array
  /** A line end is a delimiter. */
  readonly splitsLines: boolean
  /** A space is a delimiter, and so is all that counts as one. */
  readonly splitsWords: boolean
}

const DEFAULT_MAX_LENGTH = 10_230
const HIGHEST_MAX_LENGTH = 2 ** 28
const MAX_TABLES = 32

export function checkCharacters(name: string, characters: string): string {
  if (typeof characters !== 'string' || /[\u0080-\uffff]/.test(characters))
    throw invalidArgument(name, 'a string of ASCII characters', characters)
  return characters
}

/** A tokenizer's options, and the tables that follow from them. */
export class Syntax {
  readonly maxLength: number
  readonly newlines: boolean
  private readonly special: [characters: string, meaning: number][]
  private readonly tables = new Map<string, Table>()

  constructor(options: TokenizerOptions) {
    checkOptions(options)
    const {
      masterFile = false,
      quotes = masterFile,
      escapes = masterFile,
      parentheses = masterFile,
    } = options
    this.maxLength = checkInteger('maxLength', options.maxLength ?? DEFAULT_MAX_LENGTH, 1, HIGHEST_MAX_LENGTH)
    this.newlines = options.newlines === true
    this.special = [
      [checkCharacters('comments', options.comments ?? (masterFile ? ';' : '')), COMMENT],
      [quotes ? '"' : '', QUOTE],
      [escapes ? '\\' : '', ESCAPE],
      [parentheses ? '(' : '', OPEN],
      [parentheses ? ')' : '', CLOSE],
      ['\r\n', LINE_END],
    ]
  }

  tableFor(delimiters: string): Table {
    const known = this.tables.get(delimiters)
    if (known !== undefined) return known
    const meanings = new Uint8Array(256)
    for (const character of checkCharacters('delimiters', delimiters))
      meanings[character.charCodeAt(0)] = DELIMITER
    for (const [characters, meaning] of this.special)
      for (const character of characters) meanings[character.charCodeAt(0)] = meaning
    const table = {
      delimiters,
      meanings,
      splitsLines: /[\r\n]/.test(delimiters),
      splitsWords: meanings[SPACE] === DELIMITER,
    }
    if (this.tables.size === MAX_TABLES) this.tables.clear()
    this.tables.set(delimiters, table)
    return table
  }
}
