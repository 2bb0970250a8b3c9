// Redis's protocol, RESP2. The readers are written as if all bytes were there; `tryRead` rewinds when they are not.
import { NEED_MORE, type Rope, RopeError, type RopeReader } from 'ropebuf'

/** A status is a string and a bulk string a Buffer. An integer is a bigint only if a number cannot hold it. */
export type Reply = string | Buffer | number | bigint | Error | null | Reply[]

const MAX_LINE = 64 * 1024
const MAX_LENGTH = 512 * 1024 * 1024
const CRLF = 0x0d0a
const [STATUS, ERROR, INTEGER, BULK, ARRAY] = Buffer.from('+-:$*')

export function writeCommand(output: Rope, words: (string | Uint8Array)[]): void {
  output.writeUInt8(ARRAY).writeDecimal(words.length).writeUInt16BE(CRLF)
  for (const word of words) {
    output.writeUInt8(BULK).writeDecimal(Buffer.byteLength(word)).writeUInt16BE(CRLF)
    if (typeof word === 'string') output.writeString(word)
    else output.writeBytes(word)
    output.writeUInt16BE(CRLF)
  }
}

interface OpenArray {
  readonly items: Reply[]
  readonly length: number
  readonly parent: OpenArray | null
}

/** A long array is kept open between calls, so that no reply is parsed again and again as it arrives. */
export class ReplyParser {
  private readonly strings: boolean
  private open: OpenArray | null = null

  /** With `strings`, bulk strings are decoded as UTF-8. */
  constructor({ strings = false } = {}) {
    this.strings = strings
  }

  /** Delivers every whole reply in `input`. Throws on bytes that are not RESP. */
  parse(input: Rope, onReply: (reply: Reply) => void): void {
    while (input.length > 0) {
      const token = input.tryRead(this.readToken)
      if (token === NEED_MORE) return
      if (token !== undefined) this.complete(token, onReply)
    }
  }

  private complete(token: Reply, onReply: (reply: Reply) => void): void {
    let reply = token
    for (; this.open !== null; this.open = this.open.parent) {
      if (this.open.items.push(reply) < this.open.length) return
      reply = this.open.items
    }
    onReply(reply)
  }

  /** Gives undefined for an array that it leaves open. */
  private readonly readToken = (reader: RopeReader): Reply | undefined => {
    const type = reader.readUInt8()
    if (type === BULK) return this.readBulk(reader)
    if (type === STATUS) return reader.readLine(MAX_LINE)
    if (type === INTEGER) return readInteger(reader)
    if (type === ERROR) return new Error(reader.readLine(MAX_LINE))
    if (type === ARRAY) return this.readArray(reader)
    throw new Error(`${JSON.stringify(String.fromCharCode(type))} starts no RESP2 reply`)
  }

  private readArray(reader: RopeReader): Reply | undefined {
    const length = readLength(reader)
    if (length < 0) return null
    // Its first KiB of strings comes in the same attempt: that is cheap to read again if the bytes run out.
    const items: Reply[] = []
    for (let size = 0; items.length < length && size < 1024 && reader.peekUInt8() === BULK; ) {
      const item = this.readBulk(reader.skip(1))
      size += 32 + (item?.length ?? 0)
      items.push(item)
    }
    if (items.length === length) return items
    this.open = { items, length, parent: this.open }
    return undefined
  }

  private readBulk(reader: RopeReader): string | Buffer | null {
    const length = readLength(reader)
    if (length < 0) return null
    // Looking at the end first means that nothing is copied until all of it is there.
    if (reader.peekUInt16BE(length) !== CRLF) throw new Error('a bulk string does not end in CRLF')
    const bulk = this.strings ? reader.readString(length) : reader.readView(length)
    reader.skip(2)
    return bulk
  }
}

function readLength(reader: RopeReader): number {
  const length = readInteger(reader)
  if (length < -1 || length > MAX_LENGTH) throw new Error(`a length of ${length} is out of range`)
  return length as number
}

function readInteger(reader: RopeReader): number | bigint {
  let value: number
  try {
    value = reader.readDecimal()
  } catch (error) {
    const needsMore = error instanceof RopeError && error.code === 'ERR_UNDERFLOW'
    if (needsMore && reader.length < MAX_LINE) throw error
    return parseInteger(reader.readLine(MAX_LINE))
  }
  if (reader.readUInt16BE() !== CRLF) throw new Error(`the line that starts with ${value} is not an integer`)
  return value
}

/** For what `readDecimal` refuses: a plus sign, more than 53 bits, or no integer at all. */
function parseInteger(line: string): number | bigint {
  if (!/^[-+]?\d{1,19}$/.test(line)) throw new Error(`${JSON.stringify(line)} is not an integer`)
  return Number.isSafeInteger(Number(line)) ? Number(line) : BigInt(line)
}
