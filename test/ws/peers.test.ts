// Other people's implementations, on loopback.
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { connectWebSocket } from 'ropebuf/ws'
import { Agent, WebSocket as UndiciWebSocket } from 'undici'
import { describe, expect, it } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { findProgram, localhostCertificate, poisonedPool, seededBytes } from '../support/common.js'
import { echo, endOf, listen, serve, until } from './support.js'

const MESSAGES = [0, 1, 125, 126, 65_535, 65_536, 3_000_000].flatMap((size) => [
  Buffer.alloc(size, seededBytes(1021)),
  'añ€😀.'.repeat(size / 11).padEnd(size % 11, 'x'),
])

async function expectEchoes(received) {
  await until(() => received.length === MESSAGES.length)
  const same = (got, sent) => (typeof sent === 'string' ? got === sent : sent.equals(got))
  expect(received.map((got, i) => same(got, MESSAGES[i]))).toEqual(MESSAGES.map(() => true))
}

describe.each(findProgram('openssl') ? ['ws', 'wss'] : ['ws'])('over %s://', (scheme) => {
  const certificate = () => (scheme === 'wss' ? localhostCertificate() : undefined)

  async function echoServer() {
    const tls = certificate()
    const accepted = {}
    const options = { tls, protocols: ['echo'], fragmentSize: 100_001, pool: poisonedPool() }
    const url = await serve((ws) => Object.assign(accepted, { ws: echo(ws), end: endOf(ws) }), options)
    return { url, ca: tls?.cert, accepted }
  }

  it('serves ws, which offers compression and sends fragments', async () => {
    const { url, ca, accepted } = await echoServer()
    const client = new WebSocket(url, ['other', 'echo'], { ca, perMessageDeflate: true })
    const received = []
    client.on('message', (data, isBinary) => received.push(isBinary ? data : data.toString()))
    await once(client, 'open')
    expect([client.protocol, client.extensions]).toEqual(['echo', ''])
    for (const message of MESSAGES) {
      const bytes = Buffer.from(message)
      client.send(bytes.subarray(0, 2), { binary: typeof message !== 'string', fin: false })
      client.send(bytes.subarray(2))
    }
    await expectEchoes(received)
    client.ping('there?')
    expect(`${await once(client, 'pong')}`).toBe('there?')
    client.close(4000, 'done')
    expect([`${await once(client, 'close')}`, await accepted.end]).toEqual(['4000,done', [4000, 'done']])
  })

  it("serves undici's WebSocket", async () => {
    const { url, ca, accepted } = await echoServer()
    const client = new UndiciWebSocket(url, {
      protocols: ['echo'],
      dispatcher: new Agent({ connect: { ca } }),
    })
    client.binaryType = 'arraybuffer'
    const received = []
    client.onmessage = ({ data }) => received.push(typeof data === 'string' ? data : Buffer.from(data))
    await once(client, 'open')
    for (const message of MESSAGES) client.send(message)
    await expectEchoes(received)
    accepted.ws.ping('there?')
    expect(`${await once(accepted.ws, 'pong')}`).toBe('there?')
    accepted.ws.close(1001, 'leaving')
    const [{ code, reason, wasClean }] = await once(client, 'close')
    expect([code, reason, wasClean, (await accepted.end)[0]]).toEqual([1001, 'leaving', true, 1001])
  })

  it('talks to a ws server', async () => {
    const tls = certificate()
    const server = tls ? https.createServer(tls) : http.createServer()
    let closed
    new WebSocketServer({ server, perMessageDeflate: true }).on('connection', (peer) => {
      closed = once(peer, 'close')
      peer.on('message', (data, binary) => peer.send(data, { binary }))
    })
    const options = {
      tls: { ca: tls?.cert },
      protocols: ['echo'],
      fragmentSize: 70_001,
      pool: poisonedPool(),
    }
    const ws = await connectWebSocket(await listen(server, scheme), options)
    const received = []
    ws.onMessage((payload, isBinary) => received.push(isBinary ? payload.readView() : payload.readString()))
    for (const message of MESSAGES) await ws.send(message)
    await expectEchoes(received)
    ws.close(3000, 'done')
    expect([ws.protocol, await endOf(ws), `${await closed}`]).toEqual(['echo', [3000, 'done'], '3000,done'])
  })
})
