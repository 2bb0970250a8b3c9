// Finds the first message at or after a time.
//
// Times can go backwards from one segment to the next, so each segment is considered. Within one they are in
// order, unless salvage or the first release wrote it: where disorder shows, every batch is looked at.
import type { Directory } from './directory.js'
import type { DiskFile } from './disk.js'
import { asDamage, damaged } from './errors.js'
import { BATCH_HEADER_SIZE, FIRST_BATCH_POSITION, type Mark } from './format.js'
import { Scanner, startOf } from './scanner.js'
import { type Found, findBatch } from './search.js'
import type { Extent } from './source.js'
import { takeTurn } from './turns.js'

/** The offset of the first message whose time is at least `time`, or the extent's end. */
export async function offsetAt(directory: Directory, extent: Extent, time: number): Promise<number> {
  const { last } = extent
  let latest = 0
  for (let base = extent.firstOffset; base < last.nextOffset; ) {
    const found = await takeTurn(directory, async () => {
      try {
        const mark = base === last.base ? last : (await directory.readHeader(base, last.id)).mark
        if (mark.nextOffset <= base)
          throw damaged(directory.segmentPath(base), 0, 'the segment is empty but not the last')
        const offset = await searchSegment(directory, mark, time, mark.time < latest)
        latest = Math.max(latest, mark.time)
        base = mark.nextOffset
        return offset
      } catch (error) {
        const damage = asDamage(error)
        const { firstBase } = await directory.currentManifest()
        if (firstBase <= base) throw damage
        base = firstBase
      }
    })
    if (found !== undefined) return found
  }
  return last.nextOffset
}

async function searchSegment(
  directory: Directory,
  mark: Mark,
  time: number,
  isSuspect: boolean,
): Promise<number | undefined> {
  const outcome = await directory.readSegment(mark.base, async (file) => {
    const first = await findBatch(file, mark.salt, FIRST_BATCH_POSITION, FIRST_BATCH_POSITION + 1)
    if (first !== undefined && first.header.time >= time) return mark.base
    if (first === undefined || isSuspect || first.header.time > mark.time) return 'scan'
    return mark.time < time ? undefined : bisect(file, mark, first, time)
  })
  return outcome === 'scan' ? scan(directory, mark, time) : outcome
}

/** `low` is before the time, and the segment's last batch is not. */
async function bisect(file: DiskFile, mark: Mark, first: Found, time: number): Promise<number | 'scan'> {
  let low = first
  let highTime = mark.time
  for (let high = mark.end; ; ) {
    const afterLow = low.position + BATCH_HEADER_SIZE + low.header.size
    if (afterLow >= high) return low.offset + low.header.count
    const middle = Math.floor((afterLow + high) / 2)
    const found = await findBatch(file, mark.salt, middle, high)
    if (found && (found.header.time < low.header.time || found.header.time > highTime)) return 'scan'
    if (found && found.header.time < time) low = found
    else {
      high = middle
      highTime = found?.header.time ?? highTime
    }
  }
}

async function scan(directory: Directory, mark: Mark, time: number): Promise<number | undefined> {
  const scanner = new Scanner(directory, mark, startOf(mark), mark.end)
  try {
    while (!scanner.done) {
      const header = scanner.next()
      if (header === undefined) await scanner.fill()
      else if (header.time >= time) return header.firstOffset
    }
  } finally {
    scanner.release()
  }
}
