// The bytes of format version 1, as docs/log-format.md specifies them. What is released may not change.
import { crc32, type RopeReader } from '../index.js'

export const VERSION = 1
export const MANIFEST_NAME = 'ropebuf.manifest'
export const MANIFEST_DRAFT_NAME = `${MANIFEST_NAME}.tmp`
export const SEGMENT_DRAFT_NAME = 'ropebuf.segment.tmp'
export const CONSUMERS_NAME = 'ropebuf.consumers'
export const EXCLUSIVE_LOCK_NAME = 'writer.lock'
const MANIFEST_SIZE = 40
export const MARK_SIZE = 64
/** Each copy of the mark has a page to itself, so that no write can tear both. */
export const MARK_POSITIONS = [0, 4096] as const
export const FIRST_BATCH_POSITION = 8192
export const SALT_SIZE = 8
export const BATCH_HEADER_SIZE = 40
export const LENGTH_SIZE = 4
export const MAX_BODY_SIZE = 2 ** 30
export const MAX_BATCH_COUNT = 2 ** 32 - 1

const MANIFEST_MAGIC = Buffer.from('ROPELOG\n')
const SEGMENT_MAGIC = Buffer.from('ROPESEG\n')

/** Says which segments a log must have. A segment is known by its base: the offset of its first message. */
export interface Manifest {
  readonly id: string
  readonly firstBase: number
  readonly lastBase: number
}

export const OPEN = 0
export const CLOSED = 1
export const SEALED = 2
/** Sealed after a writer that may still be alive. */
export const FENCED = 3

/** A segment's identity, and how much of it had been synced when the mark was written. */
export interface Mark {
  readonly state: number
  readonly id: string
  readonly salt: Buffer
  readonly base: number
  readonly end: number
  readonly nextOffset: number
  /** The time of the last batch. */
  readonly time: number
}

export interface BatchHeader {
  /** The size of the body. 0 marks a gap: `count` offsets that salvage could not recover. */
  readonly size: number
  readonly count: number
  readonly firstOffset: number
  readonly time: number
  readonly checksum: number
}

/** The mark of a segment with no batches. */
export const emptyMark = (id: string, base: number, salt: Buffer = Buffer.alloc(SALT_SIZE)): Mark => ({
  state: OPEN,
  id,
  salt,
  base,
  end: FIRST_BATCH_POSITION,
  nextOffset: base,
  time: 0,
})

export const segmentName = (base: number): string => `${String(base).padStart(20, '0')}.log`

export function baseOf(name: string): number | undefined {
  const base = /^\d{20}\.log$/.test(name) ? Number(name.slice(0, 20)) : undefined
  return Number.isSafeInteger(base) ? base : undefined
}

export const isLockName = (name: string): boolean =>
  name === EXCLUSIVE_LOCK_NAME || /^writer-[0-9a-f]{16}\.(lock|tmp|ousted)$/.test(name)

export const trimName = ({ id, firstBase }: Manifest): string => `trim-${id}-${firstBase}`

/** The first base that a name states, if it is that of a trim of the log `id`. */
export function trimOf(name: string, id: string): number | undefined {
  const match = /^trim-([0-9a-f]{16})-(\d{1,16})$/.exec(name)
  return match?.[1] === id ? Number(match[2]) : undefined
}

export function put64(bytes: Buffer, at: number, value: number): void {
  bytes.writeUInt32BE(Math.floor(value / 2 ** 32), at)
  bytes.writeUInt32BE(value % 2 ** 32, at + 4)
}

export const get64 = (bytes: Buffer, at: number): number =>
  bytes.readUInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4)

export function withChecksum(bytes: Buffer, seed = 0): Buffer {
  bytes.writeUInt32BE(crc32(bytes, seed, 0, bytes.length - 4), bytes.length - 4)
  return bytes
}

export function hasChecksum(bytes: Buffer): boolean {
  return bytes.length >= 4 && crc32(bytes, 0, 0, bytes.length - 4) === bytes.readUInt32BE(bytes.length - 4)
}

export function versionAfter(magic: Buffer, bytes: Buffer): number | undefined {
  return bytes.length >= 10 && magic.equals(bytes.subarray(0, 8)) ? bytes.readUInt16BE(8) : undefined
}

/** The version that a manifest states, or undefined without the magic. */
export const manifestVersion = (bytes: Buffer): number | undefined => versionAfter(MANIFEST_MAGIC, bytes)
export const markVersion = (bytes: Buffer): number | undefined => versionAfter(SEGMENT_MAGIC, bytes)

export function startRecord(size: number, magic: Buffer, state: number, id: string): Buffer {
  const bytes = Buffer.allocUnsafeSlow(size)
  bytes.set(magic)
  bytes.writeUInt16BE(VERSION, 8)
  bytes.writeUInt16BE(state, 10)
  bytes.write(id, 12, 'hex')
  return bytes
}

export function encodeManifest({ id, firstBase, lastBase }: Manifest): Buffer {
  const bytes = startRecord(MANIFEST_SIZE, MANIFEST_MAGIC, 0, id)
  put64(bytes, 20, firstBase)
  put64(bytes, 28, lastBase)
  return withChecksum(bytes)
}

export function decodeManifest(bytes: Buffer): Manifest | undefined {
  if (bytes.length !== MANIFEST_SIZE || manifestVersion(bytes) !== VERSION || !hasChecksum(bytes)) return
  return { id: bytes.toString('hex', 12, 20), firstBase: get64(bytes, 20), lastBase: get64(bytes, 28) }
}

export function encodeMark(mark: Mark): Buffer {
  const bytes = startRecord(MARK_SIZE, SEGMENT_MAGIC, mark.state, mark.id)
  bytes.set(mark.salt, 20)
  put64(bytes, 28, mark.base)
  put64(bytes, 36, mark.end)
  put64(bytes, 44, mark.nextOffset)
  put64(bytes, 52, mark.time)
  return withChecksum(bytes)
}

export function decodeMark(bytes: Buffer): Mark | undefined {
  if (bytes.length !== MARK_SIZE || markVersion(bytes) !== VERSION || !hasChecksum(bytes)) return
  return {
    state: bytes.readUInt16BE(10),
    id: bytes.toString('hex', 12, 20),
    salt: bytes.subarray(20, 28),
    base: get64(bytes, 28),
    end: get64(bytes, 36),
    nextOffset: get64(bytes, 44),
    time: get64(bytes, 52),
  }
}

/** Whether a crash can have left these bytes of a new segment's header, for the log `id`. */
export function isUnfinishedHeader(front: Buffer, id: string): boolean {
  const known = startRecord(20, SEGMENT_MAGIC, OPEN, id)
  return front.every((byte, position) => {
    const at = position % MARK_POSITIONS[1]
    if (byte === 0) return true
    return at < known.length ? byte === known[at] : at < MARK_SIZE && front[position - at] === known[0]
  })
}

/** Bytes 8 to 35 of a batch header. */
export function putBatchFields(bytes: Buffer, header: BatchHeader): void {
  bytes.writeUInt32BE(header.size, 8)
  bytes.writeUInt32BE(header.count, 12)
  put64(bytes, 16, header.firstOffset)
  put64(bytes, 24, header.time)
  bytes.writeUInt32BE(header.checksum, 32)
}

/** Checks nothing. */
export const decodeBatchFields = (bytes: Buffer): BatchHeader => ({
  size: bytes.readUInt32BE(8),
  count: bytes.readUInt32BE(12),
  firstOffset: get64(bytes, 16),
  time: get64(bytes, 24),
  checksum: bytes.readUInt32BE(32),
})

/** The checksum starts from the position, so a header is valid in one place of one file only. */
export function encodeBatchHeader(header: BatchHeader, salt: Buffer, position: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(BATCH_HEADER_SIZE)
  bytes.set(salt)
  putBatchFields(bytes, header)
  return withChecksum(bytes, position >>> 0)
}

/** The header at the reader's cursor, if it is valid for this salt and position. Nothing is consumed. */
export function peekBatchHeader(input: RopeReader, salt: Buffer, position: number): BatchHeader | undefined {
  if (input.peekInt32BE(0) !== salt.readInt32BE(0) || input.peekInt32BE(4) !== salt.readInt32BE(4)) return
  if (crc32(input, position >>> 0, 0, 36) !== input.peekUInt32BE(36)) return
  const size = input.peekUInt32BE(8)
  const count = input.peekUInt32BE(12)
  if (count === 0 || size > MAX_BODY_SIZE || (size > 0 && size < count * LENGTH_SIZE)) return
  return {
    size,
    count,
    firstOffset: input.peekUInt32BE(16) * 2 ** 32 + input.peekUInt32BE(20),
    time: input.peekUInt32BE(24) * 2 ** 32 + input.peekUInt32BE(28),
    checksum: input.peekUInt32BE(32),
  }
}
