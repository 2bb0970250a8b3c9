// Writing ropes to files, as they are or as records.
import type { FileHandle } from 'node:fs/promises'
import { checkCount, checkLimit, DEFAULT_MAX_LENGTH } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { ignore } from '../base/promises.js'
import { FIELD_SIZE, writeChecksum } from '../framing/checksummed.js'
import { checkPayloadLength } from '../framing/framing.js'
import { Rope } from '../rope/index.js'
import { checkRope, unread } from '../rope/internal.js'
import { checkDescriptor, checkHandle, LONGEST_CALL, runSteps, runStepsSync, type Steps } from './steps.js'

/** Settings for writing a rope to a file. */
export interface WriteOptions {
  /** The most bytes to take from the rope. Default: all. */
  maxLength?: number
  /** Where in the file to write. Default: its current position. A file opened for appending ignores it. */
  position?: number
}

/** One call, checked. */
class Transfer {
  readonly source: Rope
  /** The number of bytes that it takes from the rope. */
  readonly size: number
  readonly isWhole: boolean
  readonly position: number | null
  /** The bytes on either side of the payload. */
  readonly margin: number
  /** Where it ends in its batch. */
  end = 0
  resolve: (size: number) => void = ignore
  reject: (error: unknown) => void = ignore

  constructor(source: Rope, { maxLength, position }: WriteOptions, asRecord: boolean) {
    checkRope(source)
    this.source = source
    this.position = position === undefined ? null : checkCount('position', position)
    const { length } = source
    this.size = maxLength == null ? length : Math.min(length, checkLimit('maxLength', maxLength))
    this.isWhole = this.size === length
    this.margin = asRecord ? FIELD_SIZE : 0
    if (asRecord) checkPayloadLength(this.size, maxLength === undefined ? DEFAULT_MAX_LENGTH : 0xffffffff)
  }
}

/** Calls that share one vectored write. Their bytes leave their ropes at once, and go back if the write fails. */
class Batch {
  readonly transfers: Transfer[]
  /** Only this class can reach it, so its chunks stay out of the pool. */
  private readonly bytes: Rope
  private readonly position: number | null

  constructor(first: Transfer) {
    this.bytes = new Rope({ pool: first.source.pool, retain: true })
    this.position = first.position
    this.transfers = [this.take(first)]
  }

  isFollowedBy({ position }: Transfer): boolean {
    return position === (this.position === null ? null : this.position + this.bytes.writePosition)
  }

  add(transfer: Transfer): void {
    this.transfers.push(this.take(transfer))
  }

  *steps(): Steps<void> {
    const { bytes } = this
    while (bytes.length > 0) {
      const position = this.position === null ? null : this.position + bytes.readPosition
      // A write that fails partway reports a short count; the next call reports the error.
      const count = yield { write: bytes.getReadChunks(LONGEST_CALL), position }
      if (count === 0) throw new RopeError('ERR_WRITE_STALLED', `the file took none of ${bytes.length} bytes`)
      bytes.skip(count)
    }
    bytes.clear()
  }

  /**
   * After a failure, gives back each record's whole payload, or else the part that was not written.
   * Returns how many of the calls were complete by then.
   */
  giveBack(): number {
    const { bytes, transfers } = this
    const written = bytes.readPosition
    const complete = written === 0 ? 0 : transfers.findIndex(({ end }) => end > written)
    for (const { source, size, end, margin } of transfers.slice(complete).reverse()) {
      const start = end - margin - size
      bytes.readPosition = margin > 0 ? start : Math.max(start, written)
      unread(source, bytes.slice(0, end - margin - bytes.readPosition))
    }
    bytes.clear()
    return complete
  }

  private take(transfer: Transfer): Transfer {
    const { source, size } = transfer
    const payload = transfer.isWhole ? source : source.readRope(size)
    if (transfer.margin > 0) writeChecksum(this.bytes.writeUInt32BE(size).append(payload), size)
    else this.bytes.append(payload)
    transfer.end = this.bytes.writePosition
    return transfer
  }
}

// Writes to one file take turns, or a short write would let another record into the middle of this one.
// Each queue's first batch is under way.
const queues = new WeakMap<FileHandle, Batch[]>()

function enqueue(handle: FileHandle, rope: Rope, options: WriteOptions, asRecord: boolean): Promise<number> {
  try {
    checkHandle(handle)
    const transfer = new Transfer(rope, options, asRecord)
    const promise = new Promise<number>((resolve, reject) => {
      transfer.resolve = resolve
      transfer.reject = reject
    })
    const queue = queues.get(handle)
    // The first starts at once, so that `close` waits for it.
    if (queue === undefined) void writeAll(handle, [new Batch(transfer)])
    else if (queue.length > 1 && queue[queue.length - 1].isFollowedBy(transfer))
      queue[queue.length - 1].add(transfer)
    else queue.push(new Batch(transfer))
    return promise
  } catch (error) {
    return Promise.reject(error)
  }
}

async function writeAll(handle: FileHandle, queue: Batch[]): Promise<void> {
  queues.set(handle, queue)
  try {
    for (; queue.length > 0; queue.shift()) {
      await runSteps(handle, queue[0].steps())
      for (const { resolve, size } of queue[0].transfers) resolve(size)
    }
  } catch (error) {
    // Those behind it fail too, so that nothing is written behind a torn record.
    const complete =
      queue
        .toReversed()
        .map((batch) => batch.giveBack())
        .at(-1) ?? 0
    for (const [index, { resolve, reject, size }] of queue.flatMap(({ transfers }) => transfers).entries())
      index < complete ? resolve(size) : reject(error)
  }
  queues.delete(handle)
}

function writeNow(fd: number, transfer: Transfer): number {
  const batch = new Batch(transfer)
  try {
    runStepsSync(fd, batch.steps())
  } catch (error) {
    batch.giveBack()
    throw error
  }
  return transfer.size
}

/**
 * Drains the rope, or its first `maxLength` bytes, into the file as one `checksummed()` record, and returns the
 * payload's size. Calls on one handle run in order, and those that wait share one write. If the write fails, the
 * payload is put back in the rope, calls queued behind it fail likewise, and the file may end in a cut record.
 *
 * @throws ERR_FRAME_TOO_LARGE for over 64 MiB with no `maxLength`, which `readRecords` would refuse by default.
 * @example
 * await writeRecord(file, Rope.from('hello'))
 */
export function writeRecord(file: FileHandle, rope: Rope, options: WriteOptions = {}): Promise<number> {
  return enqueue(file, rope, options, true)
}

/** {@link writeRecord} on a file descriptor, synchronously. */
export function writeRecordSync(fd: number, rope: Rope, options: WriteOptions = {}): number {
  return writeNow(checkDescriptor(fd), new Transfer(rope, options, true))
}

/**
 * Drains the rope, or its first `maxLength` bytes, into the file as they are, and returns their number.
 * Calls on one handle run in order. If the write fails, what was not written is put back in the rope.
 *
 * @example
 * await writeRope(file, rope)
 */
export function writeRope(file: FileHandle, rope: Rope, options: WriteOptions = {}): Promise<number> {
  return enqueue(file, rope, options, false)
}

/** {@link writeRope} on a file descriptor, synchronously. */
export function writeRopeSync(fd: number, rope: Rope, options: WriteOptions = {}): number {
  return writeNow(checkDescriptor(fd), new Transfer(rope, options, false))
}
