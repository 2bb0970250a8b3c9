// Reading frames from a rope, and checking them.
import { isUtf8 } from 'node:buffer'
import { checkLimit, DEFAULT_MAX_LENGTH, invalidArgument } from '../base/checks.js'
import { Rope, RopeError, type RopeReader } from '../index.js'
import { Assembly } from './assembly.js'
import { badText, protocolError, tooLarge } from './errors.js'
import {
  BINARY,
  CLOSE,
  COMPRESSED,
  CONTINUATION,
  checkRole,
  FIN,
  isCloseCode,
  KEY_SIZE,
  LONGEST_SHORT,
  MASKED,
  NO_CODE,
  PING,
  PONG,
  peekLength,
  RESERVED_BITS,
  sizeBeforeKey,
  TEXT,
  type WebSocketRole,
} from './frame.js'
import { unmaskFrames } from './unmask.js'
import { BETWEEN, checkReader } from './utf8.js'

/** Settings for a {@link WebSocketParser}. */
export interface WebSocketParserOptions {
  /** This end's role: a server's parser demands masked frames, and a client's refuses them. */
  role: WebSocketRole
  /** The largest message, all its fragments together. Default 64 MiB. */
  maxLength?: number
  /** @internal Whether permessage-deflate was agreed on. */
  compression?: boolean
}

/** What a {@link WebSocketParser} calls. Whatever has no handler is checked and dropped. */
export interface WebSocketHandlers {
  /** A whole message; text is valid UTF-8. The reader is borrowed: once this returns, it throws. */
  message?(payload: RopeReader, isBinary: boolean): void
  /** @internal A whole message that is still to be inflated and checked. */
  compressed?(payload: RopeReader, isBinary: boolean): void
  /** A ping, with bytes to keep. */
  ping?(bytes: Buffer): void
  /** A pong, with bytes to keep. */
  pong?(bytes: Buffer): void
  /** A close frame. The code is 1005 if it had none. */
  close?(code: number, reason: string): void
}

type Content = 'checked' | 'unchecked' | 'compressed'

const NO_HANDLERS: WebSocketHandlers = {}

/** Deflate can make data longer: by an eighth with its fixed codes, and by the headers of its blocks. */
const longestDeflated = (length: number): number => length + length / 8 + 1024

/**
 * Reads one direction of a WebSocket connection from a rope, however the bytes are cut.
 *
 * @example
 * const parser = new WebSocketParser({ role: 'server' })
 * parser.parse(rope, { message: (payload, isBinary) => console.log(isBinary ? payload.readBytes() : payload.readString()) })
 */
export class WebSocketParser {
  private readonly maxLength: number
  private readonly keySize: number
  private readonly compression: boolean
  private assembly: Assembly | null = null
  private failure: Error | null = null
  private closed = false
  private running = false
  private stopped = false
  // Fields, so that a message needs no closure of its own.
  private handlers = NO_HANDLERS
  private isBinary = false
  private content: Content = 'checked'
  private readonly deliver = (payload: RopeReader): void => {
    const { content } = this
    // Text is checked here, as a frame's reader can lend a socket's read without copying it.
    if (content === 'unchecked' && checkReader(BETWEEN, payload, payload.length) !== BETWEEN)
      throw this.fail(badText('text that is not UTF-8'))
    if (content === 'compressed') this.handlers.compressed?.(payload, this.isBinary)
    else this.handlers.message?.(payload, this.isBinary)
  }

  /** @throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong option. */
  constructor(options: WebSocketParserOptions) {
    this.keySize = checkRole(options?.role) === 'server' ? KEY_SIZE : 0
    this.maxLength = checkLimit('maxLength', options.maxLength ?? DEFAULT_MAX_LENGTH)
    this.compression = options.compression === true
  }

  /**
   * Consumes `rope`, but for a cut header or control frame, and calls a handler for all that is complete.
   * Bytes after a close frame are dropped. If a handler throws, the next call goes on after its frame.
   *
   * @throws A {@link WebSocketError} for the peer's first fault, after delivering what came before it, and again
   * on every call until {@link reset}: ERR_WS_PROTOCOL, ERR_WS_BAD_TEXT or ERR_WS_TOO_LARGE.
   */
  parse(rope: Rope, handlers: WebSocketHandlers): void {
    if (!(rope instanceof Rope)) throw invalidArgument('rope', 'a Rope', rope)
    if (typeof handlers !== 'object' || handlers === null)
      throw invalidArgument('handlers', 'an object such as { message() {} }', handlers)
    if (this.running) throw new RopeError('ERR_BUSY', 'a parser cannot be run from its own handler')
    if (this.failure !== null) throw this.failure
    this.running = true
    this.stopped = false
    this.handlers = handlers
    try {
      for (let more = true; more && !this.stopped && !this.closed; ) {
        const assembly = this.assembly
        more =
          assembly !== null && assembly.missing > 0 ? this.assemble(rope, assembly) : this.readFrame(rope)
      }
      if (this.closed) rope.skip(rope.length)
      this.assembly?.pause()
    } finally {
      this.running = false
      this.handlers = NO_HANDLERS
    }
  }

  /** From inside a handler, makes the running `parse` return after it. The next call goes on. */
  stop(): void {
    this.stopped = true
  }

  /** Forgets an unfinished message, a close and an error, ready for a new stream. The rope is left as it is. */
  reset(): void {
    this.assembly?.payload.clear()
    this.assembly = null
    this.failure = null
    this.closed = false
  }

  /** @internal Whether it remembers nothing, and so could serve another stream. */
  get _isBlank(): boolean {
    return this.assembly === null && this.failure === null && !this.closed
  }

  /** Returns false if it needs more bytes. */
  private readFrame(rope: Rope): boolean {
    const available = rope.length
    if (available < 2) return false
    const head = rope.peekUInt16BE()
    const first = head >> 8
    const opcode = first & 0x0f
    const shortLength = head & 0x7f
    const { assembly, keySize } = this
    const problem = this.problemOf(first, head & 0xff)
    if (problem !== undefined) throw this.fail(protocolError(problem))

    const keyAt = sizeBeforeKey(shortLength)
    if (available < keyAt) return false
    const length = peekLength(rope, 0, shortLength)
    const total = assembly === null ? length : assembly.payload.length + length
    const isCompressed = assembly === null ? (first & COMPRESSED) !== 0 : assembly.isCompressed
    if (
      total > this.maxLength &&
      opcode < CLOSE &&
      (!isCompressed || total > longestDeflated(this.maxLength))
    )
      throw this.fail(tooLarge(total, this.maxLength))

    const header = keyAt + keySize
    const whole = header + length <= available
    if (available < header || (!whole && opcode >= CLOSE)) return false
    const key = keySize === 0 ? 0 : rope.peekInt32BE(keyAt)
    if (whole && key !== 0) unmaskFrames(rope, keyAt, header + length, available)
    rope.skip(header)

    if (assembly !== null) assembly.overhead += opcode >= CLOSE ? header + length : header
    if (opcode >= CLOSE) this.readControl(opcode, rope.readView(length))
    else if (whole && first >= FIN && assembly === null) {
      this.isBinary = opcode === BINARY
      this.content = isCompressed ? 'compressed' : opcode === BINARY ? 'checked' : 'unchecked'
      rope.readInPlace(length, this.deliver)
    } else {
      this.assembly ??= new Assembly(rope, opcode === BINARY, isCompressed)
      this.assembly.beginFrame(length, whole ? 0 : key, first >= FIN)
      return this.assemble(rope, this.assembly)
    }
    return true
  }

  /** What is wrong with a frame's first two bytes, if anything. */
  private problemOf(first: number, second: number): string | undefined {
    const opcode = first & 0x0f
    if ((first & RESERVED_BITS) !== 0) {
      const mayBeCompressed = this.compression && (opcode === TEXT || opcode === BINARY)
      if (!mayBeCompressed || (first & RESERVED_BITS) !== COMPRESSED) return 'a frame with a reserved bit set'
    }
    if (second >= MASKED !== this.keySize > 0)
      return second >= MASKED ? 'a masked frame to a client' : 'an unmasked frame to a server'
    if (opcode === CONTINUATION) return this.assembly === null ? 'a continuation of no message' : undefined
    if (opcode <= BINARY) return this.assembly === null ? undefined : 'a new message inside another'
    if (opcode < CLOSE || opcode > PONG) return `a frame with the reserved opcode ${opcode}`
    if (first < FIN) return 'a fragmented control frame'
    return (second & ~MASKED) > LONGEST_SHORT ? 'a control frame of over 125 bytes' : undefined
  }

  /** Returns false if it needs more bytes. */
  private assemble(rope: Rope, assembly: Assembly): boolean {
    const fault = assembly.take(rope)
    if (fault !== undefined) throw this.fail(fault)
    if (assembly.missing > 0) return false
    if (assembly.final) {
      this.assembly = null
      this.isBinary = assembly.isBinary
      this.content = assembly.isCompressed ? 'compressed' : 'checked'
      assembly.payload.readInPlace(assembly.payload.length, this.deliver)
    }
    return true
  }

  private readControl(opcode: number, body: Buffer): void {
    if (opcode === PING) this.handlers.ping?.(body)
    else if (opcode === PONG) this.handlers.pong?.(body)
    else this.readClose(body)
  }

  private readClose(body: Buffer): void {
    if (body.length === 1) throw this.fail(protocolError('a close frame with a body of 1 byte'))
    const code = body.length === 0 ? NO_CODE : body.readUInt16BE()
    if (body.length > 0 && !isCloseCode(code))
      throw this.fail(protocolError(`the invalid close code ${code}`))
    const reason = body.subarray(2)
    if (!isUtf8(reason)) throw this.fail(badText('a close reason that is not UTF-8'))
    this.reset()
    this.closed = true
    this.handlers.close?.(code, reason.toString())
  }

  private fail(error: Error): Error {
    this.reset()
    this.failure = error
    return error
  }
}
