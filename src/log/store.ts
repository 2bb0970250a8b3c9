import type { Directory } from './directory.js'
import { BATCH_HEADER_SIZE, CLOSED, type Mark, SEALED } from './format.js'
import type { Unlock } from './lock.js'
import type { Settings } from './options.js'
import { create, type Recovered, recover, type TornTail } from './recovery.js'
import { type Batch, SegmentWriter } from './segment-writer.js'

/** The segments of a log that is locked for writing: rolling and retention. One call at a time. */
export class Store {
  readonly tornTail: TornTail | undefined
  last: SegmentWriter
  /** The first offset that the manifest on the disk admits to. */
  firstOffset: number
  private readonly directory: Directory
  private readonly settings: Settings
  private readonly unlock: Unlock
  private readonly sealed: Mark[]
  private sealedBytes: number
  private startTime: number | undefined

  private constructor(directory: Directory, settings: Settings, unlock: Unlock, found: Recovered) {
    this.directory = directory
    this.settings = settings
    this.unlock = unlock
    this.tornTail = found.tornTail
    this.sealed = found.sealed
    this.sealedBytes = found.sealed.reduce((sum, mark) => sum + mark.end, 0)
    this.last = found.last
    this.startTime = found.startTime
    this.firstOffset = (found.sealed[0] ?? found.last.marked).base
  }

  static async open(directory: Directory, settings: Settings): Promise<Store> {
    // Asked before locking too, so that not even a lock appears among files that are not ours.
    if (!(await directory.holdsLog())) await directory.disk.makeDirectory(directory.path)
    const unlock = await directory.disk.lock(directory.path)
    try {
      const found = await ((await directory.holdsLog()) ? recover(directory) : create(directory))
      return new Store(directory, settings, unlock, found)
    } catch (error) {
      await unlock()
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
    if (this.last.size > 0 && this.last.size + sizeOf(0) > segmentBytes) await this.roll()
    let count = 1
    for (let size = this.last.size + sizeOf(0); count < batches.length; count++) {
      size += sizeOf(count)
      if (size > segmentBytes) break
    }
    if (this.last.size === 0) this.startTime = batches[0].time
    await this.last.write(batches.slice(0, count), segmentBytes)
    return count
  }

  /** Whether `removeOld` has anything to do. */
  hasOld(before: number): boolean {
    return this.isLastOld(before) || this.countOld(before) > 0
  }

  /** Removes the segments that lie wholly before the offset `before`, or that retention has no room for. */
  async removeOld(before: number): Promise<void> {
    if (this.isLastOld(before)) await this.roll()
    const removed = this.sealed.splice(0, this.countOld(before))
    if (removed.length === 0) return
    // Once the manifest disowns them they are leftovers, whichever of them a crash brings back.
    await this.writeManifest(this.last)
    this.firstOffset = removed[removed.length - 1].nextOffset
    for (const { base, end } of removed) {
      this.sealedBytes -= end
      await this.directory.disk.remove(this.directory.segmentPath(base))
    }
    await this.directory.sync()
  }

  /** Without the lock, another writer may have the log, or the directory may be gone. */
  checkLock(): void {
    if (this.unlock.isLost?.()) throw new Error('its lock has been removed')
  }

  async markClosed(): Promise<void> {
    this.checkLock()
    if (this.last.written.state !== CLOSED) await this.last.settle(CLOSED)
  }

  /** Lets go of the file and the lock, and writes nothing. */
  release(): Promise<void> {
    return this.last.close().finally(this.unlock)
  }

  /** The last segment is rolled early when it has to go, or a quiet log would keep its messages for ever. */
  private isLastOld(before: number): boolean {
    if (this.last.size === 0) return false
    return this.last.written.nextOffset <= before || this.isExpired(this.startTime ?? this.last.written.time)
  }

  private isExpired(time: number): boolean {
    const { maxAgeMs } = this.settings
    return maxAgeMs !== Infinity && this.directory.platform.now() - time >= maxAgeMs
  }

  private countOld(before: number): number {
    let bytes = this.sealedBytes + this.last.written.end
    let count = 0
    for (const { nextOffset, time, end } of this.sealed) {
      if (nextOffset > before && bytes <= this.settings.maxBytes && !this.isExpired(time)) break
      bytes -= end
      count++
    }
    return count
  }

  /** No message goes into the new segment before the manifest names it. */
  private async roll(): Promise<void> {
    const full = this.last
    await full.settle(SEALED)
    const next = await SegmentWriter.create(this.directory, full.marked.id, full.marked.nextOffset)
    this.sealed.push(full.marked)
    this.sealedBytes += full.marked.end
    try {
      await this.writeManifest(next)
    } catch (error) {
      await next.close()
      throw error
    }
    this.last = next
    await full.close()
  }

  private writeManifest({ marked: { id, base } }: SegmentWriter): Promise<void> {
    return this.directory.writeManifest({ id, firstBase: this.sealed[0]?.base ?? base, lastBase: base })
  }
}
