// The words of a zone file's entry, as fields take them.
import { badRecord } from './errors.js'

/** The word stood in quotes. */
export const QUOTED = 1
/** No blank came between the word and the one before it. */
export const JOINED = 2

/** The words of one zone file entry, to be taken in order. One instance serves entry after entry. */
export class Words {
  /** What completes a relative name. */
  origin: string | undefined = undefined
  /** The index of the next word. */
  index = 0
  count = 0
  /** The characters in all words, and one more for each. */
  size = 0
  /** The entry starts with a blank, so its first word is not an owner. */
  indented = false
  private readonly lines: number[] = []
  private readonly words: string[] = []
  private readonly flags: number[] = []

  get left(): number {
    return this.count - this.index
  }

  /** The first word is bare and starts with a dollar. */
  get isDirective(): boolean {
    return this.words[0].charCodeAt(0) === 0x24 && (this.flags[0] & QUOTED) === 0
  }

  /** The line of the word last taken, or else of the first. */
  get line(): number {
    return this.lines[Math.max(0, this.index - 1)]
  }

  get firstLine(): number {
    return this.lines[0]
  }

  clear(): void {
    this.index = 0
    this.count = 0
    this.size = 0
    this.indented = false
  }

  add(word: string, flags: number, line = 0): void {
    this.size += word.length + 1
    this.words[this.count] = word
    this.lines[this.count] = line
    this.flags[this.count++] = flags
  }

  /** The next word, or a later one, without taking it. There must be one. */
  peek(ahead = 0): string {
    return this.words[this.index + ahead]
  }

  /** Whether there is a next word, and it has all of `flags`. */
  nextIs(flags: number): boolean {
    return this.index < this.count && (this.flags[this.index] & flags) === flags
  }

  take(): string {
    if (this.index === this.count) throw badRecord('a value is missing')
    return this.words[this.index++]
  }

  /** Takes all that are left, as one word. */
  takeRest(): string {
    let joined = ''
    while (this.index < this.count) joined += this.words[this.index++]
    return joined
  }
}
