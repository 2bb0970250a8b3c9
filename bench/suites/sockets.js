// All on loopback, with the other end in a second process. CPU time is the measured process's alone.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import net from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { startCpuClock } from '../support/timing.js'
import { frameStream, inPlace, PEER_DECODERS } from './core/decoders.js'
import { ECHO_SERVERS } from './sockets/echo.js'

const HOST = '127.0.0.1'
const each = (names, measure) => Object.fromEntries(names.map((name) => [name, () => measure(name)]))
const reply = async (child) => (await once(child, 'message'))[0]

function remote(job) {
  const child = fork(new URL('sockets/remote.js', import.meta.url), { execArgv: [] })
  child.send(job)
  return child
}

async function listen(server) {
  await once(server.listen({ port: 0, host: HOST, backlog: 4096 }), 'listening')
  return server.address().port
}

// The floor, with the read size of Node's own sockets and with the one that ropebuf grows to.
const BARE = { 'bare onread': 2 ** 16, 'bare onread, 256 KiB reads': 2 ** 18 }

/** Receives about `megabytes` of frames, and returns the sum of their first words and their bytes on the wire. */
async function receiveOnce(name, size, megabytes) {
  const framesPerBlock = Math.ceil(2 ** 20 / (size + 4))
  const job = { name: 'pour', size, framesPerBlock, blocks: megabytes }
  let bytes = 0
  let sum = 0
  const onFrame = (first, length) => {
    sum = (sum + (first | 0)) & 0xfffffff
    bytes += length + 4
  }
  if (name in BARE) {
    // Node offers onread to clients only.
    const port = await reply(remote(job))
    const elapsed = startCpuClock()
    const onread = { buffer: Buffer.alloc(BARE[name]), callback: (count) => (bytes += count) }
    await once(net.connect({ port, host: HOST, onread }), 'end')
    return { value: elapsed() / (bytes / 1e9), check: bytes }
  }
  const [{ lengthPrefixed }, { attach }] =
    name === 'ropebuf' ? [await import('ropebuf'), await import('ropebuf/net')] : [{}, {}]
  const push = name === 'ropebuf' ? null : await PEER_DECODERS[name](onFrame)
  const server = net.createServer()
  remote({ ...job, port: await listen(server) })
  const [socket] = await once(server, 'connection')
  const elapsed = startCpuClock()
  await once(
    push ? socket.on('data', push) : attach(socket).onFrames(lengthPrefixed(), inPlace(onFrame)),
    'end',
  )
  const value = elapsed() / (bytes / 1e9)
  if (sum !== ((((framesPerBlock * (framesPerBlock - 1)) / 2) * megabytes) & 0xfffffff))
    throw new Error(`${name} misread a frame`)
  return { value, check: bytes }
}

const receiveRow = (label, size, megabytes, faster, extra = []) => ({
  id: `tcp-receive-${label.replace(' ', '').toLowerCase()}`,
  title: `Receive and decode ${label} frames on an accepted TCP socket`,
  unit: 'CPU ms/GB',
  contenders: each(['ropebuf', ...Object.keys(PEER_DECODERS), ...Object.keys(BARE)], async (name) => {
    for (const start = performance.now(); performance.now() - start < 3000; )
      await receiveOnce(name, size, megabytes)
    return receiveOnce(name, size, megabytes)
  }),
  method:
    "A second process sends 400 MiB of 64 B frames, or 1,500 MiB of larger ones, on one connection after another, and the first to start after 3 seconds is measured. Node's sockets read 64 KiB at a time; ropebuf grows to 256 KiB, so the floor is shown at both sizes.",
  references: Object.keys(BARE),
  targets: [{ faster }, ...extra],
})

const SENDERS = {
  async ropebuf(socket, payload, perBatch) {
    const framing = (await import('ropebuf')).lengthPrefixed()
    const conn = (await import('ropebuf/net')).attach(socket)
    return () => {
      for (let i = 0; i < perBatch; i++) framing.encode(conn.output, payload)
      return conn.flush()
    }
  },
  'Buffer.concat': async (socket, payload, perBatch) => () => {
    const pieces = []
    for (let i = 0; i < perBatch; i++) pieces.push(header(payload), payload)
    return new Promise((resolve) => socket.write(Buffer.concat(pieces), resolve))
  },
  'corked writes': async (socket, payload, perBatch) => () =>
    new Promise((resolve) => {
      socket.cork()
      for (let i = 1; i <= perBatch; i++) {
        socket.write(header(payload))
        socket.write(payload, i === perBatch ? resolve : undefined)
      }
      socket.uncork()
    }),
}

function header(payload) {
  const bytes = Buffer.allocUnsafe(4)
  bytes.writeUInt32BE(payload.length)
  return bytes
}

const sendRow = (label, size, batches, faster) => ({
  id: `tcp-send-${label.replace(' ', '').toLowerCase()}`,
  title: `Encode and send ${label} frames, 128 KiB at a time`,
  unit: 'CPU ms/GB',
  contenders: each(Object.keys(SENDERS), async (name) => {
    const server = net.createServer({ noDelay: true })
    const child = remote({ name: 'drain', port: await listen(server) })
    const [socket] = await once(server, 'connection')
    const sendBatch = await SENDERS[name](socket, Buffer.alloc(size, 1), 2 ** 17 / size)
    for (let i = 0; i < batches / 4; i++) await sendBatch()
    const elapsed = startCpuClock()
    for (let i = 0; i < batches; i++) await sendBatch()
    const cpu = elapsed()
    socket.end()
    const bytes = await reply(child)
    return { value: cpu / ((bytes * 0.8) / 1e9), check: bytes }
  }),
  targets: [{ faster }],
})

/** Round trips of one 64 B frame, with the contender at both ends. Gives the time at `quantile`, in microseconds. */
async function roundTrips(name, quantile) {
  const port = await reply(remote({ name: 'echo', server: name }))
  const socket = net.connect({ port, host: HOST, noDelay: true })
  const message = frameStream(64, 1)
  const times = []
  let bytes = 0
  let sentAt
  let send = () => socket.write(message)
  const onReply = (length) => {
    bytes += length
    times.push(performance.now() - sentAt)
    if (times.length === 30_000) return socket.destroy()
    sentAt = performance.now()
    send()
  }
  if (name === 'ropebuf') {
    const framing = (await import('ropebuf')).lengthPrefixed()
    const conn = (await import('ropebuf/net')).attach(socket)
    const payload = message.subarray(4)
    send = () => framing.encode(conn.output, payload)
    conn.onFrames(framing, (frame) => onReply(frame.length + 4))
    send()
    conn.flush()
  } else socket.on('data', (echo) => onReply(echo.length)).write(message)
  await once(socket, 'close')
  const warm = times.slice(10_000).sort((a, b) => a - b)
  return { value: warm[Math.floor(warm.length * quantile)] * 1000, check: bytes }
}

const latencyRow = (id, label, quantile) => ({
  id,
  title: `One 64 B request and reply at a time, ${label}`,
  unit: 'µs',
  contenders: each(['ropebuf', 'plain socket'], (name) => roundTrips(name, quantile)),
})

/** Serves a crowd of clients that each make `times` round trips, and gives what `start` measures over that. */
async function serveCrowd(server, connections, times, start) {
  const child = remote({ name: 'crowd', port: await listen(server), connections, times })
  await reply(child)
  const stop = start()
  child.send('go')
  const check = await reply(child)
  return { value: stop(), check }
}

function liveKilobytes() {
  globalThis.gc()
  globalThis.gc()
  const { heapUsed, external } = process.memoryUsage()
  return (heapUsed + external) / 1024
}

async function quietAfterBursts(zeroCopy) {
  const framing = (await import('ropebuf')).lengthPrefixed()
  const { createServer } = await import('ropebuf/net')
  const connections = 2000
  let frames = 0
  const server = createServer({ zeroCopy }, (conn) => conn.onFrames(framing, () => void frames++))
  liveKilobytes()
  const before = process.memoryUsage().arrayBuffers
  await reply(remote({ name: 'bursts', port: await listen(server), connections }))
  while (frames < 400 * connections) await sleep(10)
  await sleep(2800)
  liveKilobytes()
  return { value: (process.memoryUsage().arrayBuffers - before) / 1024 / connections, check: frames }
}

const PROXIES = {
  async ropebuf(port) {
    const { connect, createServer } = await import('ropebuf/net')
    return createServer(async (client) => {
      const backend = await connect({ port, host: HOST })
      await Promise.all([client.pipe(backend), backend.pipe(client)])
    })
  },
  'pipe()': (port) =>
    net.createServer({ allowHalfOpen: true }, (client) =>
      client.pipe(net.connect({ port, host: HOST, allowHalfOpen: true })).pipe(client),
    ),
}

/** Measures the second of two downloads. */
async function proxyOnce(name) {
  const child = remote({ name: 'throughProxy', blocks: 700 })
  const port = await listen(await PROXIES[name](await reply(child)))
  const download = () => child.send({ port }) && reply(child)
  await download()
  const elapsed = startCpuClock()
  const bytes = await download()
  return { value: elapsed() / (bytes / 1e9), check: bytes }
}

export const rows = [
  receiveRow('64 B', 64, 400, 3),
  receiveRow('1 KiB', 1024, 1500, 2.5, [
    { within: 1.4, of: 'bare onread' },
    { within: 1.15, of: 'bare onread' },
    { within: 1.15, of: 'bare onread, 256 KiB reads' },
  ]),
  receiveRow('16 KiB', 16_384, 1500, 2),
  {
    id: 'tcp-receive-cold',
    title: 'Receive 1 KiB frames, the first GB of a new process',
    unit: 'CPU ms/GB',
    contenders: each(['ropebuf', ...Object.keys(PEER_DECODERS)], (name) => receiveOnce(name, 1024, 950)),
    targets: [{ faster: 2 }],
  },
  { ...sendRow('64 B', 64, 600, 2.5), title: 'Encode and send 64 B frames, 128 KiB at a time, 80 MB in all' },
  {
    ...sendRow('64 B', 64, 8000),
    id: 'tcp-send-64b-long',
    title: 'Encode and send 64 B frames, 128 KiB at a time, 1 GB in all',
    targets: [],
  },
  sendRow('16 KiB', 16_384, 8000, 1),
  {
    id: 'tcp-proxy',
    title: 'A TCP proxy',
    unit: 'CPU ms/GB',
    contenders: each(Object.keys(PROXIES), proxyOnce),
    targets: [{ faster: 1.5 }],
  },
  latencyRow('tcp-latency-median', 'median', 0.5),
  latencyRow('tcp-latency-p99', '99th percentile', 0.99),
  {
    id: 'tcp-busy',
    title: 'Echo 64 B frames on 1,000 busy connections',
    unit: 'CPU µs/message',
    contenders: each(Object.keys(ECHO_SERVERS), async (name) => {
      const { value, check } = await serveCrowd(await ECHO_SERVERS[name](), 1000, 200, startCpuClock)
      return { value: value / 200, check }
    }),
    references: ['plain socket', 'bare onread'],
    targets: [{ faster: 1.2 }],
  },
  {
    id: 'tcp-idle',
    title: '10,000 connections, idle after a message each: heap and external memory',
    unit: 'KiB each',
    contenders: each(['ropebuf', 'plain socket'], async (name) => {
      const server = await ECHO_SERVERS[name]()
      const before = liveKilobytes()
      return serveCrowd(server, 10_000, 1, () => () => (liveKilobytes() - before) / 10_000)
    }),
    references: ['plain socket'],
    targets: [{ atMost: 2, over: 'plain socket' }],
    maxRounds: 1,
  },
  {
    id: 'tcp-quiet',
    title: '2,000 connections, 3 s after a burst that left 10 B unread: buffers',
    unit: 'KiB each',
    contenders: { ropebuf: () => quietAfterBursts(true), 'zeroCopy: false': () => quietAfterBursts(false) },
    references: ['zeroCopy: false'],
    targets: [{ atMost: 19 }],
    maxRounds: 1,
  },
]
