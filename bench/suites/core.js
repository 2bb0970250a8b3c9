import { timePerItem } from '../support/timing.js'
import { cut, frameStream, inPlace, owned, PEER_DECODERS, ropeDecoder } from './core/decoders.js'
import {
  dataViewEncoder,
  formatEncoder,
  messagesOf,
  PEER_ENCODERS,
  ropeEncoder,
  timeEncoder,
} from './core/encoders.js'
import { useEverything } from './core/mixed.js'

const MIB = 1024 * 1024
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]))

// Stays a small integer: a sum that went through floating point would cost more than decoding a frame.
const fold = (sum, first, length) => (sum + (first ^ length)) & 0xfffffff

/** Decodes `count` frames of `size` bytes, which arrive in reads of `readSize`; the time is for each of `items`. */
const timeDecoder = (size, count, readSize, items) => (makeDecoder) => async () => {
  const reads = cut(frameStream(size, count), readSize)
  let sum = 0
  const push = await makeDecoder((first, length) => {
    sum = fold(sum, first, length)
  })
  return timePerItem(items, () => {
    sum = 0
    for (const read of reads) push(read)
    return sum
  })
}

const FRAMES = 16_384
const smallFrames = timeDecoder(64, FRAMES, 65_536, FRAMES)
// In nanoseconds for each KiB.
const largeFrames = (size) => (makeDecoder) => async () => {
  const { value, check } = await timeDecoder(size, 2, 1460, (2 * size) / 1024)(makeDecoder)()
  // Less the lengths that it should hold, so that sizes can be compared.
  return { value, check: check - 2 * size }
}

/** The floor: the same stream, already in one piece, with no callback and no check. */
async function flatWalk() {
  const stream = frameStream(64, FRAMES)
  const view = new DataView(stream.buffer, stream.byteOffset, stream.length)
  const end = stream.length
  return timePerItem(FRAMES, () => {
    let sum = 0
    for (let at = 0; at < end; ) {
      const length = view.getUint32(at)
      sum = fold(sum, view.getUint32(at + 4), length)
      at += 4 + length
    }
    return sum
  })
}

const short = messagesOf(1000, (i) => `user-${1000 + i}`)
const encoders = (messages) =>
  mapValues({ ropebuf: ropeEncoder, ...PEER_ENCODERS }, (encoder) => timeEncoder(encoder, messages))

/** One message in a new buffer, taken out as a Buffer and dropped. */
const oneShot = (makeEncode) => async () => {
  const encode = await makeEncode()
  let last
  const { value } = await timePerItem(short.length, () => {
    for (const message of short) last = encode(message)
  })
  return { value, check: last.toString('hex') }
}

const smartOneShot = (size) =>
  oneShot(async () => {
    const { SmartBuffer } = await import('smart-buffer')
    return ({ id, kind, value, name }) => {
      const buffer = size ? SmartBuffer.fromSize(size) : new SmartBuffer()
      buffer.writeUInt32BE(id).writeUInt16BE(kind).writeDoubleBE(value)
      return buffer.writeUInt32BE(Buffer.byteLength(name)).writeString(name).toBuffer()
    }
  })

const decodeInPlace = {
  id: 'decode-in-place',
  title: 'Decode 64 B frames from 64 KiB reads, in place',
  unit: 'ns/frame',
  contenders: {
    ...mapValues({ ropebuf: ropeDecoder(inPlace), ...PEER_DECODERS }, smallFrames),
    'flat DataView': flatWalk,
  },
  references: ['flat DataView'],
  targets: [{ faster: 4 }, { within: 3, of: 'flat DataView' }],
}

const decodeOwned = {
  id: 'decode-owned',
  title: 'Decode 64 B frames from 64 KiB reads, as owned Buffers',
  unit: 'ns/frame',
  method:
    "ropebuf takes each payload with `readView`. That copies it, where the peers' slices share memory with the read.",
  contenders: mapValues({ ropebuf: ropeDecoder(owned), ...PEER_DECODERS }, smallFrames),
  targets: [{ faster: 1.5 }],
}

const encode = {
  id: 'encode-small',
  title: 'Encode u32, u16, f64 and a 9-character prefixed string',
  unit: 'ns/message',
  contenders: { ...encoders(short), 'bare DataView': timeEncoder(dataViewEncoder, short) },
  method:
    'Every contender reuses its memory from batch to batch. protobufjs has no u16 and no u32 prefix, so it writes varints there. The bare DataView checks neither ranges, room nor ASCII.',
  references: ['bare DataView'],
  targets: [{ faster: 1.5 }, { faster: 5, than: 'smart-buffer' }, { within: 1.3, of: 'bare DataView' }],
}

/** The same row, with ropebuf measured after it has been used in every other way, beside the named others. */
const mixed = (row, ...others) => ({
  ...row,
  id: `${row.id}-mixed`,
  title: `${row.title}, mixed use`,
  method:
    'ropebuf is measured after the process has used every framing, every kind of writer, ws, dns and the log, so the JIT has seen mixed types. The peers run fresh.',
  contenders: {
    ropebuf: () => useEverything().then(row.contenders.ropebuf),
    ...Object.fromEntries(others.map((name) => [name, row.contenders[name]])),
  },
})

export const rows = [
  decodeInPlace,
  decodeOwned,
  {
    id: 'decode-large',
    title: 'Decode 1 MiB frames from 1,460 B pieces, flattened once',
    unit: 'ns/KiB',
    contenders: mapValues({ ropebuf: ropeDecoder(owned), ...PEER_DECODERS }, largeFrames(MIB)),
    targets: [{ faster: 1 }],
  },
  {
    id: 'decode-huge',
    title: 'Decode 10 MiB frames from 1,460 B pieces, flattened once',
    unit: 'ns/KiB',
    contenders: {
      ...mapValues(
        { ropebuf: ropeDecoder(owned), 'Buffer.concat': PEER_DECODERS['Buffer.concat'] },
        largeFrames(10 * MIB),
      ),
      'ropebuf at 1 MiB': largeFrames(MIB)(ropeDecoder(owned)),
    },
    references: ['ropebuf at 1 MiB'],
    targets: [{ within: 2, of: 'ropebuf at 1 MiB' }],
  },
  encode,
  {
    id: 'encode-format',
    title: 'Encode that message through a precompiled format',
    unit: 'ns/message',
    contenders: {
      ropebuf: timeEncoder(formatEncoder, short),
      'calls written out': timeEncoder(ropeEncoder, short),
    },
    references: ['calls written out'],
    targets: [{ within: 2, of: 'calls written out' }],
  },
  {
    id: 'encode-one-shot',
    title: 'New buffer, that one message, toBuffer, dropped',
    unit: 'ns/message',
    contenders: {
      ropebuf: oneShot(async () => {
        const { Rope } = await import('ropebuf')
        return ({ id, kind, value, name }) =>
          new Rope()
            .writeUInt32BE(id)
            .writeUInt16BE(kind)
            .writeDoubleBE(value)
            .writePrefixedString(name)
            .toBuffer()
      }),
      'smart-buffer': smartOneShot(),
      'smart-buffer, presized': smartOneShot(32),
    },
    targets: [{ faster: 1 }],
  },
  {
    id: 'encode-long-strings',
    title: 'Encode with a 4,000-character ASCII string',
    unit: 'ns/message',
    contenders: encoders(messagesOf(100, (i) => Buffer.alloc(4000, `line ${i} `).toString())),
  },
  {
    id: 'encode-non-ascii',
    title: 'Encode with a 16-character non-ASCII string',
    unit: 'ns/message',
    contenders: encoders(messagesOf(1000, (i) => Buffer.from(`Grüße, 世界 — ${1000 + i}`).toString())),
  },
  mixed(decodeInPlace, 'Buffer.concat', 'dynamic-buffer', 'flat DataView'),
  mixed(decodeOwned, 'Buffer.concat', 'dynamic-buffer'),
  mixed(encode, 'protobufjs', 'smart-buffer', 'bare DataView'),
]
