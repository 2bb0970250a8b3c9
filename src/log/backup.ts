// Copies a log while its writer appends, rolls and removes.
import { randomBytes } from 'node:crypto'
import { codeOf } from '../base/errors.js'
import { ignore } from '../base/promises.js'
import { Directory, type SegmentFiles, type SegmentHeader } from './directory.js'
import type { DiskFile } from './disk.js'
import { asDamage, isDamage, LogError, withLogErrors } from './errors.js'
import {
  BATCH_HEADER_SIZE,
  CLOSED,
  emptyMark,
  type Manifest,
  type Mark,
  SALT_SIZE,
  SEALED,
} from './format.js'
import { folderOf, type Position, positionPath, readPositions } from './positions.js'
import { extendMark, Scanner, startOf } from './scanner.js'
import { type Batch, SegmentWriter } from './segment-writer.js'
import { type Survey, survey } from './survey.js'
import { checkTarget, makeTarget, writePositions } from './target.js'
import { progressOf, type ScanOptions } from './verify.js'

/** What {@link backupLog} copied. */
export interface BackupReport {
  /** The first offset in the copy. */
  readonly firstOffset: number
  /** The offset after its last. */
  readonly nextOffset: number
  /** The number of messages in it. */
  readonly messages: number
  /** The size of its segment files together. */
  readonly bytes: number
}

const WRITE_SIZE = 1024 * 1024
/** Retention takes the oldest segments, and cannot take one that is open. So many are held ahead of the copy. */
const HELD_SEGMENTS = 128
const ATTEMPTS = 5

/**
 * Copies a log into `target`, which must be missing or empty. A writer may be at work, in any process. The copy
 * is a closed, durable log with the same id and consumers, and holds all that was acknowledged before the call.
 * Every batch is checked on the way.
 * @throws ERR_NOT_A_LOG, ERR_LOG_VERSION, ERR_LOG_EXISTS, ERR_LOG_DAMAGED, ERR_LOG_IO; ERR_OFFSET_REMOVED if
 * retention keeps outrunning it.
 *
 * @example
 * const { nextOffset } = await backupLog('orders', '/backups/orders-monday')
 */
export async function backupLog(
  source: string,
  target: string,
  options: ScanOptions = {},
): Promise<BackupReport> {
  return withLogErrors(source, backup(new Directory(source), new Directory(target), options))
}

/** @internal */
export async function backup(
  source: Directory,
  target: Directory,
  options: ScanOptions = {},
): Promise<BackupReport> {
  const onProgress = progressOf(options)
  await source.requireLog()
  await checkTarget(source, target, 'a backup')
  // Read first, so that no position lies past the end of the copy.
  const { id } = await source.readManifest()
  const positions = await readPositions(source, id)
  await makeTarget(source, target, 'a backup')
  for (let attempt = 1; ; attempt++) {
    const found = await survey(source)
    if (found.damage.length > 0) throw found.damage[0]
    const copy = new Backup(source, target, found, onProgress)
    try {
      const report = await copy.copySegments()
      await copy.finish(positions)
      return report
    } catch (error) {
      await copy.undo()
      if (!isDamage(error)) throw error
      const { firstBase: firstOffset } = await source.currentManifest()
      if (firstOffset <= copy.base) throw error
      const message = `retention removes the segments of ${source.path} faster than they can be copied`
      if (attempt === ATTEMPTS) throw new LogError('ERR_OFFSET_REMOVED', message, { firstOffset })
    }
  }
}

class Backup implements SegmentFiles {
  readonly platform: Directory['platform']
  /** The base of the segment that is being copied. */
  base: number
  private readonly source: Directory
  private readonly target: Directory
  private readonly found: Survey
  private manifest: Manifest
  private readonly onProgress: (bytes: number, totalBytes: number) => void
  private readonly held = new Map<number, DiskFile>()
  private readonly made: string[] = []
  private readonly totalBytes: number
  private bytes = 0
  private messages = 0

  constructor(source: Directory, target: Directory, found: Survey, onProgress: Backup['onProgress']) {
    this.platform = source.platform
    this.source = source
    this.target = target
    this.found = found
    this.onProgress = onProgress
    // Retention may have taken the manifest's first segments during the survey.
    this.base = found.segments[0]?.mark.base ?? found.manifest.firstBase
    this.manifest = { id: found.manifest.id, firstBase: this.base, lastBase: found.manifest.lastBase }
    this.totalBytes = found.segments.reduce((sum, { fileSize }) => sum + fileSize, 0)
  }

  segmentPath(base: number): string {
    return this.source.segmentPath(base)
  }

  async readSegment<T>(base: number, use: (file: DiskFile) => Promise<T>): Promise<T> {
    return use(await this.hold(base))
  }

  async copySegments(): Promise<BackupReport> {
    let last: Mark | undefined
    try {
      const segments = await this.holdFirstSegments()
      if (segments.length === 0) last = await this.copyNothing(this.manifest)
      for (const [index, { mark, fileSize, fenced }] of segments.entries()) {
        this.base = mark.base
        const ahead = segments.at(index + HELD_SEGMENTS - 1)
        if (ahead !== undefined) await this.hold(ahead.mark.base).catch(ignore)
        // A file that is gone would otherwise pass for one that ends at its mark.
        await this.hold(mark.base)
        // With a weaker durability, messages are acknowledged before they are marked.
        const isLast = mark.base === this.manifest.lastBase
        last = isLast && !fenced ? await extendMark(this, mark, fileSize) : mark
        await this.copySegment(last, isLast ? CLOSED : SEALED)
        await this.letGo(mark.base)
      }
    } finally {
      for (const base of this.held.keys()) await this.letGo(base)
    }
    this.onProgress(this.totalBytes, this.totalBytes)
    const { messages, bytes } = this
    return { firstOffset: this.manifest.firstBase, nextOffset: (last as Mark).nextOffset, messages, bytes }
  }

  /** The manifest comes last, so that an unfinished copy cannot pass for a whole one. */
  async finish(positions: Map<string, Position>): Promise<void> {
    const { target, manifest } = this
    for (const name of positions.keys()) this.made.push(positionPath(target, name))
    this.made.push(target.draftPath, target.manifestPath)
    await writePositions(target, manifest.id, positions)
    await target.syncParents()
    await target.writeManifest(manifest)
  }

  /** Deletes what it has made, the manifest first, so that the directory can be used again. */
  async undo(): Promise<void> {
    const { target } = this
    for (const path of this.made.reverse()) await target.disk.remove(path).catch(ignore)
    await target.disk.removeDirectory(folderOf(target)).catch(ignore)
  }

  /** Returns the segments to copy, the first ones held. Those that retention has taken since the survey are left out. */
  private async holdFirstSegments(): Promise<SegmentHeader[]> {
    const { segments } = this.found
    let first = 0
    for (let index = 0; index < Math.min(segments.length, first + HELD_SEGMENTS); index++) {
      const { base } = segments[index].mark
      const damage = await this.hold(base).then(ignore, asDamage)
      if (damage === undefined) continue
      const { firstBase } = await this.source.currentManifest()
      for (const held of this.held.keys()) await this.letGo(held)
      this.base = base
      first = segments.findIndex(({ mark }) => mark.base >= firstBase)
      if (first <= index) throw damage
      index = first - 1
    }
    this.base = segments[first]?.mark.base ?? this.base
    this.manifest = { ...this.manifest, firstBase: this.base }
    return segments.slice(first)
  }

  private async hold(base: number): Promise<DiskFile> {
    const file = this.held.get(base) ?? (await this.source.open(this.segmentPath(base), 'r'))
    this.held.set(base, file)
    return file
  }

  private async letGo(base: number): Promise<void> {
    const file = this.held.get(base)
    this.held.delete(base)
    // It was only read, and the others must be closed too.
    await file?.close().catch(ignore)
  }

  private async copyNothing({ id, lastBase }: Manifest): Promise<Mark> {
    const mark = emptyMark(id, lastBase, randomBytes(SALT_SIZE))
    await this.copySegment(mark, CLOSED)
    return mark
  }

  /** With the same salt, the copy's batches have the same bytes in the same places. */
  private async copySegment(mark: Mark, state: number): Promise<void> {
    const path = this.target.segmentPath(mark.base)
    this.made.push(path)
    const copy = await SegmentWriter.create(this.target, mark.id, mark.base, { salt: mark.salt }).catch(
      (error) => {
        // Another copy into the same directory has made it.
        if (codeOf(error) === 'EEXIST') this.made.pop()
        throw error
      },
    )
    try {
      const scanner = new Scanner(this, mark, startOf(mark), mark.end)
      const batches: Batch[] = []
      let size = 0
      await scanner.scan((header, input) => {
        batches.push({ ...header, body: input.readRope(header.size) })
        if (header.size > 0) this.messages += header.count
        size += BATCH_HEADER_SIZE + header.size
        if (size < WRITE_SIZE) return
        size = 0
        this.onProgress(this.bytes + scanner.position, this.totalBytes)
        return copy.write(batches.splice(0))
      })
      scanner.checkEnd(mark)
      await copy.write(batches)
      await copy.settle(state)
    } finally {
      await copy.close()
    }
    this.bytes += mark.end
    this.onProgress(this.bytes, this.totalBytes)
  }
}
