export type { ByteOrder } from './base/checks.js'
export { type ErrorCode, RopeError, type RopeErrorOptions } from './base/errors.js'
export {
  type Base32Options,
  decodeBase32,
  decodeBase32Into,
  encodeBase32,
  encodeBase32Into,
} from './codec/base32.js'
export { peekBits, readBits, writeBits } from './codec/bits.js'
export { copyInto, insertAt, readReversed, writeReversed } from './codec/blocks.js'
export { crc32 } from './codec/crc32.js'
export { type Format, format } from './codec/format.js'
export { updateHash } from './codec/hash.js'
export { xorMask } from './codec/mask.js'
export { printf } from './codec/printf.js'
export { Tokenizer, type TokenKind } from './codec/tokenizer.js'
export { TokenError } from './codec/tokenizer-place.js'
export type { TokenizerOptions } from './codec/tokenizer-syntax.js'
export { readTypedArray, writeTypedArray } from './codec/typed-arrays.js'
export { checksummed } from './framing/checksummed.js'
export { defineFraming, type FrameLayout, type FramingDefinition } from './framing/custom.js'
export type { FrameCallback, FrameDecoder } from './framing/decoder.js'
export { delimited } from './framing/delimited.js'
export { fixedSize } from './framing/fixed-size.js'
export type { Framing, FramingOptions, Payload } from './framing/framing.js'
export {
  type LengthPrefixedFraming,
  type LengthPrefixedOptions,
  lengthPrefixed,
} from './framing/length-prefixed.js'
export type { LineDecoder } from './framing/line-decoder.js'
export { type LinesFraming, type LinesOptions, lines } from './framing/lines.js'
export type { Bookmark } from './rope/bookmark.js'
export { NEED_MORE } from './rope/cursor.js'
export { type HexDumpOptions, hexDump } from './rope/dump.js'
export { FixedWriter, type FixedWriterOptions } from './rope/fixed-writer.js'
export type { FormatValues } from './rope/pack.js'
export { ChunkPool, type ChunkPoolOptions, type ChunkPoolStats } from './rope/pool.js'
export { RopeReader } from './rope/reader.js'
export type { Reservation } from './rope/reservation.js'
export { Rope, type RopeOptions } from './rope/rope.js'
export type { RopeWriter } from './rope/writer.js'
