// Text to bytes and back.
import { Buffer, constants } from 'node:buffer'
import { RopeError } from '../../base/errors.js'

/** No encoding needs more than this many bytes for one UTF-16 code unit. */
export const MAX_BYTES_PER_UNIT = 3

// A native call costs about 60 ns, in which a loop handles this many ASCII characters.
const LONGEST_LOOP_ENCODE = 40
// Up to here, a string that is cut from another is a copy, and cheaper than a native call.
const LONGEST_LOOP_DECODE = 12
const SHORTEST_ASCII_CHECK = 1024
// Counting bytes is slow for text with wide characters. For a string without any, V8 answers this without looking.
const WIDE = /[\u0100-\uffff]/

/** Memory to write to, in both of its forms. */
interface Target {
  readonly bytes: Buffer
  readonly writeView: DataView
}

/** Encodes `text` at `at`, where the caller has made sure that it fits. Returns the byte count. */
export function encodeText(tail: Target, at: number, text: string, encoding: BufferEncoding): number {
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

function encodeNatively(tail: Target, at: number, text: string, encoding: BufferEncoding): number {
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

type Slice = (this: Buffer, start: number, end: number) => string

// What `toString` ends up calling, in half its time for a short string. They are not documented.
const { latin1Slice, utf8Slice } = Buffer.prototype as { latin1Slice?: Slice; utf8Slice?: Slice }

export function decodeText(bytes: Buffer, start: number, end: number, encoding: BufferEncoding): string {
  if (encoding === 'latin1') return decodeLatin1(bytes, start, end)
  if (encoding === 'utf8' && utf8Slice !== undefined) return utf8Slice.call(bytes, start, end)
  return bytes.toString(encoding, start, end)
}

export function decodeLatin1(b: Buffer, start: number, end: number): string {
  const size = end - start
  if (size === 1) return String.fromCharCode(b[start])
  if (size === 2) return String.fromCharCode(b[start], b[start + 1])
  if (size === 3) return String.fromCharCode(b[start], b[start + 1], b[start + 2])
  if (size > LONGEST_LOOP_DECODE || start + LONGEST_LOOP_DECODE > b.length)
    return latin1Slice === undefined ? b.toString('latin1', start, end) : latin1Slice.call(b, start, end)
  // One call with a fixed number of arguments, cut to size, takes half the time of joining pieces.
  // biome-ignore format: a table
  return String.fromCharCode(
    b[start], b[start + 1], b[start + 2], b[start + 3], b[start + 4], b[start + 5],
    b[start + 6], b[start + 7], b[start + 8], b[start + 9], b[start + 10], b[start + 11],
  ).slice(0, size)
}

/** The index of the first byte in `view[start..end)` that is not ASCII, or `end`. */
export function asciiEnd(view: DataView, start: number, end: number): number {
  let at = start
  for (const last = (end - 16) | 0; at <= last; at = (at + 16) | 0) {
    const low = view.getInt32(at, true) | view.getInt32((at + 4) | 0, true)
    if (((low | view.getInt32((at + 8) | 0, true) | view.getInt32((at + 12) | 0, true)) & 0x80808080) !== 0)
      break
  }
  while (at < end && view.getInt8(at) >= 0) at++
  return at
}

/** The most characters of a safe integer in decimal. */
export const MAX_DECIMAL_SIZE = 17

/** Writes the digits of a safe integer at `at`, and returns the index after them. */
export function encodeDecimal(view: DataView, start: number, value: number): number {
  let at = start
  if (value < 0) view.setUint8(at++, 0x2d)
  let rest = Math.abs(value)
  let end = at + 1
  for (let bound = 10; bound <= rest; bound *= 10) end++
  let i = end
  for (; rest > 0x7fffffff; rest = (rest - (rest % 10)) / 10) view.setUint8(--i, 0x30 + (rest % 10))
  for (let small = rest | 0; i > at; small = (small / 10) | 0) view.setUint8(--i, 0x30 + (small % 10))
  return end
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
