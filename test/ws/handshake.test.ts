import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { Duplex, PassThrough } from 'node:stream'
import { acceptWebSockets, connectWebSocket } from 'ropebuf/ws'
import { describe, expect, it } from 'vitest'
import { codeOf, findProgram, localhostCertificate } from '../support/common.js'
import { echo, endOf, listen, rawClient, rawServer, serve, until, warnings } from './support.js'
import { CLOSE, closeBody, PING, TEXT, wireFor } from './wire.js'

const hello = (role, payload = 'hello') => wireFor(role, [{ opcode: TEXT, payload }])
const echoesOf = async (peer, count) =>
  (await until(() => peer.frames().length === count && peer.frames())).map(({ payload }) => `${payload}`)

describe('a server', () => {
  it("answers the RFC's sample key, declines compression, and keeps bytes sent with the request", async () => {
    const headers = { 'Sec-WebSocket-Extensions': 'permessage-deflate; client_max_window_bits' }
    const peer = rawClient(await serve(echo), { headers, early: hello('server') })
    expect(await echoesOf(peer, 1)).toEqual(['hello'])
    expect(peer.text()).toMatch(/^HTTP\/1.1 101 .*Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK\+xOo=\r\n/s)
    expect(peer.text()).not.toMatch(/extensions|protocol:/i)
  })

  it.each([
    [{ line: 'POST / HTTP/1.1' }, /^HTTP\/1.1 405 /],
    [{ line: 'GET / HTTP/1.0' }, /^HTTP\/1.1 400 /],
    [{ headers: { Upgrade: 'h2c' } }, /^HTTP\/1.1 400 /],
    [{ headers: { 'Sec-WebSocket-Version': 8 } }, /^HTTP\/1.1 426 .*Sec-WebSocket-Version: 13/s],
    [{ headers: { 'Sec-WebSocket-Key': undefined } }, /^HTTP\/1.1 400 /],
    [{ headers: { 'Sec-WebSocket-Key': 'c2hvcnQ=' } }, /^HTTP\/1.1 400 /],
    [{ headers: { 'Sec-WebSocket-Protocol': 'a b' } }, /^HTTP\/1.1 400 /],
    [{ headers: { 'Sec-WebSocket-Protocol': 'a, a' } }, /^HTTP\/1.1 400 /],
  ])('refuses %j before asking the hook', async (request, response) => {
    let calls = 0
    const peer = rawClient(await serve(() => calls++, { allow: () => ++calls > 0 }), request)
    await peer.ended
    expect([peer.text(), calls]).toEqual([expect.stringMatching(response), 0])
  })

  it('lets only true from the hook through', async () => {
    const warned = warnings()
    const verdicts = { '/yes': true, '/no': false, '/missing': 404, '/truthy': 'yes', '/ok': 200 }
    const allow = async ({ url, headers }) =>
      url === '/bug' ? JSON.parse('{') : headers.origin === 'http://app.test' && verdicts[url]
    const url = await serve(echo, { allow })
    const statusOf = (path, origin = 'http://app.test') =>
      connectWebSocket(url + path, { headers: { origin } }).then(
        () => 101,
        (error) => error.statusCode,
      )
    const paths = [...Object.keys(verdicts), '/unknown', '/bug']
    expect(await Promise.all(paths.map((path) => statusOf(path)))).toEqual([
      101, 403, 404, 403, 403, 403, 500,
    ])
    expect([await statusOf('/yes', 'http://other.test'), warned.length]).toEqual([403, 1])
  })

  it('keeps the order of what arrives while the hook decides, and survives a reset meanwhile', async () => {
    const asked = []
    let opened = 0
    const allow = ({ socket }) => new Promise((resolve) => asked.push({ socket, resolve }))
    const url = await serve((ws) => opened++ + echo(ws), { allow })
    const peer = rawClient(url, { early: hello('server', 'first') })
    await until(() => asked.length === 1)
    const leaver = rawClient(url)
    await until(() => asked.length === 2)
    peer.socket.write(hello('server', 'second'))
    leaver.socket.resetAndDestroy()
    await until(() => asked[1].socket.destroyed)
    for (const { resolve } of asked) resolve(true)
    expect([await echoesOf(peer, 2), opened]).toEqual([['first', 'second'], 1])
  })

  it('chooses a subprotocol by its own order or by a function, and only one that was offered', async () => {
    warnings()
    const agree = async (protocols, offered) => {
      let chosen
      const url = await serve((ws) => (chosen = ws.protocol), { protocols })
      return connectWebSocket(url, { protocols: offered }).then(
        (ws) => [ws.protocol, chosen],
        (error) => error.statusCode,
      )
    }
    expect(await agree(['c', 'b', 'a'], ['a', 'b'])).toEqual(['b', 'b'])
    expect(await agree(['c'], ['a'])).toEqual(['', ''])
    expect(await agree((offered) => offered.pop(), ['a', 'b'])).toEqual(['b', 'b'])
    expect(await agree(() => 'a', [])).toEqual(['', ''])
    expect(await agree(() => 'z', ['a'])).toBe(500)
  })

  it('works on a stream that is not a socket', async () => {
    const accept = acceptWebSockets(echo)
    const server = http.createServer().on('upgrade', (request, socket, head) => {
      const [readable, writable] = [new PassThrough(), new PassThrough()]
      writable.pipe(socket).pipe(readable)
      accept(request, Duplex.from({ readable, writable }), head)
    })
    const ws = await connectWebSocket(await listen(server))
    ws.onMessage((payload) => ws.close(1000, payload.readString())).send('through')
    expect(await endOf(ws)).toEqual([1000, 'through'])
  })

  it('works after a request that has a body', async () => {
    const peer = rawClient(await serve(echo), { headers: { 'Content-Length': 2 } })
    await once(peer.socket, 'data')
    // Node 26 takes the body off and hands over a stream; before, these two bytes start the first frame.
    const frame = hello('server')
    if (Number.parseInt(process.versions.node, 10) >= 26) peer.socket.write('xx')
    peer.socket.write(frame)
    expect(await echoesOf(peer, 1)).toEqual(['hello'])
  })

  it('checks its options at the start', () => {
    const codes = (list) => new Set(list.map((options) => codeOf(() => acceptWebSockets(options, echo))))
    expect(
      codes([null, { allow: true }, { protocols: 'chat' }, { protocols: ['a\r\n'] }, { pool: 1 }]),
    ).toEqual(new Set(['ERR_INVALID_ARGUMENT']))
    expect(
      codes([{ maxLength: -1 }, { fragmentSize: 0 }, { closeTimeout: 2 ** 31 }, { highWaterMark: 0.5 }]),
    ).toEqual(new Set(['ERR_OUT_OF_RANGE']))
    expect(codeOf(() => acceptWebSockets({}))).toBe('ERR_INVALID_ARGUMENT')
  })
})

describe('a client', () => {
  it('sends the path, credentials, headers and a fresh key, and offers no extension', async () => {
    const warned = warnings()
    const { url, peers } = await rawServer()
    const options = { headers: { Cookie: 'a=1', upgrade: 'other' }, handshakeTimeout: Infinity }
    for (let i = 0; i < 2; i++)
      await connectWebSocket(new URL(`${url.replace('//', '//me:pw@')}/a b?c=d`), options)
    const [first, second] = peers.map((peer) => peer.text())
    for (const line of [
      'GET /a%20b?c=d HTTP/1.1',
      'Cookie: a=1',
      'Authorization: Basic bWU6cHc=',
      'Upgrade: websocket',
    ])
      expect(first.split('\r\n')).toContain(line)
    expect(first).not.toMatch(/extensions|other/i)
    expect(first).not.toBe(second)
    expect(warned).toEqual([expect.stringContaining('headers.upgrade')])
  })

  it('loses nothing that came with the response', async () => {
    const early = wireFor('client', [
      { opcode: PING },
      { opcode: TEXT, payload: 'hi' },
      { opcode: CLOSE, payload: closeBody(1001) },
    ])
    const ws = await connectWebSocket((await rawServer({ early })).url, { closeTimeout: 20 })
    const seen = []
    ws.on('ping', () => seen.push('ping')).onMessage((payload) => seen.push(payload.readString()))
    expect([await endOf(ws), seen]).toEqual([
      [1001, ''],
      ['ping', 'hi'],
    ])
  })

  it.each([
    [{ line: 'HTTP/1.1 302 Found' }, 302],
    [{ headers: { Connection: undefined } }, 101],
    [{ headers: { Upgrade: 'h2c' } }, 101],
    [{ headers: { 'Sec-WebSocket-Accept': 's3pPLMBiTxaQ9kYGzzhZRbK+xOo=' } }, 101],
    [{ headers: { 'Sec-WebSocket-Extensions': 'permessage-deflate' } }, 101],
    [{ headers: { 'Sec-WebSocket-Protocol': 'b' } }, 101],
  ])('refuses the response %j and hangs up', async (response, statusCode) => {
    const { url, peers } = await rawServer(response)
    await expect(connectWebSocket(url, { protocols: ['a'] })).rejects.toMatchObject({
      code: 'ERR_WS_HANDSHAKE',
      statusCode,
    })
    await peers[0].ended
  })

  it('gives up on a silent server, by time-out or signal, but not once connected', async () => {
    const server = net.createServer((socket) => socket.resume().on('error', () => {}))
    const url = await listen(server)
    const controller = new AbortController()
    const { signal } = controller
    const connected = await connectWebSocket(await serve(echo), { signal })
    const aborted = connectWebSocket(url, { signal })
    const [socket] = await once(server, 'connection')
    controller.abort(new Error('enough'))
    await expect(aborted).rejects.toThrow('enough')
    await until(() => socket.destroyed)
    await expect(connectWebSocket(url, { signal })).rejects.toThrow('enough')
    await expect(connectWebSocket(url, { handshakeTimeout: 30 })).rejects.toMatchObject({
      code: 'ERR_WS_HANDSHAKE_TIMEOUT',
    })
    await expect(connected.send('still here')).resolves.toBeUndefined()
  })

  it("passes on the system's error", async () => {
    const url = await listen(
      net.createServer((socket) => socket.once('data', () => socket.resetAndDestroy())),
    )
    await expect(connectWebSocket(url)).rejects.toMatchObject({ code: 'ECONNRESET' })
  })

  it('refuses a wrong URL or option before connecting', async () => {
    const { url, peers } = await rawServer()
    const calls = [
      [url.replace('ws', 'http')],
      [`${url}/#part`],
      ['nonsense'],
      [],
      [url, { protocols: ['a', 'a'] }],
      [url, { headers: { a: 'b\r\nc: d' } }],
      [url, { headers: 'a' }],
      [url, { signal: 1 }],
    ]
    for (const call of calls)
      await expect(connectWebSocket(...call)).rejects.toMatchObject({ code: 'ERR_INVALID_ARGUMENT' })
    expect(peers).toEqual([])
  })

  it.skipIf(!findProgram('openssl'))("checks a wss:// server's certificate", async () => {
    const tls = localhostCertificate()
    const url = await serve(echo, { tls })
    await expect(connectWebSocket(url)).rejects.toMatchObject({ code: 'DEPTH_ZERO_SELF_SIGNED_CERT' })
    expect((await connectWebSocket(url, { tls: { ca: tls.cert } })).socket.authorized).toBe(true)
  })
})
