// ropebuf/ws against ws, with its bufferutil addon.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import http from 'node:http'
import { createRequire } from 'node:module'
import { startCpuClock, timePerItem } from '../support/timing.js'
import { maskedFrames } from './ws/frames.js'

const READ_SIZE = 64 * 1024

/** Both ws and bufferutil fall back to JavaScript in silence, which would flatter us. */
function loadWs() {
  const require = createRequire(import.meta.url)
  const ws = require('ws')
  const loaded = Object.keys(require.cache).some((path) => /bufferutil.*\.node$/.test(path))
  if (!loaded) throw new Error('ws has not loaded the bufferutil addon')
  return ws
}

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

const ECHO_SERVERS = {
  async ropebuf(server) {
    const { acceptWebSockets } = await import('ropebuf/ws')
    server.on(
      'upgrade',
      acceptWebSockets((ws) => ws.onMessage((payload, isBinary) => ws.send(payload, isBinary))),
    )
  },
  ws(server) {
    ;new (loadWs().WebSocketServer)({ server }).on('connection', (ws) =>
      ws.on('message', (data, binary) => ws.send(data, { binary })),
    )
  },
  'ws, corked'(server) {
    ;new (loadWs().WebSocketServer)({ server }).on('connection', (ws, { socket }) =>
      ws.on('message', (data, binary) => {
        if (socket.writableCorked === 0) {
          socket.cork()
          process.nextTick(() => socket.uncork())
        }
        ws.send(data, { binary })
      }),
    )
  },
}

async function timeEcho(name, job) {
  const server = http.createServer()
  await ECHO_SERVERS[name](server)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const client = fork(new URL('ws/client.js', import.meta.url))
  client.on('exit', () => process.exit(1))
  const run = async () => {
    client.send({ ...job, port: server.address().port })
    return (await once(client, 'message'))[0]
  }
  await run()
  const elapsed = startCpuClock()
  const { messages, bytes } = await run()
  return { value: (elapsed() * 1e6) / messages, check: bytes / messages }
}

const echoRow = (id, title, job, rest) => ({
  id,
  title,
  unit: 'CPU ns/message',
  contenders: Object.fromEntries(Object.keys(ECHO_SERVERS).map((name) => [name, () => timeEcho(name, job)])),
  ...rest,
})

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
    { size: 64, inFlight: 256, milliseconds: 1500 },
    {
      targets: [
        { faster: 2, than: 'ws' },
        { faster: 2, than: 'ws, corked' },
      ],
      method:
        "A second process sends ready-made frames and checks every byte of the echo; of two connections of 1.5 s each, the server's CPU time is measured on the second (over the first 400,000 messages the JIT is still at work, and ropebuf's lead is smaller). ws makes a system call for each message, so it is also shown with its socket corked for each read.",
    },
  ),
  echoRow('ws-echo-64b-single', 'WebSocket echo server, 64 B messages, one in flight', {
    size: 64,
    inFlight: 1,
    milliseconds: 2000,
  }),
]
