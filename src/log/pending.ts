// The messages that have been accepted and not yet acknowledged.
import { invalidArgument, isBytes } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { Outcome } from '../base/promises.js'
import { Rope, RopeReader } from '../index.js'
import type { Platform } from './directory.js'
import { BATCH_HEADER_SIZE, LENGTH_SIZE, MAX_BODY_SIZE } from './format.js'
import type { Settings } from './options.js'
import type { Batch } from './segment-writer.js'

/** What can be appended: bytes, text (as UTF-8), or a rope or frame, which is drained. */
export type LogPayload = Uint8Array | string | RopeReader

/** A reader holds a whole batch to check it, so appends share one only up to this size. */
const SHARED_BATCH_SIZE = 256 * 1024
/** What each call counts for beside its bytes, so that the promises of empty messages are bounded too. */
const CALL_COST = 128

/** A batch in memory, and the promise that its appends wait on. */
class PendingBatch implements Batch {
  readonly body: Rope
  readonly time: number
  readonly done = new Outcome()
  count = 0
  cost = 0

  constructor({ writePool, now }: Platform) {
    this.body = new Rope({ pool: writePool })
    this.time = Math.max(0, now())
  }
}

export class Pending {
  readonly batches: PendingBatch[] = []
  bytes = 0
  nextOffset: number
  /** The batch that takes further messages. */
  private open: PendingBatch | undefined
  private readonly platform: Platform
  private readonly settings: Settings
  private readonly sharedSize: number

  constructor(platform: Platform, settings: Settings, nextOffset: number) {
    this.platform = platform
    this.settings = settings
    this.nextOffset = nextOffset
    this.sharedSize = Math.min(SHARED_BATCH_SIZE, settings.segmentBytes - BATCH_HEADER_SIZE)
  }

  /** Copies all the messages into one batch, or throws and takes none. Resolves with the first offset. */
  add(messages: readonly LogPayload[]): Promise<number> {
    let size = 0
    for (let i = 0; i < messages.length; i++) size += LENGTH_SIZE + this.checkedSize(messages[i])
    if (size > MAX_BODY_SIZE) {
      const message = `a batch of ${size} bytes is over the limit of ${MAX_BODY_SIZE}`
      throw new RopeError('ERR_MESSAGE_TOO_LARGE', message)
    }
    // The size plays no part, or a small message could overtake a large one that was refused.
    if (this.bytes >= this.settings.maxPendingBytes) {
      const message = `${this.bytes} bytes are waiting for the disk, and maxPendingBytes is ${this.settings.maxPendingBytes}: await log.waitForRoom() between appends`
      throw new RopeError('ERR_LOG_BACKLOG', message)
    }
    const offset = this.nextOffset
    if (size === 0) return Promise.resolve(offset)
    const { open } = this
    const batch = open && open.body.length + size <= this.sharedSize ? open : new PendingBatch(this.platform)
    const start = batch.body.writePosition
    try {
      for (let i = 0; i < messages.length; i++) copyMessage(batch.body, messages[i])
    } catch (error) {
      // Out of memory, say. Half a message would spoil the batch for the appends that share it.
      batch.body.truncate(start)
      throw error
    }
    if (batch !== open) this.batches.push(batch)
    this.open = batch
    batch.count += messages.length
    batch.cost += size + CALL_COST
    this.bytes += size + CALL_COST
    this.nextOffset += messages.length
    return batch.done.promise.then(() => offset)
  }

  /** The batches so far. Later messages go into new ones. */
  freeze(): PendingBatch[] {
    this.open = undefined
    return [...this.batches]
  }

  acknowledge(count: number): void {
    for (const batch of this.batches.splice(0, count)) {
      this.bytes -= batch.cost
      batch.done.resolve()
    }
  }

  rejectAll(error: Error): void {
    for (const batch of this.batches.splice(0)) {
      batch.body.clear()
      batch.done.reject(error)
    }
    this.bytes = 0
  }

  private checkedSize(message: LogPayload): number {
    let size: number
    if (isBytes(message) || message instanceof RopeReader) size = message.length
    else if (typeof message === 'string') size = Buffer.byteLength(message)
    else throw invalidArgument('a message', 'bytes, a string, a rope or a frame', message)
    if (size > this.settings.maxMessageBytes) {
      const text = `a message of ${size} bytes is over the limit of ${this.settings.maxMessageBytes}`
      throw new RopeError('ERR_MESSAGE_TOO_LARGE', text)
    }
    return size
  }
}

function copyMessage(body: Rope, message: LogPayload): void {
  if (typeof message === 'string') body.writePrefixedString(message)
  else if (message instanceof RopeReader) {
    // Not linked: the rope may wrap bytes that its owner is about to reuse.
    body.writeUInt32BE(message.length)
    while (message.length > 0) {
      const piece = message.getReadChunk()
      body.writeBytes(piece)
      message.skip(piece.length)
    }
  } else body.writeUInt32BE(message.length).writeBytes(message)
}
