// Format strings, parsed. The letters are documented on `format`.
import { describe, invalidArgument } from '../../base/checks.js'
import { RopeError } from '../../base/errors.js'

type LetterValue<L> = L extends 'c' | 's' | 'p'
  ? string
  : L extends 'b' | 'B' | 'h' | 'H' | 't' | 'T' | 'd' | 'u' | 'f' | 'g' | 'v' | 'z'
    ? number
    : L extends 'q' | 'Q' | 'V' | 'Z'
      ? bigint
      : L extends '?'
        ? boolean
        : never

type Collect<F, Bytes, Values extends unknown[]> = F extends `${infer L}${infer Rest}`
  ? Collect<
      Rest,
      Bytes,
      L extends '<' | '>' | ' ' ? Values : [...Values, L extends 'y' ? Bytes : LetterValue<L>]
    >
  : Values

/** The tuple of values that a format string stands for: `[string, number]` for `'sd'`. */
export type FormatValues<F extends string, Bytes = Uint8Array> = string extends F
  ? unknown[]
  : Collect<F, Bytes, []>

// A field's kind is its letter's index here. The switches in write/pack.ts and read/unpack.ts follow this order.
const LETTERS = 'csdubBhHtTqQfgvVzZpy?'

/** A parsed format string. */
export interface Plan {
  readonly format: string
  readonly kinds: readonly number[]
  /** Undefined for the reader's or writer's own order. */
  readonly little: boolean | undefined
}

export function parseFormat(format: string): Plan {
  if (typeof format !== 'string') throw invalidArgument('format', 'a string', format)
  const little = format[0] === '<' ? true : format[0] === '>' ? false : undefined
  const kinds: number[] = []
  for (let i = little === undefined ? 0 : 1; i < format.length; i++) {
    if (format[i] === ' ') continue
    const kind = LETTERS.indexOf(format[i])
    if (kind < 0) {
      const message = `${describe(format[i])} at index ${i} of the format is none of the letters ${LETTERS}`
      throw new RopeError('ERR_BAD_FORMAT', message, { position: i })
    }
    kinds.push(kind)
  }
  return { format, kinds, little }
}

const MAX_CACHED_PLANS = 256
const plans = new Map<string, Plan>()

export function planOf(format: string): Plan {
  let plan = plans.get(format)
  if (plan === undefined) {
    plan = parseFormat(format)
    if (plans.size === MAX_CACHED_PLANS) plans.clear()
    plans.set(format, plan)
  }
  return plan
}
