// Putting a message together from its pieces.
import { copyInto, Rope, xorMask } from '../index.js'
import { badText } from './errors.js'
import { BETWEEN, checkReader, INVALID, step } from './utf8.js'

// A rope for a piece costs more than moving this many bytes one by one.
const LONGEST_LOOP = 32

/** A message that comes in pieces: in fragments, or in one frame that has not arrived whole. */
export class Assembly {
  readonly payload: Rope
  readonly isBinary: boolean
  readonly isCompressed: boolean
  /** The bytes of the current frame that are still to come. */
  missing = 0
  /** Whether the current frame is the message's last. */
  final = false
  /** What links may keep alive beside the payload: headers, control frames and the empty ends of chunks. */
  overhead = 0
  /** The bytes linked since the input last ran out. */
  private linked = 0
  private key = 0
  private readonly checksText: boolean
  private textState = BETWEEN

  constructor(source: Rope, isBinary: boolean, isCompressed: boolean) {
    this.payload = new Rope({ pool: source.pool, byteOrder: source.byteOrder })
    this.isBinary = isBinary
    this.isCompressed = isCompressed
    this.checksText = !isBinary && !isCompressed
  }

  beginFrame(length: number, key: number, final: boolean): void {
    this.missing = length
    this.key = key
    this.final = final
  }

  /** Takes what has arrived of the current frame. Returns the fault in it, if any. */
  take(rope: Rope): Error | undefined {
    const count = Math.min(this.missing, rope.length)
    if (count <= LONGEST_LOOP) this.addBytes(rope, count)
    else this.addPiece(rope.readRope(count), count)
    this.missing -= count
    if (this.textState === INVALID) return badText('text that is not UTF-8')
    if (this.final && this.missing === 0 && this.textState !== BETWEEN)
      return badText('text that ends in mid-character')
  }

  /** The input has run out, so the next piece may start a new chunk however empty the last one is. */
  pause(): void {
    if (this.linked > 0) this.overhead += Math.max(0, this.payload.pool.chunkSize - this.linked)
    this.linked = 0
  }

  private addBytes(rope: Rope, count: number): void {
    for (let i = 0; i < count && this.textState !== INVALID; i++) {
      this.key = (this.key << 8) | (this.key >>> 24)
      const byte = (rope.readUInt8() ^ this.key) & 0xff
      if (this.checksText) this.textState = step(this.textState, byte)
      this.payload.writeUInt8(byte)
    }
  }

  private addPiece(piece: Rope, count: number): void {
    const key = this.key
    if (key !== 0) xorMask(piece, key)
    const bits = 8 * (count % 4)
    this.key = (key << bits) | (key >>> (32 - bits))
    if (this.checksText) this.textState = checkReader(this.textState, piece, count)
    // A link keeps its whole chunk alive, so pieces spread thinly among other frames or over reads are copied.
    const isLast = this.final && count === this.missing
    if (isLast || this.overhead <= this.payload.length + count) {
      this.payload.append(piece)
      this.linked += count
    } else copyInto(this.payload, piece)
    piece.clear()
  }
}
