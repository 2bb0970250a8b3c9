// A chat room. Run `npm run build`, then `npx tsx examples/chat/main.ts [PORT]`, and open the address in two tabs.
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { acceptWebSockets, broadcast, type WebSocketConnection } from 'ropebuf/ws'

const MAX_BACKLOG = 1024 * 1024
const page = readFileSync(new URL('index.html', import.meta.url))
let origins: string[] = []
let guests = 0

function say(line: string): void {
  // Waiting for one slow reader would hold up the room, and queueing for it would take memory without end.
  for (const slow of broadcast(room.clients, line, { maxBacklog: MAX_BACKLOG })) slow.destroy()
}

function join(ws: WebSocketConnection): void {
  const name = `Guest ${++guests}`
  say(`${name} joined`)
  ws.onMessage((payload, isBinary) => {
    if (isBinary) ws.close(1003, 'text only')
    else say(`${name}: ${payload.readString()}`)
  })
  ws.on('close', () => say(`${name} left`))
}

const server = createServer((request, response) => {
  if (request.url === '/') response.writeHead(200, { 'Content-Type': 'text/html; charset=utf-8' }).end(page)
  else response.writeHead(404).end()
})

const room = acceptWebSockets(
  {
    path: '/chat',
    // A browser lets any site open a WebSocket to any server, so the server checks where the page is from.
    allow: ({ headers }) => origins.includes(headers.origin ?? ''),
    protocols: ['chat'],
    maxLength: 4096,
    heartbeat: 30_000,
  },
  join,
)
server.on('upgrade', room)

process.once('SIGINT', async () => {
  server.close()
  await room.close(1001, 'the room is closing')
  server.closeAllConnections()
})

server.listen(Number(process.argv[2] ?? 8080), '127.0.0.1', () => {
  const { port } = server.address() as AddressInfo
  origins = ['127.0.0.1', 'localhost'].map((host) => new URL(`http://${host}:${port}`).origin)
  console.log(origins[0])
})
