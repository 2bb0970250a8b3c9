// Writing frames into a rope.
import { randomFillSync } from 'node:crypto'
import { checkLimit, invalidArgument, isBytes } from '../base/checks.js'
import { Rope, RopeError, RopeReader, xorMask } from '../index.js'
import { wrongArgument } from './errors.js'
import {
  BINARY,
  CLOSE,
  COMPRESSED,
  CONTINUATION,
  checkRole,
  FIN,
  isCloseCode,
  KEY_SIZE,
  LENGTH_16,
  LENGTH_64,
  LONGEST_SHORT,
  MASKED,
  PING,
  PONG,
  sizeBeforeKey,
  TEXT,
  type WebSocketRole,
} from './frame.js'
import { BETWEEN, checkBytes, checkReader, INVALID } from './utf8.js'

/** What a frame carries: text, bytes (copied), a rope (drained), or a received payload (left unread). */
export type WebSocketData = string | Uint8Array | RopeReader

/** Settings for a {@link WebSocketEncoder}. */
export interface WebSocketEncoderOptions {
  /** This end's role: a client's encoder masks each frame with a new random key. */
  role: WebSocketRole
  /** Cuts messages into frames of this many payload bytes at most. Default: no limit. */
  fragmentSize?: number
}

// Keys are drawn in batches: a call for each would cost more than the rest of a small frame.
const keys = new Int32Array(1024)
let keysLeft = 0

function randomKey(): number {
  if (keysLeft === 0) keysLeft = randomFillSync(keys).length
  return keys[--keysLeft]
}

/**
 * Writes one direction of a WebSocket connection into a rope. A call that throws has written nothing:
 * ERR_INVALID_ARGUMENT for data of a wrong kind, ERR_MAX_LENGTH for a rope without room, and as each method says.
 *
 * @example
 * new WebSocketEncoder({ role: 'client' }).message(rope, 'hello')
 */
export class WebSocketEncoder {
  private readonly masks: boolean
  private readonly fragmentSize: number
  /** The opcode of the message that `fragment` has begun, or CONTINUATION if there is none. */
  private begun = CONTINUATION
  private textState = BETWEEN

  /** @throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong option. */
  constructor(options: WebSocketEncoderOptions) {
    this.masks = checkRole(options?.role) === 'client'
    this.fragmentSize = checkLimit('fragmentSize', options.fragmentSize ?? Infinity, 1)
  }

  /**
   * Writes a message, or the last part of one that {@link fragment} began. By default a string is text, and all
   * else is binary.
   * @throws ERR_INVALID_ARGUMENT for text that is not UTF-8.
   */
  message(rope: Rope, data: WebSocketData, isBinary?: boolean): void {
    this.writeData(rope, data, isBinary, FIN)
  }

  /**
   * Writes a part of a message whose end is not known yet; {@link message} writes the last. The first part decides
   * between text and binary. Control frames may be written in between.
   * @throws ERR_INVALID_ARGUMENT for text that is not UTF-8, or an `isBinary` that differs from the first part's.
   */
  fragment(rope: Rope, data: WebSocketData, isBinary?: boolean): void {
    this.writeData(rope, data, isBinary, 0)
  }

  /**
   * Writes a ping.
   * @throws ERR_OUT_OF_RANGE past 125 bytes.
   */
  ping(rope: Rope, data: WebSocketData = ''): void {
    this.writeControl(rope, PING, data)
  }

  /**
   * Writes a pong.
   * @throws ERR_OUT_OF_RANGE past 125 bytes.
   */
  pong(rope: Rope, data: WebSocketData = ''): void {
    this.writeControl(rope, PONG, data)
  }

  /**
   * Writes a close frame, with an empty body if there is no code.
   * @throws ERR_OUT_OF_RANGE for a code outside 1000-1003, 1007-1014 and 3000-4999, or a reason past 123 bytes.
   */
  close(rope: Rope, code?: number, reason = ''): void {
    if (typeof reason !== 'string') throw invalidArgument('reason', 'a string', reason)
    if (code === undefined && reason === '') {
      this.writeControl(rope, CLOSE, '')
      return
    }
    if (typeof code !== 'number') throw invalidArgument('code', 'a number', code)
    if (!isCloseCode(code))
      throw new RopeError(
        'ERR_OUT_OF_RANGE',
        `a close code is 1000-1003, 1007-1014 or 3000-4999, not ${code}`,
      )
    const size = Buffer.byteLength(reason)
    if (size > LONGEST_SHORT - 2)
      throw new RopeError('ERR_OUT_OF_RANGE', `a close reason holds 123 bytes at most, not ${size}`)
    this.writeControl(rope, CLOSE, new Rope().writeUInt16BE(code).writeString(reason))
  }

  /** @internal Writes a whole message of deflated bytes. */
  _compressed(rope: Rope, bytes: Uint8Array, isBinary: boolean): void {
    const opcode = COMPRESSED | (isBinary ? BINARY : TEXT)
    if (bytes.length <= this.fragmentSize) this.writeFrame(rope, FIN | opcode, bytes, bytes.length)
    else this.writeFragments(rope, opcode, bytes, FIN)
  }

  private writeControl(rope: Rope, opcode: number, data: WebSocketData): void {
    const size = measure(rope, data)
    if (size > LONGEST_SHORT)
      throw new RopeError('ERR_OUT_OF_RANGE', `a ping or pong holds 125 bytes at most, not ${size}`)
    this.checkRoom(rope, size, Infinity)
    this.writeFrame(rope, FIN | opcode, data, size)
  }

  private writeData(rope: Rope, data: WebSocketData, isBinary: boolean | undefined, fin: number): void {
    const size = measure(rope, data)
    const kind = this.kindOf(data, isBinary)
    const textState = kind === TEXT ? checkText(this.textState, data, size) : BETWEEN
    if (textState === INVALID || (fin === FIN && textState !== BETWEEN))
      throw wrongArgument('a text message', 'valid UTF-8')
    this.checkRoom(rope, size, this.fragmentSize)
    const opcode = this.begun === CONTINUATION ? kind : CONTINUATION
    if (size <= this.fragmentSize) this.writeFrame(rope, fin | opcode, data, size)
    else this.writeFragments(rope, opcode, data, fin)
    this.begun = fin === FIN ? CONTINUATION : kind
    this.textState = textState
  }

  private kindOf(data: WebSocketData, isBinary: boolean | undefined): number {
    const begun = this.begun
    if (isBinary === undefined)
      return begun !== CONTINUATION ? begun : typeof data === 'string' ? TEXT : BINARY
    if (typeof isBinary !== 'boolean') throw invalidArgument('isBinary', 'a boolean', isBinary)
    const kind = isBinary ? BINARY : TEXT
    if (begun !== CONTINUATION && begun !== kind)
      throw wrongArgument('isBinary', 'the same for every fragment')
    return kind
  }

  private writeFragments(rope: Rope, opcode: number, data: WebSocketData, fin: number): void {
    const source = data instanceof Rope ? data : writePayload(new Rope({ pool: rope.pool }), data)
    for (let first = opcode; source.length > 0; first = CONTINUATION) {
      const part = Math.min(source.length, this.fragmentSize)
      this.writeFrame(rope, part === source.length ? fin | first : first, source.readRope(part), part)
    }
  }

  private writeFrame(rope: Rope, first: number, data: WebSocketData, size: number): void {
    const shortLength = shortLengthOf(size)
    rope.writeUInt16BE((first << 8) | (this.masks ? MASKED : 0) | shortLength)
    if (shortLength === LENGTH_16) rope.writeUInt16BE(size)
    else if (shortLength === LENGTH_64) rope.writeUInt16BE(0).writeUIntBE(size, 6)
    if (!this.masks) {
      writePayload(rope, data)
      return
    }
    // Masked aside, because `rope` may have readers, or a reservation that hides its end.
    const payload = writePayload(new Rope({ pool: rope.pool }), data)
    const key = randomKey()
    xorMask(payload, key)
    rope.writeInt32BE(key).append(payload)
  }

  /** Refuses before the first write, since a drained payload could not be given back. */
  private checkRoom(rope: Rope, size: number, fragmentSize: number): void {
    if (rope.maxLength === Infinity) return
    const headerSize = (length: number) => sizeBeforeKey(shortLengthOf(length)) + (this.masks ? KEY_SIZE : 0)
    const full = size > fragmentSize ? Math.ceil(size / fragmentSize) - 1 : 0
    const last = full === 0 ? size : size - full * fragmentSize
    const needed = size + full * headerSize(fragmentSize) + headerSize(last)
    if (rope.writePosition - rope.readPosition + needed > rope.maxLength) {
      const message = `${needed} bytes of frames do not fit a rope with a maxLength of ${rope.maxLength}`
      throw new RopeError('ERR_MAX_LENGTH', message)
    }
  }
}

function shortLengthOf(size: number): number {
  return size <= LONGEST_SHORT ? size : size <= 0xffff ? LENGTH_16 : LENGTH_64
}

/** The size of `data`, having checked both arguments. */
function measure(rope: Rope, data: WebSocketData): number {
  if (!(rope instanceof Rope)) throw invalidArgument('rope', 'a Rope', rope)
  if (typeof data === 'string') return Buffer.byteLength(data)
  if (data instanceof RopeReader ? data !== rope : isBytes(data)) return data.length
  throw invalidArgument('data', 'a string, bytes, another rope or a payload', data)
}

function checkText(state: number, data: WebSocketData, size: number): number {
  if (typeof data === 'string') return state === BETWEEN || size === 0 ? state : INVALID
  return data instanceof RopeReader ? checkReader(state, data, size) : checkBytes(state, data)
}

function writePayload(rope: Rope, data: WebSocketData): Rope {
  if (typeof data === 'string') return rope.writeString(data)
  if (!(data instanceof RopeReader)) return rope.writeBytes(data)
  if (data instanceof Rope) return rope.append(data)
  // A payload stays unread, so that it can be sent to one connection after another.
  const position = data.readPosition
  rope.append(data)
  data.readPosition = position
  return rope
}
