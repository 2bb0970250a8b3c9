// What is delivered, and when, while handlers are slow and peers leave.
import { once } from 'node:events'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it, onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { sharedCertificate, whenSteady } from '../net/support.js'
import { abuse, poisonedPool, seededBytes } from '../support/common.js'
import { crowd, endOf, gate, hear, pair, serve, until, warnings } from './support.js'
import {
  BINARY,
  CLOSE,
  close,
  closeBody,
  event,
  fragments,
  PING,
  PONG,
  sentTo,
  TEXT,
  text,
  wireFor,
} from './wire.js'

const MIB = 2 ** 20
const WORDS = ['a', 'b', 'c']
const numbers = (count) => Array.from({ length: count }, (_, i) => `${i}`)

describe.each(['server', 'client'])('as a %s', (role) => {
  it('answers pings and reports pongs while a handler is at work, and keeps the messages in order', async () => {
    const { ws, peer } = await pair(role)
    const { opened, open } = gate()
    const heard = hear(ws, () => opened)
    peer.send(text('a'), ...fragments(TEXT, ['b', 'b']), { opcode: PING, payload: '1' }, text('c'), {
      opcode: PONG,
    })
    await once(ws, 'pong')
    await until(() => peer.frames().length === 1)
    expect([heard, sentTo(peer)]).toEqual([['a'], [[PONG, '1']]])
    open()
    await until(() => heard.length === 3)
    expect(heard).toEqual(['a', 'bb', 'c'])
  })

  it.each([0, 1000])(
    'stops reading behind a busy handler, with messages of %i B, and loses none',
    async (size) => {
      const { ws, peer } = await pair(role, { highWaterMark: 4096, pool: poisonedPool() })
      const { opened, open } = gate()
      let count = 0
      ws.onMessage((payload) => (payload.length === size && count++ === 0 ? opened : undefined))
      const one = wireFor(role, [text('x'.repeat(size))])
      const total = Math.floor(MIB / one.length)
      peer.socket.write(Buffer.alloc(total * one.length, one))
      await until(() => count === 1)
      expect(await whenSteady(() => ws.socket.bytesRead)).toBeLessThan(0.6 * MIB)
      open()
      await until(() => count === total)
    },
  )

  it.each([
    ['returns', (ws, word) => ws.send(word)],
    ['awaits', (ws, word) => nextTurn().then(() => ws.send(word))],
  ])(
    'delivers all, and the code, of a peer that has gone, when the handler %s its replies',
    async (_title, reply) => {
      const warned = warnings()
      for (const highWaterMark of [100, MIB]) {
        const { ws, peer, end } = await pair(role, { highWaterMark })
        const heard = hear(ws, (word) => reply(ws, word))
        peer.send(...numbers(200).map(text), close(4000, 'bye'))
        peer.socket.resetAndDestroy()
        expect([await end, heard, warned]).toEqual([[4000, 'bye'], numbers(200), []])
      }
    },
  )

  it('reports a reset, or a bad frame, after the messages before it', async () => {
    for (const code of ['ECONNRESET', 'ERR_WS_PROTOCOL']) {
      const { ws, peer, end } = await pair(role)
      const heard = hear(ws, () => sleep(5))
      ws.on('error', (error) => heard.push(error.code))
      peer.send(...WORDS.map(text), ...(code === 'ECONNRESET' ? [] : [{ opcode: 3 }]))
      await until(() => heard.length > 0)
      peer.socket.resetAndDestroy()
      expect([await end, heard]).toEqual([
        [1006, '', code],
        [...WORDS, code],
      ])
    }
  })

  it.each([
    ['plain', () => {}],
    ['async', () => nextTurn()],
  ])('hears a peer that is behind a feed, with a %s handler', async (_title, then) => {
    const { ws, peer } = await pair(role)
    const heard = hear(ws, then)
    peer.socket.pause()
    ws.send(Buffer.alloc(16 * MIB))
    for (const word of numbers(50)) {
      peer.send(text(word))
      await nextTurn()
    }
    peer.send(close(4000))
    await until(() => !ws.open)
    expect([heard, ws.backlog > MIB]).toEqual([numbers(50), true])
  })

  it.each([
    ['at once', (reply) => [reply(), nextTurn()][1]],
    ...(role === 'server' ? [['later', (reply) => nextTurn().then(() => void reply())]] : []),
  ])('bounds the unread replies to waiting messages, sent %s', async (_title, handle) => {
    const { ws, peer } = await pair(role)
    const heard = hear(ws, () => handle(() => ws.send(Buffer.alloc(100_000))))
    peer.socket.removeAllListeners('data').pause()
    peer.send(...numbers(300).map(text))
    await until(() => ws.backlog > 200_000)
    expect(await whenSteady(() => ws.backlog)).toBeLessThan(5 * MIB)
    peer.socket.resume()
    await until(() => heard.length === 300)
  })

  it('delivers whatever the backlog with pauseOnBacklog off', async () => {
    const { ws, peer } = await pair(role, { pauseOnBacklog: false })
    const heard = hear(ws, () => void ws.send(Buffer.alloc(MIB)))
    peer.socket.pause()
    peer.send(...numbers(20).map(text))
    await until(() => heard.length === 20)
    expect(ws.backlog).toBeGreaterThan(8 * MIB)
  })

  it("gives 'message' listeners and ping listeners Buffers that are theirs", async () => {
    const { ws, peer } = await pair(role, { pool: poisonedPool() })
    const sent = [0, 1, 5, 100, 125, 3000, 70_000, 7, 7].map((size, i) => seededBytes(size, i))
    const controls = sent.filter(({ length }) => length <= 125)
    const seen = { message: [], ping: [], pong: [], handler: [] }
    for (const name of ['message', 'ping', 'pong'])
      ws.on(name, (bytes) => {
        const { copy, behind } = abuse(bytes, 1 + seen[name].length)
        seen[name].push(behind.includes('secret') ? 'leak' : copy)
      })
    ws.onMessage((payload) => seen.handler.push(abuse(payload.readView(), 2).copy) % 2 && nextTurn())
    Buffer.from('a secret in the pool of Node')
    peer.send(
      ...sent.flatMap((payload) =>
        (payload.length > 125 ? [BINARY] : [PING, BINARY, PONG]).map((opcode) => ({ opcode, payload })),
      ),
    )
    await until(() => seen.handler.length === sent.length && peer.frames().length === controls.length)
    const hex = (list) => list.map((bytes) => bytes.toString('hex'))
    expect([...Object.values(seen), peer.frames().map(({ payload }) => payload)].map(hex)).toEqual(
      [sent, controls, controls, sent, controls].map(hex),
    )
  })

  it("keeps messages for a 'message' listener that comes late, or once at a time", async () => {
    const { ws, peer } = await pair(role)
    peer.send(text('a'), { opcode: BINARY, payload: 'b' }, text('c'), { opcode: PING })
    await once(ws, 'ping')
    expect([await once(ws, 'message'), await once(ws, 'message')]).toEqual([
      [Buffer.from('a'), false],
      [Buffer.from('b'), true],
    ])
    expect(`${await new Promise((resolve) => ws.prependOnceListener('message', resolve))}`).toBe('c')
  })
})

describe("a handler that awaits 'close'", () => {
  const waits = {
    'after closing': (ws) => [ws.close(4000), once(ws, 'close')][1],
    'at once': (ws) => once(ws, 'close'),
    'after other work': (ws) => nextTurn().then(() => ws.readyState === ws.CLOSED || once(ws, 'close')),
    'through an older promise': (_ws, end) => end,
  }
  const cases = Object.keys(waits).flatMap((name) => [
    [name, ['a']],
    [name, WORDS],
  ])

  it.each(cases)('%s is not stuck, with the messages %j', async (name, words) => {
    const { ws, peer, end } = await pair('server', { closeTimeout: name.includes('older') ? 100 : Infinity })
    let done = 0
    const heard = hear(ws, () => waits[name](ws, end).then(() => done++))
    peer.send(...words.map(text), close(4000))
    await peer.ended
    peer.socket.end()
    expect([await end, heard, sentTo(peer)]).toEqual([[4000, ''], words, [event(CLOSE, closeBody(4000))]])
    await until(() => done === words.length)
  })
})

it('answers a close frame past a slow handler, but still delivers one message at a time', async () => {
  const { ws, peer, end } = await pair('server')
  const { opened, open } = gate()
  const heard = hear(ws, () => opened)
  peer.send(...WORDS.map(text), close(4000))
  await peer.ended
  peer.socket.end()
  await until(() => ws.socket.closed)
  expect([heard, sentTo(peer), ws.readyState]).toEqual([['a'], [event(CLOSE, closeBody(4000))], ws.CLOSING])
  open()
  expect([await end, heard, ws.readyState]).toEqual([[4000, ''], WORDS, ws.CLOSED])
})

it("is not stuck on a slow handler that begins to await 'close' after the peer has left", async () => {
  const { ws, peer, end } = await pair('server', { closeTimeout: Infinity })
  const heard = hear(ws, (word) => word === 'a' && peer.ended.then(() => once(ws, 'close')))
  peer.socket.end(wireFor('server', [...WORDS.map(text), close(4000)]))
  expect([await end, heard]).toEqual([[4000, ''], WORDS])
})

it('closes past messages that nobody takes, and keeps them for a late handler', async () => {
  const { ws, peer, end } = await pair('server')
  peer.socket.end(wireFor('server', [...WORDS.map(text), close(4000)]))
  expect(await end).toEqual([4000, ''])
  const heard = hear(ws)
  await until(() => heard.length === 3)
  expect(heard).toEqual(WORDS)
})

it('finds the end of a peer behind a full queue', async () => {
  const { ws, peer, end } = await pair('server', { highWaterMark: 100 })
  const words = ['a', 'b'.repeat(200), 'c']
  const heard = hear(ws, (word) => word === 'a' && once(ws, 'close'))
  peer.socket.end(wireFor('server', [...words.map(text), close(4000)]))
  expect([await end, heard]).toEqual([[4000, ''], words])
})

describe('forwarding', () => {
  const forwards = {
    returned: (bob, payload) => bob.send(payload),
    awaited: async (bob, payload) => void (await Promise.all([bob.send(payload), bob.ping()])),
  }
  const departures = {
    closed: (_bob, peer) => peer.socket.end(wireFor('server', [close(1000)])),
    reset: (_bob, peer) => peer.socket.resetAndDestroy(),
    destroyed: (bob) => bob.destroy(new Error('too slow')),
  }
  const cases = Object.keys(forwards).flatMap((how) => Object.keys(departures).map((way) => [how, way]))

  it.each(cases)(
    'with a send that is %s survives a receiver that is %s, before or under it',
    async (how, way) => {
      const warned = warnings()
      const { peers, clients } = await crowd(2, { closeTimeout: 20 })
      const [alice, bob] = clients
      let count = 0
      alice.onMessage((payload) => ++count && forwards[how](bob, payload))
      peers[1].socket.pause()
      bob.send(Buffer.alloc(16 * MIB))
      peers[0].send(text('a'))
      await until(() => count === 1)
      departures[way](bob, peers[1])
      await until(() => bob.readyState === bob.CLOSED)
      peers[0].send(text('b'), text('c'))
      await until(() => count === 3)
      await nextTurn()
      expect([alice.open, warned]).toEqual([true, []])
    },
  )

  it("does not take a handler's own reset for a departure", async () => {
    const warned = warnings()
    const { peers, clients } = await crowd(1)
    clients[0].onMessage(() =>
      Promise.reject(Object.assign(new Error('the database'), { code: 'ECONNRESET' })),
    )
    peers[0].send(text('a'))
    await peers[0].ended
    expect([sentTo(peers[0]), warned]).toEqual([
      [event(CLOSE, closeBody(1011))],
      [expect.stringContaining('the database')],
    ])
  })
})

describe('the heartbeat', () => {
  const heartbeat = 25

  it('destroys a peer that is silent', async () => {
    const { peer, end } = await pair('client', { heartbeat })
    expect([await end, sentTo(peer)]).toEqual([[1006, '', 'ERR_WS_HEARTBEAT_TIMEOUT'], [[PING, '']]])
  })

  it.each([
    ['answers while a handler is at work', [text('a')]],
    ['cannot be heard behind a full queue', [text('a'), text('x'.repeat(MIB)), text('x'.repeat(8 * MIB))]],
  ])('spares a peer that %s', async (_title, frames) => {
    const { ws, peer } = await pair('server', { heartbeat })
    hear(ws, () => gate().opened)
    peer.socket.on('data', () => peer.send({ opcode: PONG }))
    peer.send(...frames)
    await until(() => peer.frames().length >= 6 || !ws.open)
    expect(ws.open).toBe(true)
  })

  it.each(['ws', 'wss'])(
    'spares a peer that is slowly reading a long message over %s, until it stops',
    async (scheme) => {
      const tls = scheme === 'wss' ? sharedCertificate() : undefined
      const accepted = gate()
      const url = await serve(accepted.open, { heartbeat: 1500, tls })
      const [{ socket }] = await once(
        new WebSocket(url, { ca: tls?.cert, autoPong: false }).on('error', () => {}),
        'upgrade',
      )
      onTestFinished(() => void socket.destroy())
      const ws = await accepted.opened
      const end = endOf(ws)
      const [start, bytesPerMs] = [performance.now(), 3000]
      const pace = () =>
        socket.bytesRead < (performance.now() - start) * bytesPerMs ? socket.resume() : socket.pause()
      const timer = setInterval(pace, 5)
      socket.on('data', pace)
      ws.send(Buffer.alloc(48 * MIB))
      await until(() => socket.bytesRead > 11 * MIB || !ws.open)
      clearInterval(timer)
      socket.off('data', pace).pause()
      expect(ws.open).toBe(true)
      expect(await end).toEqual([1006, '', 'ERR_WS_HEARTBEAT_TIMEOUT'])
    },
  )

  it('spares a peer whose pong arrived while this process was busy', async () => {
    const { ws, peer } = await pair('server', { heartbeat })
    peer.socket.on('data', () => {
      peer.send({ opcode: PONG })
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2 * heartbeat)
    })
    await until(() => peer.frames().length >= 3 || !ws.open)
    expect(ws.open).toBe(true)
  })
})
