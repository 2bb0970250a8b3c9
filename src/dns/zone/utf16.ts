// Zone files that were saved as UTF-16.
const LONE_SURROGATE = /\p{Surrogate}/u

/** Decodes UTF-16 piece by piece. Unlike a fatal TextDecoder, it gives the text before a fault. */
export class Utf16Decoder {
  /** Whether it has met a lone surrogate, or half a code unit at the end. */
  isBroken = false
  private readonly isBigEndian: boolean
  /** The start of a character that the next piece completes. */
  private rest: Buffer = Buffer.alloc(0)

  constructor(isBigEndian: boolean) {
    this.isBigEndian = isBigEndian
  }

  decode(piece: Uint8Array, isLast: boolean): string {
    const bytes = Buffer.concat([this.rest, piece])
    let size = bytes.length & ~1
    const endsInHighSurrogate = size > 0 && bytes[size - (this.isBigEndian ? 2 : 1)] >> 2 === 0xd8 >> 2
    if (endsInHighSurrogate) size -= 2
    this.rest = bytes.subarray(size)
    const units = bytes.subarray(0, size)
    const text = (this.isBigEndian ? units.swap16() : units).toString('utf16le')
    const fault = text.search(LONE_SURROGATE)
    this.isBroken = fault >= 0 || (isLast && this.rest.length > 0)
    return fault < 0 ? text : text.slice(0, fault)
  }
}
