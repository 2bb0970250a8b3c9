// A Transform that users write with two ropes.
import { checkFunction } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { isThenable } from '../base/promises.js'
import { type FramingOptions, maxLengthOf } from '../framing/framing.js'
import type { Rope } from '../rope/index.js'
import { cursorMark } from '../rope/internal.js'
import {
  addChunk,
  checkNothingHeldBack,
  checkStreamOptions,
  cutShort,
  ropeFor,
  type StreamRopeOptions,
} from './chunks.js'
import { type NodeStreamOptions, StageTransform } from './stage-transform.js'
import { type Emit, emitAll, type Stage } from './stages.js'

/** Settings for a {@link RopeTransform}. */
export interface RopeTransformOptions extends StreamRopeOptions, NodeStreamOptions, FramingOptions {
  /** The most input that `transform` may leave unread. Past it: ERR_MAX_LENGTH. Default 64 MiB. */
  maxLength?: number
  /** Stands in for the method {@link RopeTransform.transform}. */
  transform?: (input: Rope, output: Rope) => unknown
  /** Stands in for the method {@link RopeTransform.flush}. */
  flush?: (input: Rope, output: Rope) => unknown
}

/**
 * A base for a Transform from bytes to bytes: read from one rope and write to another. Leftover input,
 * chunking and backpressure are taken care of. Pass `transform` as an option, or override the method.
 *
 * @example
 * const swapPairs = new RopeTransform({
 *   transform(input, output) {
 *     if (input.length >= 2) output.writeUInt16LE(input.readUInt16BE())
 *   },
 * })
 */
export class RopeTransform extends StageTransform {
  /** @throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong option, or with no `transform`. */
  constructor(options: RopeTransformOptions = {}) {
    checkStreamOptions(options)
    const { transform, flush } = options
    if (transform !== undefined || new.target === RopeTransform) checkFunction('transform', transform)
    if (flush !== undefined) checkFunction('flush', flush)
    const stage = new RopeStage(
      (input, output) => this.transform(input, output),
      (input, output) => this.flush(input, output),
      options,
    )
    super(stage, {}, options)
    if (transform !== undefined) this.transform = transform
    if (flush !== undefined) this.flush = flush
  }

  /**
   * Reads what it can from `input`, which is not empty, and writes to `output`. It is called again for as
   * long as it consumes something and the consumer wants more, so handle one message a call. A promise that
   * it returns is awaited. If it throws, the stream fails, after the output written until then.
   */
  transform(_input: Rope, _output: Rope): unknown {
    throw new RopeError('ERR_INVALID_ARGUMENT', 'a subclass of RopeTransform must have a transform method')
  }

  /** Called once at the end. Input that it leaves unread fails the stream with ERR_FRAME_TRUNCATED. */
  flush(_input: Rope, _output: Rope): unknown {
    return undefined
  }
}

type Step = (input: Rope, output: Rope) => unknown

// Small results are gathered up to here, so that the consumer is not called for every few bytes.
const BATCH_SIZE = 16 * 1024

class RopeStage implements Stage {
  private readonly transform: Step
  private readonly flush: Step
  private readonly input: Rope
  private readonly output: Rope
  private readonly maxLength: number
  /** Whether `transform` has seen all of the input and consumed none. */
  private stuck = false
  private flushed = false
  /** Thrown once the output before it has been emitted. */
  private failure: { error: unknown } | null = null

  constructor(transform: Step, flush: Step, options: RopeTransformOptions) {
    this.transform = transform
    this.flush = flush
    this.input = ropeFor(options)
    this.output = ropeFor(options)
    this.maxLength = maxLengthOf(options)
  }

  accept(chunk: unknown): void {
    addChunk(this.input, chunk)
    this.stuck = false
  }

  produce(emit: Emit, ended: boolean): boolean | Promise<boolean> {
    const { input, output } = this
    if (!emitAll(output, emit)) return false
    for (let step = this.nextStep(ended); step !== null; step = this.nextStep(ended)) {
      const pending = this.run(step)
      // "Not drained" brings the driver back here once the consumer wants more.
      if (pending !== undefined) return pending.then(() => false)
      if (output.length >= BATCH_SIZE && !emitAll(output, emit)) return false
    }
    if (!emitAll(output, emit)) return false
    if (this.failure !== null) throw this.failure.error
    if (input.length > this.maxLength) {
      const message = `the transform leaves ${input.length} bytes unread, over its maxLength of ${this.maxLength}`
      throw new RopeError('ERR_MAX_LENGTH', message)
    }
    if (ended && input.length > 0) throw cutShort(input, 'a message')
    if (ended) checkNothingHeldBack(output)
    return true
  }

  dispose(): void {
    this.input.clear()
    this.output.clear()
  }

  private nextStep(ended: boolean): Step | null {
    if (this.failure !== null || this.flushed) return null
    if (!this.stuck && this.input.length > 0) return this.transform
    this.flushed = ended
    return ended ? this.flush : null
  }

  private run(step: Step): Promise<void> | undefined {
    const start = cursorMark(this.input)
    try {
      const result = step(this.input, this.output)
      if (isThenable(result))
        return Promise.resolve(result).then(() => this.noteProgress(start), this.noteFailure)
      this.noteProgress(start)
    } catch (error) {
      this.noteFailure(error)
    }
    return undefined
  }

  private noteProgress(start: number): void {
    this.stuck = cursorMark(this.input) <= start
  }

  private readonly noteFailure = (error: unknown): void => {
    this.failure = { error }
  }
}
