import { copyInto, Rope, xorMask } from '../index.js'
import { badText } from './errors.js'
import { BETWEEN, checkReader, INVALID } from './utf8.js'

/** A message that comes in pieces: in fragments, or in one frame that has not arrived whole. */
export class Assembly {
  readonly payload: Rope
  readonly isBinary: boolean
  /** The bytes of the current frame that are still to come. */
  missing = 0
  /** Whether the current frame is the message's last. */
  final = false
  /** The bytes of headers and control frames between its pieces. */
  overhead = 0
  private key = 0
  private textState = BETWEEN

  constructor(source: Rope, isBinary: boolean) {
    this.payload = new Rope({ pool: source.pool, byteOrder: source.byteOrder })
    this.isBinary = isBinary
  }

  beginFrame(length: number, key: number, final: boolean): void {
    this.missing = length
    this.key = key
    this.final = final
  }

  /** Takes what has arrived of the current frame. Returns the fault in it, if any. */
  take(rope: Rope): Error | undefined {
    const count = Math.min(this.missing, rope.length)
    if (count > 0) this.add(rope.readRope(count), count)
    if (this.textState === INVALID) return badText('text that is not UTF-8')
    if (this.final && this.missing === 0 && this.textState !== BETWEEN)
      return badText('text that ends in mid-character')
  }

  private add(piece: Rope, count: number): void {
    const key = this.key
    if (key !== 0) xorMask(piece, key)
    const bits = 8 * (count % 4)
    this.key = (key << bits) | (key >>> (32 - bits))
    this.missing -= count
    if (!this.isBinary) this.textState = checkReader(this.textState, piece, count)
    // A link keeps its whole chunk alive, so pieces spread thinly among other frames are copied.
    if (this.overhead <= this.payload.length + count) this.payload.append(piece)
    else copyInto(this.payload, piece)
    piece.clear()
  }
}
