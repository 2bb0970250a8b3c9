// What a transform does with its chunks, apart from how Node or web streams drive it.

import { checkFunction } from '../base/checks.js'
import type { FrameDecoder } from '../framing/decoder.js'
import { checkFraming, type Framing, type FramingOptions, type Payload } from '../framing/framing.js'
import { lines } from '../framing/lines.js'
import type { RopeReader } from '../rope/reader.js'
import type { Rope } from '../rope/rope.js'
import {
  addChunk,
  checkNothingHeldBack,
  checkOptions,
  ropeFor,
  type StreamRopeOptions,
  takeChunk,
} from './chunks.js'

/** Hands a value to the consumer. Returns whether it wants another now. */
export type Emit = (value: unknown) => boolean

/** True once all that the input so far can give has been emitted; false if the consumer said stop first. */
type Drained = boolean

export interface Stage<Result = Drained | Promise<Drained>> {
  /** Takes a chunk. Called only when the stage is drained. */
  accept(chunk: unknown): void
  /** Emits values until it is drained or told to stop. `ended` says that no more chunks will come. */
  produce(emit: Emit, ended: boolean): Result
  /** Gives its memory back. Never called while `produce` is under way. */
  dispose(): void
}

/** Settings for decoding frames. */
export interface DecodeFramesOptions<T = Buffer> extends StreamRopeOptions {
  /**
   * Turns each frame, read in place, into the value to emit; undefined emits nothing.
   * Default: the payload as a Buffer to keep.
   */
  map?: (frame: RopeReader) => T | undefined
}

/** Settings for decoding lines. */
export interface DecodeLinesOptions<T = string> extends FramingOptions, Pick<StreamRopeOptions, 'pool'> {
  /** Turns each line into the value to emit; undefined emits nothing. Default: the line itself. */
  map?: (line: string) => T | undefined
}

type Decode<Frame> = (input: Rope, onFrame: (frame: Frame) => void, ended: boolean) => void

class DecodingStage<Frame> implements Stage<Drained> {
  private readonly input: Rope
  private readonly decode: Decode<Frame>
  private readonly onFrame: (frame: Frame) => void
  private emit: Emit = () => false
  private stopped = false

  constructor(input: Rope, decoder: FrameDecoder, decode: Decode<Frame>, map: (frame: Frame) => unknown) {
    checkFunction('map', map)
    this.input = input
    this.decode = decode
    this.onFrame = (frame) => {
      const value = map(frame)
      if (value === undefined || this.emit(value)) return
      this.stopped = true
      decoder.stop()
    }
  }

  accept(chunk: unknown): void {
    addChunk(this.input, chunk)
  }

  produce(emit: Emit, ended: boolean): Drained {
    this.emit = emit
    this.stopped = false
    this.decode(this.input, this.onFrame, ended)
    return !this.stopped
  }

  dispose(): void {
    this.input.clear()
  }
}

const toBuffer = (frame: RopeReader): Buffer => frame.readView()
const unchanged = (line: string): string => line

export function frameStage(framing: Framing, options: DecodeFramesOptions<unknown> = {}): Stage<Drained> {
  checkFraming(framing)
  const decoder = framing.decoder()
  const decode: Decode<RopeReader> = (input, onFrame, ended) =>
    ended ? decoder.end(input, onFrame) : decoder.decode(input, onFrame)
  return new DecodingStage(ropeFor(options), decoder, decode, options.map ?? toBuffer)
}

export function lineStage(options: DecodeLinesOptions<unknown> = {}): Stage<Drained> {
  checkOptions(options)
  const decoder = lines({ maxLength: options.maxLength }).decoder()
  const decode: Decode<string> = (input, onLine, ended) =>
    ended ? decoder.endStrings(input, onLine) : decoder.decodeStrings(input, onLine)
  return new DecodingStage(ropeFor(options), decoder, decode, options.map ?? unchanged)
}

export function encodingStage(framing: Framing, options?: StreamRopeOptions): Stage<Drained> {
  checkFraming(framing)
  const output = ropeFor(options)
  return {
    accept: (payload) => framing.encode(output, payload as Payload),
    produce(emit, ended) {
      if (!emitAll(output, emit)) return false
      if (ended) checkNothingHeldBack(output)
      return true
    },
    dispose: () => output.clear(),
  }
}

/** Emits a rope's bytes. Returns false if the consumer said stop, even at the last of them. */
export function emitAll(output: Rope, emit: Emit): boolean {
  while (output.length > 0) if (!emit(takeChunk(output))) return false
  return true
}
