// The entry point `ropebuf/stream`: ropes and framings on Node streams, web streams and iterables.
export { toAsyncIterable, toReadable, toWritable } from './adapters.js'
export type { StreamRopeOptions } from './chunks.js'
export { decodeFrames, decodeLines, encodeFrames } from './frames.js'
export { type PullOptions, PullReader, type PullReaderOptions } from './pull-reader.js'
export { RopeTransform, type RopeTransformOptions } from './rope-transform.js'
export type { PullSource } from './sources.js'
export type { NodeStreamOptions } from './stage-transform.js'
export type {
  DecodeFramesOptions,
  DecodeLinesOptions,
  EncodeFramesOptions,
  LeadAndPayload,
} from './stages.js'
export { DecodeFramesStream, DecodeLinesStream, EncodeFramesStream } from './web.js'
