import type { FileHandle } from 'node:fs/promises'
import { checkCount, checkLimit } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { checksummed } from '../framing/checksummed.js'
import { checkPayloadLength, checkRope, DEFAULT_MAX_LENGTH } from '../framing/framing.js'
import { unread } from '../rope/prepend.js'
import { Rope } from '../rope/rope.js'
import { checkDescriptor, checkHandle, LONGEST_CALL, runSteps, runStepsSync, type Steps } from './steps.js'

/** Settings for writing a rope to a file. */
export interface WriteOptions {
  /** The most bytes to take from the rope. Default: all. */
  maxLength?: number
  /** Where in the file to write. Default: its current position. A file opened for appending ignores it. */
  position?: number
}

/** Bytes on their way from a rope to a file. They leave the rope at once, and go back if the write fails. */
class Transfer {
  /** The number of bytes taken from the rope. */
  readonly size: number
  private readonly source: Rope
  /** What goes back on failure: a record's whole payload, or else the part that was not written. */
  private readonly taken: Rope
  /** What is still to be written. Only this class can reach it, so its chunks stay out of the pool. */
  private readonly pending: Rope
  private readonly position: number | null

  constructor(source: Rope, { maxLength, position }: WriteOptions, asRecord: boolean) {
    checkRope(source)
    this.source = source
    this.position = position === undefined ? null : checkCount('position', position)
    this.size = Math.min(source.length, checkLimit('maxLength', maxLength ?? Infinity))
    if (asRecord) checkPayloadLength(this.size, maxLength === undefined ? DEFAULT_MAX_LENGTH : 0xffffffff)
    this.taken = source.readRope(this.size)
    this.pending = asRecord ? frame(this.taken) : this.taken
  }

  *steps(): Steps<number> {
    const pending = this.pending
    while (pending.length > 0) {
      const position = this.position === null ? null : this.position + pending.readPosition
      // A write that fails partway reports a short count; the next call reports the error.
      const count = yield { write: pending.getReadChunks(LONGEST_CALL), position }
      if (count === 0)
        throw new RopeError('ERR_WRITE_STALLED', `the file took none of ${pending.length} bytes`)
      pending.skip(count)
    }
    this.taken.clear()
    return this.size
  }

  giveBack(): void {
    unread(this.source, this.taken)
    this.pending.clear()
  }
}

const RECORDS = checksummed({ maxLength: Infinity })

function frame(payload: Rope): Rope {
  const record = new Rope({ pool: payload.pool })
  RECORDS.encode(record, payload.slice())
  return record
}

interface Queue {
  transfers: Set<Transfer>
  last: Promise<unknown>
}

// Writes to one file take turns, or a short write would let another record into the middle of this one.
const queues = new WeakMap<FileHandle, Queue>()

function enqueue(handle: FileHandle, transfer: Transfer): Promise<number> {
  const queue = queues.get(handle) ?? { transfers: new Set(), last: Promise.resolve() }
  queues.set(handle, queue)
  queue.transfers.add(transfer)
  const write = async (): Promise<number> => {
    try {
      const size = await runSteps(handle, transfer.steps())
      queue.transfers.delete(transfer)
      return size
    } catch (error) {
      queues.delete(handle)
      for (const failed of [...queue.transfers].reverse()) failed.giveBack()
      throw error
    }
  }
  // The first starts at once, so that `close` waits for it. A failure passes down the chain of the others,
  // so nothing is written behind a torn record.
  const written = queue.transfers.size === 1 ? write() : queue.last.then(write)
  queue.last = written
  return written
}

function runNow(fd: number, transfer: Transfer): number {
  try {
    return runStepsSync(fd, transfer.steps())
  } catch (error) {
    transfer.giveBack()
    throw error
  }
}

/**
 * Drains the rope, or its first `maxLength` bytes, into the file as one `checksummed()` record, and returns the
 * payload's size. Calls on one handle run in order. If the write fails, the payload is put back in the rope,
 * calls queued behind it fail likewise, and the file may end in a cut record.
 *
 * @throws ERR_FRAME_TOO_LARGE for over 64 MiB with no `maxLength`, which `readRecords` would refuse by default.
 * @example
 * await writeRecord(file, Rope.from('hello'))
 */
export async function writeRecord(file: FileHandle, rope: Rope, options: WriteOptions = {}): Promise<number> {
  checkHandle(file)
  return enqueue(file, new Transfer(rope, options, true))
}

/** {@link writeRecord} on a file descriptor, synchronously. */
export function writeRecordSync(fd: number, rope: Rope, options: WriteOptions = {}): number {
  return runNow(checkDescriptor(fd), new Transfer(rope, options, true))
}

/**
 * Drains the rope, or its first `maxLength` bytes, into the file as they are, and returns their number.
 * Calls on one handle run in order. If the write fails, what was not written is put back in the rope.
 *
 * @example
 * await writeRope(file, rope)
 */
export async function writeRope(file: FileHandle, rope: Rope, options: WriteOptions = {}): Promise<number> {
  checkHandle(file)
  return enqueue(file, new Transfer(rope, options, false))
}

/** {@link writeRope} on a file descriptor, synchronously. */
export function writeRopeSync(fd: number, rope: Rope, options: WriteOptions = {}): number {
  return runNow(checkDescriptor(fd), new Transfer(rope, options, false))
}
