// The same server on each library. It echoes, and can broadcast. Each gives `{ port, broadcast(bytes) }`.
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import http from 'node:http'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { headerOf, payloadOf } from './frames.js'

const require = createRequire(import.meta.url)
const UWS = '@trufflesuite/uws-js-unofficial'

/** Both ws and bufferutil fall back to JavaScript in silence, which would flatter us. */
export function loadWs() {
  const ws = require('ws')
  const loaded = Object.keys(require.cache).some((path) => /bufferutil.*\.node$/.test(path))
  if (!loaded) throw new Error('ws has not loaded the bufferutil addon')
  return ws
}

/** Without a binary for this Node, the package would stand in for itself with ws. */
function hasUws() {
  const binary = `uws_${process.platform}_${process.arch}_${process.versions.modules}.node`
  return existsSync(join(dirname(require.resolve(UWS)), '../binaries', binary))
}

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server.address().port
}

async function wsServer(perMessageDeflate, onConnection) {
  const { WebSocket, WebSocketServer } = loadWs()
  const server = http.createServer()
  const { clients } = new WebSocketServer({ server, perMessageDeflate }).on('connection', onConnection)
  return {
    port: await listen(server),
    broadcast(bytes) {
      for (const client of clients) if (client.readyState === WebSocket.OPEN) client.send(bytes)
    },
  }
}

export const SERVERS = {
  async ropebuf(perMessageDeflate) {
    const { acceptWebSockets, broadcast } = await import('ropebuf/ws')
    const listener = acceptWebSockets({ perMessageDeflate }, (ws) =>
      ws.onMessage((payload, isBinary) => ws.send(payload, isBinary)),
    )
    return {
      port: await listen(http.createServer().on('upgrade', listener)),
      broadcast: (bytes) => broadcast(listener.clients, bytes),
    }
  },
  ws: (compress) => wsServer(compress, (ws) => ws.on('message', (data, binary) => ws.send(data, { binary }))),
  'ws, corked': (compress) =>
    wsServer(compress, (ws, { socket }) =>
      ws.on('message', (data, binary) => {
        if (socket.writableCorked === 0) {
          socket.cork()
          process.nextTick(() => socket.uncork())
        }
        ws.send(data, { binary })
      }),
    ),
  // The least that any library on Node's sockets can do: no parsing, and one write of a ready-made frame.
  async 'plain socket'() {
    const sockets = []
    const frameOf = (bytes) => Buffer.concat([headerOf(bytes.length, true, false), bytes])
    const echo = frameOf(payloadOf(64, 0))
    const server = http.createServer().on('upgrade', (_request, socket) => {
      sockets.push(socket.setNoDelay().on('data', () => socket.write(echo)))
      socket.write('HTTP/1.1 101 OK\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n')
    })
    return {
      port: await listen(server),
      broadcast(bytes) {
        const frame = frameOf(bytes)
        for (const socket of sockets) socket.write(frame)
      },
    }
  },
  async 'uWebSockets.js'(compress) {
    const uws = require(UWS)
    const app = uws.App().ws('/*', {
      compression: compress ? uws.DEDICATED_COMPRESSOR | uws.DEDICATED_DECOMPRESSOR : uws.DISABLED,
      open: (ws) => ws.subscribe('all'),
      message: (ws, data, isBinary) => ws.send(data, isBinary, compress),
    })
    const socket = await new Promise((resolve) => app.listen('127.0.0.1', 0, resolve))
    return { port: uws.us_socket_local_port(socket), broadcast: (bytes) => app.publish('all', bytes, true) }
  },
}

/** The native reference, where it can run. */
export const NATIVE = hasUws() ? ['uWebSockets.js'] : []
