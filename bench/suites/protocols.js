// Whole protocols: every field is decoded, from 64 KiB reads. Each parser is `async (onMessage) => push`.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { fileURLToPath } from 'node:url'
import { timePerItem } from '../support/timing.js'
import { cut, kept } from './core/decoders.js'
import { mqttPublishes, postgresRows, redisReplies } from './protocols/streams.js'

const POSTGRES = {
  async ropebuf(onRow) {
    const { Rope, lengthPrefixed } = await import('ropebuf')
    const [input, decoder] = [new Rope(), lengthPrefixed({ offset: 1, adjust: -4, strip: 0 }).decoder()]
    const onFrame = (frame) => {
      if (frame.readUInt8() !== 0x44) return
      const fields = new Array(frame.skip(4).readInt16BE())
      for (let i = 0; i < fields.length; i++) {
        const length = frame.readInt32BE()
        fields[i] = length < 0 ? null : frame.readString(length)
      }
      onRow(fields)
    }
    return (read) => decoder.decode(input.append(read), onFrame)
  },
  async 'pg-protocol'(onRow) {
    const parser = new (await import('pg-protocol/dist/parser.js')).Parser()
    const onMessage = (message) => onRow(message.fields)
    return (read) => parser.parse(read, onMessage)
  },
}

/** The example, with its types stripped. */
async function loadRedisExample() {
  const { build } = await import('rolldown')
  const input = fileURLToPath(new URL('../../examples/redis/resp.ts', import.meta.url))
  const paths = { ropebuf: import.meta.resolve('ropebuf') }
  const { output } = await build({ input, external: ['ropebuf'], write: false, output: { paths } })
  return import(`data:text/javascript,${encodeURIComponent(output[0].code)}`)
}

const redis = (strings) => ({
  async ropebuf(onReply) {
    const input = new (await import('ropebuf')).Rope()
    const parser = new (await loadRedisExample()).ReplyParser({ strings })
    return (read) => parser.parse(input.append(read), onReply)
  },
  async 'redis-parser'(onReply) {
    const { default: Parser } = await import('redis-parser')
    const parser = new Parser({ returnReply: onReply, returnError: onReply, returnBuffers: !strings })
    return (read) => parser.execute(read)
  },
})

const MQTT = {
  async ropebuf(onPacket) {
    const { Rope, lengthPrefixed } = await import('ropebuf')
    const [input, decoder] = [new Rope(), lengthPrefixed({ offset: 1, width: 'varint', strip: 0 }).decoder()]
    const onFrame = (frame) => {
      const flags = frame.readUInt8()
      if (flags >> 4 !== 3) return
      const [length, qos] = [frame.readVarint(), (flags >> 1) & 3]
      const topic = frame.readString(frame.readUInt16BE())
      const messageId = qos > 0 ? frame.readUInt16BE() : undefined
      onPacket({
        retain: (flags & 1) > 0,
        qos,
        dup: (flags & 8) > 0,
        length,
        topic,
        messageId,
        payload: frame.readView(),
      })
    }
    return (read) => decoder.decode(input.append(read), onFrame)
  },
  async 'mqtt-packet'(onPacket) {
    const parser = (await import('mqtt-packet')).default.parser().on('packet', onPacket)
    return (read) => parser.parse(read)
  },
}

const asText = (value) => (Array.isArray(value) ? `[${value.map(asText)}]` : String(value))
const publishAsText = ({ retain, qos, dup, length, topic, messageId, payload }) =>
  [retain, qos, dup, length, topic, messageId, payload.toString('hex')].join()

/** A digest of every message, from a pass that is not timed. */
async function digestOf(makeParser, reads, describe) {
  const hash = createHash('sha256')
  const push = await makeParser((message) => hash.update(describe(message)))
  for (const read of reads) push(read)
  return hash.digest('hex')
}

async function timeOnce(count, work) {
  const start = performance.now()
  const check = work()
  return { value: ((performance.now() - start) * 1e6) / count, check }
}

function contendersOf(parsers, makeStream, { describe = asText, time = timePerItem } = {}) {
  const measure = (makeParser) => async () => {
    const count = 20_000
    const reads = cut(makeStream(count), 65_536).map((read) => Buffer.from(read))
    let messages = 0
    const push = await makeParser((message) => {
      kept.payload = message
      messages++
    })
    globalThis.gc()
    const { value, check } = await time(count, () => {
      messages = 0
      for (const read of reads) push(read)
      return messages
    })
    return { value, check: [check, await digestOf(makeParser, reads, describe)] }
  }
  return Object.fromEntries(Object.entries(parsers).map(([name, makeParser]) => [name, measure(makeParser)]))
}

/** In processes of their own, since this one has loaded much of Node already. */
const timeImport = (name) => async () => {
  const script = `const start = performance.now()
    const { length } = Object.keys(await import('${name}'))
    console.log(length > 0 ? performance.now() - start : NaN)`
  const options = { cwd: fileURLToPath(new URL('.', import.meta.url)) }
  const once = () => Number(execFileSync(process.execPath, ['--input-type=module', '-e', script], options))
  return { value: Math.min(...Array.from({ length: 8 }, once)), check: 'loaded' }
}

export const rows = [
  {
    id: 'protocol-postgres',
    title: 'PostgreSQL rows of 8 text columns',
    unit: 'ns/row',
    contenders: contendersOf(POSTGRES, postgresRows),
    targets: [{ faster: 3.5 }],
  },
  {
    id: 'protocol-postgres-cold',
    title: 'The first 20,000 PostgreSQL rows of a new process',
    unit: 'ns/row',
    contenders: contendersOf(POSTGRES, postgresRows, { time: timeOnce }),
    targets: [{ faster: 1 }],
  },
  {
    id: 'protocol-redis-buffers',
    title: 'Redis replies, as Buffers',
    unit: 'ns/reply',
    contenders: contendersOf(redis(false), redisReplies),
    targets: [{ faster: 1 }],
  },
  {
    id: 'protocol-redis-strings',
    title: 'Redis replies, as strings',
    unit: 'ns/reply',
    contenders: contendersOf(redis(true), redisReplies),
    targets: [{ faster: 2 }],
  },
  {
    id: 'protocol-mqtt',
    title: 'MQTT publish packets, payloads kept',
    unit: 'ns/packet',
    contenders: contendersOf(MQTT, mqttPublishes, { describe: publishAsText }),
    targets: [{ faster: 7.7 }],
  },
  {
    id: 'import',
    title: 'Importing the package in a new process',
    unit: 'ms',
    contenders: { ropebuf: timeImport('ropebuf'), bl: timeImport('bl') },
    targets: [{ within: 2, of: 'bl' }],
  },
]
