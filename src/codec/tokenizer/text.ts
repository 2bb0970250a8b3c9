// A token's bytes as a string.
import { checkEncoding } from '../../base/checks.js'
import { decodeText } from '../../rope/values/text.js'

// Up to here, Latin-1 is decoded with no native call.
const LONGEST_CHECKED = 12

/** The first `length` bytes of a token's buffer as text. */
export function tokenText(bytes: Buffer, length: number, encoding: BufferEncoding): string {
  if (encoding !== 'latin1') checkEncoding(encoding)
  const isPlain = encoding === 'utf8' && length <= LONGEST_CHECKED && isAscii(bytes, length)
  return decodeText(bytes, 0, length, isPlain ? 'latin1' : encoding)
}

function isAscii(bytes: Buffer, length: number): boolean {
  let seen = 0
  for (let i = 0; i < length; i++) seen |= bytes[i]
  return seen < 0x80
}
