// The two ways to take what a read selects: as owned messages, and batch by batch in place.
import { checkFunction } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { RopeReader } from '../index.js'
import type { Anchor } from './anchor.js'
import { eachMessage, malformed } from './batch-body.js'
import { type BatchHeader, LENGTH_SIZE } from './format.js'
import type { Selection } from './selection.js'

/** One message of a log. */
export interface LogMessage {
  readonly offset: number
  /** The caller's to keep or change. */
  readonly data: Buffer
  /** When it was appended, in milliseconds since 1970: the time of its batch. A getter, which a spread omits. */
  readonly time: number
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

/** `time` is a getter, so that a message still compares, spreads and prints as `{ offset, data }`. */
class Message implements LogMessage {
  readonly offset: number
  readonly data: Buffer
  readonly #time: number

  constructor(offset: number, data: Buffer, time: number) {
    this.offset = offset
    this.data = data
    this.#time = time
  }

  get time(): number {
    return this.#time
  }
}

/** Written by hand: an async generator would cost more for each message than all the rest of reading it. */
abstract class LogIterator<T> implements AsyncIterableIterator<T> {
  /** The offset after the last message yielded. */
  nextOffset: number | undefined
  protected readonly selection: Selection
  private readonly signal: AbortSignal | undefined
  /** The last of the calls that are waiting for I/O. */
  private waiting: Promise<unknown> | undefined
  private finished = false

  constructor(selection: Selection) {
    this.selection = selection
    this.signal = selection.signal
  }

  get anchor(): Anchor | undefined {
    return this.selection.anchor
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
    this.selection.stop()
    return this.inTurn(async () => this.finish())
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  protected finish(): typeof DONE {
    this.finished = true
    this.selection.release()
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
      const header = await this.selection.fetch()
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
  private time = 0

  protected take(): LogMessage | undefined {
    if (this.offset < this.selection.end) return this.readMessage()
    const header = this.selection.take()
    return header && this.enter(header)
  }

  protected enter({ firstOffset, count, size, time }: BatchHeader): LogMessage {
    const { input, start } = this.selection
    this.count = count
    this.size = size
    this.time = time
    for (this.offset = firstOffset; this.offset < start; this.offset++) input.skip(this.readLength(input))
    return this.readMessage()
  }

  private readMessage(): LogMessage {
    const { input } = this.selection
    const message = new Message(this.offset, input.readView(this.readLength(input)), this.time)
    this.nextOffset = ++this.offset
    return message
  }

  private readLength(input: RopeReader): number {
    const length = input.readUInt32BE()
    this.size -= LENGTH_SIZE + length
    this.count--
    if (this.count === 0 ? this.size !== 0 : this.size < this.count * LENGTH_SIZE)
      throw malformed(this.selection)
    return length
  }
}

export class BatchIterator extends LogIterator<LogBatch> {
  private current: BatchHeader | undefined

  protected take(): LogBatch | undefined {
    this.current = undefined
    const header = this.selection.take()
    return header && this.enter(header)
  }

  protected enter(header: BatchHeader): LogBatch {
    const { start, end } = this.selection
    this.current = header
    this.nextOffset = end
    return {
      firstOffset: start,
      count: end - start,
      time: header.time,
      forEach: (visit) => {
        checkFunction('visit', visit)
        if (this.current !== header)
          throw new RopeError(
            'ERR_READER_EXPIRED',
            'a batch is only valid until the loop goes on to the next',
          )
        eachMessage(this.selection, header, visit, start, end)
      },
    }
  }

  protected override finish(): typeof DONE {
    this.current = undefined
    return super.finish()
  }
}
