// The client of the echo rows, in a process of its own. It uses neither library.
import { once } from 'node:events'
import http from 'node:http'
import { headerOf, maskedFrames, payloadOf } from './frames.js'

const headers = {
  connection: 'Upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': Buffer.alloc(16).toString('base64'),
}

process.on('message', async ({ port, size, inFlight, milliseconds }) => {
  const batch = maskedFrames(size, inFlight, true)
  const echo = Buffer.concat(
    Array.from({ length: inFlight }, (_, index) => [
      headerOf(size, true, false),
      payloadOf(size, index),
    ]).flat(),
  )
  const [, socket] = await once(http.get({ host: '127.0.0.1', port, headers, agent: false }), 'upgrade')
  const deadline = performance.now() + milliseconds
  let received = 0
  let messages = 0
  socket.setNoDelay().write(batch)
  socket.on('data', (bytes) => {
    const at = received % echo.length
    if (!bytes.equals(echo.subarray(at, at + bytes.length))) throw new Error('the echo differs')
    received += bytes.length
    if (received % echo.length !== 0) return
    messages += inFlight
    if (performance.now() < deadline) socket.write(batch)
    else {
      socket.destroy()
      process.send({ messages, bytes: received })
    }
  })
})
process.on('disconnect', () => process.exit())
