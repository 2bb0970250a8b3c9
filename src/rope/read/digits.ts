// Integers written in ASCII digits.
import { type ErrorCode, RopeError } from '../../base/errors.js'
import type { NumberReader } from './number-reader.js'

const MINUS = 0x2d

/** Each byte's value as a digit, or 255. */
const DIGITS = new Uint8Array(256).fill(255)
for (let value = 0; value < 16; value++) {
  DIGITS['0123456789abcdef'.charCodeAt(value)] = value
  DIGITS['0123456789ABCDEF'.charCodeAt(value)] = value
}

/** Consumes up to seven digits, which fit 31 bits, if they end within the run. For anything else, gives -1. */
export function takeShortHex(reader: NumberReader): number {
  const { _at: start, _view: view } = reader
  const stop = Math.min(reader._stop, start + 8)
  for (let at = start, value = 0; at < stop; at++) {
    const digit = DIGITS[view.getUint8(at)]
    if (digit >= 16) {
      reader._at = at
      return at === start ? -1 : value
    }
    value = (value << 4) | digit
  }
  return -1
}

export function readDigits(reader: NumberReader, radix: 10 | 16): number {
  let byte = byteAt(reader, 0)
  const signSize = radix === 10 && byte === MINUS ? 1 : 0
  let size = signSize
  let value = 0
  if (signSize > 0) byte = byteAt(reader, size)
  for (; byte >= 0 && DIGITS[byte] < radix; byte = byteAt(reader, ++size)) {
    value = value * radix + DIGITS[byte]
    if (value > Number.MAX_SAFE_INTEGER) throw refusal(reader, 'ERR_OUT_OF_RANGE', 'is past 2^53 - 1')
  }
  if (byte < 0 && (size === signSize || reader._trying)) throw reader._underflow('a digit')
  if (size === signSize) throw refusal(reader, 'ERR_BAD_NUMBER', 'has no digits')
  reader.skip(size)
  return signSize > 0 ? 0 - value : value
}

/** -1 past the end. */
function byteAt(reader: NumberReader, offset: number): number {
  const at = reader._at + offset
  if (at < reader._stop) return reader._view.getUint8(at)
  return offset < reader.length ? reader.peekUInt8(offset) : -1
}

function refusal(reader: NumberReader, code: ErrorCode, problem: string): RopeError {
  const position = reader.readPosition
  return new RopeError(code, `the number at position ${position} ${problem}`, { position })
}
