// A segment is its own index. Each batch starts with the segment's random salt and states its first offset,
// so the next one can be found from any position, and an offset by bisection.
import { Rope } from '../index.js'
import { type Directory, readAt } from './directory.js'
import type { DiskFile } from './disk.js'
import {
  BATCH_HEADER_SIZE,
  type BatchHeader,
  FIRST_BATCH_POSITION,
  type Mark,
  peekBatchHeader,
} from './format.js'
import { endOf, type Place, startOf } from './scanner.js'
import type { Extent } from './source.js'
import { asForeign } from './survey.js'

const FIRST_PROBE = 4096
const LONGEST_PROBE = 256 * 1024

export interface Found extends Place {
  readonly header: BatchHeader
}

/** The first valid batch header that starts from `start` up to `end`. */
export async function findBatch(
  file: DiskFile,
  salt: Buffer,
  start: number,
  end: number,
): Promise<Found | undefined> {
  for (let at = start, size = FIRST_PROBE; at < end; at += size, size = Math.min(size * 4, LONGEST_PROBE)) {
    const bytes = await readAt(file, at, Math.min(size, end - at) + BATCH_HEADER_SIZE - 1)
    if (bytes.length < BATCH_HEADER_SIZE) return
    for (let i = bytes.indexOf(salt); i >= 0; i = bytes.indexOf(salt, i + 1)) {
      if (i + BATCH_HEADER_SIZE > bytes.length) break
      const header = peekBatchHeader(Rope.wrap(bytes.subarray(i, i + BATCH_HEADER_SIZE)), salt, at + i)
      if (header !== undefined) return { position: at + i, offset: header.firstOffset, header }
    }
  }
}

/** The place of the batch that holds `offset`. If that one's header is damaged, a place not after it. */
export async function seek(directory: Directory, mark: Mark, offset: number): Promise<Place> {
  if (offset >= mark.nextOffset) return endOf(mark)
  let low = startOf(mark)
  if (offset === low.offset) return low
  return directory.readSegment(mark.base, async (file) => {
    for (let high = mark.end; low.offset < offset && high - low.position > 1; ) {
      const middle = Math.floor((low.position + high) / 2)
      const found = await findBatch(file, mark.salt, middle, high)
      if (found === undefined || found.offset > offset) high = middle
      else if (offset < found.offset + found.header.count) return found
      else {
        const { size, count } = found.header
        low = { position: found.position + BATCH_HEADER_SIZE + size, offset: found.offset + count }
      }
    }
    return low
  })
}

const batchAt = (directory: Directory, mark: Mark, position: number): Promise<Found | undefined> =>
  directory.readSegment(mark.base, (file) => findBatch(file, mark.salt, position, position + 1))

/** The batch that holds `offset`, unless its header is damaged. */
export async function locate(directory: Directory, mark: Mark, offset: number): Promise<Found | undefined> {
  const found = await batchAt(directory, mark, (await seek(directory, mark, offset)).position)
  return found && offset < found.offset + found.header.count ? found : undefined
}

/** The time of a segment's first batch, or of its last if the first is damaged. */
export async function firstTimeOf(directory: Directory, mark: Mark): Promise<number> {
  return (await batchAt(directory, mark, FIRST_BATCH_POSITION))?.header.time ?? mark.time
}

/** The mark of the segment that holds `offset`, passing over files that are only named like one. */
export async function segmentHolding(directory: Directory, extent: Extent, offset: number): Promise<Mark> {
  const { firstOffset, last } = extent
  if (offset >= last.base) return last
  const bases = (await directory.bases()).filter((base) => base > firstOffset && base <= offset)
  let fault: unknown
  for (const base of [firstOffset, ...bases].reverse()) {
    const header = await directory.readHeader(base, last.id).catch((error) => {
      fault ??= error
      return asForeign(error)
    })
    if (header === undefined) continue
    // One that ends too early is left to the reader, which will miss the segment after it.
    if (fault === undefined || offset < header.mark.nextOffset) return header.mark
    break
  }
  throw fault
}
