// Decoding frames that state their length.
import type { Rope, RopeReader } from '../rope/index.js'
import {
  deliverFromRun,
  type Loan,
  openRun,
  runEnd,
  runStart,
  runView,
  varintSizeAt,
} from '../rope/internal.js'
import { type FrameCallback, FrameDecoder, type Limit } from './decoder.js'

/** The `width` of a varint field. */
export const VARINT = 0
/** The `strip` that hides the lead and the field, however long that is. */
export const WHOLE_HEADER = -1

/** @internal The options of `lengthPrefixed`, checked and filled in. */
export interface LengthLayout extends Limit {
  readonly width: number
  readonly little: boolean
  readonly offset: number
  readonly adjust: number
  readonly strip: number
}

/** @internal */
export class LengthPrefixedDecoder extends FrameDecoder {
  private readonly layout: LengthLayout
  private readonly plain: boolean

  constructor(layout: LengthLayout) {
    super(layout)
    this.layout = layout
    const { width, little, offset, adjust, strip } = layout
    this.plain = width === 4 && !little && offset === 0 && adjust === 0 && strip === WHOLE_HEADER
  }

  _measure(rope: Rope): boolean {
    const { offset, adjust, strip } = this.layout
    const width = this.layout.width || varintSizeAt(rope, offset)
    const header = offset + width
    if (width === 0 || rope.length < header) return false
    const length = peekField(rope, this.layout, width) + adjust
    if (!this._admits(rope, length, header + length)) return false
    if (length < 0 || header + length < strip) {
      throw this._error(
        rope,
        'ERR_BAD_FRAME',
        `states a length of ${length - adjust}, too short for its own header`,
      )
    }
    this._header = strip === WHOLE_HEADER ? header : strip
    this._payload = header + length - this._header
    return this._isWhole(rope, header + length)
  }

  override _deliverRun(rope: Rope, loan: Loan, onFrame: FrameCallback): void {
    if (this.layout.width === 8) return
    openRun(rope, loan)
    if (this.plain) this.deliverPlain(rope, loan, onFrame)
    else this.deliverAny(rope, loan, onFrame)
  }

  private deliverAny(rope: Rope, loan: Loan, onFrame: FrameCallback): void {
    const view = runView(rope)
    const { offset, adjust, strip } = this.layout
    for (let at = runStart(rope); at + offset + 4 <= runEnd(rope); ) {
      const width = this.layout.width || shortVarintSize(view, at + offset)
      const value = width === 0 ? -1 : this.shortField(view, at + offset, width)
      const length = value + adjust
      const start = at + offset + width
      if (value < 0 || length < 0 || length > this._maxLength || length > runEnd(rope) - start) return
      const end = (start + length) | 0
      const first = strip === WHOLE_HEADER ? start : at + strip
      if (first > end || !deliverFromRun(rope, loan, first, end, end, onFrame) || this._stopped === true)
        return
      at = end
    }
  }

  /** The default layout has a loop of its own, which takes half the time. */
  private deliverPlain(rope: Rope, loan: Loan, onFrame: FrameCallback): void {
    const view = runView(rope)
    const longest = Math.min(this._maxLength, runEnd(rope)) | 0
    for (let start = (runStart(rope) + 4) | 0; start <= runEnd(rope); ) {
      // Read as signed, which keeps the sums in 32 bits. Whatever is odd is left to `_measure`.
      const length = view.getInt32((start - 4) | 0)
      if (length < 0 || length > longest || length > ((runEnd(rope) - start) | 0)) return
      const end = (start + length) | 0
      if (!deliverFromRun(rope, loan, start, end, end, onFrame) || this._stopped === true) return
      start = (end + 4) | 0
    }
  }

  /** A field of up to 4 bytes, of which 4 may be looked at. Negative from 2^31 on. */
  private shortField(view: DataView, at: number, width: number): number {
    const unused = 32 - 8 * width
    if (this.layout.width !== VARINT && !this.layout.little) return (view.getInt32(at) >>> unused) | 0
    const bits = ((view.getInt32(at, true) << unused) >>> unused) | 0
    if (this.layout.width !== VARINT) return bits
    return (bits & 0x7f) | ((bits >> 1) & 0x3f80) | ((bits >> 2) & 0x1fc000) | ((bits >> 3) & 0xfe00000)
  }
}

/** @internal The value of a length field of `size` bytes, rounded if it is past 2^53. */
export function peekField(reader: RopeReader, { width, offset, little }: LengthLayout, size: number): number {
  if (width === 4) return little ? reader.peekUInt32LE(offset) : reader.peekUInt32BE(offset)
  const radix = width === VARINT ? 128 : 256
  let value = 0
  for (let i = 0; i < size; i++)
    value =
      value * radix + (reader.peekUInt8(offset + (little || width === VARINT ? size - 1 - i : i)) % radix)
  return value
}

/** The size of the varint at `at`, or 0 if it has more than 4 bytes. */
function shortVarintSize(view: DataView, at: number): number {
  for (let size = 1; size <= 4; size++) if (view.getUint8(at + size - 1) < 0x80) return size
  return 0
}
