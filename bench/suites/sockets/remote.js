// The other end of a socket row, in a process of its own. Its first message says what to do.
import { once } from 'node:events'
import net from 'node:net'
import { frameStream } from '../core/decoders.js'
import { ECHO_SERVERS } from './echo.js'

const HOST = '127.0.0.1'

async function dial(port) {
  const socket = net.connect({ port, host: HOST, noDelay: true })
  await once(socket, 'connect')
  return socket
}

async function listen(server) {
  await once(server.listen(0, HOST), 'listening')
  process.send(server.address().port)
}

async function pour(socket, { size, framesPerBlock, blocks }) {
  const block = frameStream(size, framesPerBlock)
  for (let i = 0; i < blocks; i++) if (!socket.write(block)) await once(socket, 'drain')
  socket.end()
}

/** Sends `message`, and again each time that all of its echo is back. */
function pingPong(socket, message, times) {
  return new Promise((resolve) => {
    let received = 0
    socket.on('data', (bytes) => {
      received += bytes.length
      if (received === times * message.length) resolve(received)
      else if (received % message.length === 0) socket.write(message)
    })
    socket.write(message)
  })
}

const JOBS = {
  pour: async (job) =>
    job.port ? pour(await dial(job.port), job) : listen(net.createServer((socket) => pour(socket, job))),
  async drain({ port }) {
    let bytes = 0
    const onread = { buffer: Buffer.alloc(2 ** 20), callback: (count) => (bytes += count) }
    await once(net.connect({ port, host: HOST, onread }), 'end')
    process.send(bytes)
  },
  echo: async ({ server }) => listen(await ECHO_SERVERS[server]()),
  /** Each connection in turn sends a burst of frames, and the first bytes of one more. */
  async bursts({ port, connections }) {
    const burst = frameStream(1020, 401).subarray(0, 400 * 1024 + 10)
    for (let i = 0; i < connections; i++) {
      const socket = await dial(port)
      await new Promise((resolve) => socket.write(burst, resolve))
    }
    process.send('sent')
  },
  /** Is both the client and the backend of a proxy. */
  async throughProxy({ blocks }) {
    await listen(net.createServer((socket) => pour(socket, { size: 1020, framesPerBlock: 1024, blocks })))
    process.on('message', JOBS.drain)
  },
  async crowd({ port, connections, times }) {
    const sockets = []
    while (sockets.length < connections)
      sockets.push(...(await Promise.all(Array.from({ length: 100 }, () => dial(port)))))
    process.send('connected')
    await once(process, 'message')
    const counts = await Promise.all(sockets.map((socket) => pingPong(socket, frameStream(64, 1), times)))
    process.send(counts.reduce((sum, count) => sum + count))
  },
}

process.once('message', (job) => JOBS[job.name](job))
process.on('disconnect', () => process.exit())
