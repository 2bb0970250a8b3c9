// Reading a source with `await`.
import { checkCount, checkSignal } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { FrameDecoder } from '../framing/decoder.js'
import { checkFraming, type Framing, maxLengthOf } from '../framing/framing.js'
import type { LineDecoder } from '../framing/line-decoder.js'
import type { LinesOptions } from '../framing/lines.js'
import type { Rope, RopeReader } from '../rope/index.js'
import { addChunk, checkStreamOptions, cutShort, ropeFor, type StreamRopeOptions } from './chunks.js'
import { type PullSource, type Source, sourceOf } from './sources.js'
import { lineDecoderFor } from './stages.js'

/** Settings for a {@link PullReader}. */
export interface PullReaderOptions
  extends StreamRopeOptions,
    Pick<LinesOptions, 'crEndsLine' | 'onTooLarge'> {
  /** The largest `request` and the longest line. Default 64 MiB. Frames have their framing's limit. */
  maxLength?: number
  /** Closes the reader and its source when it aborts. Calls then reject with its reason. */
  signal?: AbortSignal
}

/** Settings for one call of a {@link PullReader}. */
export interface PullOptions {
  /** Makes this call reject with its reason. No byte is lost, and the reader can go on. */
  signal?: AbortSignal
}

/**
 * Reads a source at the pace of sequential code: wait for bytes, then read them from {@link input}.
 * It pulls only while a call waits, one call at a time (otherwise ERR_BUSY). An error of the source rejects
 * the first call that needs bytes from after it. Chunks are linked, so the source must not reuse their memory.
 *
 * @example
 * const reader = new PullReader(socket)
 * while (await reader.request(4)) console.log(reader.input.readUInt32BE())
 */
export class PullReader {
  /** The bytes that have been pulled and not yet read. */
  readonly input: Rope
  private readonly source: Source
  private readonly maxLength: number
  private readonly signal: AbortSignal | undefined
  private readonly lineDecoder: LineDecoder
  private readonly decoders = new WeakMap<Framing, FrameDecoder>()
  private ended = false
  private pulling = false
  private waiting = false
  private failure: { reason: unknown } | null = null
  private closure: { reason: unknown } | null = null
  private wake: (() => void) | null = null

  /** @throws ERR_INVALID_ARGUMENT for a wrong source or option. */
  constructor(source: PullSource, options: PullReaderOptions = {}) {
    this.input = ropeFor(options)
    this.maxLength = maxLengthOf(options)
    this.signal = checkSignal(options.signal)
    this.lineDecoder = lineDecoderFor(options)
    this.source = sourceOf(source)
    if (this.signal?.aborted) this.onAbort()
    else this.signal?.addEventListener('abort', this.onAbort)
  }

  /**
   * Waits until `input` holds `count` bytes. Gives false if the source has ended and none are left.
   * @throws ERR_FRAME_TRUNCATED if it ends with too few, which stay in `input`; ERR_MAX_LENGTH past `maxLength`.
   */
  async request(count: number, options?: PullOptions): Promise<boolean> {
    this.checkReady(options)
    if (checkCount('count', count) > this.maxLength) {
      const message = `a request for ${count} bytes is over the reader's maxLength of ${this.maxLength}`
      throw new RopeError('ERR_MAX_LENGTH', message)
    }
    while (this.input.length < count) {
      if (this.ended && this.input.length === 0) return false
      if (this.ended) throw cutShort(this.input, `the ${count} requested`)
      await this.more(options?.signal)
    }
    return true
  }

  /**
   * The next frame's payload, to keep, or undefined at the end. The bytes after it stay in `input`.
   * @throws What the framing's decoder throws, ERR_FRAME_TRUNCATED included.
   */
  async readFrame(framing: Framing, options?: PullOptions): Promise<Buffer | undefined> {
    this.checkReady(options)
    const decoder = this.decoderOf(framing)
    let payload: Buffer | undefined
    const take = (frame: RopeReader): void => {
      payload = frame.readView()
      decoder.stop()
    }
    for (; ; await this.more(options?.signal)) {
      if (this.ended) decoder.end(this.input, take)
      else decoder.decode(this.input, take)
      if (payload !== undefined || this.ended) return payload
    }
  }

  /**
   * The next line of UTF-8, without its LF or CRLF, or undefined at the end. The last needs no newline.
   * @throws ERR_FRAME_TOO_LARGE past `maxLength`; ERR_BAD_FRAME if the source starts with a UTF-16 mark.
   */
  async readLine(options?: PullOptions): Promise<string | undefined> {
    this.checkReady(options)
    const decoder = this.lineDecoder
    // Only the source's first bytes can be a byte-order mark.
    decoder._atStart = this.input.readPosition === 0
    let line: string | undefined
    const take = (text: string): void => {
      line = text
      decoder.stop()
    }
    for (; ; await this.more(options?.signal)) {
      if (this.ended) decoder.endStrings(this.input, take)
      else decoder.decodeStrings(this.input, take)
      if (line !== undefined || this.ended) return line
    }
  }

  /**
   * Stops reading and leaves the source open for someone else. What was pulled ahead stays in `input`.
   * @throws ERR_BUSY while a chunk is awaited, as it still is after an aborted call.
   */
  release(): void {
    if (this.closure !== null) return
    if (this.pulling || this.waiting)
      throw new RopeError('ERR_BUSY', 'cannot release a source while a chunk of it is awaited')
    this.shut(new RopeError('ERR_CLOSED', 'the reader has released its source'))
    this.source.release()
  }

  /** Destroys or cancels the source. A waiting call and all later ones reject with ERR_CLOSED. */
  close(): void {
    if (this.closure === null) this.cancel(new RopeError('ERR_CLOSED', 'the reader is closed'))
  }

  /** The same as {@link close}, for `using`. */
  [Symbol.dispose](): void {
    this.close()
  }

  private readonly onAbort = (): void => this.cancel(this.signal?.reason)

  private cancel(reason: unknown): void {
    this.shut(reason)
    this.source.cancel(reason)
  }

  private shut(reason: unknown): void {
    this.closure = { reason }
    this.signal?.removeEventListener('abort', this.onAbort)
    this.wake?.()
  }

  private checkReady(options: PullOptions | undefined): void {
    if (this.closure !== null) throw this.closure.reason
    if (this.waiting) throw new RopeError('ERR_BUSY', 'another call of this reader is still waiting')
    checkStreamOptions(options)
    checkSignal(options?.signal)?.throwIfAborted()
  }

  private decoderOf(framing: Framing): FrameDecoder {
    checkFraming(framing)
    const decoder = this.decoders.get(framing) ?? framing.decoder()
    this.decoders.set(framing, decoder)
    return decoder
  }

  /** Waits for one more chunk, or the end. */
  private async more(signal: AbortSignal | undefined): Promise<void> {
    if (this.failure !== null) throw this.failure.reason
    let wake!: () => void
    const woken = new Promise<void>((resolve) => {
      wake = resolve
    })
    this.wake = wake
    this.waiting = true
    signal?.addEventListener('abort', wake)
    // A pull that an aborted call left behind is taken over.
    if (!this.pulling) void this.pull()
    if (!signal?.aborted && this.closure === null) await woken
    signal?.removeEventListener('abort', wake)
    this.waiting = false
    this.checkReady({ signal })
  }

  private async pull(): Promise<void> {
    this.pulling = true
    try {
      const { done, value } = await this.source.next()
      if (done) this.ended = true
      else if (this.closure === null) addChunk(this.input, value)
    } catch (reason) {
      this.failure = { reason }
    }
    this.pulling = false
    // A signal that outlives many readers must not keep the finished ones alive.
    if (this.ended) this.signal?.removeEventListener('abort', this.onAbort)
    this.wake?.()
  }
}
