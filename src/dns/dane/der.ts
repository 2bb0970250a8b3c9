// As much of DER as it takes to look inside a certificate.
import { RopeError } from '../../index.js'

export interface Element {
  readonly tag: number
  readonly content: Buffer
  /** With its tag and length. */
  readonly whole: Buffer
}

const LONG_LENGTH = 0x80

function damaged(): RopeError {
  return new RopeError('ERR_DANE_CERTIFICATE', 'a certificate is damaged, or is not in DER form')
}

/** The elements that follow one another in `bytes`, which they share. */
function elementsIn(bytes: Buffer): Element[] {
  const elements: Element[] = []
  for (let at = 0; at < bytes.length; ) {
    const first = bytes[at + 1]
    const start = at + 2 + (first > LONG_LENGTH ? first - LONG_LENGTH : 0)
    const size =
      first < LONG_LENGTH ? first : bytes.subarray(at + 2, start).reduce((sum, byte) => sum * 256 + byte, 0)
    if (first === LONG_LENGTH || start + size > bytes.length) throw damaged()
    const whole = bytes.subarray(at, start + size)
    elements.push({ tag: bytes[at], content: whole.subarray(start - at), whole })
    at = start + size
  }
  return elements
}

/** The elements inside one, of which there must be at least `fewest`. */
export function childrenOf({ content }: Pick<Element, 'content'>, fewest = 0): Element[] {
  const children = elementsIn(content)
  if (children.length < fewest) throw damaged()
  return children
}

/** An object identifier, with dots. */
export function identifierOf({ content }: Element): string {
  const arcs: number[] = []
  let arc = 0
  for (const byte of content) {
    arc = arc * 128 + (byte & 0x7f)
    if (byte >= 0x80) continue
    // The first two share a number.
    const top = Math.min(2, Math.floor(arc / 40))
    arcs.push(...(arcs.length === 0 ? [top, arc - 40 * top] : [arc]))
    arc = 0
  }
  return arcs.join('.')
}
