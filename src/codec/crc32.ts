// The IEEE CRC-32 of bytes and of ropes.
import { checkInteger, invalidArgument, isBytes, isSmallCount } from '../base/checks.js'
import { type Rope, RopeReader } from '../rope/index.js'
import {
  runEnd,
  runStart,
  runView,
  visitPieces,
  visitWritten,
  writtenRunEnd,
  writtenRunStart,
  writtenRunView,
} from '../rope/internal.js'
import { bufferOver } from '../rope/values/bytes.js'

// zlib costs about 190 ns a call and then runs at 4 GB/s; the tables run at 1.2 GB/s from the first byte.
const SHORTEST_NATIVE = 256
const LONGEST_NATIVE = 2 ** 30

/** Eight tables of 256: the effect of a byte that is followed by 0 to 7 more (slicing-by-8). */
const TABLES = new Int32Array(8 * 256)
/** Where the tables start for a word that is followed by another. */
const FOUR_MORE = 4 * 256
// Both wait for their first use, which keeps them out of the time to load the package.
let zlib: typeof import('node:zlib') | undefined

function fillTables(): void {
  for (let i = 0; i < TABLES.length; i++) {
    let crc = i < 256 ? i : TABLES[i - 256]
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0)
    TABLES[i] = crc
  }
}

/** Continues the checksum `seed` over `view[start..end)`. */
export function crc32InView(view: DataView, start: number, end: number, seed: number): number {
  if (end - start >= SHORTEST_NATIVE) return nativeCrc32(view, start, end, seed)
  if (TABLES[1] === 0) fillTables()
  let crc = ~seed
  let at = start | 0
  // The second word first: it does not wait for the checksum so far.
  for (const last = (end - 8) | 0; at <= last; at = (at + 8) | 0)
    crc = effectOf(view.getInt32((at + 4) | 0, true), 0) ^ effectOf(crc ^ view.getInt32(at, true), FOUR_MORE)
  for (; at + 4 <= end; at += 4) crc = effectOf(crc ^ view.getInt32(at, true), 0)
  for (; at < end; at++) crc = (crc >>> 8) ^ TABLES[(crc ^ view.getUint8(at)) & 0xff]
  return ~crc >>> 0
}

/** The same for bytes that have no DataView, which would cost more to make than a short checksum. */
function crc32InBytes(bytes: Uint8Array, start: number, end: number, seed: number): number {
  if (end - start >= SHORTEST_NATIVE) return nativeCrc32(bytes, start, end, seed)
  if (TABLES[1] === 0) fillTables()
  let crc = ~seed
  let at = start
  for (; at + 8 <= end; at += 8)
    crc = effectOf(wordAt(bytes, at + 4), 0) ^ effectOf(crc ^ wordAt(bytes, at), FOUR_MORE)
  for (; at < end; at++) crc = (crc >>> 8) ^ TABLES[(crc ^ bytes[at]) & 0xff]
  return ~crc >>> 0
}

function wordAt(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)
}

/** What four bytes add to the checksum, by the four tables from index `first` on. */
function effectOf(word: number, first: number): number {
  const early = TABLES[first + 0x300 + (word & 0xff)] ^ TABLES[first + 0x200 + ((word >>> 8) & 0xff)]
  return early ^ (TABLES[first + 0x100 + ((word >>> 16) & 0xff)] ^ TABLES[first + (word >>> 24)])
}

function nativeCrc32(memory: ArrayBufferView, start: number, end: number, seed: number): number {
  zlib ??= process.getBuiltinModule('node:zlib')
  // A seed of -0 aborts Node 20 and 22.
  let crc = seed >>> 0
  for (let at = start; at < end; at += LONGEST_NATIVE) {
    crc = zlib.crc32(
      bufferOver(memory.buffer, memory.byteOffset + at, Math.min(end - at, LONGEST_NATIVE)),
      crc,
    )
  }
  return crc
}

/** The checksum of the last `count` bytes written to `rope`. */
export function crc32OfWritten(rope: Rope, count: number): number {
  const start = writtenRunEnd(rope) - count
  if (start >= writtenRunStart(rope))
    return crc32InView(writtenRunView(rope), start | 0, (start + count) | 0, 0)
  let crc = 0
  visitWritten(rope, count, ({ view }, start, end) => {
    crc = crc32InView(view, start, end, crc)
  })
  return crc
}

function crc32OfReader(reader: RopeReader, seed: number, start: number, end: number): number {
  const at = runStart(reader)
  if (isSmallCount(start) && isSmallCount(end) && start <= end && at + end <= runEnd(reader))
    return crc32InView(runView(reader), (at + start) | 0, (at + end) | 0, seed)
  let crc = seed >>> 0
  visitPieces(reader, start, end, ({ view }, from, to) => {
    crc = crc32InView(view, from, to, crc)
  })
  return crc
}

/**
 * The IEEE CRC-32, as in zlib, of bytes or of a reader's unread bytes from offset `start` up to `end`.
 * Nothing is consumed or flattened. Pass an earlier result as `seed` to continue it.
 *
 * @throws ERR_UNDERFLOW if `end` is past a reader's bytes.
 * @example
 * crc32(Rope.from('123456789')) // 0xcbf43926
 */
export function crc32(source: Uint8Array | RopeReader, seed = 0, start = 0, end = source?.length): number {
  checkInteger('seed', seed, 0, 0xffffffff)
  if (source instanceof RopeReader) return crc32OfReader(source, seed, start, end)
  if (!isBytes(source)) throw invalidArgument('source', 'bytes, a rope or a frame', source)
  return crc32InBytes(
    source,
    checkInteger('start', start, 0, checkInteger('end', end, 0, source.length)),
    end,
    seed,
  )
}
