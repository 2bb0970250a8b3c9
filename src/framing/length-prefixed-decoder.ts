import type { FrameReader } from '../rope/frame-reader.js'
import type { Rope } from '../rope/rope.js'
import { decodeVarint, varintSize } from '../rope/varint.js'
import { beginRun, type FrameCallback, FrameDecoder } from './decoder.js'

/** The `width` of a varint field. */
export const VARINT = 0
/** The `strip` that hides the lead and the field, however long that is. */
export const WHOLE_HEADER = -1

/** The options of `lengthPrefixed`, checked and filled in. */
export interface LengthLayout {
  readonly maxLength: number
  readonly width: number
  readonly little: boolean
  readonly offset: number
  readonly adjust: number
  readonly strip: number
}

export class LengthPrefixedDecoder extends FrameDecoder {
  private readonly layout: LengthLayout
  private readonly plain: boolean

  constructor(layout: LengthLayout) {
    super(layout.maxLength)
    this.layout = layout
    const { width, little, offset, adjust, strip } = layout
    this.plain = width === 4 && !little && offset === 0 && adjust === 0 && strip === WHOLE_HEADER
  }

  _measure(rope: Rope): boolean {
    const { offset, adjust, strip } = this.layout
    const width = this.layout.width || varintSize(rope, offset)
    const header = offset + width
    if (width === 0 || rope.length < header) return false
    const length = this.peekField(rope, width) + adjust
    this._checkLength(rope, length)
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

  override _deliverRun(rope: Rope, frame: FrameReader, onFrame: FrameCallback): void {
    if (this.layout.width === 8) return
    beginRun(rope, frame)
    const { _link: link, _view: view } = rope
    if (this.plain) this.deliverPlain(rope, frame, onFrame)
    else {
      const { offset, adjust, strip } = this.layout
      for (let at = rope._at; at + offset + 4 <= rope._stop; at = rope._at) {
        const width = this.layout.width || shortVarintSize(view, at + offset)
        const value = width === 0 ? -1 : this.shortField(view, at + offset, width)
        const length = value + adjust
        const start = at + offset + width
        if (value < 0 || length < 0 || length > this._maxLength || length > rope._stop - start) return
        const end = (start + length) | 0
        const first = strip === WHOLE_HEADER ? start : at + strip
        if (first > end) return
        rope._at = end
        frame.showInLink(first, end)
        onFrame(frame)
        if (this._stopped === true || rope._link !== link) return
      }
    }
  }

  /** The default layout has a loop of its own, which takes half the time. */
  private deliverPlain(rope: Rope, frame: FrameReader, onFrame: FrameCallback): void {
    const { _link: link, _view: view } = rope
    const longest = Math.min(this._maxLength, link.end) | 0
    for (let start = (rope._at + 4) | 0; start <= rope._stop; ) {
      // Read as signed, which keeps the sums in 32 bits. Whatever is odd is left to `_measure`.
      const length = view.getInt32((start - 4) | 0)
      if (length < 0 || length > longest || length > ((rope._stop - start) | 0)) return
      const end = (start + length) | 0
      rope._at = end
      frame.showInLink(start, end)
      onFrame(frame)
      if (this._stopped === true || rope._at !== end || rope._link !== link) return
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

  private peekField(rope: Rope, width: number): number {
    const { offset, little } = this.layout
    if (this.layout.width === VARINT) return decodeVarint(rope, offset, width)
    if (width === 4) return little ? rope.peekUInt32LE(offset) : rope.peekUInt32BE(offset)
    let value = 0
    for (let i = 0; i < width; i++)
      value = value * 256 + rope.peekUInt8(offset + (little ? width - 1 - i : i))
    return value
  }
}

/** The size of the varint at `at`, or 0 if it has more than 4 bytes. */
function shortVarintSize(view: DataView, at: number): number {
  for (let size = 1; size <= 4; size++) if (view.getUint8(at + size - 1) < 0x80) return size
  return 0
}
