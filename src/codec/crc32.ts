import * as zlib from 'node:zlib'
import { checkInteger, invalidArgument, isBytes } from '../base/checks.js'
import { bufferOver } from '../rope/bytes.js'
import type { Chain } from '../rope/chain.js'
import type { Link } from '../rope/link.js'
import { RopeReader } from '../rope/reader.js'

// zlib costs about 190 ns a call and then runs at 4 GB/s; the tables run at 1.2 GB/s from the first byte.
const SHORTEST_NATIVE = 256
const LONGEST_NATIVE = 2 ** 30

/** Eight tables of 256: the effect of a byte that is followed by 0 to 7 more (slicing-by-8). */
const TABLES = new Int32Array(8 * 256)
for (let i = 0; i < TABLES.length; i++) {
  let crc = i < 256 ? i : TABLES[i - 256]
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0)
  TABLES[i] = crc
}

/** Continues the checksum `seed` over `bytes[start..end)`. */
export function crc32Of(bytes: Uint8Array, start: number, end: number, seed: number): number {
  if (end - start >= SHORTEST_NATIVE) return nativeCrc32(bytes, start, end, seed)
  let crc = ~seed
  let at = start
  for (; at + 8 <= end; at += 8) {
    crc =
      TABLES[0x700 + ((crc ^ bytes[at]) & 0xff)] ^
      TABLES[0x600 + (((crc >>> 8) ^ bytes[at + 1]) & 0xff)] ^
      TABLES[0x500 + (((crc >>> 16) ^ bytes[at + 2]) & 0xff)] ^
      TABLES[0x400 + ((crc >>> 24) ^ bytes[at + 3])] ^
      TABLES[0x300 + bytes[at + 4]] ^
      TABLES[0x200 + bytes[at + 5]] ^
      TABLES[0x100 + bytes[at + 6]] ^
      TABLES[bytes[at + 7]]
  }
  for (; at < end; at++) crc = (crc >>> 8) ^ TABLES[(crc ^ bytes[at]) & 0xff]
  return ~crc >>> 0
}

function nativeCrc32(bytes: Uint8Array, start: number, end: number, seed: number): number {
  // A seed of -0 aborts Node 20 and 22.
  let crc = seed >>> 0
  for (let at = start; at < end; at += LONGEST_NATIVE) {
    crc = zlib.crc32(bufferOver(bytes.buffer, bytes.byteOffset + at, Math.min(end - at, LONGEST_NATIVE)), crc)
  }
  return crc
}

/** Continues the checksum `seed` over `count` bytes that `chain` holds, readable yet or not. */
export function crc32At(chain: Chain, position: number, count: number, near: Link, seed: number): number {
  let crc = seed >>> 0
  let link = near
  for (let at = position; at < position + count; at = link.base + link.end) {
    link = chain.locate(at, link)
    crc = crc32Of(link.bytes, link.indexOf(at), Math.min(link.end, position + count - link.base) | 0, crc)
  }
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
  if (source instanceof RopeReader)
    return crc32At(source._chain, source._range(start, end), end - start, source._link, seed)
  if (!isBytes(source)) throw invalidArgument('source', 'bytes, a rope or a frame', source)
  return crc32Of(
    source,
    checkInteger('start', start, 0, checkInteger('end', end, 0, source.length)),
    end,
    seed,
  )
}
