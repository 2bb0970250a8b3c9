// Writes one segment file: its batches and its marks.
import { randomBytes } from 'node:crypto'
import { crc32, Rope } from '../index.js'
import { type Directory, writeAt } from './directory.js'
import type { DiskFile } from './disk.js'
import {
  BATCH_HEADER_SIZE,
  emptyMark,
  encodeBatchHeader,
  encodeMark,
  FIRST_BATCH_POSITION,
  MARK_POSITIONS,
  type Mark,
  OPEN,
  SALT_SIZE,
} from './format.js'

/** Length-prefixed messages on their way to a segment. */
export interface Batch {
  readonly body: Rope
  readonly count: number
  readonly time: number
}

// A sync that need not record a new file size took 30% less time. So a busy writer of short commits lays
// zeros ahead, and overwrites them. For long commits, writing everything twice costs more than that saves.
const LONGEST_RESERVING_WRITE = 32 * 1024
const RESERVE = Buffer.alloc(256 * 1024)

/**
 * The end of the last segment. Two rules make its marks trustworthy: a mark is written only after what it
 * covers has been synced, and one copy is overwritten only when the other has been synced.
 */
export class SegmentWriter {
  /** What has been written, synced or not. */
  written: Mark
  /** What the latest copy in the file says. */
  marked: Mark
  private readonly file: DiskFile
  private readonly directory: Directory
  private readonly output: Rope
  private olderCopy: number
  private fileSize: number
  private commitsUntilBusy: number

  constructor(directory: Directory, file: DiskFile, mark: Mark, olderCopy: number) {
    this.directory = directory
    this.file = file
    this.output = new Rope({ pool: directory.platform.writePool })
    this.written = this.marked = mark
    this.olderCopy = olderCopy
    this.fileSize = mark.end
    this.commitsUntilBusy = directory.platform.commitsUntilBusy
  }

  static async open(directory: Directory, mark: Mark, olderCopy: number): Promise<SegmentWriter> {
    const { blocking } = directory
    const file = await directory.disk.open(directory.segmentPath(mark.base), 'r+', { blocking })
    return new SegmentWriter(directory, file, mark, olderCopy)
  }

  /** Makes an empty segment, and its name, durable. Fails with EEXIST rather than replace a file. */
  static async create(
    directory: Directory,
    id: string,
    base: number,
    {
      path = directory.segmentPath(base),
      salt = randomBytes(SALT_SIZE),
    }: { path?: string; salt?: Buffer } = {},
  ): Promise<SegmentWriter> {
    const { permissions, blocking } = directory
    const mark = emptyMark(id, base, salt)
    const header = Buffer.alloc(FIRST_BATCH_POSITION)
    for (const position of MARK_POSITIONS) header.set(encodeMark(mark), position)
    const file = await directory.disk.open(path, 'w', { ...permissions, blocking, exclusive: true })
    try {
      await writeAt(file, 0, Rope.wrap(header))
      await file.sync()
      await directory.sync()
    } catch (error) {
      await file.close()
      throw error
    }
    return new SegmentWriter(directory, file, mark, 0)
  }

  /** The bytes of batches in it. */
  get size(): number {
    return this.written.end - FIRST_BATCH_POSITION
  }

  /** Drains the batches into the file with one vectored write. Zeros may follow, until the segment has `capacity` bytes. */
  async write(batches: readonly Batch[], capacity = 0): Promise<void> {
    const before = this.written
    let { end, nextOffset, time } = before
    for (const { body, count, time: batchTime } of batches) {
      time = batchTime
      const header = { size: body.length, count, firstOffset: nextOffset, time, checksum: crc32(body) }
      this.output.writeBytes(encodeBatchHeader(header, before.salt, end)).append(body)
      end += BATCH_HEADER_SIZE + header.size
      nextOffset += count
    }
    const busy = this.commitsUntilBusy <= 0 && before.end === this.marked.end
    if (busy && end > this.fileSize && end - before.end <= LONGEST_RESERVING_WRITE)
      this.output.append(RESERVE.subarray(0, Math.max(0, FIRST_BATCH_POSITION + capacity - end)))
    this.fileSize = Math.max(this.fileSize, before.end + this.output.length)
    await writeAt(this.file, before.end, this.output)
    this.written = { ...before, state: OPEN, end, nextOffset, time }
  }

  /** Makes what was written durable, and then says so. The new mark is durable with the next sync. */
  async commit(): Promise<void> {
    await this.file.sync()
    // Whoever takes the lock after this check finds the batches. Before it, they may have come too late.
    await this.directory.checkLock()
    await writeAt(this.file, MARK_POSITIONS[this.olderCopy], Rope.wrap(encodeMark(this.written)))
    this.olderCopy ^= 1
    this.commitsUntilBusy--
    this.marked = this.written
  }

  /** Leaves both copies of the mark equal and durable, so that either one can be lost. */
  async settle(state: number): Promise<void> {
    if (this.fileSize > this.written.end) await this.file.truncate(this.written.end)
    this.fileSize = this.written.end
    this.written = { ...this.written, state }
    await this.commit()
    await this.commit()
    await this.file.sync()
  }

  close(): Promise<void> {
    this.output.clear()
    return this.file.close()
  }
}
