// Drives a stage as a Node Transform.
import { addAbortSignal, type Stream, Transform, type TransformOptions } from 'node:stream'
import { checkCount, checkSignal } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { Stage } from './stages.js'

/** Settings that every Node stream here takes. */
export interface NodeStreamOptions {
  /** How much may wait for a slow consumer: a count of frames or lines, or else of bytes. Default: Node's. */
  highWaterMark?: number
  /** Destroys the stream when it aborts. */
  signal?: AbortSignal
}

type Callback = (error?: Error | null) => void

export function highWaterMarkOf(options: NodeStreamOptions | undefined): number | undefined {
  return options?.highWaterMark === undefined ? undefined : checkCount('highWaterMark', options.highWaterMark)
}

export function withSignal<S extends Stream>(stream: S, options: NodeStreamOptions | undefined): S {
  const signal = checkSignal(options?.signal)
  // From Node 24 on, `pipeline` refuses a stream that is already destroyed, and leaves its error unhandled.
  if (signal?.aborted) process.nextTick(addAbortSignal, signal, stream)
  else if (signal !== undefined) addAbortSignal(signal, stream)
  return stream
}

/**
 * A plain Transform applies backpressure only between chunks; this one
 * also stops within a chunk, and holds that chunk's callback until the consumer has asked for all it gives.
 * Its fields are `#private` because users extend it, through RopeTransform.
 */
export class StageTransform extends Transform {
  readonly #stage: Stage
  /** Of the write, or of the end of input, that is being worked on. */
  #callback: Callback | null = null
  #ended = false
  #wanted = true
  #producing = false
  /** Waits for the consumer to take what came before it, which destroying the stream would discard. */
  #failure: Error | null = null

  /** @internal */
  constructor(stage: Stage, modes: TransformOptions, options: NodeStreamOptions | undefined) {
    super({ ...modes, readableHighWaterMark: highWaterMarkOf(options) })
    this.#stage = stage
    withSignal(this, options)
  }

  override _write(chunk: unknown, _encoding: BufferEncoding, callback: Callback): void {
    this.#callback = callback
    try {
      this.#stage.accept(chunk)
    } catch (error) {
      this.#fail(error)
      return
    }
    this.#pump()
  }

  override _flush(callback: Callback): void {
    this.#callback = callback
    this.#ended = true
    this.#pump()
  }

  override _read(): void {
    this.#wanted = true
    // What is pushed from inside `_read` is queued; a tick later, a flowing consumer gets it directly.
    if (this.#callback !== null) process.nextTick(this.#pump)
  }

  override read(size?: number): ReturnType<Transform['read']> {
    const value = super.read(size)
    if (this.#failure !== null && (this.readableLength === 0 || (value === null && size !== 0)))
      process.nextTick(this.#report)
    return value
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    if (!this.#producing) this.#stage.dispose()
    callback(error)
  }

  readonly #emit = (value: unknown): boolean => {
    if (value === null)
      throw new RopeError('ERR_INVALID_ARGUMENT', 'map returned null, which a Node stream cannot carry')
    // Cleared first: the consumer may ask for more from inside `push`.
    this.#wanted = false
    if (this.push(value)) this.#wanted = true
    return this.#wanted && !this.destroyed
  }

  readonly #pump = (): void => {
    if (this.#callback === null || !this.#wanted || this.#producing) return
    if (this.#failure !== null || this.destroyed) return
    this.#producing = true
    let drained: boolean | Promise<boolean>
    try {
      drained = this.#stage.produce(this.#emit, this.#ended)
    } catch (error) {
      this.#fail(error)
      return
    }
    if (typeof drained === 'boolean') this.#produced(drained)
    else drained.then(this.#produced, this.#fail)
  }

  readonly #produced = (drained: boolean): void => {
    this.#producing = false
    if (this.destroyed) this.#stage.dispose()
    else if (drained) this.#callBack(null)
    else this.#pump()
  }

  readonly #fail = (error: unknown): void => {
    this.#producing = false
    this.#stage.dispose()
    // A stream takes a falsy error for success.
    this.#failure = (error as Error) || new RopeError('ERR_INVALID_ARGUMENT', `a callback threw ${error}`)
    if (this.readableLength === 0) this.#report()
    // Wakes a consumer whose `read(size)` waits for bytes that will not come.
    else process.nextTick(() => this.destroyed || this.emit('readable'))
  }

  readonly #report = (): void => this.#callBack(this.#failure)

  #callBack(error: Error | null): void {
    const callback = this.#callback
    this.#callback = null
    callback?.(error)
  }
}
