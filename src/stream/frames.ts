import type { Transform } from 'node:stream'
import type { Framing } from '../framing/framing.js'
import type { StreamRopeOptions } from './chunks.js'
import { type NodeStreamOptions, StageTransform } from './stage-transform.js'
import {
  type DecodeFramesOptions,
  type DecodeLinesOptions,
  encodingStage,
  frameStage,
  lineStage,
} from './stages.js'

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
  return new StageTransform(frameStage(framing, options), { readableObjectMode: true }, options)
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
 * or a function that writes in place. A payload that the framing refuses fails the stream.
 *
 * @throws ERR_INVALID_ARGUMENT for a wrong framing or option.
 * @example
 * await pipeline(['one', 'two'], encodeFrames(lengthPrefixed()), socket)
 */
export function encodeFrames(framing: Framing, options?: StreamRopeOptions & NodeStreamOptions): Transform {
  return new StageTransform(encodingStage(framing, options), { writableObjectMode: true }, options)
}
