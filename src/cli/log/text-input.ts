// Turns the input of `log append` into UTF-8, if it is in another encoding.
import { TextDecoder } from 'node:util'
import { RopeError } from '../../base/errors.js'
import { usageError, warn } from '../command.js'

export function decoderFor(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true })
  } catch {
    throw usageError(`--encoding must name an encoding such as utf-16le or windows-1252, not '${encoding}'`)
  }
}

const badText = (message: string): RopeError => new RopeError('ERR_BAD_ENCODING', message)

/** Cutting UTF-16 at newline bytes would garble it, so it must be noticed. Other bytes pass as they are. */
function detect(front: Buffer): TextDecoder | undefined {
  const hex = front.toString('hex', 0, 4)
  if (hex === 'fffe0000' || hex === '0000feff') throw badText('the input is UTF-32: convert it to UTF-8')
  if (hex.startsWith('fffe')) return decoderFor('utf-16le')
  if (hex.startsWith('feff')) return decoderFor('utf-16be')
  const order = /^((?!00)..00){2}$/.test(hex) ? 'le' : /^(00(?!00)..){2}$/.test(hex) ? 'be' : undefined
  if (order)
    throw badText(`the input looks like UTF-16: pass --encoding utf-16${order}, or utf-8 if it is not`)
}

/** Converts a stream. A decoder that throws gives nothing of its piece, so a second one stays a piece behind. */
class Converter {
  private readonly ahead: TextDecoder
  private readonly behind: TextDecoder
  private line = 1

  constructor(decoder: TextDecoder) {
    this.ahead = decoder
    this.behind = decoderFor(decoder.encoding)
  }

  /** Yields the text up to a fault, and then throws. */
  *convert(bytes: Buffer, stream: boolean): Generator<Buffer> {
    let text = ''
    let isValid = false
    try {
      text = this.ahead.decode(bytes, { stream })
      this.behind.decode(bytes, { stream })
      isValid = true
    } catch {
      text = this.upToFault(bytes)
    }
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) this.line++
    yield Buffer.from(text)
    if (!isValid)
      throw badText(
        `line ${this.line} of the input is not valid ${this.ahead.encoding}, and nothing from it on is stored`,
      )
  }

  private upToFault(bytes: Buffer): string {
    let text = ''
    try {
      for (let at = 0; at < bytes.length; at++)
        text += this.behind.decode(bytes.subarray(at, at + 1), { stream: true })
    } catch {
      // The fault again.
    }
    return text
  }
}

/** The input, turned into UTF-8 if `given` or a byte-order mark says that it is something else. */
export async function* textInput(input: AsyncIterable<Buffer>, given?: TextDecoder): AsyncGenerator<Buffer> {
  let converter = given && new Converter(given)
  let checker: TextDecoder | undefined = decoderFor('utf-8')
  let front: Buffer | undefined = given ? undefined : Buffer.alloc(0)
  function* convert(bytes: Buffer, stream: boolean): Generator<Buffer> {
    if (front !== undefined) {
      const decoder = detect(front)
      converter = decoder && new Converter(decoder)
      front = undefined
    }
    if (converter) return yield* converter.convert(bytes, stream)
    try {
      checker?.decode(bytes, { stream })
    } catch {
      warn('the input is not UTF-8, and is stored as it is: --encoding converts it')
      checker = undefined
    }
    yield bytes
  }
  for await (let bytes of input) {
    if (front !== undefined) {
      bytes = front = Buffer.concat([front, bytes])
      // A short first line from a live pipe must not be held back.
      if (front.length < 4 && (front.at(-1) !== 0x0a || front[0] >= 0xfe || front.includes(0))) continue
    }
    yield* convert(bytes, true)
  }
  yield* convert(front ?? Buffer.alloc(0), false)
}
