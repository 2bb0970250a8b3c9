// Moves what a socket reads into a rope, and starts and stops the reading.
import { Buffer } from 'node:buffer'
import type { Duplex } from 'node:stream'
import { throwLater } from '../base/promises.js'
import { Rope } from '../rope/index.js'
import { BULK, Landing, shrink, writePiece } from '../rope/internal.js'
import {
  isWriteOnly,
  type ReadTarget,
  readsOnlyFromLoop,
  rearm,
  redirectReads,
  restoreReads,
  switchBuffer,
} from './onread.js'
import { type Sleeper, unwatch, watch } from './quiet.js'

// A socket always has a buffer waiting for its next read. As a rule that is this one, which all share: a read is
// parsed where it lands, and only what outlasts the handler is copied.
let landing: Landing | undefined
// TLS may read again in the middle of any callback, and even after `destroy`. So it has a buffer apart, which
// never changes and is emptied before any other code runs. It is large enough for a whole record.
let tlsBuffer: Buffer | undefined
const TLS_BUFFER_SIZE = 64 * 1024

// A socket whose long reads would be copied anyway reads into chunks of its own instead.
const SHORTEST_BULK_READ = 16 * 1024
const LONG_READ = 64 * 1024
/** After this much in long reads, more is taken to be coming even at the end of a message. */
const SHORTEST_STREAM = 1024 * 1024
/** Below this, a system call for each chunk costs more than the copy. */
const SMALLEST_BULK_CHUNK = 1024
/** Every so many reads, one goes to the shared buffer, to see whether the copy is still needed. */
const READS_PER_TRIAL = 64
const MOST_IN_BULK = 64
/** Bounds what `rearm` leaves behind on one socket. */
const MOST_REARMS = 256
let inBulk = 0

export interface ReceiverHost {
  /** Bytes have arrived. Returns whether they end in mid-message. */
  _onInput(): boolean
}

export class Receiver implements ReadTarget, Sleeper {
  readonly zeroCopy: boolean
  /** Drops what arrives. Reading goes on, so that the peer's end is seen and closing causes no reset. */
  discarding = false
  active = false
  private readonly socket: Duplex
  private readonly input: Rope
  private readonly host: ReceiverHost
  private reading = true
  /** Owns the chunk that the kernel may write to, out of reach of whatever is done to `input`. */
  private bulk: Rope | null = null
  private bulkReads = 0
  /** The bytes of the latest long reads in a row. */
  private streak = 0
  private rearms = 0

  constructor(socket: Duplex, input: Rope, zeroCopy: boolean, host: ReceiverHost) {
    this.socket = socket
    this.input = input
    this.host = host
    // What Node has already buffered would never reach `onRead`.
    if (socket.readableLength > 0) socket.pause()
    this.takeBuffered()
    this.zeroCopy = zeroCopy && !isWriteOnly(socket) && redirectReads(socket, this, sharedBufferFor(socket))
  }

  onRead(count: number, buffer: Buffer): boolean {
    let wantsChunks = false
    try {
      if (!this.discarding) wantsChunks = this.receive(count, buffer)
    } catch (error) {
      throwLater(error)
    }
    if (wantsChunks || this.bulk !== null) this.chooseBuffer(wantsChunks, count, buffer)
    return this.reading
  }

  /** For `'data'` events. They come with `zeroCopy` too, if someone puts bytes back with `unshift`. */
  onData(bytes: Buffer): void {
    if (this.discarding) return
    this.input.append(bytes)
    this.host._onInput()
  }

  setReading(reading: boolean): void {
    if (reading === this.reading) return
    this.reading = reading
    if (reading) this.socket.resume()
    else this.socket.pause()
  }

  /** Has the input's memory shrunk to fit, should nothing more happen to it. */
  watchInput(): void {
    watch(this)
  }

  onQuiet(): void {
    shrink(this.input)
    this.streak = 0
    if (this.bulk === null || this.socket.destroyed) return
    this.rearms++
    rearm(this.socket, (landing as Landing).bytes)
    this.leaveBulk()?.commit(0)
  }

  /** Lets go of the socket, having taken what it has read. */
  close(isHandedOver: boolean): void {
    if (!this.discarding) this.takeBuffered()
    if (this.zeroCopy) restoreReads(this.socket, isHandedOver)
    // Still on loan, the waiting chunk is not reused, in case a last read lands in it.
    this.leaveBulk()?.clear()
    unwatch(this)
  }

  private takeBuffered(): void {
    const { socket } = this
    while (socket.readableLength > 0) {
      const bytes = socket.read() as Buffer | null
      if (bytes === null) break
      this.input.append(bytes)
    }
  }

  /** Returns whether the next read is better made into a chunk. */
  private receive(count: number, buffer: Buffer): boolean {
    const { input, bulk } = this
    let midMessage: boolean
    let isKept: boolean
    if (buffer === tlsBuffer) {
      writePiece(input, buffer, 0, count)
      this.host._onInput()
      return false
    }
    if (bulk === null) {
      const shared = landing as Landing
      shared.lend(input, count)
      try {
        midMessage = this.host._onInput()
      } finally {
        isKept = 4 * shared.takeBack(input) >= count
      }
    } else {
      bulk.commit(count)
      // A loan keeps the chunk open, so that reads much shorter than it share it.
      if (buffer.length >= 2 * count) bulk.getWriteChunk()
      input.append(bulk)
      midMessage = this.host._onInput()
      isKept = ++this.bulkReads % READS_PER_TRIAL !== 0 || 4 * input.length >= count
    }
    const isFull = count === buffer.length
    if (count < SHORTEST_BULK_READ && !isFull) {
      this.streak = 0
      return false
    }
    this.streak = Math.min(this.streak + count, SHORTEST_STREAM)
    // Even an unused streak is forgotten when the socket goes quiet.
    watch(this)
    return isKept && (isFull || midMessage || this.streak === SHORTEST_STREAM)
  }

  private chooseBuffer(wantsChunks: boolean, count: number, last: Buffer): void {
    const { pool } = this.input
    let next = (landing as Landing).bytes
    if (!wantsChunks || this.socket.destroyed) this.leaveBulk()?.commit(0)
    else {
      if (this.bulk === null) {
        if (inBulk >= MOST_IN_BULK || this.rearms >= MOST_REARMS || pool.chunkSize < SMALLEST_BULK_CHUNK)
          return
        inBulk++
        this.bulk = new Rope({ pool })
      }
      // A chunk that nothing holds takes the next read too, from its start and while it is in the cache.
      if (this.input.length === 0) this.bulk.commit(0)
      next = this.bulk.getWriteChunk(count >= LONG_READ ? BULK : Infinity)
    }
    if (next !== last) switchBuffer(this.socket, next)
  }

  private leaveBulk(): Rope | null {
    const { bulk } = this
    if (bulk !== null) inBulk--
    this.bulk = null
    return bulk
  }
}

function sharedBufferFor(socket: Duplex): Buffer {
  if (!readsOnlyFromLoop(socket)) {
    tlsBuffer ??= Buffer.allocUnsafeSlow(TLS_BUFFER_SIZE)
    return tlsBuffer
  }
  landing ??= new Landing(BULK)
  return landing.bytes
}
