import { closeSync, openSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { checkCount } from '../base/checks.js'
import { checksummed, FIELD_SIZE } from '../framing/checksummed.js'
import type { FrameDecoder } from '../framing/decoder.js'
import type { FramingOptions } from '../framing/framing.js'
import type { ChunkPool } from '../rope/pool.js'
import type { RopeReader } from '../rope/reader.js'
import { Rope } from '../rope/rope.js'
import { readOnce } from './read.js'
import { checkDescriptor, checkHandle, runSteps, runStepsSync, type Steps } from './steps.js'

/** Settings for reading records. */
export interface RecordOptions extends FramingOptions {
  /** The byte position of the first record to read. Default 0. */
  position?: number
  /** The pool of the records' ropes. */
  pool?: ChunkPool
}

/** The records of a file. A further loop over it goes on from `position`. */
export interface Records extends AsyncIterable<Rope> {
  /** The byte position after the last record delivered. */
  readonly position: number
}

/** {@link Records}, read synchronously. */
export interface SyncRecords extends Iterable<Rope> {
  /** The byte position after the last record delivered. */
  readonly position: number
}

/** One pass over a file: what has been read of it, cut into records one at a time. */
class Scan {
  ended = false
  private readonly input: Rope
  private readonly decoder: FrameDecoder
  private readonly seeks: boolean
  private record: Rope | undefined

  constructor(options: RecordOptions, position: number, ownsFile: boolean) {
    this.input = new Rope({ pool: options.pool })
    // The rope counts as the file does, so errors name file positions.
    this.input._origin = 0 - position
    this.decoder = checksummed(options).decoder()
    // Reading on from the start needs no seek, which lets a path name a pipe.
    this.seeks = !ownsFile || position > 0
  }

  /** The next record, if all of it has been read. */
  take(): Rope | undefined {
    this.record = undefined
    if (this.ended) this.decoder.end(this.input, this.onFrame)
    else this.decoder.decode(this.input, this.onFrame)
    return this.record
  }

  *fill(): Steps<void> {
    this.ended = (yield* readOnce(this.input, Infinity, this.seeks ? this.input.writePosition : null)) === 0
  }

  close(): void {
    this.input.clear()
  }

  private readonly onFrame = (frame: RopeReader): void => {
    this.record = frame.readRope()
    this.decoder.stop()
  }
}

function startOf(options: RecordOptions): number {
  checksummed(options)
  return checkCount('position', options.position ?? 0)
}

/**
 * Reads a file of `checksummed()` records, each as a rope to keep, holding one record and one chunk at a time.
 * A path is opened and closed for each loop; a handle is left open. The good records come first, and then:
 *
 * @throws ERR_CHECKSUM for a damaged record, ERR_FRAME_TRUNCATED for a cut one, ERR_FRAME_TOO_LARGE for one
 * past `maxLength`: each with the record's byte `position`.
 * @example
 * for await (const record of readRecords('messages.bin')) console.log(record.readString())
 */
export function readRecords(file: string | URL | FileHandle, options: RecordOptions = {}): Records {
  const isPath = typeof file === 'string' || file instanceof URL
  if (!isPath) checkHandle(file)
  const records = {
    position: startOf(options),
    async *[Symbol.asyncIterator]() {
      const scan = new Scan(options, records.position, isPath)
      const handle = isPath ? await open(file) : file
      try {
        for (let record = scan.take(); record !== undefined || !scan.ended; record = scan.take()) {
          if (record === undefined) await runSteps(handle, scan.fill())
          else {
            records.position += record.length + 2 * FIELD_SIZE
            yield record
          }
        }
      } finally {
        scan.close()
        if (isPath) await handle.close()
      }
    },
  }
  return records
}

/** {@link readRecords} on a path or a file descriptor, synchronously. */
export function readRecordsSync(file: string | URL | number, options: RecordOptions = {}): SyncRecords {
  const isPath = typeof file === 'string' || file instanceof URL
  if (!isPath) checkDescriptor(file)
  const records = {
    position: startOf(options),
    *[Symbol.iterator]() {
      const scan = new Scan(options, records.position, isPath)
      const fd = isPath ? openSync(file, 'r') : file
      try {
        for (let record = scan.take(); record !== undefined || !scan.ended; record = scan.take()) {
          if (record === undefined) runStepsSync(fd, scan.fill())
          else {
            records.position += record.length + 2 * FIELD_SIZE
            yield record
          }
        }
      } finally {
        scan.close()
        if (isPath) closeSync(fd)
      }
    },
  }
  return records
}
