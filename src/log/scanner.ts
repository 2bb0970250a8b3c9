import { crc32, Rope } from '../index.js'
import type { Directory } from './directory.js'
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

/** Reads one segment's batches in order, and checks each. It keeps no file open between calls. */
export class Scanner implements Place {
  /** After `next`, starts with that batch's body. What is left of it is skipped by the next call. */
  readonly input: Rope
  readonly segment: Segment
  /** Where the next batch starts. */
  position: number
  offset: number
  /** Where to stop. It may be raised. */
  end: number
  private readonly directory: Directory
  /** The position in the file of the input's first byte. */
  private readonly origin: number
  private batchPosition: number
  private needed = BATCH_HEADER_SIZE

  constructor(directory: Directory, segment: Segment, start: Place, end: number) {
    this.input = new Rope({ pool: directory.platform.readPool })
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
  async fill(): Promise<void> {
    const { input } = this
    if (this.position + this.needed > this.end) throw this.damage('the batch runs past the synced end')
    await this.directory.readSegment(this.segment.base, async (file) => {
      while (input.length < this.needed) {
        const at = this.origin + input.writePosition
        const count = await file.read(input.getWriteChunk(this.end - at), at)
        input.commit(count)
        if (count === 0) throw this.damage(`the file is cut short, before the end of offset ${this.offset}`)
      }
    })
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
      this.input.clear()
    }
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
export async function extendMark(directory: Directory, mark: Mark, fileSize: number): Promise<Mark> {
  const scanner = new Scanner(directory, mark, endOf(mark), fileSize)
  let { time } = mark
  await scanner
    .scan((header) => {
      time = header.time
    })
    .catch(asDamage)
  return { ...mark, end: scanner.position, nextOffset: scanner.offset, time }
}
