// The segments of a log that is locked for writing: rolling and removal. One call at a time.
import { join } from 'node:path'
import { codeOf, isError } from '../base/errors.js'
import { Ages } from './ages.js'
import type { Directory } from './directory.js'
import { isNoRoom, LogError } from './errors.js'
import {
  BATCH_HEADER_SIZE,
  CLOSED,
  FENCED,
  type Manifest,
  type Mark,
  SEALED,
  SEGMENT_DRAFT_NAME,
} from './format.js'
import type { Lock } from './lock.js'
import type { Settings } from './options.js'
import { create, type Findings, type Recovered, recover } from './recovery.js'
import { type Batch, SegmentWriter } from './segment-writer.js'
import { beginTrim, finishTrim } from './trim.js'

export class Store {
  readonly findings: Findings
  last: SegmentWriter
  /** The first offset that the disk admits to. */
  firstOffset: number
  private readonly directory: Directory
  private readonly settings: Settings
  private readonly lock: Lock
  private readonly sealed: Mark[]
  private sealedBytes: number
  private readonly ages: Ages | undefined
  // What `checkAges` last found: an offset before which all has expired, and a segment that is due a roll.
  private expiredBefore = 0
  private agedBase = -1
  /** The base at which a foreign file has the next segment's name. The roll waits for a later one. */
  private takenBase = -1

  private constructor(directory: Directory, settings: Settings, lock: Lock, found: Recovered) {
    this.directory = directory
    this.settings = settings
    this.lock = lock
    this.findings = found.findings
    this.sealed = found.sealed
    this.sealedBytes = found.sealed.reduce((sum, mark) => sum + mark.end, 0)
    this.last = found.last
    this.firstOffset = (found.sealed[0] ?? found.last.marked).base
    if (settings.maxAgeMs !== Infinity)
      this.ages = new Ages(directory.platform, settings.maxAgeMs, found.dated)
  }

  static async open(directory: Directory, settings: Settings): Promise<Store> {
    // Asked before locking too, so that not even a lock appears among files that are not ours.
    if (!(await directory.holdsLog()))
      await directory.disk.makeDirectory(directory.path, directory.permissions)
    const lock = await directory.disk.lock(directory.path)
    directory.lock = lock
    let store: Store | undefined
    try {
      const isLog = await directory.holdsLog()
      const found = await (isLog ? recover(directory, settings.maxAgeMs !== Infinity) : create(directory))
      store = new Store(directory, settings, lock, found)
      // On a full disk this waits for the first write, so that the log can be trimmed.
      if (lock.forgetOusted) await store.roll()
      return store
    } catch (error) {
      await (store?.release() ?? lock())
      throw error
    }
  }

  get unsynced(): boolean {
    return this.last.written.end > this.last.marked.end
  }

  /** Writes the leading batches that go in one segment, and returns their number: at least one. */
  async write(batches: readonly Batch[]): Promise<number> {
    const sizeOf = (index: number): number => BATCH_HEADER_SIZE + batches[index].body.length
    const { segmentBytes } = this.settings
    // Within a segment the times stay in order, which reading from a time and retention both rely on.
    const fits = this.last.size + sizeOf(0) <= segmentBytes && batches[0].time >= this.last.written.time
    if ((this.last.size > 0 && !fits) || this.lock.forgetOusted) {
      const obstacle = await this.roll()
      if (obstacle && (isNoRoom(obstacle) || this.lock.forgetOusted)) throw obstacle
    }
    let count = 1
    for (let size = this.last.size + sizeOf(0); count < batches.length; count++) {
      size += sizeOf(count)
      if (size > segmentBytes || batches[count].time < batches[count - 1].time) break
    }
    await this.last.write(batches.slice(0, count), segmentBytes)
    this.ages?.noteWrite(this.last.written.base, this.last.written.nextOffset)
    return count
  }

  /** Looks at the clock, for the next `hasOld` and `removeOld`. */
  checkAges(): void {
    if (this.ages === undefined) return
    const { base } = this.last.written
    this.expiredBefore = this.ages.expiredBefore()
    if (this.ages.isOldestExpired(base)) this.agedBase = base
  }

  /** Whether `removeOld` has anything to do. */
  hasOld(before: number): boolean {
    return this.isLastOld(before) || this.countOld(before) > 0
  }

  /** Removes the segments that lie wholly before the offset `before`, or that retention has no room for. */
  async removeOld(before: number): Promise<void> {
    // These go first, since the roll needs room.
    await this.removeSealed(before)
    if (!this.isLastOld(before)) return
    const obstacle = await this.roll()
    this.agedBase = -1
    if (obstacle === undefined) await this.removeSealed(before)
    else if (isNoRoom(obstacle) && this.isBefore(this.last.written, before)) await this.removeLast()
  }

  async markClosed(): Promise<void> {
    await this.directory.checkLock()
    if (this.last.written.state !== CLOSED) await this.last.settle(CLOSED)
  }

  /** Lets go of the file and the lock, and writes nothing. */
  release(): Promise<void> {
    this.directory.lock = undefined
    return this.last.close().finally(this.lock)
  }

  private isBefore({ nextOffset }: Mark, before: number): boolean {
    return nextOffset <= Math.max(before, this.expiredBefore)
  }

  /** The last segment is rolled early when it has to go, or a quiet log would keep its messages for ever. */
  private isLastOld(before: number): boolean {
    const { written, size } = this.last
    if (size === 0 || written.nextOffset === this.takenBase) return false
    return this.isBefore(written, before) || written.base === this.agedBase
  }

  private countOld(before: number): number {
    let bytes = this.sealedBytes + this.last.written.end
    let count = 0
    for (const mark of this.sealed) {
      if (bytes <= this.settings.maxBytes && !this.isBefore(mark, before)) break
      bytes -= mark.end
      count++
    }
    return count
  }

  private async removeSealed(before: number): Promise<void> {
    const { directory } = this
    const removed = this.sealed.splice(0, this.countOld(before))
    if (removed.length === 0) return
    const manifest = this.manifestUpTo(this.last.marked.base)
    let trim: string | undefined
    try {
      await directory.draftManifest(manifest)
      await directory.rename(directory.draftPath, directory.manifestPath)
    } catch (error) {
      if (!isNoRoom(error)) throw error
      await directory.remove(directory.draftPath)
      trim = await beginTrim(directory, manifest, removed[0].base)
    }
    // Once the disk disowns them they are leftovers, whichever of them a crash brings back.
    if (trim === undefined) await directory.sync()
    this.startAt(manifest.firstBase)
    for (const { base, end } of removed) {
      this.sealedBytes -= end
      await directory.remove(directory.segmentPath(base))
    }
    await (trim === undefined ? directory.sync() : finishTrim(directory, trim, manifest, false))
  }

  /** Removes the only segment, where there is no room to start the next one first. */
  private async removeLast(): Promise<void> {
    const { directory, last: old } = this
    const { id, base, nextOffset } = old.marked
    const manifest = { id, firstBase: nextOffset, lastBase: nextOffset }
    const trim = await beginTrim(directory, manifest, base)
    this.startAt(nextOffset)
    await finishTrim(directory, trim, manifest, true)
    const { mark } = await directory.readHeader(nextOffset, id)
    await this.moveTo(await SegmentWriter.open(directory, mark, 0))
  }

  private startAt(firstOffset: number): void {
    this.firstOffset = firstOffset
    this.ages?.noteRemoval(firstOffset)
  }

  /**
   * Starts a new segment. No message goes into it before the manifest names it.
   * Returns what prevented it, if the log can go on without: a full disk, or a file of that name.
   */
  private async roll(): Promise<Error | undefined> {
    const { directory, last: full } = this
    if (full.size === 0) return this.replaceEmpty()
    await full.settle(this.lock.forgetOusted ? FENCED : SEALED)
    const { id, nextOffset: base } = full.marked
    const path = directory.segmentPath(base)
    let next: SegmentWriter | undefined
    try {
      next = await SegmentWriter.create(directory, id, base)
      await directory.draftManifest(this.manifestUpTo(base))
    } catch (error) {
      await next?.close()
      if (codeOf(error) !== 'EEXIST') return this.abandon(error, [path, directory.draftPath])
      this.takenBase = base
      const message = `${path} is in the way of the next segment, and is not part of the log: move it`
      return new LogError('ERR_LOG_IO', message, { file: path, cause: error })
    }
    await this.adopt(next, () => directory.publishManifest())
    this.sealed.push(full.marked)
    this.sealedBytes += full.marked.end
  }

  /** An ousted writer may have the empty last segment open, so a new file takes its name. */
  private async replaceEmpty(): Promise<Error | undefined> {
    const { directory } = this
    const { id, base } = this.last.marked
    const path = join(directory.path, SEGMENT_DRAFT_NAME)
    await directory.remove(path)
    const next = await SegmentWriter.create(directory, id, base, { path }).catch((error) =>
      this.abandon(error, [path]),
    )
    if (isError(next)) return next
    await this.adopt(next, async () => {
      await directory.rename(path, directory.segmentPath(base))
      await directory.sync()
    })
  }

  /** Deletes new files that found no room, and returns that error. Any other is thrown. */
  private async abandon(error: unknown, paths: string[]): Promise<Error> {
    if (!isNoRoom(error)) throw error
    for (const path of paths) await this.directory.remove(path)
    await this.directory.sync()
    return error
  }

  /** Goes on in `next`, once `publish` has made it the last segment. */
  private async adopt(next: SegmentWriter, publish: () => Promise<void>): Promise<void> {
    try {
      await publish()
    } catch (error) {
      await next.close()
      throw error
    }
    await this.moveTo(next)
  }

  private async moveTo(next: SegmentWriter): Promise<void> {
    const old = this.last
    this.last = next
    await old.close()
    await this.lock.forgetOusted?.()
    this.lock.forgetOusted = undefined
  }

  private manifestUpTo(lastBase: number): Manifest {
    const { id, base } = this.last.marked
    return { id, firstBase: this.sealed[0]?.base ?? base, lastBase }
  }
}
