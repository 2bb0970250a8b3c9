// Formatted text, as C's printf writes it.
import { describe, invalidArgument } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { RopeWriter } from '../rope/index.js'
import { checkWriter } from '../rope/internal.js'

type Value = string | number | bigint

interface Directive {
  readonly text: string
  readonly flags: string
  readonly width: number
  readonly precision: number | undefined
  readonly letter: string
}

// C's size letters are let through, so that format strings port unchanged.
const DIRECTIVE = /%([-+ 0]*)([1-9]\d*)?(?:\.(\d*))?(?:ll|l|z)?(.?)/gs
const LETTERS = 'sdiuxXocf'
const MAX_WIDTH = 65_535
const MAX_DECIMALS = 99

/**
 * Writes formatted text in UTF-8, as C's `printf` would, all or none. Returns the bytes written.
 * A directive is `%[flags][width][.precision]letter`, with the flags `-`, `0`, `+` and space. Widths count bytes.
 *
 * | Letters | Value |
 * | --- | --- |
 * | `d` `i` | a safe integer or a bigint |
 * | `u` `x` `X` `o` | the same, not negative |
 * | `f` | a number, with 6 decimals unless the precision says otherwise |
 * | `s`, `c` | a string; one character or its code point |
 *
 * @throws ERR_BAD_FORMAT for a bad directive; ERR_INVALID_ARGUMENT for a wrong value, or too many or too few.
 * @example
 * printf(rope, '%s %04x %.1f%%\r\n', 'load', 255, 99.5)
 */
export function printf(writer: RopeWriter, format: string, ...values: (string | number | bigint)[]): number {
  checkWriter(writer)
  if (typeof format !== 'string') throw invalidArgument('format', 'a string', format)
  let text = ''
  let copied = 0
  let used = 0
  for (const match of format.matchAll(DIRECTIVE)) {
    text += format.slice(copied, match.index)
    copied = match.index + match[0].length
    if (match[0] === '%%') text += '%'
    else {
      const directive = parseDirective(match)
      if (used++ < values.length) text += render(directive, values[used - 1])
    }
  }
  if (used !== values.length) {
    const message = `the format ${describe(format)} takes ${used} values, not ${values.length}`
    throw new RopeError('ERR_INVALID_ARGUMENT', message)
  }
  return writer.atomically(() => writer.writeString(text + format.slice(copied)))
}

function parseDirective(match: RegExpExecArray): Directive {
  const [text, flags, widthDigits, precisionDigits, letter] = match
  const width = Number(widthDigits ?? 0)
  const precision = precisionDigits === undefined ? undefined : Number(precisionDigits)
  const mostPrecision = letter === 'f' ? MAX_DECIMALS : MAX_WIDTH
  let problem: string | undefined
  if (letter === '' || !LETTERS.includes(letter)) problem = `ends in none of the letters ${LETTERS}`
  else if (width > MAX_WIDTH) problem = `has a width over ${MAX_WIDTH}`
  else if ((precision ?? 0) > mostPrecision) problem = `has a precision over ${mostPrecision}`
  if (problem === undefined) return { text, flags, width, precision, letter }
  const position = match.index
  throw new RopeError('ERR_BAD_FORMAT', `${describe(text)} at index ${position} of the format ${problem}`, {
    position,
  })
}

function render(directive: Directive, value: Value): string {
  if (directive.letter === 's') return pad(directive, '', stringOf(directive, value), false)
  if (directive.letter === 'c') return pad(directive, '', characterOf(directive, value), false)
  return directive.letter === 'f' ? renderFloat(directive, value) : renderInteger(directive, value)
}

function wrongValue(directive: Directive, expected: string, value: Value): RopeError {
  return invalidArgument(`the value for ${directive.text}`, expected, value)
}

function stringOf(directive: Directive, value: Value): string {
  if (typeof value !== 'string') throw wrongValue(directive, 'a string', value)
  if (directive.precision === undefined) return value
  // `write` stops before a character that does not fit, where C would cut it in two.
  const bytes = Buffer.allocUnsafe(Math.min(directive.precision, 3 * value.length))
  return bytes.toString('utf8', 0, bytes.write(value))
}

function characterOf(directive: Directive, value: Value): string {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= 0x10ffff)
    return String.fromCodePoint(value)
  if (typeof value === 'string' && /^.$/su.test(value)) return value
  throw wrongValue(directive, 'one character or a code point', value)
}

function renderInteger(directive: Directive, value: Value): string {
  const { letter, precision } = directive
  const signed = letter === 'd' || letter === 'i'
  if (typeof value === 'string' || (typeof value !== 'bigint' && !Number.isSafeInteger(value)))
    throw wrongValue(directive, 'a safe integer or a bigint', value)
  if (value < 0 && !signed) throw wrongValue(directive, '0 or more', value)
  const radix = letter === 'o' ? 8 : letter === 'x' || letter === 'X' ? 16 : 10
  let digits = (value < 0 ? -value : value).toString(radix)
  if (letter === 'X') digits = digits.toUpperCase()
  if (precision !== undefined) digits = (digits === '0' ? '' : digits).padStart(precision, '0')
  return pad(directive, signed ? signOf(directive, value < 0) : '', digits, precision === undefined)
}

function renderFloat(directive: Directive, value: Value): string {
  if (typeof value !== 'number') throw wrongValue(directive, 'a number', value)
  const sign = signOf(directive, value < 0 || Object.is(value, -0))
  if (!Number.isFinite(value)) return pad(directive, sign, Number.isNaN(value) ? 'nan' : 'inf', false)
  return pad(directive, sign, fixed(Math.abs(value), directive.precision ?? 6), true)
}

/** `toFixed`, but with no exponent from 1e21 on, and with ties rounded to even. */
function fixed(magnitude: number, decimals: number): string {
  if (magnitude >= 1e21) return BigInt(magnitude) + (0).toFixed(decimals).slice(1)
  const isTie = (magnitude * 2 ** (decimals + 1)) % 2 === 1
  if (isTie) {
    const roundedDown = magnitude.toFixed(decimals + 1).slice(0, decimals === 0 ? -2 : -1)
    if (Number(roundedDown.at(-1)) % 2 === 0) return roundedDown
  }
  return magnitude.toFixed(decimals)
}

function signOf({ flags }: Directive, negative: boolean): string {
  if (negative) return '-'
  return flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : ''
}

function pad({ flags, width }: Directive, sign: string, body: string, zerosAllowed: boolean): string {
  const missing = width === 0 ? 0 : Math.max(0, width - sign.length - Buffer.byteLength(body))
  if (flags.includes('-')) return sign + body + ' '.repeat(missing)
  if (zerosAllowed && flags.includes('0')) return sign + '0'.repeat(missing) + body
  return ' '.repeat(missing) + sign + body
}
