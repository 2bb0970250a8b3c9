// The clients of the server rows, in a process of their own. Each message from the parent is a job, and gets one answer.
import { once } from 'node:events'
import http from 'node:http'
import { headerOf, jsonOf, maskedFrames, payloadOf } from './frames.js'
import { loadWs } from './servers.js'

const headers = {
  connection: 'Upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': Buffer.alloc(16).toString('base64'),
}
/** Plain sockets, which use no library. */
const sockets = []
let compressing

/** Messages `from` up to `to`, as a server sends them. */
const framesOf = (size, from, to) =>
  Buffer.concat(
    Array.from({ length: to - from }, (_, i) => [
      headerOf(size, true, false),
      payloadOf(size, from + i),
    ]).flat(),
  )

/** Checks that a socket gives `expected` again and again, until `again` says no. Resolves with the number of times. */
function receive(socket, expected, again = () => false) {
  return new Promise((resolve) => {
    let received = 0
    socket.resume().on('data', function onData(bytes) {
      const at = received % expected.length
      if (!bytes.equals(expected.subarray(at, at + bytes.length))) throw new Error('the bytes differ')
      received += bytes.length
      if (received % expected.length !== 0 || again()) return
      socket.off('data', onData).pause()
      resolve(received / expected.length)
    })
  })
}

const sum = async (counts) => (await Promise.all(counts)).reduce((a, b) => a + b)

const JOBS = {
  async open({ port, count }) {
    while (sockets.length < count) {
      const [, socket] = await once(http.get({ host: '127.0.0.1', port, headers, agent: false }), 'upgrade')
      sockets.push(socket.setNoDelay().pause())
    }
    return {}
  },

  async echo({ size, inFlight, milliseconds }) {
    const batch = maskedFrames(size, inFlight, true)
    const echo = framesOf(size, 0, inFlight)
    const deadline = performance.now() + milliseconds
    const batches = await sum(
      sockets.map((socket) => {
        socket.write(batch)
        return receive(socket, echo, () => performance.now() < deadline && [socket.write(batch)])
      }),
    )
    return { messages: batches * inFlight, check: echo.length / inFlight }
  },

  async receive({ size, from, to }) {
    const expected = framesOf(size, from, to)
    return { messages: (to - from) * (await sum(sockets.map((socket) => receive(socket, expected)))) }
  },

  async compressedEcho({ port, count, size, milliseconds }) {
    const { WebSocket } = loadWs()
    const texts = Array.from({ length: 64 }, (_, index) => jsonOf(size, index))
    compressing ??= await Promise.all(
      Array.from({ length: count }, async () => {
        const ws = new WebSocket(`ws://127.0.0.1:${port}`, { perMessageDeflate: true })
        const [[{ socket }]] = await Promise.all([once(ws, 'upgrade'), once(ws, 'open')])
        return { ws, socket }
      }),
    )
    const deadline = performance.now() + milliseconds
    const messages = await sum(
      compressing.map(async ({ ws, socket }) => {
        const before = socket.bytesRead
        let sent = 0
        for (; sent < 8 || performance.now() < deadline; sent++) {
          const text = texts[sent % texts.length]
          ws.send(text)
          if (`${(await once(ws, 'message'))[0]}` !== text) throw new Error('the echo differs')
        }
        if (socket.bytesRead - before > (sent * size) / 3) throw new Error('the echo was hardly compressed')
        return sent
      }),
    )
    return { messages, check: size }
  },
}

process.on('message', async (job) => process.send(await JOBS[job.name](job)))
process.on('disconnect', () => process.exit())
