// Matching short ASCII text, such as a protocol's commands. `charCodeAt` costs 3 ns a character, so a keyword is
// encoded once, and then compared as two words.

/** A keyword is compared with this many bytes, however short the text. */
export const KEYWORD_SIZE = 8

class Keyword {
  readonly text: string
  readonly low: number
  readonly high: number
  readonly lowMask: number
  readonly highMask: number

  constructor(text: string) {
    const words = [0, 0, 0, 0]
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i)
      words[i >> 2] |= code << (8 * (i & 3))
      words[2 + (i >> 2)] |= 0xff << (8 * (i & 3))
    }
    this.text = text
    this.low = words[0]
    this.high = words[1]
    this.lowMask = words[2]
    this.highMask = words[3]
  }

  liesAt(view: DataView, at: number): boolean {
    const low = (view.getInt32(at, true) ^ this.low) & this.lowMask
    return (low | ((view.getInt32((at + 4) | 0, true) ^ this.high) & this.highMask)) === 0
  }
}

/** One place for each first character and length. The first to come keeps it, so that two cannot evict each other. */
const known = new Array<Keyword | null>(0x80 * KEYWORD_SIZE).fill(null)

/** Null for text that has to be compared character by character. */
export function keywordOf(text: string): Keyword | null {
  const first = text.length > 0 && text.length <= KEYWORD_SIZE ? text.charCodeAt(0) : 0x80
  if (first >= 0x80) return null
  const index = first * KEYWORD_SIZE + text.length - 1
  const keyword = known[index]
  if (keyword === null) return learn(index, text)
  return keyword.text === text ? keyword : null
}

function learn(index: number, text: string): Keyword | null {
  for (let i = 1; i < text.length; i++) if (text.charCodeAt(i) >= 0x80) return null
  known[index] = new Keyword(text)
  return known[index]
}
