// A chat room. Run `npm run build`, then `npx tsx examples/chat/main.ts [PORT]`, and open the address in two tabs.
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { acceptWebSockets, type WebSocketConnection } from 'ropebuf/ws'

const MAX_BACKLOG = 1024 * 1024
const page = readFileSync(new URL('index.html', import.meta.url))
const members = new Set<WebSocketConnection>()
let origins: string[] = []
let guests = 0

function broadcast(line: string): void {
  for (const member of members) {
    // Waiting for one slow reader would hold up the room, and queueing for it would take memory without end.
    if (member.backlog > MAX_BACKLOG) member.destroy()
    else member.send(line)
  }
}

function join(ws: WebSocketConnection): void {
  const name = `Guest ${++guests}`
  members.add(ws)
  broadcast(`${name} joined`)
  ws.onMessage((payload, isBinary) => {
    if (isBinary) ws.close(1003, 'text only')
    else broadcast(`${name}: ${payload.readString()}`)
  })
  ws.on('close', () => {
    members.delete(ws)
    broadcast(`${name} left`)
  })
}

const server = createServer((request, response) => {
  if (request.url === '/') response.writeHead(200, { 'Content-Type': 'text/html; charset=utf-8' }).end(page)
  else response.writeHead(404).end()
})

server.on(
  'upgrade',
  acceptWebSockets(
    {
      // A browser lets any site open a WebSocket to any server, so the server checks where the page is from.
      allow: ({ url, headers }) => (url === '/chat' ? origins.includes(headers.origin ?? '') : 404),
      protocols: ['chat'],
      maxLength: 4096,
    },
    join,
  ),
)

server.listen(Number(process.argv[2] ?? 8080), '127.0.0.1', () => {
  const { port } = server.address() as AddressInfo
  origins = ['127.0.0.1', 'localhost'].map((host) => new URL(`http://${host}:${port}`).origin)
  console.log(origins[0])
})
