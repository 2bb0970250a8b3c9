// The two ways to take what a cursor finds: as owned messages, and batch by batch in place.
import { lengthPrefixed, RopeError, type RopeReader } from '../index.js'
import type { Cursor } from './cursor.js'
import { type BatchHeader, LENGTH_SIZE } from './format.js'
import { invalid } from './options.js'
import type { Scanner } from './scanner.js'

/** One message of a log. */
export interface LogMessage {
  readonly offset: number
  /** The caller's to keep or change. */
  readonly data: Buffer
}

/** Messages that were written together, checked and still in the read buffer. Valid until the loop goes on. */
export interface LogBatch {
  /** The offset of the first message that `forEach` visits. */
  readonly firstOffset: number
  /** How many it visits. Their offsets are consecutive. */
  readonly count: number
  /** When the batch was begun, in milliseconds since 1970. */
  readonly time: number
  /**
   * Lends `visit` each message, with no copy. As with a frame, the reader is valid until `visit` returns.
   * @throws ERR_READER_EXPIRED once the loop has moved past this batch.
   */
  forEach(visit: (message: RopeReader, offset: number) => void): void
}

const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined })
const MESSAGES = lengthPrefixed({ maxLength: Infinity })

const malformed = (scanner: Scanner): Error =>
  scanner.damage("the messages' lengths do not add up to the batch")

/** Calls `visit` with each message of the batch that `scanner` has just returned. */
export function eachMessage(
  scanner: Scanner,
  { size, count, firstOffset }: BatchHeader,
  visit: (message: RopeReader, offset: number) => void,
): void {
  if (size === 0) return
  const body = scanner.input.slice(0, size)
  const end = firstOffset + count
  let offset = firstOffset
  try {
    MESSAGES.decoder().decode(body, (message) => {
      if (offset === end) throw malformed(scanner)
      visit(message, offset++)
    })
    if (offset < end || body.length > 0) throw malformed(scanner)
  } finally {
    body.clear()
  }
}

/** Written by hand: an async generator would cost more for each message than all the rest of reading it. */
abstract class LogIterator<T> implements AsyncIterableIterator<T> {
  protected readonly cursor: Cursor
  private readonly signal: AbortSignal | undefined
  /** The last of the calls that are waiting for I/O. */
  private waiting: Promise<unknown> | undefined
  private finished = false

  constructor(cursor: Cursor, signal: AbortSignal | undefined) {
    this.cursor = cursor
    this.signal = signal
  }

  /** The next value, if it is in memory already. */
  protected abstract take(): T | undefined
  /** The first value of a batch. */
  protected abstract enter(header: BatchHeader): T

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.waiting === undefined && !this.finished && !this.signal?.aborted) {
      try {
        const value = this.take()
        if (value !== undefined) return Promise.resolve({ done: false, value })
      } catch (error) {
        this.finish()
        return Promise.reject(error)
      }
    }
    return this.inTurn(() => this.fetch())
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.cursor.stop()
    return this.inTurn(async () => this.finish())
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  protected finish(): typeof DONE {
    this.finished = true
    this.cursor.release()
    return DONE
  }

  private inTurn<R>(work: () => Promise<R>): Promise<R> {
    const result = (this.waiting?.then(work, work) ?? work()).finally(() => {
      if (this.waiting === result) this.waiting = undefined
    })
    this.waiting = result
    return result
  }

  private async fetch(): Promise<IteratorResult<T, undefined>> {
    if (this.finished) return DONE
    try {
      this.signal?.throwIfAborted()
      const value = this.take()
      if (value !== undefined) return { done: false, value }
      const header = await this.cursor.fetch()
      return header === undefined ? this.finish() : { done: false, value: this.enter(header) }
    } catch (error) {
      this.finish()
      throw error
    }
  }
}

export class MessageIterator extends LogIterator<LogMessage> {
  // What is left of the current batch.
  private offset = 0
  private count = 0
  private size = 0

  protected take(): LogMessage | undefined {
    if (this.count > 0) return this.readMessage()
    const header = this.cursor.take()
    return header && this.enter(header)
  }

  protected enter({ firstOffset, count, size }: BatchHeader): LogMessage {
    const scanner = this.cursor.scanner as Scanner
    this.offset = firstOffset
    this.count = count
    this.size = size
    for (; this.offset < this.cursor.from; this.offset++) scanner.input.skip(this.readLength(scanner))
    return this.readMessage()
  }

  private readMessage(): LogMessage {
    const scanner = this.cursor.scanner as Scanner
    return { offset: this.offset++, data: scanner.input.readBytes(this.readLength(scanner)) }
  }

  private readLength(scanner: Scanner): number {
    const length = scanner.input.readUInt32BE()
    this.size -= LENGTH_SIZE + length
    this.count--
    if (this.count === 0 ? this.size !== 0 : this.size < this.count * LENGTH_SIZE) throw malformed(scanner)
    return length
  }
}

export class BatchIterator extends LogIterator<LogBatch> {
  private current: BatchHeader | undefined

  protected take(): LogBatch | undefined {
    this.current = undefined
    const header = this.cursor.take()
    return header && this.enter(header)
  }

  protected enter(header: BatchHeader): LogBatch {
    const firstOffset = Math.max(header.firstOffset, this.cursor.from)
    this.current = header
    return {
      firstOffset,
      count: header.firstOffset + header.count - firstOffset,
      time: header.time,
      forEach: (visit) => {
        if (typeof visit !== 'function') throw invalid('visit', 'a function', visit)
        if (this.current !== header)
          throw new RopeError(
            'ERR_READER_EXPIRED',
            'a batch is only valid until the loop goes on to the next',
          )
        eachMessage(this.cursor.scanner as Scanner, header, (message, offset) => {
          if (offset >= firstOffset) visit(message, offset)
        })
      },
    }
  }

  protected override finish(): typeof DONE {
    this.current = undefined
    return super.finish()
  }
}
