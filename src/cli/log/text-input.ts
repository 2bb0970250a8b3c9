import { TextDecoder } from 'node:util'
import { RopeError } from '../../index.js'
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

/** The input, turned into UTF-8 if `decoder` or a byte-order mark says that it is something else. */
export async function* textInput(input: AsyncIterable<Buffer>, given?: TextDecoder): AsyncGenerator<Buffer> {
  let decoder = given
  let checker: TextDecoder | undefined = decoderFor('utf-8')
  let front: Buffer | undefined = given ? undefined : Buffer.alloc(0)
  const convert = (bytes: Buffer, stream: boolean): Buffer => {
    try {
      if (decoder) return Buffer.from(decoder.decode(bytes, { stream }))
      checker?.decode(bytes, { stream })
    } catch {
      if (decoder) throw badText(`the input is not valid ${decoder.encoding}`)
      warn('the input is not UTF-8, and is stored as it is: --encoding converts it')
      checker = undefined
    }
    return bytes
  }
  for await (let bytes of input) {
    if (front !== undefined) {
      bytes = front = Buffer.concat([front, bytes])
      // A short first line from a live pipe must not be held back.
      if (front.length < 4 && (front.at(-1) !== 0x0a || front[0] >= 0xfe || front.includes(0))) continue
      decoder = detect(front)
      front = undefined
    }
    yield convert(bytes, true)
  }
  if (front !== undefined) decoder = detect(front)
  yield convert(front ?? Buffer.alloc(0), false)
}
