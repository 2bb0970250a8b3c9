// Redis's protocol, RESP2. `readToken` is written as if all bytes were there; `tryRead` rewinds when they are not.
import { NEED_MORE, printf, type Rope, type RopeReader } from 'ropebuf'

/** A status is a string and a bulk string a Buffer. An integer is a bigint only if a number cannot hold it. */
export type Reply = string | Buffer | number | bigint | Error | null | Reply[]

const MAX_LINE = 64 * 1024
const MAX_LENGTH = 512 * 1024 * 1024

export function writeCommand(output: Rope, words: (string | Uint8Array)[]): void {
  printf(output, '*%d\r\n', words.length)
  for (const word of words) {
    const bytes = typeof word === 'string' ? Buffer.from(word) : word
    printf(output, '$%d\r\n', bytes.length)
    output.writeBytes(bytes).writeString('\r\n')
  }
}

class OpenArray {
  readonly items: Reply[] = []
  readonly length: number

  constructor(length: number) {
    this.length = length
  }
}

/** Parses one token an attempt and keeps open arrays between calls, so a long reply is never parsed twice. */
export class ReplyParser {
  private readonly open: OpenArray[] = []

  /** Delivers every whole reply in `input`. Throws on bytes that are not RESP. */
  parse(input: Rope, onReply: (reply: Reply) => void): void {
    for (let token = input.tryRead(readToken); token !== NEED_MORE; token = input.tryRead(readToken)) {
      if (token instanceof OpenArray) this.open.push(token)
      else this.complete(token, onReply)
    }
  }

  private complete(token: Reply, onReply: (reply: Reply) => void): void {
    let reply = token
    for (let array = this.open.at(-1); array !== undefined; array = this.open.at(-1)) {
      if (array.items.push(reply) < array.length) return
      this.open.pop()
      reply = array.items
    }
    onReply(reply)
  }
}

function readToken(reader: RopeReader): Reply | OpenArray {
  const type = reader.readString(1, 'latin1')
  if (!'+-:$*'.includes(type)) throw new Error(`${JSON.stringify(type)} starts no RESP2 reply`)
  const line = readLine(reader)
  if (type === '+') return line
  if (type === '-') return new Error(line)
  if (!/^[-+]?\d{1,19}$/.test(line)) throw new Error(`${JSON.stringify(line)} is not an integer`)
  const number = Number(line)
  if (type === ':') return Number.isSafeInteger(number) ? number : BigInt(line)
  if (number === -1) return null
  if (number < 0 || number > MAX_LENGTH) throw new Error(`a length of ${line} is out of range`)
  if (type === '*') return number === 0 ? [] : new OpenArray(number)
  // Looking at the end first means that nothing is copied until all of it is there.
  if (reader.peekUInt16BE(number) !== 0x0d0a) throw new Error('a bulk string does not end in CRLF')
  const bytes = reader.readBytes(number)
  reader.skip(2)
  return bytes
}

function readLine(reader: RopeReader): string {
  const end = reader.indexOf('\r\n', 0, MAX_LINE)
  if (end < 0 && reader.length >= MAX_LINE) throw new Error(`a line is longer than ${MAX_LINE} bytes`)
  // With no line ending yet, this asks for a byte more than there is, which makes `tryRead` wait.
  const line = reader.readString(end < 0 ? reader.length + 1 : end)
  reader.skip(2)
  return line
}
