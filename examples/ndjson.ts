// Reads NDJSON from a local HTTP server into a slow consumer, through undici's two kinds of body.
// The feed never ends, so only backpressure keeps the server from filling the client's memory.
// Run: npx tsx examples/ndjson.ts
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { pipeline, Readable } from 'node:stream'
import { setTimeout } from 'node:timers/promises'
import { DecodeLinesStream, decodeLines } from 'ropebuf/stream'
import { fetch, request } from 'undici'

interface Reading {
  id: number
  place: string
}

const WANTED = 5000
const parse = (line: string): Reading | undefined => (line.trim() === '' ? undefined : JSON.parse(line))

function* feed(): Generator<string> {
  for (let id = 0; ; ) {
    yield Array.from({ length: 500 }, () => `${JSON.stringify({ id: id++, place: 'Zürich' })}\n`).join('')
  }
}

const server = createServer((_request, response) => {
  response.setHeader('content-type', 'application/x-ndjson')
  pipeline(Readable.from(feed()), response, () => server.emit('hangUp'))
})
await once(server.listen(0, '127.0.0.1'), 'listening')
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`

async function consumeSlowly(name: string, readings: AsyncIterable<Reading>): Promise<void> {
  const hungUp = once(server, 'hangUp')
  let count = 0
  for await (const reading of readings) {
    if (reading.id !== count++) throw new Error(`reading ${reading.id} is out of order`)
    if (count % 100 === 0) await setTimeout(2)
    if (count === WANTED) {
      console.log(`${name}: ${count} readings, the last from ${reading.place}`)
      // Leaving the loop closes everything upstream, as far as the server's response.
      break
    }
  }
  await hungUp
  console.log(`${name}: the server has stopped`)
}

// `request` gives a Node stream. An error in the pipeline is also thrown by the loop, which handles it.
const { body } = await request(url)
await consumeSlowly(
  'request',
  pipeline(body, decodeLines({ map: parse }), () => {}),
)

// `fetch` gives a web stream.
const response = await fetch(url)
if (response.body === null) throw new Error('the response has no body')
await consumeSlowly('fetch', response.body.pipeThrough(new DecodeLinesStream({ map: parse })))

server.close().closeAllConnections()
