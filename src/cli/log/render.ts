// How `log cat` shows a message. Only `frames` lets a control character through.
import { isUtf8 } from 'node:buffer'
import type { Rope, RopeReader } from '../../rope/index.js'

/** `time` is given, in ISO 8601, if it is to be shown. */
export type Renderer = (output: Rope, message: RopeReader, offset: number, time?: string) => void

/** A message can be longer than the longest string. A multiple of 3, for base64. */
const PIECE_SIZE = 3 * 2 ** 18
// Control characters but the tab, line separators, and the marks that reorder text.
const UNPRINTABLE = /[^\P{Cc}\t]|[\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu

const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, '0')
const asUnicodeEscape = (character: string): string => `\\u${hex(character.charCodeAt(0), 4)}`
const asEscape = (character: string): string =>
  character < '\x80' ? `\\x${hex(character.charCodeAt(0), 2)}` : asUnicodeEscape(character)

/** Cuts between UTF-8 characters. */
function* textPieces(bytes: Buffer): Generator<Buffer> {
  let start = 0
  while (bytes.length - start > PIECE_SIZE) {
    let end = start + PIECE_SIZE
    for (let back = 0; back < 3 && (bytes[end] & 0xc0) === 0x80; back++) end--
    yield bytes.subarray(start, end)
    start = end
  }
  yield start === 0 ? bytes : bytes.subarray(start)
}

/** Text in which each byte that is not part of a UTF-8 character is an escape. */
function decodeLoosely(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString()
  let text = ''
  let start = 0
  for (let at = 0; at < bytes.length; ) {
    const lead = bytes[at]
    const size = lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4
    if (size === 1 || isUtf8(bytes.subarray(at, at + size))) at += size
    else {
      text += `${bytes.toString('utf8', start, at)}\\x${hex(lead, 2)}`
      start = ++at
    }
  }
  return text + bytes.toString('utf8', start)
}

function writeEncoded(output: Rope, bytes: Buffer, encoding: 'hex' | 'base64'): void {
  for (let at = 0; at < bytes.length; at += PIECE_SIZE)
    output.writeString(bytes.toString(encoding, at, at + PIECE_SIZE))
}

export const RENDERERS: Readonly<Record<string, Renderer>> = {
  text(output, message, _, time) {
    if (time) output.writeString(`${time} `)
    for (const piece of textPieces(message.readBytes()))
      output.writeString(decodeLoosely(piece).replace(UNPRINTABLE, asEscape))
    output.writeString('\n')
  },
  hex(output, message, _, time) {
    if (time) output.writeString(`${time} `)
    writeEncoded(output, message.readBytes(), 'hex')
    output.writeString('\n')
  },
  json(output, message, offset, time) {
    output.writeString(time ? `{"offset":${offset},"time":"${time}",` : `{"offset":${offset},`)
    const bytes = message.readBytes()
    if (isUtf8(bytes)) {
      output.writeString('"text":"')
      for (const piece of textPieces(bytes))
        output.writeString(
          JSON.stringify(piece.toString()).slice(1, -1).replace(UNPRINTABLE, asUnicodeEscape),
        )
    } else writeEncoded(output.writeString('"base64":"'), bytes, 'base64')
    output.writeString('"}\n')
  },
  frames(output, message) {
    output.writeUInt32BE(message.length).append(message)
  },
}
