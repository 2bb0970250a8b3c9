// The Node Transforms between bytes and frames.
import type { Transform } from 'node:stream'
import type { Framing } from '../framing/framing.js'
import type { Payloads } from './payloads.js'
import { type NodeStreamOptions, StageTransform } from './stage-transform.js'
import {
  type DecodeFramesOptions,
  type DecodeLinesOptions,
  type EncodeFramesOptions,
  encodingStage,
  frameStage,
  lineStage,
  type Stage,
} from './stages.js'

/** Queues the sizes of payloads, and turns each into its Buffer on its way out, by either of Node's two doors. */
class PayloadTransform extends StageTransform {
  readonly #payloads: Payloads
  /** What the 'data' event of a running `read` has been given. */
  #emitted: Buffer | undefined

  constructor(stage: Stage, payloads: Payloads, options: NodeStreamOptions | undefined) {
    super(stage, { readableObjectMode: true }, options)
    this.#payloads = payloads
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'data' || typeof args[0] !== 'number') return super.emit(event, ...args)
    const payload = this.#payloads.claim(args[0])
    const heard = super.emit(event, payload)
    this.#emitted = this.#emitted === PENDING ? payload : this.#emitted
    return heard
  }

  override read(size?: number): ReturnType<Transform['read']> {
    const outer = this.#emitted
    this.#emitted = PENDING
    const value: unknown = super.read(size)
    const emitted = this.#emitted
    this.#emitted = outer
    if (typeof value !== 'number') return value
    return emitted === PENDING ? this.#payloads.claim(value) : emitted
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.#payloads.leavePool()
    super._destroy(error, callback)
  }
}

const PENDING = Buffer.alloc(0)

/**
 * A Transform from bytes to frames: one Buffer to keep for each, empty ones too. It decodes only as many as
 * the consumer wants. A bad or cut frame fails the stream, once the frames before it have been read.
 * Chunks are linked, not copied, so the writer must not reuse their memory.
 *
 * @throws ERR_INVALID_ARGUMENT for a wrong framing or option.
 * @example
 * await pipeline(socket, decodeFrames(lengthPrefixed()), consumer)
 */
export function decodeFrames(
  framing: Framing,
  options?: DecodeFramesOptions<unknown> & NodeStreamOptions,
): Transform {
  const stage = frameStage(framing, options)
  if (stage.payloads === undefined) return new StageTransform(stage, { readableObjectMode: true }, options)
  return new PayloadTransform(stage, stage.payloads, options)
}

/**
 * A Transform from UTF-8 to lines as strings, empty ones too. Otherwise like {@link decodeFrames} with `lines()`.
 *
 * @throws ERR_INVALID_ARGUMENT for a wrong option.
 * @example
 * await pipeline(response, decodeLines({ map: JSON.parse }), consumer)
 */
export function decodeLines(options?: DecodeLinesOptions<unknown> & NodeStreamOptions): Transform {
  return new StageTransform(lineStage(options), { readableObjectMode: true }, options)
}

/**
 * A Transform from payloads to bytes. Each write is one frame: bytes, a string (as UTF-8), a rope (drained)
 * or a function that writes in place; or `{ lead, payload }`. A payload that the framing refuses fails the stream.
 *
 * @throws ERR_INVALID_ARGUMENT for a wrong framing or option.
 * @example
 * await pipeline(['one', 'two'], encodeFrames(lengthPrefixed()), socket)
 */
export function encodeFrames(framing: Framing, options?: EncodeFramesOptions & NodeStreamOptions): Transform {
  return new StageTransform(encodingStage(framing, options), { writableObjectMode: true }, options)
}
