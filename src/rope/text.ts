import { Buffer, constants } from 'node:buffer'
import { RopeError } from '../base/errors.js'
import type { Link } from './link.js'

/** No encoding needs more than this many bytes for one UTF-16 code unit. */
export const MAX_BYTES_PER_UNIT = 3

// A native call costs about 60 ns, in which a loop handles this many ASCII characters.
const LONGEST_LOOP_ENCODE = 40
// From 13 characters on, V8 joins strings lazily, and the reader of the result would pay for it.
const LONGEST_LOOP_DECODE = 12
const SHORTEST_ASCII_CHECK = 1024
// Counting bytes is slow for text with wide characters. For a string without any, V8 answers this without looking.
const WIDE = /[\u0100-\uffff]/

/** Encodes `text` at `at` in an open link, where the caller has made sure that it fits. Returns the byte count. */
export function encodeText(tail: Link, at: number, text: string, encoding: BufferEncoding): number {
  const length = text.length
  if (encoding !== 'utf8' || length > LONGEST_LOOP_ENCODE) return encodeNatively(tail, at, text, encoding)
  const view = tail.writeView
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i)
    if (code >= 0x80) return encodeUtf8(view, at + i, text, i) - at
    view.setUint8(at + i, code)
  }
  return length
}

function encodeNatively(tail: Link, at: number, text: string, encoding: BufferEncoding): number {
  return tail.bytes.write(text, at, text.length * MAX_BYTES_PER_UNIT, fastestEncoding(text, encoding))
}

/** Long ASCII text is the same in Latin-1, which is a plain copy: a third faster, even with the check. */
function fastestEncoding(text: string, encoding: BufferEncoding): BufferEncoding {
  if (encoding !== 'utf8' || text.length < SHORTEST_ASCII_CHECK || WIDE.test(text)) return encoding
  return Buffer.byteLength(text) === text.length ? 'latin1' : encoding
}

/** Encodes `text` from index `from` on, a lone surrogate as U+FFFD. Returns the index after the last byte. */
function encodeUtf8(view: DataView, start: number, text: string, from: number): number {
  let at = start
  for (let i = from; i < text.length; i++) {
    let code = text.charCodeAt(i)
    if (code < 0x80) view.setUint8(at++, code)
    else if (code < 0x800) {
      view.setUint16(at, 0xc080 | ((code << 2) & 0x1f00) | (code & 0x3f))
      at += 2
    } else {
      if ((code & 0xf800) === 0xd800) code = text.codePointAt(i) as number
      if (code > 0xffff) {
        view.setUint16(at, 0xf080 | ((code >> 10) & 0x700) | ((code >> 12) & 0x3f))
        at += 2
        i++
      } else {
        if ((code & 0xf800) === 0xd800) code = 0xfffd
        view.setUint8(at++, 0xe0 | (code >> 12))
      }
      view.setUint16(at, 0x8080 | ((code << 2) & 0x3f00) | (code & 0x3f))
      at += 2
    }
  }
  return at
}

/** Tries to encode `text` as UTF-8 in `room` bytes that may be too few. Returns the byte count, or -1. */
export function encodeIfItFits(bytes: Buffer, at: number, room: number, text: string): number {
  if (text.length + 4 > room) return -1
  const size = bytes.write(text, at, room, fastestEncoding(text, 'utf8'))
  // With room for one more character of any size, nothing was left out.
  return size + 4 <= room ? size : -1
}

export function decodeText(bytes: Buffer, start: number, end: number, encoding: BufferEncoding): string {
  if (encoding === 'utf8' && end - start <= LONGEST_LOOP_DECODE) {
    const text = decodeAscii(bytes, start, end)
    if (text !== undefined) return text
  }
  return bytes.toString(encoding, start, end)
}

function decodeAscii(bytes: Buffer, start: number, end: number): string | undefined {
  let text = ''
  let at = start
  for (; at + 4 <= end; at += 4) {
    const a = bytes[at]
    const b = bytes[at + 1]
    const c = bytes[at + 2]
    const d = bytes[at + 3]
    if ((a | b | c | d) >= 0x80) return undefined
    text += String.fromCharCode(a, b, c, d)
  }
  for (; at < end; at++) {
    if (bytes[at] >= 0x80) return undefined
    text += String.fromCharCode(bytes[at])
  }
  return text
}

/** Refuses a byte count whose text might not fit a string. */
export function checkTextSize(size: number, encoding: BufferEncoding): void {
  if (size <= constants.MAX_STRING_LENGTH / 2) return
  const name = encoding.toLowerCase()
  const growth = name === 'hex' ? 2 : name.startsWith('base64') ? 4 / 3 : 1
  if ((size + 2) * growth > constants.MAX_STRING_LENGTH) {
    throw new RopeError('ERR_TOO_LARGE', `${size} bytes of ${encoding} do not fit one string`)
  }
}

const STAGE_SIZE = 256 * 1024
let stage: Buffer | undefined

/** Memory to encode or gather text in, valid until the next call. */
export function textStage(size: number): Buffer {
  if (size > STAGE_SIZE) return Buffer.allocUnsafeSlow(size)
  stage ??= Buffer.allocUnsafeSlow(STAGE_SIZE)
  return stage
}

/** True when text of this length surely fits the reusable stage. */
export function fitsStage(text: string): boolean {
  return text.length * MAX_BYTES_PER_UNIT <= STAGE_SIZE
}
