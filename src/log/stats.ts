// Describes a log from its files' headers.
import type { Directory } from './directory.js'
import { type Mark, VERSION } from './format.js'
import { readPositions } from './positions.js'
import type { Source } from './source.js'
import { survey } from './survey.js'
import { takeTurn } from './turns.js'

/** How far one consumer has got. */
export interface ConsumerStats {
  readonly name: string
  /** The offset that it last committed: the next one that it will read. */
  readonly position: number
  /** The offsets from there to the end of the log. Negative if a restore has put the end before it. */
  readonly lag: number
}

/** One segment file. */
export interface SegmentStats {
  readonly file: string
  readonly firstOffset: number
  /** The offset after its last durable message. */
  readonly nextOffset: number
  /** The size of the file. */
  readonly bytes: number
  /** The time of its last batch, in milliseconds since 1970. Undefined if it is empty. */
  readonly lastTime: number | undefined
}

/** What {@link MessageLog.stat} finds on the disk. */
export interface LogStats {
  readonly id: string
  readonly formatVersion: number
  readonly firstOffset: number
  /** The offset after the last durable message. */
  readonly nextOffset: number
  /** The size of the segment files together. */
  readonly bytes: number
  /** Whether a writer, in any process, has the log open, or may have. */
  readonly locked: boolean
  /** If this user cannot tell whether the lock's writer is alive: why, and what to do. */
  readonly lockDoubt?: string
  readonly segments: readonly SegmentStats[]
  /** In the order of their names. */
  readonly consumers: readonly ConsumerStats[]
}

export async function describe(directory: Directory, source: Source): Promise<LogStats> {
  const { id } = source
  // Read first, so that no position lies past the end that is found.
  const positions = await takeTurn(directory, () => readPositions(directory, id))
  const { last } = await source.fullExtent()
  return takeTurn(directory, async () => {
    const { firstOffset, nextOffset, segments } = await describeSegments(directory, last)
    const locked = await directory.disk.isLocked(directory.path)
    const lockDoubt = locked ? await directory.disk.lockDoubt(directory.path) : undefined
    return {
      id,
      formatVersion: VERSION,
      firstOffset,
      nextOffset,
      bytes: segments.reduce((sum, { bytes }) => sum + bytes, 0),
      locked,
      ...(lockDoubt && { lockDoubt }),
      segments,
      consumers: [...positions].map(([name, { offset }]) => ({
        name,
        position: offset,
        lag: nextOffset - offset,
      })),
    }
  })
}

async function describeSegments(
  directory: Directory,
  last: Mark,
): Promise<Pick<LogStats, 'firstOffset' | 'nextOffset' | 'segments'>> {
  const found = await survey(directory)
  if (found.damage.length > 0) throw found.damage[0]
  const segments = found.segments.map(({ mark, fileSize }) => {
    const { base, nextOffset, time } = mark.base === last.base && last.end > mark.end ? last : mark
    const lastTime = nextOffset > base ? time : undefined
    return { file: directory.segmentPath(base), firstOffset: base, nextOffset, bytes: fileSize, lastTime }
  })
  const firstOffset = segments[0]?.firstOffset ?? found.manifest.firstBase
  return { firstOffset, nextOffset: segments.at(-1)?.nextOffset ?? firstOffset, segments }
}
