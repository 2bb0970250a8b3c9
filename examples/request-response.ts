// A key-value server and its client. Neither knows a length before it has written what the length counts.
// Run: npx tsx examples/request-response.ts
import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { format, lengthPrefixed, type Rope, type RopeReader } from 'ropebuf'
import { connect, createServer } from 'ropebuf/net'

const framing = lengthPrefixed({ maxLength: 65_536 })
/** The request's id, 'S' to set or 'L' to list, and a key or a prefix. 'S' is followed by the value. */
const requestHead = format('ucs')
const entry = format('sp')

const store = new Map<string, string>()

function answer(request: RopeReader, output: Rope): void {
  const [id, verb, key] = requestHead.unpack(request)
  if (verb === 'S') store.set(key, request.readString())
  // The framing reserves the frame's length and fills it in afterwards. The count is done the same way by hand.
  framing.encode(output, (reply) => {
    const countSlot = reply.writeUInt32BE(id).reserve(2)
    let count = 0
    for (const [name, value] of store) {
      if (verb === 'L' && name.startsWith(key)) {
        entry.pack(reply, name, value)
        count++
      }
    }
    countSlot.writeUInt16BE(count)
  })
}

const server = createServer((conn) => conn.onFrames(framing, (request) => answer(request, conn.output)))
await once(server.listen(0, '127.0.0.1'), 'listening')

const client = await connect({ host: '127.0.0.1', port: (server.address() as AddressInfo).port })
client.onFrames(framing, (reply) => {
  const id = reply.readUInt32BE()
  const entries = Array.from({ length: reply.readUInt16BE() }, () => entry.unpack(reply).join('='))
  console.log(`#${id}: ${entries.join(', ') || 'ok'}`)
})

let lastId = 0
function send(verb: 'S' | 'L', key: string, value = ''): void {
  framing.encode(client.output, (request) => {
    requestHead.pack(request, ++lastId, verb, key)
    request.writeString(value)
  })
}

send('S', 'city/ch', 'Zürich')
send('S', 'city/jp', '東京')
send('S', 'river/ch', 'Aare')
send('L', 'city/')
// All four leave in one write.
await client.end()
await once(client, 'close')
server.close()
