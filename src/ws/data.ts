// What users pass to `send` and `broadcast`, brought into the forms that the encoder and zlib take.
import { isUtf8 } from 'node:buffer'
import { isAnyArrayBuffer } from 'node:util/types'
import { checkFlag, invalidArgument, isBytes } from '../base/checks.js'
import { Rope, RopeError, RopeReader } from '../index.js'
import type { WebSocketData } from './encoder.js'
import { wrongArgument } from './errors.js'

/** What a connection can send: {@link WebSocketData}, or the bytes of any ArrayBuffer or view (copied). */
export type SendableData = WebSocketData | ArrayBufferLike | ArrayBufferView

/** How one message is sent. */
export interface SendOptions {
  /** Whether it is binary. Default: false for a string, and true for all else. */
  binary?: boolean
  /** False sends it as it is, where compression was agreed on. Default true. */
  compress?: boolean
}

export function dataOf(data: SendableData): WebSocketData {
  if (typeof data === 'string' || data instanceof RopeReader || isBytes(data)) return data
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength)
  if (isAnyArrayBuffer(data)) return new Uint8Array(data)
  throw invalidArgument('data', 'a string, an ArrayBuffer or a view of one, a rope or a payload', data)
}

export function sizeOf(data: WebSocketData): number {
  return typeof data === 'string' ? Buffer.byteLength(data) : data.length
}

export function isBinaryOf(data: WebSocketData, binary: boolean | undefined): boolean {
  return checkFlag('binary', binary, typeof data !== 'string')
}

/** A message's bytes in one piece, which may be the caller's own. Drains a rope, unless it throws. */
export function takeBytes(data: WebSocketData, isBinary: boolean): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data)
  const bytes = data instanceof RopeReader ? data.toBuffer() : data
  if (!isBinary && !isUtf8(bytes)) throw wrongArgument('a text message', 'valid UTF-8')
  if (data instanceof Rope) data.skip(bytes.length)
  return bytes
}

/** A copy in memory that nobody else can reach, as zlib's threads and a shared write need. */
export function privateCopy(source: Uint8Array | RopeReader): Buffer {
  const copy = Buffer.allocUnsafeSlow(source.length)
  if (source instanceof RopeReader) source.copyTo(copy)
  else copy.set(source)
  return copy
}

let lastRope: Rope | undefined
let lastEnd = 0
let hasWarned = false

/** A rope that is sent to one connection after another reaches only the first, which must not go unnoticed. */
export function watchForResend(rope: Rope): void {
  if (rope.length > 0) {
    lastRope = rope
    lastEnd = rope.writePosition
  } else if (rope === lastRope && rope.writePosition === lastEnd && !hasWarned) {
    hasWarned = true
    const message = 'an empty message was sent, as the last send drained this rope: use broadcast or slice()'
    process.emitWarning(new RopeError('ERR_WS_DRAINED_ROPE', message))
  }
}
