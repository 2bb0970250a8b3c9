// BIND's directive: $GENERATE start-stop[/step] owner [ttl] [class] type data
import { Rope, TokenError, Tokenizer } from '../../index.js'
import { CLASSES } from '../records/codes.js'
import { quoteWord } from '../records/errors.js'
import { JOINED, QUOTED, type Words } from '../records/words.js'
import { limitError, syntaxError } from './errors.js'

const MAX_VALUE = 2 ** 31 - 1
const MAX_WIDTH = 255
// Eight nibbles and their dots.
const LONGEST_VALUE = 15
const MAX_TEMPLATE_SIZE = 4096

type Piece = string | ((value: number) => string)

interface Template {
  pieces: Piece[]
  flags: number
}

/** Hex digits, lowest first and with dots between, as under ip6.arpa. The width counts the dots. */
function nibbles(value: number, width: number): string {
  const text = [...(value >>> 0).toString(16)].reverse().join('.')
  return text.padEnd(width, '.0')
}

function spell(value: number, width: number, base: string): string {
  if (base === 'd')
    return value < 0 ? `-${`${-value}`.padStart(width - 1, '0')}` : `${value}`.padStart(width, '0')
  const text = /n/i.test(base)
    ? nibbles(value, width)
    : (value >>> 0).toString(base === 'o' ? 8 : 16).padStart(width, '0')
  return base === 'X' || base === 'N' ? text.toUpperCase() : text
}

/** One line of `$GENERATE`, giving the words of each record in turn. */
export class Generation {
  /** How many records it has still to give. */
  left: number
  /** The most characters in the words of one record. */
  size = 0
  private value: number
  private readonly step: number
  private readonly stop: number
  private readonly line: number
  private readonly templates: Template[] = []

  constructor(words: Words) {
    this.line = words.line
    const range = words.take()
    const [, start, stop, step = 1] = /^(\d+)-(\d+)(?:\/(\d+))?$/.exec(range) ?? []
    this.value = Number(start)
    this.stop = Number(stop)
    this.step = Number(step)
    if (!(this.value <= this.stop && this.stop <= MAX_VALUE && this.step >= 1 && this.step <= MAX_VALUE))
      throw syntaxError(
        `${quoteWord(range)} is not a rising range, such as 1-10 or 0-254/2, up to ${MAX_VALUE}`,
      )
    this.left = Math.floor((this.stop - this.value) / this.step) + 1
    this.add(words.take(), 0)
    for (let isType = false; !isType; ) {
      const word = words.take()
      isType = !/^\d/.test(word) && CLASSES.find(word) === undefined
      this.add(word, 0)
    }
    if (words.left === 1 && words.nextIs(QUOTED)) this.addQuotedData(words.take())
    while (words.left > 0) {
      const flags = (words.nextIs(QUOTED) ? QUOTED : 0) | (words.nextIs(JOINED) ? JOINED : 0)
      this.add(words.take(), flags)
    }
  }

  fill(words: Words): void {
    words.clear()
    for (const { pieces, flags } of this.templates) {
      let word = ''
      for (const piece of pieces) word += typeof piece === 'string' ? piece : piece(this.value)
      words.add(word, flags, this.line)
    }
    this.value += this.step
    this.left--
  }

  /** Quotes around the whole of the data only hold its fields together: `MX "10 mail$"`. */
  private addQuotedData(data: string): void {
    const text = data.replace(/\\./gs, (escaped) => (escaped === '\\"' ? '"' : escaped))
    const tokens = new Tokenizer(Rope.wrap(Buffer.from(text, 'latin1')), { masterFile: true }).end()
    try {
      for (let kind = tokens.scan(); kind !== null; kind = tokens.scan())
        this.add(tokens.text('latin1'), (kind === 'quoted' ? QUOTED : 0) | (tokens.joined ? JOINED : 0))
    } catch (error) {
      // Its line and column would count from the opening quote.
      if (error instanceof TokenError)
        throw syntaxError(`${quoteWord(data)} is too long, or leaves something unclosed`)
      throw error
    }
  }

  private add(word: string, flags: number): void {
    this.grow(word.length + 1)
    const pieces = word.split(/(\\.|\$\$|\$\{[^}]*\}?|\$)/s).filter((piece) => piece !== '')
    this.templates.push({ pieces: pieces.map((piece) => this.compile(piece)), flags })
  }

  private compile(piece: string): Piece {
    if (piece === '$$') return '$'
    if (!piece.startsWith('$')) return piece
    this.grow(LONGEST_VALUE)
    if (piece === '$') return (value) => `${value}`
    const parts = /^\$\{([-+]?\d+)(?:,(\d+)(?:,([doxXnN]))?)?\}$/.exec(piece)
    if (parts === null)
      throw syntaxError(`${quoteWord(piece)} is not \${offset,width,base} with a base of d, o, x, X, n or N`)
    const [offset, width, base] = [Number(parts[1]), Number(parts[2] ?? 0), parts[3] ?? 'd']
    if (width > MAX_WIDTH || offset < -MAX_VALUE || this.stop + offset > MAX_VALUE)
      throw limitError(`${quoteWord(piece)} is wider than ${MAX_WIDTH} or counts past ${MAX_VALUE}`)
    this.grow(width)
    return (value) => spell(value + offset, width, base)
  }

  private grow(size: number): void {
    this.size += size
    if (this.size > MAX_TEMPLATE_SIZE)
      throw limitError(`the template is longer than ${MAX_TEMPLATE_SIZE} bytes`)
  }
}
