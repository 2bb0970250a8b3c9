// One loop's way through a file of records: what has been read of it, and where the next read goes.
import type { FileHandle } from 'node:fs/promises'
import { checkCount, checkFunction } from '../base/checks.js'
import { codeOf, RopeError } from '../base/errors.js'
import { ignore } from '../base/promises.js'
import { checksummed, FIELD_SIZE } from '../framing/checksummed.js'
import type { FrameCallback, FrameDecoder } from '../framing/decoder.js'
import type { Framing, FramingOptions } from '../framing/framing.js'
import { type ChunkPool, Rope, type RopeReader } from '../rope/index.js'
import { BULK, startAt } from '../rope/internal.js'
import { readOnce } from './read.js'
import { ReadAhead } from './read-ahead.js'
import { runSteps, type Steps } from './steps.js'

/** A shorter read is likely to be the last. */
const SHORTEST_READ_ON = 16 * 1024

/** Settings for reading records. */
export interface RecordOptions extends FramingOptions {
  /** The byte position of the first record to read. Default 0. */
  position?: number
  /** The pool of the records' ropes. */
  pool?: ChunkPool
}

/** Records that were read together, and are still in the read buffer. Valid until the loop goes on. */
export interface RecordBatch {
  /**
   * Checks each record and lends it to `visit`, with no copy. As with a frame, the reader is valid until `visit`
   * returns. A second call goes on after the last record that was visited.
   * @throws as `readRecords` does, after the good records; ERR_READER_EXPIRED once the loop has gone on.
   */
  forEach(visit: (record: RopeReader) => void): void
}

/** What one loop leaves for the next. */
export class Progress {
  /** The byte position after the last record delivered. */
  position: number
  /** What a descriptor's pipe has given and no loop has delivered. It cannot be read again. */
  piped: Rope | null = null
  readonly framing: Framing
  readonly pool: ChunkPool | undefined
  /** Whether each loop opens the file anew. */
  readonly ownsFile: boolean

  constructor({ maxLength, position, pool }: RecordOptions, ownsFile: boolean) {
    this.framing = checksummed({ maxLength })
    this.position = checkCount('position', position ?? 0)
    this.pool = pool
    this.ownsFile = ownsFile
  }
}

export abstract class RecordScan<T> {
  /** Whether the last read met the end of the file. */
  ended = false
  protected readonly progress: Progress
  protected readonly input: Rope
  protected readonly decoder: FrameDecoder
  protected abstract readonly readSize: number
  private seeks: boolean
  private ahead: ReadAhead | undefined

  constructor(progress: Progress) {
    this.progress = progress
    this.decoder = progress.framing.decoder()
    this.input = progress.piped ?? new Rope({ pool: progress.pool })
    // The rope counts as the file does, so errors name file positions.
    if (progress.piped === null) startAt(this.input, progress.position)
    // Reading on from the start needs no seek, which lets a path name a pipe.
    this.seeks = progress.piped === null && (!progress.ownsFile || progress.position > 0)
  }

  /** The next item, unless the file has to be read first, or has ended. */
  abstract take(): T | undefined

  *fill(): Steps<void> {
    const { input } = this
    try {
      this.ended = (yield* readOnce(input, this.readSize, this.seeks ? input.writePosition : null)) === 0
    } catch (error) {
      if (codeOf(error) !== 'ESPIPE' || input.writePosition > 0 || !this.seeks) throw error
      this.progress.piped = input
      this.seeks = false
      yield* this.fill()
    }
  }

  /** `fill`, which also starts the read after it. */
  async fillFrom(handle: FileHandle): Promise<void> {
    const { input } = this
    const start = input.writePosition
    if (this.ahead !== undefined) input.releaseRoom().append(await this.ahead.finish())
    if (input.writePosition > start) this.seeks = true
    else await runSteps(handle, this.fill())
    if (input.writePosition - start < SHORTEST_READ_ON) return
    this.ahead ??= new ReadAhead(handle, input.pool)
    this.ahead.start(this.readSize, input.writePosition)
  }

  async dropReadAhead(): Promise<void> {
    const unused = await this.ahead?.finish()
    unused?.clear()
  }

  close(): void {
    if (this.input !== this.progress.piped) this.input.clear()
  }

  protected decode(onFrame: FrameCallback): void {
    if (this.ended) this.decoder.end(this.input, onFrame)
    else this.decoder.decode(this.input, onFrame)
  }
}

/** Gives each record as a rope to keep. */
export class KeepingScan extends RecordScan<Rope> {
  // A small record pins the chunk that it was read into.
  protected readonly readSize = 64 * 1024
  private record: Rope | undefined
  /** How many of the next records have been checked. */
  private checked = 0

  take(): Rope | undefined {
    const { input } = this
    if (this.checked > 0) {
      const record = input.readRope(input.readUInt32BE())
      input.skip(FIELD_SIZE)
      this.checked--
      this.progress.position += record.length + 2 * FIELD_SIZE
      return record
    }
    this.record = undefined
    this.decode(this.onRecord)
    if (this.record !== undefined && input.length > 0) this.checkAhead()
    return this.record
  }

  /** Stopping and starting the decoder costs more than a small record does. */
  private checkAhead(): void {
    const ahead = this.input.slice()
    try {
      this.progress.framing.decoder().decode(ahead, () => this.checked++)
    } catch {
      // It is thrown again when its turn comes.
    }
    ahead.clear()
  }

  private readonly onRecord = (frame: RopeReader): void => {
    this.progress.position += frame.length + 2 * FIELD_SIZE
    this.record = frame.readRope()
    this.decoder.stop()
  }
}

/** Gives a batch for each read that completes a record. */
export class LendingScan extends RecordScan<RecordBatch> {
  protected readonly readSize = BULK
  private current: RecordBatch | undefined

  take(): RecordBatch | undefined {
    const { input } = this
    // Records that the loop did not visit are checked and passed over.
    this.current?.forEach(ignore)
    this.current = undefined
    if (input.length < FIELD_SIZE || input.length < input.peekUInt32BE() + 2 * FIELD_SIZE) {
      // No record is whole, so this only refuses one that is cut or too large.
      this.decode(ignore)
      return undefined
    }
    const batch: RecordBatch = { forEach: (visit) => this.lend(batch, visit) }
    this.current = batch
    return batch
  }

  override close(): void {
    this.current = undefined
    super.close()
  }

  private lend(batch: RecordBatch, visit: FrameCallback): void {
    checkFunction('visit', visit)
    if (batch !== this.current)
      throw new RopeError('ERR_READER_EXPIRED', 'a batch is only valid until the loop goes on to the next')
    const { progress } = this
    this.decoder.decode(this.input, (record) => {
      progress.position += record.length + 2 * FIELD_SIZE
      visit(record)
    })
  }
}
