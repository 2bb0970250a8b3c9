// Encoders of a u32, a u16, an f64 and a prefixed string. Each gives `{ encode(messages), decode(output) }`:
// `encode` returns bytes ready to send, and `decode`, which is not timed, gives the values back for the check.
import { crc32 } from 'node:zlib'
import { timePerItem } from '../../support/timing.js'

export const messagesOf = (count, text) =>
  Array.from({ length: count }, (_, i) => ({
    id: 70_000 + i * 31,
    kind: 200 + i,
    value: i + 0.5,
    name: text(i),
  }))

function decodeFlat(output) {
  const bytes = Array.isArray(output) ? Buffer.concat(output) : output
  const messages = []
  for (let at = 0; at < bytes.length; ) {
    const end = at + 18 + bytes.readUInt32BE(at + 14)
    const [id, kind, value] = [bytes.readUInt32BE(at), bytes.readUInt16BE(at + 4), bytes.readDoubleBE(at + 6)]
    messages.push({ id, kind, value, name: bytes.toString('utf8', at + 18, end) })
    at = end
  }
  return messages
}

export const timeEncoder = (makeEncoder, messages) => async () => {
  const { encode, decode = decodeFlat } = await makeEncoder(messages)
  const { value, check } = await timePerItem(messages.length, () => encode(messages))
  return { value, check: crc32(JSON.stringify(decode(check))) }
}

/** Enough for any of the rows, so that the peers that cannot grow need no check. */
const capacityFor = (messages) => messages.reduce((sum, { name }) => sum + 18 + 3 * name.length, 0)

export async function ropeEncoder() {
  const rope = new (await import('ropebuf')).Rope()
  const encode = (messages) => {
    rope.clear()
    for (let i = 0; i < messages.length; i++) {
      const { id, kind, value, name } = messages[i]
      rope.writeUInt32BE(id).writeUInt16BE(kind).writeDoubleBE(value).writePrefixedString(name)
    }
    return rope.getReadChunks()
  }
  return { encode }
}

export async function formatEncoder() {
  const { Rope, format } = await import('ropebuf')
  const rope = new Rope()
  const layout = format('uHgp')
  const encode = (messages) => {
    rope.clear()
    for (let i = 0; i < messages.length; i++) {
      const { id, kind, value, name } = messages[i]
      layout.pack(rope, id, kind, value, name)
    }
    return rope.getReadChunks()
  }
  return { encode }
}

// Every peer reuses its memory from batch to batch, as the rope does.
export const PEER_ENCODERS = {
  'Buffer methods': async (all) => {
    const bytes = Buffer.allocUnsafe(capacityFor(all))
    const encode = (messages) => {
      let at = 0
      for (const { id, kind, value, name } of messages) {
        at = bytes.writeDoubleBE(value, bytes.writeUInt16BE(kind, bytes.writeUInt32BE(id, at)))
        const size = bytes.write(name, at + 4)
        at = bytes.writeUInt32BE(size, at) + size
      }
      return bytes.subarray(0, at)
    }
    return { encode }
  },
  'smart-buffer': async () => {
    const buffer = new (await import('smart-buffer')).SmartBuffer()
    const encode = (messages) => {
      buffer.clear()
      for (const { id, kind, value, name } of messages) {
        buffer.writeUInt32BE(id).writeUInt16BE(kind).writeDoubleBE(value)
        buffer.writeUInt32BE(Buffer.byteLength(name)).writeString(name)
      }
      return buffer.toBuffer()
    }
    return { encode }
  },
  // It has no u16 or u32 prefix, so it writes varints there, and 3 bytes fewer.
  protobufjs: async () => {
    const { Writer, Reader } = (await import('protobufjs')).default
    const writer = Writer.create()
    const encode = (messages) => {
      writer.reset()
      for (const { id, kind, value, name } of messages)
        writer.fixed32(id).uint32(kind).double(value).string(name)
      return writer.finish(true)
    }
    const decode = (bytes) => {
      const messages = []
      for (const reader = Reader.create(bytes); reader.pos < reader.len; ) {
        messages.push({
          id: reader.fixed32(),
          kind: reader.uint32(),
          value: reader.double(),
          name: reader.string(),
        })
      }
      return messages
    }
    return { encode, decode }
  },
}

/** The floor: no range, room or ASCII checks. */
export async function dataViewEncoder(all) {
  const bytes = Buffer.allocUnsafeSlow(capacityFor(all))
  const view = new DataView(bytes.buffer)
  const encode = (messages) => {
    let at = 0
    for (let i = 0; i < messages.length; i++) {
      const { id, kind, value, name } = messages[i]
      view.setUint32(at, id)
      view.setUint16(at + 4, kind)
      view.setFloat64(at + 6, value)
      view.setUint32(at + 14, name.length)
      at += 18
      for (let j = 0; j < name.length; j++) view.setUint8(at++, name.charCodeAt(j))
    }
    return bytes.subarray(0, at)
  }
  return { encode }
}
