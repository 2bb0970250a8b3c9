// The three ways to take a connection's input: frame by frame in place, as raw bytes, and by iteration.

import { RopeError } from '../base/errors.js'
import type { FrameDecoder } from '../framing/decoder.js'
import type { Rope, RopeReader } from '../rope/index.js'
import { cursorMark, endMark } from '../rope/internal.js'

/** What a connection hands its input to. */
export interface Consumer {
  /** Whether it could take input now. */
  readonly ready: boolean
  /** Takes what it can. Returns true if it stopped early, and false if it has seen all the input. */
  consume(input: Rope, ended: boolean): boolean
  /** Makes a running `consume` return soon. */
  interrupt(): void
  /** It gets nothing more, since the input has ended in good order. */
  end(): void
  /** It gets nothing more: the connection is cut, with or without an error, or another consumer took its place. */
  close(error?: Error): void
  // The rest is a loop's, whose body runs outside `consume`.
  readonly isLoop?: boolean
  /** Whether its body has been given a frame, and has not asked for the next. */
  readonly isBusy?: boolean
  readonly isClosed?: boolean
  /** Whether the code that was calling `next` has returned without closing it. */
  readonly abandoned?: boolean
  abandon?(): void
}

/** What a consumer needs of its connection. */
export interface ConsumerHost {
  /** Looks at what a handler returned and wrote. Returns true if the next call has to wait. */
  afterHandler(result: unknown): boolean
  /** Offers the input again. */
  pump(): void
  removeConsumer(consumer: Consumer): void
}

export class FrameConsumer implements Consumer {
  readonly ready = true
  private readonly decoder: FrameDecoder
  private readonly host: ConsumerHost
  private readonly handler: (frame: RopeReader) => unknown
  private interrupted = false

  constructor(host: ConsumerHost, decoder: FrameDecoder, handler: (frame: RopeReader) => unknown) {
    this.decoder = decoder
    this.host = host
    this.handler = handler
  }

  consume(input: Rope, ended: boolean): boolean {
    const { host, handler } = this
    const onFrame = (frame: RopeReader): void => {
      if (host.afterHandler(handler(frame))) this.interrupt()
    }
    this.interrupted = false
    if (ended) this.decoder.end(input, onFrame)
    else this.decoder.decode(input, onFrame)
    return this.interrupted
  }

  interrupt(): void {
    this.interrupted = true
    this.decoder.stop()
  }

  end(): void {}

  close(): void {}
}

export class DataConsumer implements Consumer {
  readonly ready = true
  private readonly host: ConsumerHost
  private readonly handler: (input: Rope) => unknown
  private readonly maxLength: number
  /** The marks between which it has been shown the input. */
  private seenFrom = 0
  private seenUntil = -1
  private running = false
  /** Whether the last call may have left work undone. */
  private isUnfinished = false
  private interrupted = false

  constructor(host: ConsumerHost, handler: (input: Rope) => unknown, maxLength: number) {
    this.host = host
    this.handler = handler
    this.maxLength = maxLength
  }

  consume(input: Rope): boolean {
    const start = cursorMark(input)
    const hasNews = endMark(input) !== this.seenUntil || start < this.seenFrom || this.interrupted
    // Without new bytes, only a handler that is getting somewhere is called again.
    if (input.length > 0 && (hasNews || (this.isUnfinished && start > this.seenFrom))) {
      this.seenUntil = endMark(input)
      this.interrupted = false
      this.running = true
      const waiting = this.host.afterHandler(this.handler(input))
      this.running = false
      this.seenFrom = Math.min(start, cursorMark(input))
      this.isUnfinished = waiting
      if (waiting || this.interrupted) return true
    }
    if (input.length > this.maxLength) {
      throw new RopeError(
        'ERR_MAX_LENGTH',
        `${input.length} bytes of input are unread, over the limit of ${this.maxLength}`,
      )
    }
    return false
  }

  interrupt(): void {
    this.interrupted ||= this.running
  }

  end(): void {}

  close(): void {}
}

interface Request {
  resolve(result: IteratorResult<Buffer, undefined>): void
  reject(error: Error): void
}

/** Decodes a frame only when one is asked for, so that leaving the loop loses none. */
export class FrameIterator implements Consumer, AsyncIterableIterator<Buffer> {
  readonly isLoop = true
  isBusy = false
  isClosed = false
  abandoned = false
  private readonly host: ConsumerHost
  private readonly decoder: FrameDecoder
  private readonly requests: Request[] = []
  private error: Error | undefined
  /** False for one who calls `next` by hand, and may never do so again. */
  private hasBody = false

  constructor(host: ConsumerHost, decoder: FrameDecoder) {
    this.host = host
    this.decoder = decoder
  }

  get ready(): boolean {
    return this.requests.length > 0
  }

  consume(input: Rope, ended: boolean): boolean {
    const waiting = this.requests.length
    if (ended) this.decoder.end(input, this.onFrame)
    else this.decoder.decode(input, this.onFrame)
    return this.requests.length < waiting
  }

  interrupt(): void {}

  abandon(): void {
    this.abandoned = !this.ready
    this.isBusy = false
  }

  end(): void {
    this.close()
  }

  close(error?: Error): void {
    if (this.isClosed) return
    this.isClosed = true
    this.isBusy = false
    this.error = error
    this.answerClosed()
  }

  next(): Promise<IteratorResult<Buffer, undefined>> {
    return new Promise((resolve, reject) => {
      this.abandoned = false
      this.isBusy = false
      this.requests.push({ resolve, reject })
      if (this.isClosed) this.answerClosed()
      else this.host.pump()
    })
  }

  async return(): Promise<IteratorResult<Buffer, undefined>> {
    this.host.removeConsumer(this)
    return { done: true, value: undefined }
  }

  [Symbol.asyncIterator](): this {
    this.hasBody = true
    return this
  }

  private answerClosed(): void {
    for (const request of this.requests.splice(0)) {
      if (this.error === undefined) request.resolve({ done: true, value: undefined })
      else request.reject(this.error)
      this.error = undefined
    }
  }

  private readonly onFrame = (frame: RopeReader): void => {
    this.requests.shift()?.resolve({ done: false, value: frame.readView() })
    this.isBusy = this.hasBody
    this.host.afterHandler(undefined)
    this.decoder.stop()
  }
}
