// Checks the files in a log's directory against its manifest, by their headers alone.
import { codeOf } from '../base/errors.js'
import { type CurrentManifest, type Directory, readAt, type SegmentHeader } from './directory.js'
import { asDamage, damaged, type LogError, missing } from './errors.js'
import { FIRST_BATCH_POSITION, isUnfinishedHeader, SEALED } from './format.js'

export interface Survey {
  readonly manifest: CurrentManifest
  /** The segments with a valid header, in order. None if a trim has just emptied the log. */
  readonly segments: SegmentHeader[]
  /** The bases of this log's files that a crash left behind during a roll or a removal. */
  readonly leftovers: number[]
  /** The bases of files that are only named like its segments. */
  readonly foreign: number[]
  readonly damage: LogError[]
}

/** How reading fails on something that is not a segment of this log. */
const NOT_OURS = ['ERR_LOG_DAMAGED', 'ERR_LOG_VERSION', 'EACCES', 'EISDIR', 'ELOOP', 'ENXIO', 'ESPIPE']

/** For `catch`. */
export function asForeign(error: unknown): undefined {
  if (!NOT_OURS.includes(codeOf(error) ?? '')) throw error
}

/** Checks that the segments are all there, at their full size, and join up. A writer may be at work. */
export async function survey(directory: Directory): Promise<Survey> {
  for (;;) {
    const found = await surveyOnce(directory, await directory.currentManifest())
    if (found.segments.length > 0 || found.damage.length > 0 || found.manifest.emptied) return found
  }
}

async function surveyOnce(directory: Directory, manifest: CurrentManifest): Promise<Survey> {
  const { id, firstBase, lastBase, emptied } = manifest
  const segments: SegmentHeader[] = []
  const leftovers: number[] = []
  let foreign: number[] = []
  const faults: [base: number, error: LogError][] = []
  let expected: number | undefined = firstBase
  for (const base of [...new Set([...(await directory.bases()), lastBase])].sort((a, b) => a - b)) {
    const path = directory.segmentPath(base)
    if (emptied && base === lastBase) continue
    const overlaps = expected !== undefined && expected > base
    if (base < firstBase || base > lastBase || (overlaps && base !== lastBase)) {
      const kind = await identify(directory, manifest, base, segments.at(-1))
      if (kind === 'leftover') leftovers.push(base)
      else if (kind === 'foreign') foreign.push(base)
      else faults.push([base, damaged(path, 0, 'the manifest does not know this segment')])
      continue
    }
    if (expected !== undefined && expected < base)
      faults.push([expected, missing(directory.segmentPath(expected))])
    if (overlaps) faults.push([base, damaged(path, 0, `the segment before it runs on to offset ${expected}`)])
    expected = undefined
    try {
      const header = await directory.readHeader(base, id)
      const { mark, fileSize, fenced } = header
      segments.push(header)
      expected = mark.nextOffset
      if (fileSize < mark.end) throw damaged(path, fileSize, `the file is cut short of its ${mark.end} bytes`)
      if (fileSize > mark.end && base < lastBase && !fenced)
        throw damaged(path, mark.end, 'bytes follow its last batch')
    } catch (error) {
      faults.push([base, asDamage(error)])
    }
  }
  // Segments that a writer has added or removed meanwhile are not at fault, and not foreign.
  if (foreign.length > 0) {
    const remaining = new Set(await directory.bases())
    foreign = foreign.filter((base) => remaining.has(base))
  }
  const now = faults.length > 0 ? await directory.currentManifest() : manifest
  const damage = faults
    .filter(([base]) => base >= now.firstBase && (base <= lastBase || base > now.lastBase))
    .map(([, error]) => error)
  return { manifest, segments, leftovers, foreign, damage }
}

/** Judges a file that the manifest has no place for. Only a leftover may be deleted. */
async function identify(
  directory: Directory,
  { id, firstBase }: CurrentManifest,
  base: number,
  previous: SegmentHeader | undefined,
): Promise<'leftover' | 'foreign' | 'unknown segment'> {
  const header = await directory.readHeader(base, id).catch(asForeign)
  if (header !== undefined) {
    const { mark, fileSize } = header
    if (base < firstBase) return mark.nextOffset <= firstBase ? 'leftover' : 'foreign'
    return fileSize <= FIRST_BATCH_POSITION && mark.nextOffset === base ? 'leftover' : 'unknown segment'
  }
  // Without a header, it can only be ours where a roll was putting one.
  const wasRolling = previous?.fenced || previous?.copies.some((copy) => copy?.state === SEALED)
  if (!wasRolling || previous?.mark.nextOffset !== base) return 'foreign'
  const front = await directory
    .readSegment(base, (file) => readAt(file, 0, FIRST_BATCH_POSITION + 1))
    .catch(asForeign)
  if (front === undefined) return 'foreign'
  if (front.length > FIRST_BATCH_POSITION) return 'unknown segment'
  return isUnfinishedHeader(front, id) ? 'leftover' : 'foreign'
}
