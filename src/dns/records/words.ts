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
  private readonly words: string[] = []
  private readonly flags: number[] = []

  get left(): number {
    return this.count - this.index
  }

  clear(): void {
    this.index = 0
    this.count = 0
  }

  add(word: string, flags: number): void {
    this.words[this.count] = word
    this.flags[this.count++] = flags
  }

  /** The next word, without taking it. There must be one. */
  peek(): string {
    return this.words[this.index]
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
