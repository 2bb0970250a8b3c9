// What a transform does with its chunks, apart from how Node or web streams drive it.

import { checkBytes, checkFunction, invalidArgument } from '../base/checks.js'
import type { FrameDecoder } from '../framing/decoder.js'
import { checkFraming, type Framing, type Payload } from '../framing/framing.js'
import type { LengthPrefixedFraming } from '../framing/length-prefixed.js'
import type { LineDecoder } from '../framing/line-decoder.js'
import { type LinesOptions, lines } from '../framing/lines.js'
import type { Rope, RopeReader } from '../rope/index.js'
import {
  addChunk,
  checkNothingHeldBack,
  checkStreamOptions,
  ropeFor,
  type StreamRopeOptions,
  takeChunk,
} from './chunks.js'
import { Payloads } from './payloads.js'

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
  /** If it has one, the stage emits each payload's size, and this turns the next of them into its Buffer. */
  readonly payloads?: Payloads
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
export interface DecodeLinesOptions<T = string>
  extends Omit<LinesOptions, 'newline'>,
    Pick<StreamRopeOptions, 'pool'> {
  /** Turns each line into the value to emit; undefined emits nothing. Default: the line itself. */
  map?: (line: string) => T | undefined
}

/** Settings for encoding frames. */
export interface EncodeFramesOptions extends StreamRopeOptions {
  /** For a `lengthPrefixed` framing with an `offset`: the first bytes of every frame that brings none of its own. */
  lead?: Uint8Array
}

/** A payload with the bytes that go before its length, for a `lengthPrefixed` framing with an `offset`. */
export interface LeadAndPayload {
  lead: Uint8Array
  payload: Payload
}

type Decode<Frame> = (input: Rope, onFrame: (frame: Frame) => void, ended: boolean) => void

class DecodingStage<Frame> implements Stage<Drained> {
  readonly payloads: Payloads | undefined
  private readonly input: Rope
  private readonly decode: Decode<Frame>
  private readonly onFrame: (frame: Frame) => void
  private emit: Emit = () => false
  private stopped = false

  constructor(
    input: Rope,
    decoder: FrameDecoder,
    decode: Decode<Frame>,
    map: (frame: Frame) => unknown,
    payloads?: Payloads,
  ) {
    checkFunction('map', map)
    this.payloads = payloads
    this.input = input
    this.decode = decode
    this.onFrame = (frame) => {
      const value = map(frame)
      const wantsMore = value === undefined || this.emit(value)
      payloads?.keepUnclaimed()
      if (wantsMore) return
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

const unchanged = (line: string): string => line

export function frameStage(framing: Framing, options: DecodeFramesOptions<unknown> = {}): Stage<Drained> {
  checkFraming(framing)
  const decoder = framing.decoder()
  const decode: Decode<RopeReader> = (input, onFrame, ended) =>
    ended ? decoder.end(input, onFrame) : decoder.decode(input, onFrame)
  const input = ropeFor(options)
  if (options.map != null) return new DecodingStage(input, decoder, decode, options.map)
  const payloads = new Payloads(ropeFor(options))
  return new DecodingStage(input, decoder, decode, (frame) => payloads.offer(frame), payloads)
}

export function lineDecoderFor({ maxLength, crEndsLine, onTooLarge }: LinesOptions): LineDecoder {
  return lines({ maxLength, crEndsLine, onTooLarge }).decoder()
}

export function lineStage(options: DecodeLinesOptions<unknown> = {}): Stage<Drained> {
  checkStreamOptions(options)
  const decoder = lineDecoderFor(options)
  const decode: Decode<string> = (input, onLine, ended) =>
    ended ? decoder.endStrings(input, onLine) : decoder.decodeStrings(input, onLine)
  return new DecodingStage(ropeFor(options), decoder, decode, options.map ?? unchanged)
}

export function encodingStage(framing: Framing, options?: EncodeFramesOptions): Stage<Drained> {
  checkFraming(framing)
  const output = ropeFor(options)
  if (options?.lead !== undefined) checkBytes('lead', options.lead)
  return {
    accept(chunk) {
      const hasLead = typeof chunk === 'object' && chunk !== null && 'payload' in chunk
      const { lead = options?.lead, payload } = (
        hasLead ? chunk : { payload: chunk }
      ) as Partial<LeadAndPayload>
      if (lead === undefined) framing.encode(output, payload as Payload)
      else if (framing.encode.length > 2)
        (framing as LengthPrefixedFraming).encode(output, payload as Payload, lead)
      else throw invalidArgument('the framing', 'one of lengthPrefixed, to take lead bytes', framing)
    },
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
