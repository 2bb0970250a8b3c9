import { checkEncoding } from '../base/checks.js'
import { decodeText } from '../rope/text.js'

// A longer slice would be a view of the wider string, not a copy.
const WIDTH = 12

/** The first `length` bytes of a token's buffer as text. */
export function tokenText(bytes: Buffer, length: number, encoding: BufferEncoding): string {
  if (encoding !== 'latin1' && encoding !== 'utf8') checkEncoding(encoding)
  else if (length <= WIDTH && bytes.length >= WIDTH && (encoding === 'latin1' || isAscii(bytes, length)))
    return shortText(bytes, length)
  return decodeText(bytes, 0, length, encoding)
}

function isAscii(bytes: Buffer, length: number): boolean {
  let seen = 0
  for (let i = 0; i < length; i++) seen |= bytes[i]
  return seen < 0x80
}

// Most tokens are short. One call with a fixed number of arguments, cut to size, takes a third of the time of
// Buffer's toString, and half that of joining pieces.
function shortText(b: Buffer, length: number): string {
  if (length === 1) return String.fromCharCode(b[0])
  if (length === 2) return String.fromCharCode(b[0], b[1])
  if (length === 3) return String.fromCharCode(b[0], b[1], b[2])
  const wide = String.fromCharCode(b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7], b[8], b[9], b[10], b[11])
  return wide.slice(0, length)
}
