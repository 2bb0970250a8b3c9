// The three ways to take a connection's input: frame by frame in place, as raw bytes, and by iteration.

import { RopeError } from '../base/errors.js'
import type { FrameDecoder } from '../framing/decoder.js'
import type { RopeReader } from '../rope/reader.js'
import type { Rope } from '../rope/rope.js'

/** What a connection hands its input to. */
export interface Consumer {
  /** Whether it could take input now. */
  readonly ready: boolean
  /** Takes what it can. Returns true if it stopped early, and false if it has seen all the input. */
  consume(input: Rope, ended: boolean): boolean
  /** Makes a running `consume` return soon. */
  interrupt(): void
  /** It gets nothing more: the connection is over, with or without an error, or another consumer took its place. */
  close(error?: Error): void
}

/** What a consumer needs of its connection. */
export interface ConsumerHost {
  /** Looks at what a handler returned and wrote. Returns true if the next call has to wait. */
  _afterHandler(result: unknown): boolean
  /** Offers the input again. */
  _pump(): void
  _removeConsumer(consumer: Consumer): void
}

export class FrameConsumer implements Consumer {
  readonly ready = true
  private readonly decoder: FrameDecoder
  private readonly onFrame: (frame: RopeReader) => void
  private interrupted = false

  constructor(host: ConsumerHost, decoder: FrameDecoder, handler: (frame: RopeReader) => unknown) {
    this.decoder = decoder
    this.onFrame = (frame) => {
      if (host._afterHandler(handler(frame))) this.interrupt()
    }
  }

  consume(input: Rope, ended: boolean): boolean {
    this.interrupted = false
    if (ended) this.decoder.end(input, this.onFrame)
    else this.decoder.decode(input, this.onFrame)
    return this.interrupted
  }

  interrupt(): void {
    this.interrupted = true
    this.decoder.stop()
  }

  close(): void {}
}

export class DataConsumer implements Consumer {
  readonly ready = true
  private readonly host: ConsumerHost
  private readonly handler: (input: Rope) => unknown
  private readonly maxLength: number
  private seenUntil = -1
  /** Where the last call started, if it may have left work undone; otherwise Infinity. */
  private unfinishedFrom = Infinity
  private interrupted = false

  constructor(host: ConsumerHost, handler: (input: Rope) => unknown, maxLength: number) {
    this.host = host
    this.handler = handler
    this.maxLength = maxLength
  }

  consume(input: Rope): boolean {
    const start = input.readPosition
    // Without new bytes, only a handler that is getting somewhere is called again.
    if (input.length > 0 && (input._chain.end !== this.seenUntil || start > this.unfinishedFrom)) {
      this.seenUntil = input._chain.end
      this.interrupted = false
      const waiting = this.host._afterHandler(this.handler(input))
      this.unfinishedFrom = this.interrupted ? -1 : waiting ? start : Infinity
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
    this.interrupted = true
  }

  close(): void {}
}

interface Request {
  resolve(result: IteratorResult<Buffer, undefined>): void
  reject(error: Error): void
}

/** Decodes a frame only when one is asked for, so that leaving the loop loses none. */
export class FrameIterator implements Consumer, AsyncIterableIterator<Buffer> {
  /** Whether the code that was calling `next` has returned without closing it. */
  abandoned = false
  private readonly host: ConsumerHost
  private readonly decoder: FrameDecoder
  private readonly requests: Request[] = []
  private closed = false
  private error: Error | undefined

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
  }

  close(error?: Error): void {
    this.closed = true
    this.error = error
    this.answerClosed()
  }

  next(): Promise<IteratorResult<Buffer, undefined>> {
    return new Promise((resolve, reject) => {
      this.abandoned = false
      this.requests.push({ resolve, reject })
      if (this.closed) this.answerClosed()
      else this.host._pump()
    })
  }

  async return(): Promise<IteratorResult<Buffer, undefined>> {
    this.host._removeConsumer(this)
    return { done: true, value: undefined }
  }

  [Symbol.asyncIterator](): this {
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
    this.decoder.stop()
  }
}
