// The web streams between bytes and frames.
// A TransformStream's `transform` cannot wait for its consumer, so it has to queue all that a chunk gives.
// These are therefore `{ readable, writable }` pairs, as TextDecoderStream and CompressionStream are.
import type { Framing, Payload } from '../framing/framing.js'
import {
  type DecodeFramesOptions,
  type DecodeLinesOptions,
  type EncodeFramesOptions,
  encodingStage,
  frameStage,
  type LeadAndPayload,
  lineStage,
  type Stage,
} from './stages.js'

/**
 * Drives a stage as a web transform stream. It produces a value only for a read that is waiting, and
 * once the writer has closed one ahead, to learn that there is none without waiting for a further read.
 */
class StageStream<In, Out> {
  readonly readable: ReadableStream<Out>
  readonly writable: WritableStream<In>
  readonly #stage: Stage<boolean>
  #reading!: ReadableStreamDefaultController<Out>
  #writing!: WritableStreamDefaultController
  #drained = true
  #wanted = false
  #ended = false
  /** The value that has been produced, and not yet asked for. */
  #next: unknown
  #failure: { reason: unknown } | null = null
  /** Resumes the write or close that waits for the stage to drain. */
  #wake: (() => void) | null = null

  /** @internal */
  constructor(stage: Stage<boolean>) {
    this.#stage = stage
    this.readable = new ReadableStream<Out>(
      {
        start: (controller) => {
          this.#reading = controller
        },
        pull: () => {
          this.#wanted = true
          this.#pump()
        },
        cancel: (reason) => this.#fail(reason),
      },
      // With nothing queued, an error discards nothing.
      { highWaterMark: 0 },
    )
    this.writable = new WritableStream<In>({
      start: (controller) => {
        this.#writing = controller
        // `abort` is only called after the write under way, which may be waiting for a consumer that is gone.
        const { signal } = controller as { signal?: AbortSignal }
        signal?.addEventListener('abort', () => queueMicrotask(() => this.#fail(signal.reason)))
      },
      write: (chunk) => this.#write(chunk),
      close: () => this.#close(),
      abort: (reason) => this.#fail(reason),
    })
  }

  async #write(chunk: In): Promise<void> {
    await this.#untilDrained()
    this.#throwIfFailed()
    try {
      this.#stage.accept(chunk)
    } catch (error) {
      this.#fail(error)
      throw error
    }
    this.#drained = false
    this.#pump()
  }

  async #close(): Promise<void> {
    this.#ended = true
    this.#drained = false
    this.#pump()
    await this.#untilDrained()
    this.#throwIfFailed()
    this.#reading.close()
  }

  #untilDrained(): Promise<void> | undefined {
    if (this.#drained || this.#failure !== null) return undefined
    return new Promise((resolve) => {
      this.#wake = resolve
    })
  }

  #throwIfFailed(): void {
    if (this.#failure !== null) throw this.#failure.reason
  }

  #pump(): void {
    while (!this.#drained && this.#failure === null) {
      if (this.#next === undefined && (this.#wanted || this.#ended)) this.#produce()
      const next = this.#next
      if (next === undefined || !this.#wanted || this.#failure !== null) return
      // Only now, because `enqueue` may call `pull`, and a stage cannot be entered twice.
      this.#next = undefined
      this.#wanted = false
      this.#reading.enqueue(this.#claim(next))
    }
  }

  #produce(): void {
    const takeOne = (value: unknown): boolean => {
      this.#next = this.#wanted ? this.#claim(value) : value
      return false
    }
    try {
      this.#drained = this.#stage.produce(takeOne, this.#ended)
    } catch (error) {
      this.#fail(error)
    }
    if (this.#drained) this.#wake?.()
  }

  #claim(value: unknown): Out {
    const { payloads } = this.#stage
    return (payloads !== undefined && typeof value === 'number' ? payloads.claim(value) : value) as Out
  }

  #fail(reason: unknown): void {
    if (this.#failure !== null) return
    this.#failure = { reason }
    this.#stage.dispose()
    this.#stage.payloads?.leavePool()
    this.#reading.error(reason)
    this.#writing.error(reason)
    this.#wake?.()
  }
}

/**
 * {@link decodeFrames} for web streams.
 *
 * @example
 * for await (const payload of body.pipeThrough(new DecodeFramesStream(lengthPrefixed()))) console.log(payload)
 */
export class DecodeFramesStream<T = Buffer> extends StageStream<Uint8Array, T> {
  /** @throws ERR_INVALID_ARGUMENT for a wrong framing or option. */
  constructor(framing: Framing, options?: DecodeFramesOptions<T>) {
    super(frameStage(framing, options))
  }
}

/** {@link decodeLines} for web streams. */
export class DecodeLinesStream<T = string> extends StageStream<Uint8Array, T> {
  /** @throws ERR_INVALID_ARGUMENT for a wrong option. */
  constructor(options?: DecodeLinesOptions<T>) {
    super(lineStage(options))
  }
}

/** {@link encodeFrames} for web streams. */
export class EncodeFramesStream extends StageStream<Payload | LeadAndPayload, Uint8Array> {
  /** @throws ERR_INVALID_ARGUMENT for a wrong framing or option. */
  constructor(framing: Framing, options?: EncodeFramesOptions) {
    super(encodingStage(framing, options))
  }
}
