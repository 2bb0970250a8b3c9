// The errors of names, records and wire data, and how they quote input.
import { RopeError } from '../../index.js'

const LONGEST_QUOTE = 60

/** A piece of input for an error message, cut short if it is long. */
export function quote(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'a list' : 'an object'
  if (typeof value !== 'string') return String(value)
  return `'${value.length > LONGEST_QUOTE ? `${value.slice(0, LONGEST_QUOTE)}…` : value}'`
}

/** {@link quote} for text that holds one byte in each character. */
export function quoteWord(word: string): string {
  return quote(Buffer.from(word.slice(0, 4 * LONGEST_QUOTE + 4), 'latin1').toString())
}

export function badRecord(message: string): RopeError {
  return new RopeError('ERR_DNS_RECORD', message)
}

export function badValue(value: unknown, expected: string): RopeError {
  return badRecord(`${quote(value)} is not ${expected}`)
}

export function badWord(word: string, expected: string): RopeError {
  return badRecord(`${quoteWord(word)} is not ${expected}`)
}

/** The same error, with `context` before its message. */
export function within(context: string, error: unknown): unknown {
  return error instanceof RopeError ? new RopeError(error.code, `${context}: ${error.message}`) : error
}

export function malformed(message: string, position: number): RopeError {
  return new RopeError('ERR_DNS_MALFORMED', `${message} (at byte ${position})`, { position })
}

/** Turns running out of bytes into ERR_DNS_MALFORMED, and leaves any other error as it is. */
export function asMalformed(error: unknown): unknown {
  if (!(error instanceof RopeError) || error.code !== 'ERR_UNDERFLOW') return error
  return malformed('the data is cut short', error.position ?? 0)
}
