// Listeners beside each other, the headers of the handshake, and what a program from ws is told.
import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { acceptWebSockets, connectWebSocket } from 'ropebuf/ws'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { WebSocketServer } from 'ws'
import { codeOf } from '../support/common.js'
import {
  crowd,
  echo,
  endOf,
  gate,
  listen,
  pair,
  rawClient,
  rawServer,
  serve,
  statusOf,
  until,
  warnings,
} from './support.js'
import { CLOSE, close, closeBody, event, sentTo, TEXT, wireFor } from './wire.js'

const named = (name, options = {}) => acceptWebSockets(options, (ws) => void ws.send(name))

/** Who answers each path: a listener's name, or the status of a refusal. Anything more would be a bad frame. */
async function answers(listeners, paths) {
  const server = http.createServer()
  for (const listener of listeners) server.on('upgrade', listener)
  const url = await listen(server)
  const ask = async (path) => {
    const ws = await connectWebSocket(url + path)
    const [name] = await once(ws, 'message')
    await sleep(30)
    ws.close()
    expect(await endOf(ws)).toEqual([1000, ''])
    return `${name}`
  }
  return Promise.all(paths.map((path) => ask(path).catch((error) => error.statusCode ?? error)))
}

describe.each([
  ['in one order', (list) => list],
  ['in the other', (list) => list.reverse()],
])('listeners on one server, %s,', (_title, arrange) => {
  it('each answer their own path, and refuse the rest once', async () => {
    const listeners = arrange([
      named('a', { path: '/a' }),
      named('b', { path: '/b é', allow: async () => true }),
    ])
    expect(await answers(listeners, ['/a?x=1', '/b é', '/a/', '/'])).toEqual(['a', 'b', 404, 404])
  })

  it('leave a named path to its listener, even if that refuses', async () => {
    const allow = ({ url }) => url.endsWith('key') || 401
    const listeners = arrange([named('any'), named('admin', { path: '/admin', allow })])
    expect(await answers(listeners, ['/', '/admin?key', '/admin'])).toEqual(['any', 'admin', 401])
  })

  it('that name no path refuse only if all do, and accept only once', async () => {
    const quick = named('quick', { allow: ({ url }) => ['/quick', '/both'].includes(url) || 404 })
    const allow = ({ url }) => sleep(10, ['/slow', '/both'].includes(url) || 401)
    const paths = ['/quick', '/slow', '/both', '/none']
    expect(await answers(arrange([quick, named('slow', { allow })]), paths)).toEqual([
      'quick',
      'slow',
      'quick',
      401,
    ])
  })

  it.each([
    ['at once', { allow: ({ url }) => url === '/ours' }, (take) => take()],
    ['while ours decides', { allow: ({ url }) => sleep(20, url === '/ours') }, (take) => sleep(1).then(take)],
    ['later', { path: '/ours' }, (take) => sleep(20).then(take)],
  ])('write nothing into a socket that ws takes %s', async (_when, options, schedule) => {
    const other = new WebSocketServer({ noServer: true })
    const foreign = (request, socket, head) =>
      request.url === '/theirs' &&
      schedule(() => other.handleUpgrade(request, socket, head, (ws) => ws.send('theirs')))
    expect(await answers(arrange([named('ours', options), foreign]), ['/ours', '/theirs'])).toEqual([
      'ours',
      'theirs',
    ])
  })
})

describe('a listener', () => {
  it('refuses a path that is not its own once other code has had time to take it', async () => {
    const server = http.createServer().on('upgrade', named('a', { path: '/a' }))
    const url = await listen(server)
    vi.useFakeTimers({ toFake: ['setTimeout'] })
    onTestFinished(() => vi.useRealTimers())
    const peer = rawClient(url)
    const [, socket] = await once(server, 'upgrade')
    await nextTurn()
    expect(socket.bytesWritten).toBe(0)
    vi.runAllTimers()
    await peer.ended
    expect(peer.text()).toMatch(/^HTTP\/1.1 404 /)
  })

  it('closes all its connections, turns away new ones, and says when it is done', async () => {
    const { opened, open } = gate()
    let asked = 0
    const allow = ({ url }) => url === '/' || (++asked && opened)
    const { listener, url, peers } = await crowd(2, { allow, closeTimeout: 100 })
    const undecided = statusOf(`${url}/slow`)
    await until(() => asked)
    expect([codeOf(() => listener.close(1005)), listener.clients.size]).toEqual(['ERR_OUT_OF_RANGE', 2])
    const closed = listener.close()
    open(true)
    peers[0].socket.end(wireFor('server', [close(1001)]))
    expect([await undecided, await statusOf(url)]).toEqual([503, 503])
    await closed
    expect([listener.clients.size, ...peers.map(sentTo)]).toEqual([
      0,
      ...peers.map(() => [event(CLOSE, closeBody(1001))]),
    ])
  })

  it.each(['allow', 'headers', 'protocols'])('warns of any error from its %s hook', async (hook) => {
    const warned = warnings()
    const codes = ['ECONNRESET', 'EPIPE', 'ERR_UNDERFLOW']
    const fail = (...parameters) => {
      throw Object.assign(new Error('the backend'), { code: parameters.at(-1).url.slice(1) })
    }
    const url = await serve(echo, { [hook]: fail })
    for (const code of codes) expect(await statusOf(`${url}/${code}`, { protocols: ['a'] })).toBe(500)
    expect(warned).toEqual(codes.map(() => expect.stringContaining('the backend')))
  })

  it('adds headers to its 101', async () => {
    const warned = warnings()
    const headers = async ({ url }) =>
      new Headers([
        ['Set-Cookie', `a=${url}`],
        ['Set-Cookie', 'b=é'],
        ['Upgrade', 'h2c'],
      ])
    const ws = await connectWebSocket(`${await serve(echo, { headers })}/1`)
    expect(ws.responseHeaders).toMatchObject({ 'set-cookie': ['a=/1', 'b=é'], upgrade: 'websocket' })
    expect(
      (await connectWebSocket(await serve(echo, { headers: { Server: 7 } }))).responseHeaders.server,
    ).toBe('7')
    expect(warned).toEqual([expect.stringContaining('headers.upgrade')])
  })

  it('refuses with the headers and body that the hook gives, and takes no object for a yes', async () => {
    warnings()
    const verdicts = {
      '/': { status: 401, headers: { 'WWW-Authenticate': 'Basic' }, body: 'qui êtes-vous' },
      '/user': { name: 'eve', status: 200 },
      '/response': new Response(null, { status: 401 }),
      '/split': { status: 401, headers: { a: 'b\r\nc: d' } },
    }
    const url = await serve(echo, { allow: ({ url }) => verdicts[url] })
    const error = await connectWebSocket(url).catch((thrown) => thrown)
    expect([error.statusCode, error.headers['www-authenticate']]).toEqual([401, 'Basic'])
    const peer = rawClient(url)
    await peer.ended
    expect(Buffer.from(peer.text(), 'latin1').toString()).toMatch(
      /Content-Length: 14\r\n.*\r\n\r\nqui êtes-vous$/s,
    )
    expect(await Promise.all(['/user', '/response', '/split'].map((path) => statusOf(url + path)))).toEqual([
      403, 403, 500,
    ])
  })

  it('checks its newer options at the start', () => {
    const wrong = [
      { path: 'a' },
      { path: '/a?b' },
      { headers: { a: '\n' } },
      { headers: ['a'] },
      { heartbeat: true },
      { perMessageDeflate: 1 },
    ]
    for (const options of wrong)
      expect(codeOf(() => acceptWebSockets(options, echo))).toBe('ERR_INVALID_ARGUMENT')
    for (const perMessageDeflate of [{ level: 10 }, { serverMaxWindowBits: 7 }, { threshold: -1 }])
      expect(codeOf(() => acceptWebSockets({ perMessageDeflate }, echo))).toBe('ERR_OUT_OF_RANGE')
  })
})

describe('a client', () => {
  const pairs = [
    ['Host', 'app.test'],
    ['X-A', '1'],
    ['x-a', '2'],
  ]

  it.each([
    ['pairs', pairs],
    ['a Headers', new Headers(pairs)],
    ['a Map', new Map(pairs)],
    ['an object', { Host: 'app.test', 'X-A': [1, '2'] }],
  ])('takes headers as %s', async (_title, headers) => {
    let got
    await connectWebSocket(await serve((_ws, request) => (got = request.headers)), { headers })
    expect(got).toMatchObject({ host: 'app.test', 'x-a': '1, 2' })
  })

  it('goes through a proxy with an agent', async () => {
    const url = await serve(echo)
    const { port } = new URL(url)
    const asked = []
    const proxy = http.createServer().on('connect', (request, socket) => {
      asked.push(request.url)
      const onward = net.connect(port, '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'))
      onward
        .on('error', () => {})
        .pipe(socket.on('error', () => {}).on('close', () => onward.destroy()))
        .pipe(onward)
    })
    const proxyUrl = await listen(proxy, 'http')
    const agent = Object.assign(new http.Agent(), {
      createConnection(target, done) {
        const path = `${target.host}:${target.port}`
        http
          .request(proxyUrl, { method: 'CONNECT', path })
          .on('connect', (_, socket) => done(null, socket))
          .end()
      },
    })
    const ws = await connectWebSocket(url, { agent })
    ws.send('through')
    expect([`${(await once(ws, 'message'))[0]}`, asked]).toEqual(['through', [`127.0.0.1:${port}`]])
    await expect(connectWebSocket(url, { agent: 'proxy' })).rejects.toMatchObject({
      code: 'ERR_INVALID_ARGUMENT',
    })
  })
})

describe('a program from ws', () => {
  it('has its maxPayload obeyed', async () => {
    const { peer, end } = await pair('server', { maxPayload: 3 })
    peer.socket.end(wireFor('server', [{ opcode: TEXT, payload: 'four' }]))
    expect(await end).toEqual([1006, '', 'ERR_WS_TOO_LARGE'])
    const unlimited = await pair('server', { maxPayload: 0 })
    unlimited.peer.socket.end(wireFor('server', [{ opcode: TEXT, length: 2 ** 30 }]))
    expect(await unlimited.end).toEqual([1006, ''])
  })

  it('is told once of each option, event and property that does nothing here', async () => {
    const warned = warnings()
    const { url } = await rawServer()
    for (let i = 0; i < 2; i++) {
      acceptWebSockets(
        { verifyClient: () => false, port: undefined, perMessageDeflate: { concurrencyLimit: 1 } },
        echo,
      )
      const ws = await connectWebSocket(url, { origin: 'a', rejectUnauthorized: false })
      ws.once('open', () => {}).send('a', { mask: false })
      ws.onmessage = echo
      expect([ws.onmessage, ws.readyState, ws.bufferedAmount]).toEqual([echo, ws.OPEN, 0])
    }
    const topics = [
      /verifyClient.*allow/,
      /concurrencyLimit/,
      /origin.*headers/,
      /rejectUnauthorized.*tls/,
      /'open'/,
      /mask/,
      /onmessage/,
    ]
    expect(warned).toEqual(topics.map((topic) => expect.stringMatching(topic)))
  })
})
