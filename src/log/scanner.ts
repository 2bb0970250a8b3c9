// Reads one segment's batches in order, and checks each. It keeps no file open between calls.
import { crc32, Rope } from '../index.js'
import type { SegmentFiles } from './directory.js'
import type { DiskFile } from './disk.js'
import { asDamage, damaged, type LogError } from './errors.js'
import {
  BATCH_HEADER_SIZE,
  type BatchHeader,
  FIRST_BATCH_POSITION,
  type Mark,
  peekBatchHeader,
} from './format.js'

/** Where a batch starts, and the offset that it must start with. */
export interface Place {
  readonly position: number
  readonly offset: number
}

export type Segment = Pick<Mark, 'base' | 'salt'>

export const startOf = ({ base }: Segment): Place => ({ position: FIRST_BATCH_POSITION, offset: base })
export const endOf = (mark: Mark): Place => ({ position: mark.end, offset: mark.nextOffset })

// Long reads are quicker, but each reader then holds one. So only a few readers at a time get them.
const SHORT_READ = 64 * 1024
const MOST_LONG_READERS = 8
/** Opening, checking and closing the file take three trips to the thread pool, which this many reads share. */
const LONG_READS_AT_ONCE = 2
/** Weak, since a read can be dropped unfinished. */
const longReaders = new Set<WeakRef<Scanner>>()

export class Scanner implements Place {
  /** After `next`, starts with that batch's body. What is left of it is skipped by the next call. */
  readonly input: Rope
  readonly segment: Segment
  /** Where the next batch starts. */
  position: number
  offset: number
  /** Where to stop. It may be raised. */
  end: number
  private readonly directory: SegmentFiles
  /** The position in the file of the input's first byte. */
  private readonly origin: number
  private batchPosition: number
  private needed = BATCH_HEADER_SIZE
  private self: WeakRef<Scanner> | undefined

  constructor(directory: SegmentFiles, segment: Segment, start: Place, end: number) {
    this.input = new Rope({ pool: directory.platform.shortReadPool })
    this.directory = directory
    this.segment = segment
    this.origin = this.batchPosition = this.position = start.position
    this.offset = start.offset
    this.end = end
  }

  get done(): boolean {
    return this.position >= this.end
  }

  /** The next batch, or undefined if it is `done` or needs a `fill`. */
  next(): BatchHeader | undefined {
    const { input, position } = this
    input.skip(position - this.origin - input.readPosition)
    this.batchPosition = position
    this.needed = BATCH_HEADER_SIZE
    if (input.length < BATCH_HEADER_SIZE) return
    const header = peekBatchHeader(input, this.segment.salt, position)
    if (header === undefined) throw this.damage(`the batch header for offset ${this.offset} is not valid`)
    if (header.firstOffset !== this.offset)
      throw this.damage(`the batch starts at offset ${header.firstOffset} instead of ${this.offset}`)
    this.needed += header.size
    if (input.length < this.needed) return
    if (crc32(input, 0, BATCH_HEADER_SIZE, this.needed) !== header.checksum)
      throw this.damage(
        `the batch of offsets ${this.offset} to ${this.offset + header.count - 1} fails its checksum`,
      )
    input.skip(BATCH_HEADER_SIZE)
    this.position += this.needed
    this.offset += header.count
    return header
  }

  /** Reads at least what `next` was short of. */
  fill(): Promise<void> {
    return this.directory.readSegment(this.segment.base, (file) => this.fillFrom(file))
  }

  /** The same, with the segment open already. */
  async fillFrom(file: DiskFile): Promise<void> {
    const { input } = this
    const { readPool } = this.directory.platform
    if (this.position + this.needed > this.end) throw this.damage('the batch runs past the synced end')
    // The first may be all that is wanted.
    const mostReads = input.writePosition === 0 ? 1 : LONG_READS_AT_ONCE
    for (let reads = 1, more = false; more || input.length < this.needed; reads++) {
      const at = this.origin + input.writePosition
      const left = this.end - at
      const isLong =
        left > SHORT_READ && (this.needed - input.length > readPool.chunkSize || this.mayReadLong())
      const piece = isLong ? new Rope({ pool: readPool }) : input
      const count = await file.read(piece.getWriteChunk(isLong ? left : Math.min(left, SHORT_READ)), at)
      piece.commit(count)
      if (isLong) input.append(piece)
      if (count === 0 && input.length < this.needed)
        throw this.damage(`the file is cut short, before the end of offset ${this.offset}`)
      more = isLong && reads < mostReads && count > 0 && count < left
    }
  }

  /** Checks every batch up to `end`. */
  async scan(visit?: (header: BatchHeader, input: Rope) => Promise<void> | void): Promise<void> {
    try {
      while (!this.done) {
        const header = this.next()
        const work = header === undefined ? this.fill() : visit?.(header, this.input)
        if (work !== undefined) await work
      }
    } finally {
      this.release()
    }
  }

  release(): void {
    this.input.clear()
    if (this.self) longReaders.delete(this.self)
  }

  private mayReadLong(): boolean {
    this.self ??= new WeakRef(this)
    for (const reader of longReaders) if (reader.deref() === undefined) longReaders.delete(reader)
    if (longReaders.size < MOST_LONG_READERS) longReaders.add(this.self)
    return longReaders.has(this.self)
  }

  /** Having reached the mark's end, checks that it agrees about the offset. */
  checkEnd(mark: Mark): void {
    if (this.offset !== mark.nextOffset)
      throw this.damage(`the batches end at offset ${this.offset}, and the header says ${mark.nextOffset}`)
  }

  /** An error about the batch that `next` last looked at. */
  damage(problem: string): LogError {
    return damaged(this.directory.segmentPath(this.segment.base), this.batchPosition, problem)
  }
}

/** The mark, moved past the whole batches that follow it. Whatever comes after those is a torn tail. */
export async function extendMark(directory: SegmentFiles, mark: Mark, fileSize: number): Promise<Mark> {
  const scanner = new Scanner(directory, mark, endOf(mark), fileSize)
  let { time } = mark
  await scanner
    .scan((header) => {
      time = header.time
    })
    .catch(asDamage)
  return { ...mark, end: scanner.position, nextOffset: scanner.offset, time }
}
