import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import { lengthPrefixed } from 'ropebuf'
import { attach, connect, createServer } from 'ropebuf/net'
import { onTestFinished, vi } from 'vitest'
import { localhostCertificate, tempDir } from '../support/common.js'

export const HOST = '127.0.0.1'
export const framing = lengthPrefixed()
export const echo = (conn) => conn.onFrames(framing, (frame) => framing.encode(conn.output, frame))

export function frameOf(payload) {
  const frame = Buffer.concat([Buffer.alloc(4), Buffer.from(payload)])
  frame.writeUInt32BE(frame.length - 4)
  return frame
}

/** Resolves with a connection's error, or undefined, once it has closed. */
export const closeOf = (conn) => new Promise((resolve) => conn.on('close', resolve))

/** Everything that a plain socket receives until it closes. */
export function collect(socket) {
  const pieces = []
  socket.on('data', (bytes) => pieces.push(bytes)).resume()
  return new Promise((resolve) => socket.on('close', () => resolve(Buffer.concat(pieces))))
}

/** Waits until `measure` has given the same value for a while, and returns it. */
export async function whenSteady(measure) {
  for (let same = 0, last = measure(); ; ) {
    await sleep(20)
    const value = measure()
    same = value === last ? same + 1 : 0
    last = value
    if (same === 5) return value
  }
}

export const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 })

let certificate
export function sharedCertificate() {
  certificate ??= localhostCertificate()
  return certificate
}

/**
 * Serves `handler` over one transport. `dial` opens a plain Node socket to it, and `open` a Connection.
 * `accepted` lists the server's connections and `errors` what it reported.
 */
export async function serve(transport, options, handler) {
  const accepted = []
  const errors = []
  const onConnection = (conn) => {
    accepted.push(Object.assign(conn, { outcome: closeOf(conn) }))
    return handler(conn)
  }
  const secure = transport === 'TLS' ? { ca: sharedCertificate().cert } : undefined
  const server =
    transport === 'an upgrade'
      ? http.createServer().on('upgrade', (_request, socket, head) => {
          socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: frames\r\n\r\n')
          const conn = attach(socket, { ...options, head })
          onConnection(conn.on('error', (error) => errors.push(error)))
          conn.flush()
        })
      : createServer({ ...options, tls: secure && certificate }, onConnection)
  server.on('connectionError', (error) => errors.push(error))
  const path = transport === 'a Unix socket' ? join(tempDir(), 'socket') : undefined
  await once(path ? server.listen(path) : server.listen(0, HOST), 'listening')
  const address = path ? { path } : { host: HOST, port: server.address().port }
  const sockets = []
  onTestFinished(() => {
    for (const socket of [...sockets, ...accepted]) socket.destroy()
    server.close()
  })

  async function dial() {
    let socket
    if (transport === 'an upgrade') {
      const request = http.get({
        ...address,
        agent: false,
        headers: { connection: 'Upgrade', upgrade: 'frames' },
      })
      const [, upgraded, head] = await once(request, 'upgrade')
      socket = upgraded
      if (head.length > 0) socket.unshift(head)
    } else {
      socket = secure ? tls.connect({ ...address, ...secure }) : net.connect(address)
      await once(socket, secure ? 'secureConnect' : 'connect')
    }
    sockets.push(socket.on('error', () => {}))
    return socket
  }

  async function open(extra?) {
    const settings = { ...options, ...extra }
    const conn =
      transport === 'an upgrade'
        ? attach(await dial(), settings)
        : await connect({ ...settings, ...address, tls: secure })
    sockets.push(conn)
    return conn
  }

  return { server, accepted, errors, dial, open, address }
}

export const SETUPS = ['TCP', 'TLS', 'a Unix socket', 'an upgrade'].flatMap((transport) => [
  { transport, zeroCopy: true },
  { transport, zeroCopy: false },
])
