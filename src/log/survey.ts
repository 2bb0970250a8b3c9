import type { Directory, SegmentHeader } from './directory.js'
import { asDamage, damaged, type LogError, missing } from './errors.js'
import { FIRST_BATCH_POSITION, type Manifest } from './format.js'

/** What the manifest and the segments' headers say, without reading a batch. */
export interface Survey {
  readonly manifest: Manifest
  /** The segments with a valid header, in order. */
  readonly segments: SegmentHeader[]
  /** Files that a crash left behind during a roll or a removal. */
  readonly leftovers: number[]
  readonly damage: LogError[]
}

/** Checks that the segments are all there, at their full size, and join up. A writer may be at work. */
export async function survey(directory: Directory): Promise<Survey> {
  for (;;) {
    const found = await surveyOnce(directory, await directory.readManifest())
    if (found.segments.length > 0 || found.damage.length > 0) return found
  }
}

async function surveyOnce(directory: Directory, manifest: Manifest): Promise<Survey> {
  const { id, firstBase, lastBase } = manifest
  const segments: SegmentHeader[] = []
  const leftovers: number[] = []
  const faults: [base: number, error: LogError][] = []
  let expected: number | undefined = firstBase
  for (const base of [...new Set([...(await directory.bases()), lastBase])].sort((a, b) => a - b)) {
    const path = directory.segmentPath(base)
    if (base < firstBase || (base > lastBase && (await isUnused(directory, base)))) leftovers.push(base)
    else if (base > lastBase) faults.push([base, damaged(path, 0, 'the manifest does not know this segment')])
    else {
      if (expected !== undefined && expected < base)
        faults.push([expected, missing(directory.segmentPath(expected))])
      if (expected !== undefined && expected > base)
        faults.push([base, damaged(path, 0, `the segment before it runs on to offset ${expected}`)])
      expected = undefined
      try {
        const header = await directory.readHeader(base, id)
        const { mark, fileSize } = header
        segments.push(header)
        expected = mark.nextOffset
        if (fileSize < mark.end)
          throw damaged(path, fileSize, `the file is cut short of its ${mark.end} bytes`)
        if (fileSize > mark.end && base < lastBase)
          throw damaged(path, mark.end, 'bytes follow its last batch')
      } catch (error) {
        faults.push([base, asDamage(error)])
      }
    }
  }
  // Segments that a writer has added or removed meanwhile are not at fault.
  const now = faults.length > 0 ? await directory.readManifest() : manifest
  const damage = faults
    .filter(([base]) => base >= now.firstBase && (base <= lastBase || base > now.lastBase))
    .map(([, error]) => error)
  return { manifest, segments, leftovers, damage }
}

async function isUnused(directory: Directory, base: number): Promise<boolean> {
  const size = await directory.readSegment(base, (file) => file.size()).catch(asDamage)
  return typeof size !== 'number' || size <= FIRST_BATCH_POSITION
}
