// The entry point `ropebuf`: the rope, framings and codecs, with no I/O.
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
export { TokenError } from './codec/tokenizer/place.js'
export type { TokenizerOptions } from './codec/tokenizer/syntax.js'
export { Tokenizer, type TokenKind } from './codec/tokenizer/tokenizer.js'
export { readTypedArray, writeTypedArray } from './codec/typed-arrays.js'
export { checksummed } from './framing/checksummed.js'
export { defineFraming, type FrameLayout, type FramingDefinition } from './framing/custom.js'
export type { FrameCallback, FrameDecoder } from './framing/decoder.js'
export { type DelimitedOptions, delimited } from './framing/delimited.js'
export { fixedSize } from './framing/fixed-size.js'
export type { FrameLimitOptions, Framing, FramingOptions, Payload } from './framing/framing.js'
export {
  type LengthPrefixedFraming,
  type LengthPrefixedOptions,
  lengthPrefixed,
} from './framing/length-prefixed.js'
export type { LineDecoder } from './framing/line-decoder.js'
export { type LinesFraming, type LinesOptions, lines } from './framing/lines.js'
export {
  type Bookmark,
  ChunkPool,
  type ChunkPoolOptions,
  type ChunkPoolStats,
  FixedWriter,
  type FixedWriterOptions,
  type FormatValues,
  type HexDumpOptions,
  hexDump,
  NEED_MORE,
  type Reservation,
  Rope,
  type RopeOptions,
  RopeReader,
  type RopeWriter,
} from './rope/index.js'
