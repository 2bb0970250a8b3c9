import type { Duplex } from 'node:stream'
import { BULK } from '../rope/pool.js'
import { Rope } from '../rope/rope.js'
import { moveOutRest } from '../rope/sharing.js'
import { type ReadTarget, redirectReads } from './onread.js'

// A socket always has a buffer waiting for its next read. Quiet sockets all wait on this one, and what
// arrives is copied out at once; only a socket in a bulk transfer waits on a chunk of its own.
let parking: Buffer | undefined
const PARKING_SIZE = 64 * 1024
const SHORTEST_BULK_READ = 16 * 1024
// Below this, a system call for each chunk costs more than the copy.
const SMALLEST_BULK_CHUNK = 1024

/** Moves what a socket reads into a rope, and starts and stops the reading. */
export class Receiver implements ReadTarget {
  readonly zeroCopy: boolean
  private readonly socket: Duplex
  private readonly input: Rope
  /** Returns whether the bytes so far end in mid-message. */
  private readonly onBytes: () => boolean
  /** Owns the chunk that the kernel may write to, out of reach of whatever is done to `input`. */
  private landing: Rope | null = null
  /** The size of the last read, if more is likely on its way; otherwise 0. */
  private bulkRead = 0
  private reading = true

  constructor(socket: Duplex, input: Rope, zeroCopy: boolean, onBytes: () => boolean) {
    this.socket = socket
    this.input = input
    this.onBytes = onBytes
    // What Node has already buffered would never reach `onRead`.
    if (socket.readableLength > 0) socket.pause()
    while (socket.readableLength > 0) input.append(socket.read() as Buffer)
    this.zeroCopy = zeroCopy && redirectReads(socket, this)
    // Also with `zeroCopy`, for bytes that someone puts back with `unshift`.
    socket.on('data', (bytes: Buffer) => {
      if (!socket.destroyed) input.append(bytes)
      onBytes()
    })
    socket.resume()
  }

  onRead(count: number, buffer: Buffer): boolean {
    const input = this.input
    if (this.landing === null || buffer === parking) input._put(buffer, 0, count)
    else {
      this.landing.commit(count)
      // A loan keeps the chunk open, so that reads much shorter than it, as under TLS, share it.
      if (buffer.length >= 2 * count) this.landing.getWriteChunk()
      input.append(this.landing)
    }
    const midMessage = this.onBytes()
    // A chunk that nothing holds takes the next read too, from its start and while it is in the cache.
    if (buffer !== parking && (input.length === 0 || (midMessage && moveOutRest(input, count >> 3))))
      this.landing?.commit(0)
    // More is likely on its way after a full read, or a long one that ends in mid-message.
    const more = count === buffer.length || (count >= SHORTEST_BULK_READ && midMessage)
    this.bulkRead = more ? count : 0
    return this.reading
  }

  nextBuffer(): Buffer {
    const pool = this.input.pool
    if (this.bulkRead > 0 && pool.chunkSize >= SMALLEST_BULK_CHUNK && !this.socket.destroyed) {
      this.landing ??= new Rope({ pool })
      return this.landing.getWriteChunk(this.bulkRead >= PARKING_SIZE ? BULK : Infinity)
    }
    this.landing?.commit(0)
    parking ??= Buffer.allocUnsafeSlow(PARKING_SIZE)
    return parking
  }

  setReading(reading: boolean): void {
    if (reading === this.reading) return
    this.reading = reading
    if (reading) this.socket.resume()
    else this.socket.pause()
  }

  /** Gives up the waiting chunk. It is not reused, in case a last read still lands in it. */
  close(): void {
    this.landing?.clear()
  }
}
