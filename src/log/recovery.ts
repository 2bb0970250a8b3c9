import { randomBytes } from 'node:crypto'
import { Rope } from '../index.js'
import { type Directory, readAt, type SegmentHeader, writeAt } from './directory.js'
import type { DiskFile } from './disk.js'
import { CLOSED, FIRST_BATCH_POSITION, type Mark, OPEN } from './format.js'
import { extendMark, Scanner, startOf } from './scanner.js'
import { findBatch } from './search.js'
import { SegmentWriter } from './segment-writer.js'
import { survey } from './survey.js'

/** The remains of a write that a crash interrupted. It was never acknowledged as durable. */
export interface TornTail {
  /** The path of the segment. */
  readonly file: string
  /** Where in the file it starts. */
  readonly position: number
  /** Its size. */
  readonly bytes: number
}

/** A log that is ready to be written. */
export interface Recovered {
  readonly sealed: Mark[]
  readonly last: SegmentWriter
  /** The time of the last segment's first batch. */
  readonly startTime?: number
  readonly tornTail?: TornTail
}

/** How much of a cleanly closed log's end is checked on opening. */
const CHECKED_WHEN_CLEAN = 64 * 1024
const COPY_SIZE = 1024 * 1024

export const newLogId = (): string => randomBytes(8).toString('hex')

/** What follows the last whole batch, unless it is only the zeros that a busy writer lays ahead. */
export function tornTailOf(
  directory: Directory,
  { base, end, state }: Mark,
  fileSize: number,
): Promise<TornTail | undefined> {
  return directory.readSegment(base, async (file) => {
    let torn = fileSize > end && state !== OPEN
    for (let at = end; at < fileSize && !torn; at += COPY_SIZE)
      torn = (await readAt(file, at, Math.min(COPY_SIZE, fileSize - at))).some((byte) => byte !== 0)
    return torn ? { file: directory.segmentPath(base), position: end, bytes: fileSize - end } : undefined
  })
}

/** The manifest comes last: until it is there, this is not a log. */
export async function create(directory: Directory): Promise<Recovered> {
  const id = newLogId()
  await directory.syncParents()
  const last = await SegmentWriter.create(directory, id, 0)
  try {
    await directory.writeManifest({ id, firstBase: 0, lastBase: 0 })
  } catch (error) {
    await last.close()
    throw error
  }
  return { sealed: [], last }
}

/** Opens a log for writing. Nothing is changed until every check has passed. */
export async function recover(directory: Directory): Promise<Recovered> {
  const { segments, leftovers, damage } = await survey(directory)
  if (damage.length > 0) throw damage[0]
  const header = segments.pop() as SegmentHeader
  const { mark, copies, fileSize } = header
  const clean = fileSize === mark.end && copies.every((copy) => copy?.state === CLOSED)
  const file = await directory.disk.open(directory.segmentPath(mark.base), 'r+')
  try {
    const near = Math.max(FIRST_BATCH_POSITION, clean ? mark.end - CHECKED_WHEN_CLEAN : 0)
    const start =
      near > FIRST_BATCH_POSITION ? await findBatch(file, mark.salt, near, mark.end) : startOf(mark)
    if (start !== undefined) {
      const scanner = new Scanner(directory, mark, start, mark.end)
      await scanner.scan()
      scanner.checkEnd(mark)
    }
    const whole = await extendMark(directory, mark, fileSize)
    const tornTail = await tornTailOf(directory, whole, fileSize)
    const first = await findBatch(file, mark.salt, FIRST_BATCH_POSITION, FIRST_BATCH_POSITION + 1)

    // The last writer may have died with a rename or a write not yet synced.
    await directory.sync()
    for (const base of leftovers) await directory.disk.remove(directory.segmentPath(base))
    if (leftovers.length > 0) await directory.sync()
    if (fileSize > whole.end) await file.truncate(whole.end)
    await rewrite(file, mark.end, whole.end)
    const last = new SegmentWriter(directory, file, whole, copies[0] === mark ? 1 : 0)
    await (clean ? file.sync() : last.settle(OPEN))
    return {
      sealed: segments.map((segment) => segment.mark),
      last,
      startTime: first?.header.time,
      tornTail,
    }
  } catch (error) {
    await file.close()
    throw error
  }
}

/** After a failed sync, pages can be readable, marked clean and not on the disk. Only a new write gets them there. */
async function rewrite(file: DiskFile, start: number, end: number): Promise<void> {
  for (let at = start; at < end; at += COPY_SIZE) {
    await writeAt(file, at, Rope.wrap(await readAt(file, at, Math.min(COPY_SIZE, end - at))))
  }
}
