// Loops over a file of records.
import { closeSync, openSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import type { Rope } from '../rope/index.js'
import {
  KeepingScan,
  LendingScan,
  Progress,
  type RecordBatch,
  type RecordOptions,
  type RecordScan,
} from './record-scan.js'
import { checkDescriptor, checkHandle, runStepsSync } from './steps.js'

/** The records of a file. A further loop over it goes on from `position`. */
export interface Records<T = Rope> extends AsyncIterable<T> {
  /** The byte position after the last record delivered. */
  readonly position: number
}

/** {@link Records}, read synchronously. */
export interface SyncRecords<T = Rope> extends Iterable<T> {
  /** The byte position after the last record delivered. */
  readonly position: number
}

type Path = string | URL
type ScanClass<T> = new (progress: Progress) => RecordScan<T>

function isPath(file: unknown): file is Path {
  // Not `instanceof URL`, which fails across realms.
  return typeof file === 'string' || typeof (file as URL | null)?.href === 'string'
}

async function* scanFile<T>(scan: RecordScan<T>, file: Path | FileHandle): AsyncGenerator<T, undefined> {
  const handle = isPath(file) ? await open(file) : file
  try {
    for (let item = scan.take(); item !== undefined || !scan.ended; item = scan.take()) {
      if (item === undefined) await scan.fillFrom(handle)
      else yield item
    }
  } finally {
    await scan.dropReadAhead()
    scan.close()
    if (isPath(file)) await handle.close()
  }
}

/** A generator's `yield` costs more than a small record does, so what is already read goes round it. */
function shortCut<T>(scan: RecordScan<T>, generator: AsyncGenerator<T, undefined>): AsyncIterableIterator<T> {
  let calls = 0
  let isSuspended = false
  const call = (result: Promise<IteratorResult<T, undefined>>): typeof result => {
    calls++
    isSuspended = false
    const settled = (done: boolean | undefined): void => {
      isSuspended = --calls === 0 && !done
    }
    result.then(
      ({ done }) => settled(done),
      () => settled(true),
    )
    return result
  }
  return {
    next() {
      try {
        const value = isSuspended ? scan.take() : undefined
        return value === undefined ? call(generator.next()) : Promise.resolve({ done: false, value })
      } catch (error) {
        return call(generator.throw(error))
      }
    },
    return: (value) => call(generator.return(value)),
    throw: (error) => call(generator.throw(error)),
    [Symbol.asyncIterator]() {
      return this
    },
  }
}

/** The part of `progress` that users see. */
function positionOf(progress: Progress): { position: number } {
  return {
    get position() {
      return progress.position
    },
    set position(position) {
      progress.position = position
    },
  }
}

function recordsOf<T>(Scan: ScanClass<T>, file: Path | FileHandle, options: RecordOptions): Records<T> {
  if (!isPath(file)) checkHandle(file)
  const progress = new Progress(options, isPath(file))
  return Object.assign(positionOf(progress), {
    [Symbol.asyncIterator]() {
      const scan = new Scan(progress)
      return shortCut(scan, scanFile(scan, file))
    },
  })
}

function syncRecordsOf<T>(Scan: ScanClass<T>, file: Path | number, options: RecordOptions): SyncRecords<T> {
  if (!isPath(file)) checkDescriptor(file)
  const progress = new Progress(options, isPath(file))
  return Object.assign(positionOf(progress), {
    *[Symbol.iterator]() {
      const scan = new Scan(progress)
      const fd = isPath(file) ? openSync(file, 'r') : file
      try {
        for (let item = scan.take(); item !== undefined || !scan.ended; item = scan.take()) {
          if (item === undefined) runStepsSync(fd, scan.fill())
          else yield item
        }
      } finally {
        scan.close()
        if (isPath(file)) closeSync(fd)
      }
    },
  })
}

/**
 * Reads a file of `checksummed()` records, each as a rope to keep, holding one record and two chunks at a time.
 * A path is opened and closed for each loop; a handle is left open. The good records come first, and then:
 *
 * @throws ERR_CHECKSUM for a damaged record, ERR_FRAME_TRUNCATED for a cut one, ERR_FRAME_TOO_LARGE for one
 * past `maxLength`: each with the record's byte `position`.
 * @example
 * for await (const record of readRecords('messages.bin')) console.log(record.readString())
 */
export function readRecords(file: string | URL | FileHandle, options: RecordOptions = {}): Records {
  return recordsOf(KeepingScan, file, options)
}

/** {@link readRecords} on a path or a file descriptor, synchronously. */
export function readRecordsSync(file: string | URL | number, options: RecordOptions = {}): SyncRecords {
  return syncRecordsOf(KeepingScan, file, options)
}

/**
 * The faster form of {@link readRecords}: it yields a batch for each read, which lends its records in place.
 *
 * @example
 * for await (const batch of readRecordBatches('messages.bin')) batch.forEach((record) => (sum += record.readDoubleBE()))
 */
export function readRecordBatches(
  file: string | URL | FileHandle,
  options: RecordOptions = {},
): Records<RecordBatch> {
  return recordsOf(LendingScan, file, options)
}

/** {@link readRecordBatches} on a path or a file descriptor, synchronously. */
export function readRecordBatchesSync(
  file: string | URL | number,
  options: RecordOptions = {},
): SyncRecords<RecordBatch> {
  return syncRecordsOf(LendingScan, file, options)
}
