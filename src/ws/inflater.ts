// Inflating the messages that one connection receives, within its limit: RFC 7692, section 7.2.2.
import { constants } from 'node:buffer'
import { promisify } from 'node:util'
import { inflateRaw, inflateRawSync, type ZlibOptions } from 'node:zlib'
import type { RopeReader } from '../index.js'
import { badCompression, tooLarge } from './errors.js'
import type { Direction } from './negotiation.js'
import { History, inTurn } from './zlib-support.js'

/** What zlib gives with its `info` option. */
interface Result {
  buffer: Buffer
  engine: { bytesWritten: number }
}

/** The flush mark that the sender took off, and an empty final block, with which zlib notices data that was cut. */
const TAIL = Buffer.from('0000ffff010000ffff', 'hex')
/** A message that is longer than this, before or after, goes to the thread pool. */
const LONGEST_AT_ONCE = 256 * 1024
/** After this much work one message goes there too, so that a flood of short ones lets the event loop turn. */
const WORK_PER_TURN = 2 * 1024 * 1024
/** What a call into zlib costs, counted in bytes. */
const WORK_PER_CALL = 8192
/** Each costs a call into zlib, and may be two bytes long. */
const MOST_FINAL_BLOCKS = 1024

const inflateInPool = promisify(inflateRaw)

export class Inflater {
  private readonly maxLength: number
  private readonly history: History
  private work = 0
  private isStopped = false

  constructor(direction: Direction, maxLength: number) {
    this.maxLength = Math.min(maxLength, constants.MAX_LENGTH - 1)
    this.history = History.of(direction)
  }

  /**
   * Inflates the next message, having read it all by the time it returns. A promise must settle before the next call.
   * Throws or rejects with ERR_WS_TOO_LARGE or ERR_WS_BAD_COMPRESSION.
   */
  inflate(payload: RopeReader): Buffer | Promise<Buffer> {
    const { length } = payload
    if (length <= LONGEST_AT_ONCE && this.work < WORK_PER_TURN) {
      const bytes = this.inflateAtOnce(withTail(payload, Buffer.allocUnsafe(length + TAIL.length)))
      if (bytes !== undefined) return bytes
    }
    this.work = 0
    return this.inflateLater(withTail(payload, Buffer.allocUnsafeSlow(length + TAIL.length)))
  }

  /** Nobody wants what is being inflated. */
  stop(): void {
    this.isStopped = true
  }

  /** Returns undefined, with nothing changed, for a message that needs `inflateLater`. */
  private inflateAtOnce(input: Buffer): Buffer | undefined {
    const limit = Math.min(this.maxLength, LONGEST_AT_ONCE)
    if (isUsedUp(input, 0)) return Buffer.alloc(0)
    let result: Result
    try {
      result = inflateRawSync(input, optionsFor(this.history, limit)) as unknown as Result
    } catch {
      // Whether it was long or wrong, the other way finds out.
      return undefined
    }
    const { buffer, engine } = result
    if (buffer.length > limit || !isUsedUp(input, engine.bytesWritten)) return undefined
    this.work += WORK_PER_CALL + buffer.length
    this.history.add(buffer)
    return buffer
  }

  /** zlib stops at a block that is marked as final, but a message may go on after one. */
  private async inflateLater(input: Buffer): Promise<Buffer> {
    const { history, maxLength } = this
    const recent = new History(2 ** 15)
    recent.add(history.last() ?? Buffer.alloc(0))
    const parts: Buffer[] = []
    let size = 0
    for (let at = 0, calls = 0; !isUsedUp(input, at) && !this.isStopped; calls++) {
      if (calls > MOST_FINAL_BLOCKS) throw badCompression(`it has over ${MOST_FINAL_BLOCKS} final blocks`)
      const { buffer, engine } = await inTurn(() =>
        this.inflatePart(input.subarray(at), recent, maxLength - size),
      )
      size += buffer.length
      if (size > maxLength) throw tooLarge(size, maxLength)
      at += engine.bytesWritten
      recent.add(buffer)
      history.add(buffer)
      // A short result is a view of zlib's whole output buffer, and many of them would add up.
      if (buffer.length > 0) parts.push(buffer.length < LONGEST_AT_ONCE ? Buffer.from(buffer) : buffer)
    }
    return parts.length === 1 ? parts[0] : Buffer.concat(parts)
  }

  private async inflatePart(input: Buffer, history: History, limit: number): Promise<Result> {
    const options = { ...optionsFor(history, limit), chunkSize: LONGEST_AT_ONCE }
    try {
      return (await inflateInPool(input, options)) as unknown as Result
    } catch (error) {
      // That is how Node reports `maxOutputLength`; bad data gives a plain Error.
      if ((error as Error).name === 'RangeError') throw tooLarge(this.maxLength + 1, this.maxLength)
      throw badCompression((error as Error).message)
    }
  }
}

/** zlib gives up as soon as its output passes `maxOutputLength`, which cannot be 0. */
function optionsFor(history: History, limit: number): ZlibOptions {
  return { dictionary: history.last(), maxOutputLength: limit + 1, info: true }
}

function withTail(payload: RopeReader, input: Buffer): Buffer {
  input.set(TAIL, payload.copyTo(input))
  return input
}

/** Whether no more of the message is left than the header of the empty block that ends it. */
function isUsedUp(input: Buffer, at: number): boolean {
  const left = input.length - TAIL.length - at
  return left <= 0 || (left === 1 && input[at] === 0)
}
