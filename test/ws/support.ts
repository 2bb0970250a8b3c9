import { createHash } from 'node:crypto'
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import { acceptWebSockets, connectWebSocket } from 'ropebuf/ws'
import { onTestFinished, vi } from 'vitest'
import { HOST } from '../net/support.js'
import { framesIn, wireFor } from './wire.js'

export const echo = (ws) => ws.onMessage((payload, isBinary) => ws.send(payload, isBinary))
export const until = (check) => vi.waitUntil(check, { timeout: 30_000, interval: 5 })

/** Resolves with the code and reason of the close, and the code or message of each error before it. */
export function endOf(ws) {
  const errors = []
  ws.on('error', (error) => errors.push(error.code ?? error.message))
  return new Promise((resolve) => ws.on('close', (code, reason) => resolve([code, reason, ...errors])))
}

/** Lists a connection's messages as text. `then` is the rest of the handler. */
export function hear(ws, then = (_word): unknown => undefined) {
  const heard = []
  ws.onMessage((payload) => then(heard[heard.push(payload.readString()) - 1]))
  return heard
}

/** A promise, and the function that resolves it. */
export function gate() {
  let open
  const opened = new Promise((resolve) => (open = resolve))
  return { opened, open }
}

/** A server with `count` plain sockets connected to it. `clients[i]` is the other end of `peers[i]`. */
export async function crowd(count, options = {}, extensions = (_index): string | undefined => undefined) {
  const listener = acceptWebSockets(options, () => {})
  const url = await listen(http.createServer().on('upgrade', listener))
  const peers = []
  for (let index = 0; index < count; index++) {
    peers.push(rawClient(url, { headers: { 'Sec-WebSocket-Extensions': extensions(index) } }))
    await once(peers[index].socket, 'data')
  }
  return { listener, url, peers, clients: [...listener.clients] }
}

/** The status with which a server answers a handshake. */
export const statusOf = (url, options?) =>
  connectWebSocket(url, options).then(
    () => 101,
    (error) => error.statusCode,
  )

/** Listens on loopback for the running test, and gives the address. */
export async function listen(server, scheme = 'ws') {
  const sockets = []
  server.on('connection', (socket) => sockets.push(socket))
  await once(server.listen(0, HOST), 'listening')
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  return `${scheme}://${HOST}:${server.address().port}`
}

export function serve(handler, { tls, ...options } = {}) {
  const server = tls ? https.createServer(tls) : http.createServer()
  return listen(server.on('upgrade', acceptWebSockets(options, handler)), tls ? 'wss' : 'ws')
}

/** The messages of the process warnings during the running test, which are not printed. */
export function warnings() {
  const messages = []
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation((warning) => messages.push(warning.message))
  onTestFinished(() => spy.mockRestore())
  return messages
}

const headOf = (line, headers) =>
  [
    line,
    ...Object.entries(headers).flatMap(([name, value]) => (value === undefined ? [] : `${name}: ${value}`)),
    '\r\n',
  ].join('\r\n')

/** A plain socket whose other end has `role`. */
function rawPeer(socket, role) {
  const pieces = []
  socket.on('data', (bytes) => pieces.push(bytes)).on('error', () => {})
  const all = () => Buffer.concat(pieces)
  return {
    socket,
    ended: new Promise((resolve) => socket.on('end', resolve).on('close', resolve)),
    text: () => all().toString('latin1'),
    frames: () => framesIn(all().subarray(all().indexOf('\r\n\r\n') + 4)),
    send: (...frames) => socket.write(wireFor(role, frames)),
  }
}

/** Sends a handshake by hand, with `early` in the same write. */
export function rawClient(url, { line = 'GET / HTTP/1.1', headers, early = Buffer.alloc(0) } = {}) {
  const socket = net.connect({ host: HOST, port: new URL(url).port, allowHalfOpen: true, noDelay: true })
  onTestFinished(() => socket.destroy())
  const request = headOf(line, {
    Host: HOST,
    Connection: 'keep-alive, Upgrade',
    Upgrade: 'WebSocket',
    'Sec-WebSocket-Version': 13,
    'Sec-WebSocket-Key': 'dGhlIHNhbXBsZSBub25jZQ==',
    ...headers,
  })
  socket.write(Buffer.concat([Buffer.from(request), early]))
  return rawPeer(socket, 'server')
}

/** Answers handshakes by hand, with `early` in the same write, and lists its `peers`. */
export async function rawServer({ line = 'HTTP/1.1 101 OK', headers, early = Buffer.alloc(0) } = {}) {
  const peers = []
  const server = net.createServer({ allowHalfOpen: true, noDelay: true }, async (socket) => {
    const peer = rawPeer(socket, 'client')
    peers.push(peer)
    await once(socket, 'data')
    const key = /Sec-WebSocket-Key: (.*)/.exec(peer.text())[1]
    const accept = createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64')
    const response = headOf(line, {
      Connection: 'Upgrade',
      Upgrade: 'websocket',
      'Sec-WebSocket-Accept': accept,
      ...headers,
    })
    socket.write(Buffer.concat([Buffer.from(response), early]))
  })
  return { url: await listen(server), peers }
}

/** A connection in `role`, and the plain socket at its other end, which offers or chooses `extensions`. */
export async function pair(role, options?, extensions?) {
  const headers = { 'Sec-WebSocket-Extensions': extensions }
  if (role === 'client') {
    const { url, peers } = await rawServer({ headers })
    const ws = await connectWebSocket(url, options)
    return { ws, peer: peers[0], end: endOf(ws) }
  }
  const accepted = []
  const peer = rawClient(await serve((ws) => accepted.push(ws), options), { headers })
  await once(peer.socket, 'data')
  return { ws: accepted[0], peer, end: endOf(accepted[0]) }
}
