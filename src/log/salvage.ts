// Copies what is whole of a damaged log into a new one.
import { ignore } from '../base/promises.js'
import { Rope } from '../index.js'
import { eachMessage } from './batch-body.js'
import { Directory, readAt, type SegmentHeader } from './directory.js'
import { asDamage, LogError, locked, withLogErrors } from './errors.js'
import {
  BATCH_HEADER_SIZE,
  CLOSED,
  FIRST_BATCH_POSITION,
  MAX_BATCH_COUNT,
  SALT_SIZE,
  SEALED,
} from './format.js'
import { DEFAULT_SEGMENT_BYTES } from './options.js'
import { consumerNames, type Position, readPosition } from './positions.js'
import { newLogId } from './recovery.js'
import { Scanner } from './scanner.js'
import { findBatch } from './search.js'
import { type Batch, SegmentWriter } from './segment-writer.js'
import { survey } from './survey.js'
import { checkTarget, makeTarget, writePositions } from './target.js'
import { progressOf, type ScanOptions } from './verify.js'

/** A run of offsets, both ends included. */
export interface OffsetRange {
  readonly from: number
  /** Infinity if the end of the log is gone, so that nothing says how many messages followed, if any. */
  readonly to: number
}

/** What {@link salvageLog} did. */
export interface SalvageReport {
  /** The messages in the new log. */
  readonly messages: number
  /** The offsets that it lacks, in order. */
  readonly lost: readonly OffsetRange[]
}

const WRITE_SIZE = 1024 * 1024

/**
 * Copies every whole batch of a damaged log into a new log in `target`, which must be missing or empty.
 * Messages keep their offsets, and reads of the new log skip the lost ones. The source is not changed.
 * @throws ERR_NOT_A_LOG, ERR_LOG_VERSION, ERR_LOG_LOCKED, ERR_LOG_EXISTS, ERR_LOG_IO.
 *
 * @example
 * const { lost } = await salvageLog('orders', 'orders-salvaged')
 */
export async function salvageLog(
  source: string,
  target: string,
  options: ScanOptions = {},
): Promise<SalvageReport> {
  return withLogErrors(source, salvage(new Directory(source), new Directory(target), options))
}

/** @internal */
export async function salvage(
  source: Directory,
  target: Directory,
  options: ScanOptions = {},
): Promise<SalvageReport> {
  const onProgress = progressOf(options)
  await source.requireLog()
  if (await source.disk.isLocked(source.path)) {
    const doubt = await source.disk.lockDoubt(source.path)
    throw doubt ? new LogError('ERR_LOG_LOCKED', doubt, { file: source.path }) : locked(source.path)
  }
  const manifest = await source.currentManifest(true).catch((error) => void asDamage(error))
  const found = manifest && (await survey(source))
  const passedOver = new Set(found && [...found.foreign, ...found.leftovers])
  const bases = (await source.bases()).filter((base) => !passedOver.has(base))
  const sizes: number[] = []
  for (const base of bases) sizes.push(await source.readSegment(base, (file) => file.size()))
  const totalBytes = sizes.reduce((sum, size) => sum + size, 0)

  await makeTarget(source, target, 'salvage')
  const unlock = await target.disk.lock(target.path)
  let copy: Copy | undefined
  try {
    await checkTarget(source, target, 'salvage')
    copy = new Copy(
      target,
      await SegmentWriter.create(target, newLogId(), manifest?.firstBase ?? bases[0] ?? 0),
    )
    let id = manifest?.id
    let endKnown = manifest?.emptied === true
    let bytes = 0
    for (const [index, base] of bases.entries()) {
      const size = sizes[index]
      // A trim's new segment, which has no messages and may be unfinished.
      if (manifest?.emptied) continue
      const header = await source.readHeader(base, undefined).catch((error) => void asDamage(error))
      const mark = header?.mark
      id ??= mark?.id
      endKnown = false
      await copy.skipTo(base)
      if (mark === undefined || mark.id === id) {
        await copySegment(source, base, header, size, copy, (position) =>
          onProgress(bytes + position, totalBytes),
        )
        await copy.skipTo(mark?.nextOffset ?? 0)
        endKnown = mark !== undefined && (manifest ? base >= manifest.lastBase : mark.state < SEALED)
      }
      bytes += size
    }
    await copy.skipTo(manifest?.lastBase ?? 0)
    await copy.finish(endKnown, await salvagePositions(source, id ?? '', copy.nextOffset))
    onProgress(totalBytes, totalBytes)
    return { messages: copy.messages, lost: copy.lost }
  } finally {
    await (copy?.segment.close() ?? Promise.resolve()).finally(unlock)
  }
}

/** The positions that can be read. The new log's batches lie elsewhere, so they lose their anchors. */
async function salvagePositions(source: Directory, id: string, end: number): Promise<[string, Position][]> {
  const positions: [string, Position][] = []
  for (const name of await consumerNames(source)) {
    const position = await readPosition(source, id, name).catch((error) => void asDamage(error))
    if (position) positions.push([name, { offset: Math.min(position.offset, end) }])
  }
  return positions
}

async function copySegment(
  source: Directory,
  base: number,
  header: SegmentHeader | undefined,
  size: number,
  copy: Copy,
  onPosition: (position: number) => void,
): Promise<void> {
  const mark = header?.mark
  await source.readSegment(base, async (file) => {
    // With both marks gone, the first batch still has the salt.
    const salt = mark?.salt ?? (await readAt(file, FIRST_BATCH_POSITION, SALT_SIZE))
    if (salt.length < SALT_SIZE) return
    const syncedEnd = mark?.end ?? size
    for (let position = FIRST_BATCH_POSITION; position <= syncedEnd; ) {
      // Past the synced end, what follows a bad batch is a torn tail, as it is for recovery.
      const start = await findBatch(file, salt, position, syncedEnd + 1)
      if (start === undefined) return
      const scanner = new Scanner(source, { base, salt }, start, header?.fenced ? syncedEnd : size)
      try {
        return await scanner.scan((batch, input) => {
          onPosition(scanner.position)
          if (batch.size === 0 || batch.firstOffset < copy.nextOffset) return
          eachMessage(scanner, batch, ignore)
          return copy.add(batch.firstOffset, { ...batch, body: input.readRope(batch.size) })
        })
      } catch (error) {
        position = (asDamage(error).position as number) + 1
      }
    }
  })
}

/** The new log. It gets its manifest last, so an unfinished copy cannot pass for a whole one. */
class Copy {
  readonly lost: OffsetRange[] = []
  messages = 0
  nextOffset: number
  segment: SegmentWriter
  private readonly directory: Directory
  private readonly firstBase: number
  private batches: Batch[] = []
  private size = 0
  private time: number

  constructor(directory: Directory, segment: SegmentWriter) {
    this.directory = directory
    this.segment = segment
    this.firstBase = this.nextOffset = segment.marked.base
    this.time = directory.platform.now()
  }

  async add(offset: number, batch: Batch): Promise<void> {
    this.time = batch.time
    await this.skipTo(offset)
    this.messages += batch.count
    await this.push(batch)
  }

  /** Records the offsets before `offset` that it has not been given as lost. */
  async skipTo(offset: number): Promise<void> {
    if (offset > this.nextOffset) this.lose(offset - 1)
    while (this.nextOffset < offset) {
      const count = Math.min(offset - this.nextOffset, MAX_BATCH_COUNT)
      await this.push({ body: new Rope(), count, time: this.time })
    }
  }

  async finish(endKnown: boolean, positions: [string, Position][]): Promise<void> {
    if (!endKnown) this.lose(Infinity)
    await this.flush()
    await this.segment.settle(CLOSED)
    await this.directory.syncParents()
    const { id, base } = this.segment.marked
    await writePositions(this.directory, id, positions)
    await this.directory.writeManifest({ id, firstBase: this.firstBase, lastBase: base })
  }

  private lose(to: number): void {
    const joined = this.lost.at(-1)?.to === this.nextOffset - 1 ? this.lost.pop() : undefined
    this.lost.push({ from: joined?.from ?? this.nextOffset, to })
  }

  private async push(batch: Batch): Promise<void> {
    this.batches.push(batch)
    this.nextOffset += batch.count
    this.size += BATCH_HEADER_SIZE + batch.body.length
    if (this.size >= WRITE_SIZE) await this.flush()
  }

  private async flush(): Promise<void> {
    const full = this.segment
    if (full.size > 0 && full.size + this.size > DEFAULT_SEGMENT_BYTES && this.size > 0) {
      await full.settle(SEALED)
      this.segment = await SegmentWriter.create(this.directory, full.marked.id, full.marked.nextOffset)
      await full.close()
    }
    await this.segment.write(this.batches)
    this.batches = []
    this.size = 0
  }
}
