// Base32 and base32hex, as in RFC 4648.
import { checkBufferSize, invalidArgument, isBytes } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { RopeReader, RopeWriter } from '../rope/index.js'
import { checkTextSize, textStage } from '../rope/values/text.js'
import { eachPiece, type Source, sizeOf, writeStaged } from './pieces.js'

/** Settings for base32. Decoding needs only `alphabet`: it takes either case, padded or not. */
export interface Base32Options {
  /** RFC 4648's 'base32' (A-Z, 2-7; the default) or 'base32hex' (0-9, A-V), which sorts as the bytes do. */
  alphabet?: 'base32' | 'base32hex'
  /** Fills the last group of eight characters with '='. Default true. */
  padding?: boolean
  /** Default false. */
  lowerCase?: boolean
}

const PAD = 0x3d
const MOST_PADDING = 6

class Alphabet {
  readonly name: string
  readonly upper: Buffer
  readonly lower: Buffer
  /** The value of each byte, or -1. */
  readonly values = new Int8Array(256).fill(-1)

  constructor(name: string, digits: string) {
    this.name = name
    this.upper = Buffer.from(digits)
    this.lower = Buffer.from(digits.toLowerCase())
    for (let value = 0; value < 32; value++) {
      this.values[this.upper[value]] = value
      this.values[this.lower[value]] = value
    }
  }
}

const STANDARD = new Alphabet('base32', 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567')
const EXTENDED_HEX = new Alphabet('base32hex', '0123456789ABCDEFGHIJKLMNOPQRSTUV')

/**
 * The base32 text of bytes, or of a reader's unread bytes. Nothing is consumed.
 *
 * @throws ERR_TOO_LARGE if the text would not fit a string.
 * @example
 * encodeBase32(Buffer.from('foo'), { alphabet: 'base32hex', padding: false }) // 'CPNMU'
 */
export function encodeBase32(source: Uint8Array | RopeReader, options?: Base32Options): string {
  const size = encodedSize(source, options)
  checkTextSize(size, 'latin1')
  const stage = textStage(size)
  encode(source, stage, size, options)
  return stage.toString('latin1', 0, size)
}

/**
 * Writes the base32 text of `source`, all or none, and returns the bytes written. Nothing is consumed.
 * @throws What the writer throws when it has no room.
 */
export function encodeBase32Into(
  writer: RopeWriter,
  source: Uint8Array | RopeReader,
  options?: Base32Options,
): number {
  const size = encodedSize(source, options)
  return writeStaged(writer, size, (stage) => encode(source, stage, size, options))
}

/**
 * The bytes that base32 text stands for. Nothing is consumed.
 *
 * @throws ERR_BAD_BASE32, with the `position` of the fault, for a character outside the alphabet (white space
 * too), an impossible length, wrong padding, or spare bits that are not zero.
 * @example
 * decodeBase32('mzxw6').toString() // 'foo'
 */
export function decodeBase32(text: string | Uint8Array | RopeReader, options?: Base32Options): Buffer {
  const source = typeof text === 'string' ? Buffer.from(text) : text
  const digits = countDigits(source)
  checkBufferSize(decodedSize(digits))
  const bytes = Buffer.allocUnsafe(decodedSize(digits))
  decode(source, digits, bytes, alphabetOf(options))
  return bytes
}

/**
 * Writes the bytes that base32 text stands for, all or none, and returns their count. Nothing is consumed.
 * @throws As {@link decodeBase32} does, and what the writer throws when it has no room.
 */
export function decodeBase32Into(
  writer: RopeWriter,
  text: string | Uint8Array | RopeReader,
  options?: Base32Options,
): number {
  const source = typeof text === 'string' ? Buffer.from(text) : text
  const digits = countDigits(source)
  return writeStaged(writer, decodedSize(digits), (stage) =>
    decode(source, digits, stage, alphabetOf(options)),
  )
}

function alphabetOf(options: Base32Options | undefined): Alphabet {
  if (options !== undefined && typeof options !== 'object')
    throw invalidArgument('options', 'an object', options)
  const name = options?.alphabet ?? 'base32'
  if (name === 'base32') return STANDARD
  if (name === 'base32hex') return EXTENDED_HEX
  throw invalidArgument('alphabet', "'base32' or 'base32hex'", name)
}

function encodedSize(source: Source, options: Base32Options | undefined): number {
  const size = sizeOf(source)
  return (options?.padding ?? true) ? Math.ceil(size / 5) * 8 : Math.ceil((size * 8) / 5)
}

function decodedSize(digits: number): number {
  return Math.floor((digits * 5) / 8)
}

function encode(source: Source, target: Buffer, size: number, options: Base32Options | undefined): void {
  const digits = alphabetOf(options)[options?.lowerCase ? 'lower' : 'upper']
  let held = 0
  let heldBits = 0
  let written = 0
  eachPiece(source, source.length, (bytes, start, end) => {
    for (let at = start; at < end; at++) {
      held = ((held & 0xf) << 8) | bytes[at]
      for (heldBits += 8; heldBits >= 5; heldBits -= 5)
        target[written++] = digits[(held >> (heldBits - 5)) & 31]
    }
  })
  if (heldBits > 0) target[written++] = digits[(held << (5 - heldBits)) & 31]
  while (written < size) target[written++] = PAD
}

/** The length of the text without its padding. */
function countDigits(text: Source): number {
  const size = sizeOf(text)
  let digits = size
  while (digits > 0 && size - digits < MOST_PADDING) {
    if ((isBytes(text) ? text[digits - 1] : text.peekUInt8(digits - 1)) !== PAD) break
    digits--
  }
  return digits
}

function decode(text: Source, digits: number, target: Buffer, alphabet: Alphabet): void {
  const values = alphabet.values
  const fault = (offset: number, problem: string): RopeError => {
    const position = offset + (isBytes(text) ? 0 : text.readPosition)
    return new RopeError('ERR_BAD_BASE32', `bad ${alphabet.name} at position ${position}: ${problem}`, {
      position,
    })
  }
  let held = 0
  let heldBits = 0
  let written = 0
  let seen = 0
  eachPiece(text, digits, (bytes, start, end) => {
    for (let at = start; at < end; at++) {
      const value = values[bytes[at]]
      if (value < 0) throw fault(seen + at - start, `${nameOf(bytes[at])} is not in the alphabet`)
      held = ((held & 0x7f) << 5) | value
      heldBits += 5
      if (heldBits >= 8) {
        heldBits -= 8
        target[written++] = held >> heldBits
      }
    }
    seen += end - start
  })
  if (heldBits >= 5) throw fault(digits, 'the text ends in the middle of a byte')
  const padding = text.length - digits
  const fullPadding = (8 - (digits % 8)) % 8
  if (padding > 0 && padding !== fullPadding)
    throw fault(digits, `the padding must be ${fullPadding} characters or none, not ${padding}`)
  // Otherwise several texts would stand for the same bytes.
  if ((held & ((1 << heldBits) - 1)) !== 0) throw fault(digits - 1, 'the spare bits are not zero')
}

function nameOf(byte: number): string {
  return byte < 0x80 ? JSON.stringify(String.fromCharCode(byte)) : 'a character outside ASCII'
}
