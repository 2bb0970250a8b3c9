// Notices that a log has been restored to an earlier state, even if it has grown back since.
//
// The id, the salts and the offsets can all be the same again. The last batch that a reader passed cannot.
import { type Directory, readAt } from './directory.js'
import type { DiskFile } from './disk.js'
import { asDamage, rewound } from './errors.js'
import { BATCH_HEADER_SIZE, type BatchHeader, decodeBatchFields } from './format.js'
import { locate, segmentHolding } from './search.js'
import type { Extent } from './source.js'
import { asForeign, survey } from './survey.js'

/** A batch, and where it was found. */
export interface Anchor {
  readonly base: number
  readonly position: number
  readonly header: BatchHeader
}

export const offsetAfter = ({ header }: Anchor): number => header.firstOffset + header.count

const isSameBatch = (a: BatchHeader, b: BatchHeader): boolean =>
  a.firstOffset === b.firstOffset && a.time === b.time && a.checksum === b.checksum

export const isSameAnchor = (a: Anchor, b: Anchor | undefined): boolean =>
  a.base === b?.base && a.position === b.position && isSameBatch(a.header, b.header)

/** Whether the open segment still has the batch. */
export async function holds(file: DiskFile, { position, header }: Anchor): Promise<boolean> {
  const bytes = await readAt(file, position, BATCH_HEADER_SIZE)
  return bytes.length === BATCH_HEADER_SIZE && isSameBatch(decodeBatchFields(bytes), header)
}

/** @throws ERR_LOG_REWOUND or ERR_LOG_DAMAGED unless the batch is still there, or retention has taken it. */
export async function checkAnchor(directory: Directory, anchor: Anchor | undefined): Promise<void> {
  if (anchor === undefined) return
  if ((await directory.readSegment(anchor.base, (file) => holds(file, anchor)).catch(asDamage)) === true)
    return
  if (anchor.base < (await directory.currentManifest()).firstBase) return
  const { manifest, damage } = await survey(directory)
  if (damage.length > 0 && anchor.base <= manifest.lastBase) throw damage[0]
  throw rewound(
    directory.path,
    `it no longer has the message that was read at offset ${offsetAfter(anchor) - 1}`,
  )
}

/** The batch that holds the offset before `offset`, if that is in the log and readable. */
export async function anchorBefore(
  directory: Directory,
  extent: Extent,
  offset: number,
): Promise<Anchor | undefined> {
  if (offset <= extent.firstOffset) return
  const find = async (): Promise<Anchor | undefined> => {
    const mark = await segmentHolding(directory, extent, offset - 1)
    const found = await locate(directory, mark, offset - 1)
    return found && { base: mark.base, position: found.position, header: found.header }
  }
  return find().catch(asForeign)
}
