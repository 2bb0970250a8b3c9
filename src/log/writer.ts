// Group commit. One loop does all the I/O, so whatever arrives during a sync shares the next one.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { Outcome } from '../base/promises.js'
import type { Directory } from './directory.js'
import { LogError } from './errors.js'
import type { Settings } from './options.js'
import { type LogPayload, Pending } from './pending.js'
import type { Extent, Feed, Source } from './source.js'
import type { Store } from './store.js'

const LONGEST_AGE_CHECK_MS = 60_000
const SHORTEST_AGE_CHECK_MS = 10

export class Writer implements Source, Feed {
  readonly store: Store
  readonly pending: Pending
  readonly feed = this
  /** Whether the log has ended, by `close` or by a failure. */
  ended = false
  failure: LogError | undefined
  private readonly directory: Directory
  private readonly settings: Settings
  private readonly listeners = new Set<() => void>()
  private readonly endListeners = new Set<() => void>()
  private readonly ageTimer: NodeJS.Timeout | undefined
  private syncTimer: NodeJS.Timeout | undefined
  // What the loop has been asked for, beside writing the pending batches.
  private syncRequest: Outcome | undefined
  private upkeepRequest: Outcome | undefined
  private removalBound = 0
  private room: Outcome | undefined
  private loop: Promise<void> | undefined
  private agesDue = false
  private closed = false

  constructor(directory: Directory, settings: Settings, store: Store) {
    this.directory = directory
    this.settings = settings
    this.store = store
    this.pending = new Pending(directory.platform, settings, store.last.written.nextOffset)
    if (settings.maxAgeMs !== Infinity) {
      const period = Math.min(LONGEST_AGE_CHECK_MS, Math.max(SHORTEST_AGE_CHECK_MS, settings.maxAgeMs / 4))
      this.ageTimer = setInterval(() => this.onAgesDue(), period).unref()
    }
  }

  get id(): string {
    return this.store.last.marked.id
  }

  get firstOffset(): number {
    return this.store.firstOffset
  }

  get nextOffset(): number {
    return this.pending.nextOffset
  }

  append(messages: readonly LogPayload[]): Promise<number> {
    if (this.failure) throw this.failure
    const appended = this.pending.add(messages)
    this.wake()
    return appended
  }

  waitForRoom(): Promise<void> | undefined {
    if (this.failure) throw this.failure
    if (this.pending.bytes < this.settings.highWaterMark) return
    this.room ??= new Outcome()
    return this.room.promise
  }

  sync(): Promise<void> {
    if (this.failure) throw this.failure
    this.syncRequest ??= new Outcome()
    this.wake()
    return this.syncRequest.promise
  }

  /** Applies retention now, and removes the segments that lie wholly before `offset`. */
  removeBefore(offset: number): Promise<void> {
    if (this.failure) throw this.failure
    this.removalBound = Math.max(this.removalBound, offset)
    this.upkeepRequest ??= new Outcome()
    this.wake()
    return this.upkeepRequest.promise
  }

  async extent(): Promise<Extent> {
    return { firstOffset: this.store.firstOffset, last: this.store.last.marked }
  }

  async fullExtent(): Promise<Extent> {
    if (this.settings.durability !== 'always' && this.store.unsynced && !this.closed) await this.sync()
    return this.extent()
  }

  async hasReached(offset: number): Promise<boolean> {
    return offset <= this.nextOffset
  }

  subscribe(listener: () => void): () => void {
    this.listeners.add(listener)
    return () => this.listeners.delete(listener)
  }

  onEnd(listener: () => void): () => void {
    this.endListeners.add(listener)
    return () => this.endListeners.delete(listener)
  }

  note(): void {}

  async close(): Promise<void> {
    const reported =
      this.failure !== undefined && (this.settings.durability === 'always' || !this.store.unsynced)
    this.stopTimers()
    if (!this.failure) this.sync()
    while (this.loop) await this.loop
    this.closed = true
    this.stopTimers()
    try {
      if (!this.failure) await this.store.markClosed()
    } catch (error) {
      await this.fail(error)
    }
    try {
      if (!this.failure) await this.store.release()
      else if (!reported) throw this.failure
    } finally {
      this.end()
    }
  }

  private wake(): void {
    this.loop ??= this.run()
  }

  private async run(): Promise<void> {
    let requests: (Outcome | undefined)[] = []
    try {
      do {
        // Lets the producers that were just acknowledged, and every socket of this turn, join the commit.
        await nextTurn()
        const { syncRequest, upkeepRequest, removalBound } = this
        this.syncRequest = this.upkeepRequest = undefined
        requests = [syncRequest, upkeepRequest]
        await this.directory.checkLock()
        if (upkeepRequest || this.agesDue) {
          this.agesDue = false
          this.store.checkAges()
          // Before the writes as well as after, since they may need the room.
          await this.removeOld(removalBound)
        }
        await this.writePending()
        if (syncRequest && this.store.unsynced) await this.commit()
        syncRequest?.resolve()
        await this.removeOld(removalBound)
        upkeepRequest?.resolve()
      } while (this.pending.batches.length > 0 || this.syncRequest || this.upkeepRequest)
    } catch (error) {
      const failure = await this.fail(error)
      for (const request of requests) request?.reject(failure)
    }
    this.loop = undefined
  }

  private async removeOld(before: number): Promise<void> {
    if (!this.store.hasOld(before)) return
    await this.store.removeOld(before)
    this.notify()
  }

  private async writePending(): Promise<void> {
    const { durability, syncIntervalMs, highWaterMark } = this.settings
    for (const batches = this.pending.freeze(); batches.length > 0; ) {
      const { marked } = this.store.last
      const count = await this.store.write(batches)
      batches.splice(0, count)
      if (durability === 'always') await this.commit()
      else {
        await this.directory.checkLock()
        // A roll has synced the segment before.
        if (marked !== this.store.last.marked) this.notify()
      }
      if (durability === 'interval')
        this.syncTimer ??= setTimeout(() => this.onSyncDue(), syncIntervalMs).unref()
      this.pending.acknowledge(count)
      if (this.pending.bytes < highWaterMark) {
        this.room?.resolve()
        this.room = undefined
      }
    }
  }

  private async commit(): Promise<void> {
    await this.store.last.commit()
    this.notify()
  }

  private onSyncDue(): void {
    this.syncTimer = undefined
    this.sync()
  }

  private onAgesDue(): void {
    this.agesDue = true
    this.wake()
  }

  private end(): void {
    this.ended = true
    for (const listener of this.endListeners) listener()
  }

  private notify(): void {
    for (const listener of this.listeners) listener()
  }

  private stopTimers(): void {
    clearInterval(this.ageTimer)
    clearTimeout(this.syncTimer)
  }

  /** Nothing is retried: a second sync can succeed without the data. The lock goes first, so that the log can be reopened. */
  private async fail(cause: unknown): Promise<LogError> {
    const { path } = this.directory
    const message = `the log in ${path} has stopped and must be reopened: ${(cause as Error).message}`
    const failure = new LogError('ERR_LOG_FAILED', message, { file: path, cause })
    this.stopTimers()
    await this.store.release().catch(() => {})
    this.failure = failure
    this.pending.rejectAll(failure)
    for (const request of [this.syncRequest, this.upkeepRequest, this.room]) request?.reject(failure)
    this.end()
    return failure
  }
}
