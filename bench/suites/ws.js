// ropebuf/ws against ws, with its bufferutil addon.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { startCpuClock, timePerItem } from '../support/timing.js'
import { maskedFrames, payloadOf } from './ws/frames.js'
import { loadWs, NATIVE, SERVERS } from './ws/servers.js'

const READ_SIZE = 64 * 1024
const FLOOR = 'plain socket'
/** Connections that are opened before memory is measured, so that compiled code and shared buffers do not count. */
const FIRST_FEW = 500

/** Copies each read into the next of a few Buffers, as the kernel would, with no allocation to pay for. */
function bufferFeed(push) {
  const buffers = Array.from({ length: 4 }, () => Buffer.allocUnsafeSlow(READ_SIZE))
  let turn = 0
  return (read) => {
    const buffer = buffers[turn++ % buffers.length]
    buffer.set(read)
    push(buffer.subarray(0, read.length))
  }
}

async function ropeParser(onMessage) {
  const rope = new (await import('ropebuf')).Rope()
  const parser = new (await import('ropebuf/ws')).WebSocketParser({ role: 'server' })
  const handlers = {
    message(payload, isBinary) {
      const length = payload.length
      onMessage(
        isBinary ? payload.peekInt32BE(length - 4) : payload.readString().charCodeAt(length - 1),
        length,
      )
    },
  }
  return { rope, parse: () => parser.parse(rope, handlers) }
}

// Each makes a function that takes one read, and passes the end and the length of each message to `onMessage`.
const PARSERS = {
  async ropebuf(onMessage) {
    const { rope, parse } = await ropeParser(onMessage)
    return (read) => {
      for (let at = 0; at < read.length; ) {
        const count = read.copy(rope.getWriteChunk(READ_SIZE), 0, at)
        rope.commit(count)
        at += count
      }
      parse()
    }
  },
  async appended(onMessage) {
    const { rope, parse } = await ropeParser(onMessage)
    return bufferFeed((bytes) => {
      rope.append(bytes)
      parse()
    })
  },
  async ws(onMessage) {
    const receiver = new (loadWs().Receiver)({ isServer: true, maxPayload: 2 ** 26 })
    receiver.on('message', (data, isBinary) => {
      const length = data.length
      onMessage(isBinary ? data.readInt32BE(length - 4) : data.toString().charCodeAt(length - 1), length)
    })
    return bufferFeed((bytes) => receiver.write(bytes))
  },
}

async function timeParser(name, size, isBinary) {
  const count = Math.ceil(2 ** 21 / size)
  const stream = maskedFrames(size, count, isBinary)
  const reads = []
  for (let at = 0; at < stream.length; at += READ_SIZE) reads.push(stream.subarray(at, at + READ_SIZE))
  let sum = 0
  const push = await PARSERS[name]((end, length) => {
    sum = (sum + end + length) & 0xfffffff
  })
  return timePerItem(count, () => {
    sum = 0
    for (const read of reads) push(read)
    return sum
  })
}

function parseRow(label, size, { faster, feed = 'ropebuf', isBinary = true, method }) {
  const appended = feed === 'appended'
  return {
    id: `ws-parse-${isBinary ? '' : 'text-'}${label.replace(' ', '').toLowerCase()}${appended ? '-appended' : ''}`,
    title: `Parse masked ${label} WebSocket ${isBinary ? 'messages' : 'text into strings'}${appended ? ', from appended Buffers' : ''}`,
    unit: 'ns/message',
    contenders: {
      ropebuf: () => timeParser(feed, size, isBinary),
      ws: () => timeParser('ws', size, isBinary),
    },
    targets: faster ? [{ faster }] : [],
    method,
  }
}

/** Starts a server here, and its clients elsewhere. `ask` gives those a job, and resolves with its result. */
async function start(name, compress = false) {
  const server = await SERVERS[name](compress)
  const client = fork(new URL('ws/client.js', import.meta.url))
  client.on('exit', () => process.exit(1))
  const ask = async (job, details) => {
    client.send({ name: job, port: server.port, ...details })
    return (await once(client, 'message'))[0]
  }
  return { ...server, ask }
}

/** This process's CPU time for each message, in the best of several runs of `work`. */
async function cpuPerMessage(work) {
  const results = []
  for (let run = 0; run < 10; run++) {
    const elapsed = startCpuClock()
    const { messages, check } = await work()
    results.push({ value: (elapsed() * 1e6) / messages, check })
  }
  return results.sort((a, b) => a.value - b.value)[0]
}

function liveBytes() {
  for (let pass = 0; pass < 2; pass++) globalThis.gc()
  const usage = process.memoryUsage()
  return usage.heapUsed + usage.external
}

const each = (names, measure) => Object.fromEntries(names.map((name) => [name, () => measure(name)]))

const cpuRow = (id, title, peers, measure, rest) => ({
  id,
  title,
  unit: 'CPU ns/message',
  contenders: each(['ropebuf', ...peers, ...NATIVE], measure),
  references: [...NATIVE, FLOOR],
  ...rest,
})

function echoRow(id, title, { connections = 1, ...job }, rest) {
  const measure = async (name) => {
    const { ask } = await start(name)
    await ask('open', { count: connections })
    return cpuPerMessage(() => ask('echo', job))
  }
  return cpuRow(id, title, ['ws', 'ws, corked', ...(job.inFlight === 1 ? [FLOOR] : [])], measure, rest)
}

async function timeBroadcast(name, burst) {
  const { ask, broadcast } = await start(name)
  await ask('open', { count: 2000 })
  return cpuPerMessage(async () => {
    let messages = 0
    for (let from = 0; from < 6; from += burst) {
      for (let index = from; index < from + burst; index++) broadcast(payloadOf(1024, index))
      messages += (await ask('receive', { size: 1024, from, to: from + burst })).messages
    }
    return { messages, check: messages }
  })
}

async function timeCompressedEcho(name) {
  const { ask } = await start(name, true)
  return cpuPerMessage(() => ask('compressedEcho', { count: 8, size: 4096, milliseconds: 200 }))
}

async function weighStalled(name) {
  const [size, count] = [256 * 1024, 40]
  const { ask, broadcast } = await start(name)
  await ask('open', { count: 20 })
  const before = liveBytes()
  for (let index = 0; index < count; index++) {
    broadcast(payloadOf(size, index))
    await nextTurn()
  }
  const value = (liveBytes() - before) / 2 ** 20
  return { value, check: await ask('receive', { size, from: 0, to: count }) }
}

async function weighIdle(name) {
  const count = 5000
  const { ask } = await start(name)
  const grow = async (total) => {
    await ask('open', { count: total })
    return ask('echo', { size: 64, inFlight: 1, milliseconds: 0 })
  }
  await grow(FIRST_FEW)
  const before = liveBytes()
  const check = await grow(FIRST_FEW + count)
  return { value: (liveBytes() - before) / 1024 / count, check }
}

export const rows = [
  parseRow('64 B', 64, {
    faster: 3,
    method:
      "The stream comes in 64 KiB reads, each copied once into reused memory as the kernel would: a rope's chunk, or a Buffer for ws, which is spared the allocation that a socket makes. Both read the end of each message. ws has its bufferutil addon.",
  }),
  parseRow('1 KiB', 1024, { faster: 1.5 }),
  parseRow('64 KiB', 65_536, { faster: 1 }),
  parseRow('64 B', 64, {
    feed: 'appended',
    method:
      "Both are handed the same Buffers. ws unmasks them in place; ropebuf never modifies a caller's memory, so it copies them first.",
  }),
  parseRow('1 KiB', 1024, { feed: 'appended' }),
  parseRow('64 KiB', 65_536, { feed: 'appended' }),
  parseRow('64 B', 64, { isBinary: false }),
  echoRow(
    'ws-echo-64b',
    'WebSocket echo server, 64 B messages, 256 in flight',
    { size: 64, inFlight: 256, milliseconds: 300 },
    {
      targets: [
        { faster: 2, than: 'ws' },
        { faster: 2, than: 'ws, corked' },
      ],
      method:
        "A second process sends ready-made frames and checks every byte of the echo; the server's CPU time is that of the best of ten runs of 0.3 s. ws makes a system call for each message, so it is also shown with its socket corked for each read.",
    },
  ),
  echoRow('ws-echo-64b-single', 'WebSocket echo server, 64 B messages, one in flight', {
    size: 64,
    inFlight: 1,
    milliseconds: 300,
  }),
  echoRow(
    'ws-echo-64b-crowd',
    'WebSocket echo server, 64 B messages, one in flight on each of 500 connections',
    { connections: 500, size: 64, inFlight: 1, milliseconds: 250 },
    { targets: [{ faster: 1.25, than: 'ws' }] },
  ),
  cpuRow(
    'ws-broadcast-1kib',
    'WebSocket broadcast of 1 KiB to 2,000 clients',
    ['ws', FLOOR],
    (name) => timeBroadcast(name, 1),
    {
      targets: [{ faster: 1.3, than: 'ws' }],
      method:
        'Each message reaches every client, and is checked, before the next is sent. ws loops over its clients as its README does, and uWebSockets.js publishes to a topic.',
    },
  ),
  cpuRow(
    'ws-broadcast-1kib-burst',
    'WebSocket broadcast of 1 KiB to 2,000 clients, six messages at a time',
    ['ws'],
    (name) => timeBroadcast(name, 6),
    { targets: [{ faster: 1.3, than: 'ws' }] },
  ),
  cpuRow('ws-echo-compressed', 'Compressed WebSocket echo, 4 KiB of JSON', ['ws'], timeCompressedEcho, {
    targets: [{ faster: 1, than: 'ws' }],
    method:
      "Eight ws clients have one message in flight each. All servers keep their context between messages, and the thread pool's CPU time counts.",
  }),
  {
    id: 'ws-stalled',
    title: '40 WebSocket messages of 256 KiB to 20 stalled clients: heap and external memory',
    unit: 'MiB',
    contenders: each(['ropebuf', 'ws'], weighStalled),
    targets: [{ within: 1, of: 'ws' }],
    method: 'Measured after collecting garbage. The clients then read, and check, every message.',
    maxRounds: 3,
  },
  {
    id: 'ws-idle',
    title: '5,000 WebSockets, idle after a message each: heap and external memory',
    unit: 'KiB each',
    contenders: each(['ropebuf', 'ws'], weighIdle),
    targets: [{ atMost: 4 }],
    maxRounds: 2,
  },
]
