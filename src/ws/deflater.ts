// Compressing the messages that one connection sends: RFC 7692, section 7.2.1.
import { promisify } from 'node:util'
import { constants, deflateRaw, deflateRawSync, type ZlibOptions } from 'node:zlib'
import { privateCopy } from './data.js'
import type { WebSocketRole } from './frame.js'
import type { Terms } from './negotiation.js'
import { History, inTurn } from './zlib-support.js'

/** The compressed bytes, or for a long message a function that has them made in the thread pool. */
export type Deflated = Buffer | (() => Promise<Buffer>)

/** About 2 ms of the event loop. */
const LONGEST_AT_ONCE = 64 * 1024
/** A message is given as much history as it is long. For 4 KiB of JSON, twice that took 70% longer and saved 1%. */
const SHORTEST_DICTIONARY = 4096
/** A flush ends with 00 00 ff ff, which is not sent. */
const FLUSH_MARK_SIZE = 4

const deflateInPool = promisify(deflateRaw)

export class Deflater {
  readonly threshold: number
  private readonly level: number
  private readonly windowBits: number
  private readonly history: History

  constructor(terms: Terms, role: WebSocketRole) {
    this.threshold = terms.threshold
    this.level = terms.level
    this.windowBits = terms[role].windowBits
    this.history = History.of(terms[role])
  }

  /** The same for two deflaters whose results, with no history, can stand in for each other. */
  get kind(): number {
    return this.windowBits * 16 + this.level
  }

  /** Compresses the next message. `bytes` are not used after it returns. */
  deflate(bytes: Uint8Array): Deflated {
    const deflated = this.run(bytes, this.history.last(Math.max(SHORTEST_DICTIONARY, bytes.length)))
    this.history.add(bytes)
    return deflated
  }

  /** Compresses a message so that any peer can inflate it, whatever came before. */
  deflateAlone(bytes: Uint8Array): Deflated {
    return this.run(bytes, undefined)
  }

  /** The peer gets a message from `deflateAlone`, so what came before is no longer where the history has it. */
  forget(): void {
    this.history.clear()
  }

  private run(bytes: Uint8Array, dictionary: Buffer | undefined): Deflated {
    // Asked for 8 bits, Node uses 9. That is sound: zlib stays 262 bytes short of its window, and so within 256.
    const { level, windowBits } = this
    const options: ZlibOptions = { level, windowBits, dictionary, finishFlush: constants.Z_SYNC_FLUSH }
    if (bytes.length <= LONGEST_AT_ONCE) return withoutMark(deflateRawSync(bytes, options))
    const copy = privateCopy(bytes)
    options.dictionary = dictionary && privateCopy(dictionary)
    options.chunkSize = LONGEST_AT_ONCE
    return () => inTurn(() => deflateInPool(copy, options)).then(withoutMark)
  }
}

function withoutMark(flushed: Buffer): Buffer {
  return flushed.subarray(0, -FLUSH_MARK_SIZE)
}
