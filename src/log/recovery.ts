// Makes a log ready for writing: a new one, or one that a crash may have left unfinished.
import { randomBytes } from 'node:crypto'
import { Rope } from '../index.js'
import type { Dated } from './ages.js'
import { type Directory, readAt, type SegmentHeader, writeAt } from './directory.js'
import type { DiskFile } from './disk.js'
import { CLOSED, FIRST_BATCH_POSITION, type Mark, OPEN } from './format.js'
import { extendMark, Scanner, startOf } from './scanner.js'
import { findBatch, firstTimeOf } from './search.js'
import { SegmentWriter } from './segment-writer.js'
import { survey } from './survey.js'
import { finishTrim } from './trim.js'

/** The remains of a write that a crash interrupted. It was never acknowledged as durable. */
export interface TornTail {
  /** The path of the segment. */
  readonly file: string
  /** Where in the file it starts. */
  readonly position: number
  /** Its size. */
  readonly bytes: number
}

/** What opening a log has to tell the caller. */
export interface Findings {
  readonly tornTail: TornTail | undefined
  readonly removedFiles: readonly string[]
  readonly foreignFiles: readonly string[]
}

export const NO_FINDINGS: Findings = {
  tornTail: undefined,
  removedFiles: Object.freeze([]),
  foreignFiles: Object.freeze([]),
}

/** A log that is ready to be written. */
export interface Recovered {
  readonly sealed: Mark[]
  readonly last: SegmentWriter
  readonly dated: Dated[]
  readonly findings: Findings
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
  // What is there, if anything, is an earlier attempt's.
  await directory.remove(directory.segmentPath(0))
  const last = await SegmentWriter.create(directory, id, 0)
  try {
    await directory.writeManifest({ id, firstBase: 0, lastBase: 0 })
  } catch (error) {
    await last.close()
    throw error
  }
  return { sealed: [], last, dated: [], findings: NO_FINDINGS }
}

/** Opens a log for writing. Nothing is changed until every check has passed. */
export async function recover(directory: Directory, withDates: boolean): Promise<Recovered> {
  const { manifest, segments, leftovers, foreign, damage } = await survey(directory)
  if (damage.length > 0) throw damage[0]
  let header = segments.pop()
  let whole = header && (await checkLast(directory, header))
  const tornTail = header && whole && (await tornTailOf(directory, whole, header.fileSize))
  const sealed = segments.map(({ mark }) => mark)
  const dated = withDates && whole ? await datesOf(directory, [...sealed, whole]) : []

  // The last writer may have died with a rename or a write not yet synced.
  await directory.sync()
  const removedFiles = leftovers.map((base) => directory.segmentPath(base))
  for (const path of removedFiles) await directory.remove(path)
  if (manifest.trim) await finishTrim(directory, manifest.trim, manifest, header === undefined)
  else if (leftovers.length > 0) await directory.sync()
  header ??= await directory.readHeader(manifest.lastBase, manifest.id)
  whole ??= header.mark
  const foreignFiles = foreign.map((base) => directory.segmentPath(base))
  const last = await resume(directory, header, whole)
  return { sealed, last, dated, findings: { tornTail, removedFiles, foreignFiles } }
}

const isClean = ({ mark, copies, fileSize }: SegmentHeader): boolean =>
  fileSize === mark.end && copies.every((copy) => copy?.state === CLOSED)

/** Checks the last segment, and returns its mark moved past all that is whole. */
async function checkLast(directory: Directory, header: SegmentHeader): Promise<Mark> {
  const { mark } = header
  const near = isClean(header) ? mark.end - CHECKED_WHEN_CLEAN : 0
  const start =
    near > FIRST_BATCH_POSITION
      ? await directory.readSegment(mark.base, (file) => findBatch(file, mark.salt, near, mark.end))
      : startOf(mark)
  if (start !== undefined) {
    const scanner = new Scanner(directory, mark, start, mark.end)
    await scanner.scan()
    scanner.checkEnd(mark)
  }
  return extendMark(directory, mark, header.fileSize)
}

async function datesOf(directory: Directory, marks: Mark[]): Promise<Dated[]> {
  const dated: Dated[] = []
  for (const mark of marks) {
    const { base, nextOffset, time } = mark
    if (nextOffset === base) continue
    dated.push({ base, nextOffset, firstTime: await firstTimeOf(directory, mark), lastTime: time })
  }
  return dated
}

/** Makes the last segment end at `whole`, durably. */
async function resume(directory: Directory, header: SegmentHeader, whole: Mark): Promise<SegmentWriter> {
  const { mark, copies, fileSize } = header
  await directory.checkLock()
  await directory.withFile(directory.segmentPath(mark.base), 'r+', async (file) => {
    if (fileSize > whole.end) await file.truncate(whole.end)
    await rewrite(file, mark.end, whole.end)
    await file.sync()
  })
  const last = await SegmentWriter.open(directory, whole, copies[0] === mark ? 1 : 0)
  try {
    if (!isClean(header)) await last.settle(OPEN)
    return last
  } catch (error) {
    await last.close()
    throw error
  }
}

/** After a failed sync, pages can be readable, marked clean and not on the disk. Only a new write gets them there. */
async function rewrite(file: DiskFile, start: number, end: number): Promise<void> {
  for (let at = start; at < end; at += COPY_SIZE) {
    await writeAt(file, at, Rope.wrap(await readAt(file, at, Math.min(COPY_SIZE, end - at))))
  }
}
