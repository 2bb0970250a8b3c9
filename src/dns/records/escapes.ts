// The escapes of zone files, and bytes as text.
// Text from a zone file is handled as "words": strings with one byte in each character, escapes intact.
import { isUtf8 } from 'node:buffer'
import { badRecord, quoteWord } from './errors.js'

export const BACKSLASH = 0x5c

// Bytes that are not UTF-8 stand in text as the lone surrogates U+DC80 to U+DCFF, so that none is lost.
const RAW_BYTE_BASE = 0xdc00
const RAW_BYTE = /([\udc80-\udcff])/u
const HIGH_BYTE = /[\x80-\xff]/g
const NOT_ASCII = /[\u0080-\uffff]/
const NEEDS_ESCAPE = /[^ !#-[\]-~]/

export const isDigit = (code: number): boolean => code >= 0x30 && code <= 0x39

/** How each byte is printed: as `\DDD` outside `lowest` to 126, and after a backslash if it is in `special`. */
export function escapeTable(lowest: number, special: string): readonly string[] {
  return Array.from({ length: 256 }, (_, byte) => {
    if (byte < lowest || byte > 126) return `\\${String(byte).padStart(3, '0')}`
    const character = String.fromCharCode(byte)
    return special.includes(character) ? `\\${character}` : character
  })
}

const IN_QUOTES = escapeTable(32, '"\\')

/** The byte that the escape at `at` stands for. It takes {@link escapeSize} characters. */
export function escapedByte(word: string, at: number): number {
  if (at + 1 === word.length) throw badRecord(`${quoteWord(word)} ends in a backslash`)
  if (!isDigit(word.charCodeAt(at + 1))) return word.charCodeAt(at + 1)
  const digits = word.slice(at + 1, at + 4)
  if (/^\d{3}$/.test(digits) && Number(digits) <= 255) return Number(digits)
  throw badRecord(`an escape in ${quoteWord(word)} is not three digits from 000 to 255`)
}

export function escapeSize(word: string, at: number): number {
  return isDigit(word.charCodeAt(at + 1)) ? 4 : 2
}

/** The bytes that a word stands for, one in each character. */
export function unescapeWord(word: string): string {
  let bytes = ''
  let from = 0
  for (let at = word.indexOf('\\'); at >= 0; at = word.indexOf('\\', from)) {
    bytes += word.slice(from, at) + String.fromCharCode(escapedByte(word, at))
    from = at + escapeSize(word, at)
  }
  return from === 0 ? word : bytes + word.slice(from)
}

/** Text from bytes, one in each character: UTF-8 where they are valid as a whole. */
export function textOf(bytes: string): string {
  if (!NOT_ASCII.test(bytes)) return bytes
  const buffer = Buffer.from(bytes, 'latin1')
  if (isUtf8(buffer)) return buffer.toString()
  return bytes.replace(HIGH_BYTE, (byte) => String.fromCharCode(RAW_BYTE_BASE + byte.charCodeAt(0)))
}

/** The reverse of {@link textOf}. */
export function bytesOf(text: string): string {
  if (!NOT_ASCII.test(text)) return text
  return text
    .split(RAW_BYTE)
    .map((part, index) =>
      index % 2 === 1
        ? String.fromCharCode(part.charCodeAt(0) - RAW_BYTE_BASE)
        : Buffer.from(part).toString('latin1'),
    )
    .join('')
}

/** Bytes, one in each character, as a quoted string of printable ASCII. */
export function quoteBytes(bytes: string): string {
  if (!NEEDS_ESCAPE.test(bytes)) return `"${bytes}"`
  let printed = ''
  for (let i = 0; i < bytes.length; i++) printed += IN_QUOTES[bytes.charCodeAt(i)]
  return `"${printed}"`
}
