import { once } from 'node:events'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { connectWebSocket, WebSocketError } from 'ropebuf/ws'
import { describe, expect, it } from 'vitest'
import { whenSteady } from '../net/support.js'
import { codeOf, poisonedPool, seededRandom } from '../support/common.js'
import { CASES } from './cases.js'
import { echo, endOf, pair, rawClient, serve, until, warnings } from './support.js'
import { BINARY, CLOSE, close, closeBody, event, PING, PONG, sentTo, TEXT, text, wireFor } from './wire.js'

const MIB = 2 ** 20

/** The frames with which an echoing endpoint answers a parser's event. */
function replyTo([kind, value, reason]) {
  if (kind === 'close' || kind === 'error')
    return [event(CLOSE, value === 1005 ? '' : closeBody(value, reason))]
  return kind === 'pong' ? [] : [[{ text: TEXT, binary: BINARY, ping: PONG }[kind], value]]
}

describe.each(['server', 'client'])('as a %s', (role) => {
  it.each(Object.entries(CASES))('over a socket, %s', async (_title, cases) => {
    const random = seededRandom(3)
    for (const [index, { name, frames, events }] of cases.entries()) {
      const pool = poisonedPool(index % 3 === 0 ? 64 : undefined)
      const { ws, peer, end } = await pair(role, { pool, zeroCopy: index % 2 === 0 })
      echo(ws)
      const wire = wireFor(role, [...frames, close(4321)])
      for (let at = 0, size; at < wire.length; at += size) {
        size = 1 + random(wire.length)
        peer.socket.write(wire.subarray(at, at + size))
        await nextTurn()
      }
      await peer.ended
      peer.socket.end()
      const all = ['close', 'error'].includes(events.at(-1)[0]) ? events : [...events, ['close', 4321, '']]
      const [kind, code, reason] = all.at(-1)
      expect(sentTo(peer), name).toEqual(all.flatMap(replyTo))
      expect(await end, name).toEqual(
        kind === 'close' ? [code, reason] : [1006, '', expect.stringMatching(/^ERR_WS_/)],
      )
    }
  })

  it('answers a ping in mid-message with no handler, and reports pings and pongs', async () => {
    const { ws, peer } = await pair(role)
    const seen = []
    for (const name of ['ping', 'pong']) ws.on(name, (bytes) => seen.push(`${name} ${bytes}`))
    await ws.ping('mine')
    peer.send({ opcode: TEXT, fin: false }, { opcode: PONG, payload: 'a' }, { opcode: PING, payload: 'b' })
    await until(() => peer.frames().length === 2)
    expect(sentTo(peer)).toEqual([
      [PING, 'mine'],
      [PONG, 'b'],
    ])
    expect(seen).toEqual(['pong a', 'ping b'])
  })

  it('keeps messages until there is a handler, and runs an async one for one at a time', async () => {
    const { ws, peer, end } = await pair(role)
    peer.send({ opcode: PING }, text('a'), text('b'), text('c'), close(1000))
    peer.socket.end()
    await until(() => peer.frames().length === 1)
    const steps = []
    ws.onMessage(async (payload) => {
      const word = payload.readString()
      steps.push(word)
      await nextTurn()
      await ws.send(word)
      steps.push('done')
    })
    expect(await end).toEqual([1000, ''])
    await peer.ended
    expect(steps.join()).toBe('a,done,b,done,c,done')
    expect(sentTo(peer).slice(1, 4)).toEqual(['a', 'b', 'c'].map((word) => [TEXT, word]))
  })

  it('does not wait for a send that the handler returns', async () => {
    const { ws, peer } = await pair(role)
    const backlogs = []
    ws.onMessage((payload) => {
      backlogs.push(ws.backlog > 0)
      return ws.send(payload)
    })
    peer.send(text('a'), text('b'))
    await until(() => backlogs.length === 2)
    expect(backlogs).toEqual([false, true])
  })

  it('closes after what was sent, sends nothing more, and delivers until the answer', async () => {
    const { ws, peer, end } = await pair(role)
    const heard = []
    ws.onMessage((payload) => heard.push(payload.readString()))
    expect([codeOf(() => ws.close(1005)), codeOf(() => ws.onMessage()), ws.open]).toEqual([
      'ERR_OUT_OF_RANGE',
      'ERR_INVALID_ARGUMENT',
      true,
    ])
    ws.send('last')
    ws.close(4000, 'bye')
    ws.close()
    ws.send('ignored')
    await expect(ws.ping()).rejects.toMatchObject({ code: 'ERR_CONNECTION_CLOSED' })
    peer.send(text('crossed'), { opcode: PING }, close(4001, 'ok'))
    await peer.ended
    peer.socket.end()
    expect([await end, heard, ws.open]).toEqual([[4001, 'ok'], ['crossed'], false])
    expect(sentTo(peer)).toEqual([[TEXT, 'last'], event(CLOSE, closeBody(4000, 'bye'))])
  })

  it.each([
    ['returns', (ws, word) => ws.send(word)],
    ['awaits', async (ws, word) => void (await ws.send(word))],
  ])('finishes the close handshake when a handler %s a send that came too late', async (_title, reply) => {
    const { ws, peer, end } = await pair(role)
    const heard = []
    ws.onMessage((payload) => reply(ws, `${heard.push(payload.readString())}`))
    ws.close()
    peer.send(text('a'), text('b'), close(4001, 'ok'))
    peer.socket.end()
    expect([await end, heard]).toEqual([
      [4001, 'ok'],
      ['a', 'b'],
    ])
  })

  it('closes with 1011 when an async listener rejects', async () => {
    const { ws, peer, end } = await pair(role)
    ws.on('pong', () => Promise.reject(new Error('mine')))
    peer.send({ opcode: PONG })
    await peer.ended
    peer.socket.end()
    expect([sentTo(peer), await end]).toEqual([[event(CLOSE, closeBody(1011))], [1006, '', 'mine']])
  })

  it('closes cleanly past messages that have no handler', async () => {
    const { ws, peer, end } = await pair(role)
    peer.send({ opcode: PING }, text('unwanted'), text('too'), close(1000))
    await until(() => peer.frames().length === 1)
    ws.close()
    await peer.ended
    peer.socket.end()
    expect(await end).toEqual([1000, ''])
  })

  it.each([
    ['never answers a close', (ws) => ws.close(), [1006, '', 'ERR_WS_CLOSE_TIMEOUT']],
    ['closes but never ends', (_ws, peer) => peer.send(close(1001)), [1001, '']],
    [
      'breaks the protocol and never ends',
      (_ws, peer) => peer.send({ opcode: 3 }),
      [1006, '', 'ERR_WS_PROTOCOL'],
    ],
    [
      'passes maxLength',
      (_ws, peer) => peer.send({ opcode: TEXT, length: 9 }),
      [1006, '', 'ERR_WS_TOO_LARGE'],
    ],
    [
      'leaves a message that nobody takes',
      (_ws, peer) => peer.socket.end(wireFor(role, [text('a')])),
      [1006, '', 'ERR_WS_CLOSE_TIMEOUT'],
    ],
  ])('gives up on a peer that %s', async (_title, act, outcome) => {
    const { ws, peer, end } = await pair(role, { closeTimeout: 50, maxLength: 8 })
    act(ws, peer)
    expect(await end).toEqual(outcome)
  })

  it('reports 1006 for a peer that ends or resets without a close frame', async () => {
    const [ended, reset] = [await pair(role), await pair(role)]
    ended.peer.socket.end(wireFor(role, [text('cut')]).subarray(0, -1))
    reset.peer.socket.resetAndDestroy()
    expect([await ended.end, await reset.end]).toEqual([
      [1006, ''],
      [1006, '', 'ECONNRESET'],
    ])
  })

  it('gives up on a peer that ends without reading its messages', async () => {
    const { ws, peer, end } = await pair(role, { closeTimeout: 50 })
    const sent = echo(ws).send(Buffer.alloc(48 * MIB))
    peer.socket.pause().end()
    expect(await end).toEqual([1006, '', 'ERR_WS_CLOSE_TIMEOUT'])
    await expect(sent).rejects.toThrow()
  })

  it('lets a late handler take its time over the messages of a peer that has left', async () => {
    const { ws, peer } = await pair(role, { closeTimeout: 50 })
    peer.socket.end(wireFor(role, [text('a'), text('b')]))
    await once(ws.socket, 'end')
    const heard = []
    ws.onMessage((payload) => heard.push(payload.readString()) && sleep(100))
    await endOf(ws)
    expect(heard).toEqual(['a', 'b'])
  })

  it('keeps nothing of what a failed peer goes on sending', async () => {
    const pool = poisonedPool()
    const { ws, peer } = await pair(role, { pool })
    peer.send({ opcode: 3 }, { opcode: BINARY, payload: Buffer.alloc(8 * MIB) })
    await until(() => ws.socket.bytesRead > 8 * MIB)
    expect(pool.stats.inUse).toBeLessThan(4)
  })

  it('gives back the chunks of half a message when the peer leaves', async () => {
    const pool = poisonedPool()
    const { peer, end } = await pair(role, { pool, zeroCopy: false })
    peer.socket.end(wireFor(role, [{ opcode: TEXT, payload: 'half', fin: false }]))
    expect([await end, pool.stats.inUse]).toEqual([[1006, ''], 0])
  })

  it('drops a waiting message on destroy', async () => {
    const { ws, peer, end } = await pair(role)
    peer.send({ opcode: PING }, text('a'))
    await once(ws, 'ping')
    let calls = 0
    ws.destroy()
    ws.onMessage(() => calls++)
    expect([await end, calls]).toEqual([[1006, ''], 0])
  })

  it('delivers nothing after destroy', async () => {
    const { ws, peer, end } = await pair(role)
    let calls = 0
    ws.onMessage(() => ws.destroy(new Error(`call ${++calls}`)))
    peer.send(text('a'), text('b'))
    expect([await end, calls]).toEqual([[1006, '', 'call 1'], 1])
  })

  it.each([
    ['throws', () => JSON.parse('{'), 1011],
    ['rejects', () => Promise.reject('no'), 1011],
    [
      'throws a WebSocketError',
      () => Promise.reject(new WebSocketError('ERR_X', 'x', { closeCode: 1008 })),
      1008,
    ],
  ])('closes when a handler %s', async (_title, handler, code) => {
    const { ws, peer, end } = await pair(role)
    ws.onMessage(handler)
    peer.send(text('a'), { opcode: PING })
    await peer.ended
    peer.socket.end()
    expect([sentTo(peer), (await end).length]).toEqual([[event(CLOSE, closeBody(code))], 3])
  })

  it.each(['send', 'ping'])(
    'lets the event loop turn during a loop of awaited calls to %s',
    async (method) => {
      const { ws } = await pair(role)
      for (let round = 0; round < 2; round++) {
        let turned = false
        let count = 0
        setImmediate(() => (turned = true))
        for (; !turned && count < 1000; count++) await ws[method]('x')
        expect(count).toBeLessThan(200)
      }
    },
  )

  it('holds up a sender until the peer reads', async () => {
    const { ws, peer } = await pair(role)
    peer.socket.removeAllListeners('data').pause()
    let sent = 0
    const sending = (async () => {
      for (; sent < 64; sent++) await ws.send(Buffer.alloc(MIB))
    })()
    expect(await whenSteady(() => sent)).toBeLessThan(32)
    expect(ws.backlog).toBeLessThan(2 * MIB)
    peer.socket.resume()
    await sending
    expect(ws.backlog).toBe(0)
  })

  it.each([
    ['pings', { opcode: PING, payload: Buffer.alloc(125) }, 200_000, 127],
    ['small requests for large replies', text('?'), 400, 100_010],
    ['pongs', { opcode: PONG }, 400, 100_010],
  ])(
    'stays bounded under %s whose answers are not read, and loses none',
    async (_title, frame, count, size) => {
      const { ws, peer } = await pair(role)
      const reply = () => ws.send(Buffer.alloc(100_000))
      ws.onMessage(reply).on('pong', reply)
      let received = 0
      peer.socket
        .removeAllListeners('data')
        .on('data', (bytes) => (received += bytes.length))
        .pause()
      const one = wireFor(role, [frame])
      peer.socket.write(Buffer.alloc(count * one.length, one))
      await until(() => ws.backlog > 200_000)
      expect(await whenSteady(() => ws.backlog)).toBeLessThan(MIB)
      peer.socket.resume()
      await until(() => received === count * (size + (role === 'client' ? 4 : 0)))
    },
  )
})

it('gives up on a peer that left a message, and left, before it was allowed in', async () => {
  const ends = []
  const allow = ({ socket }) => until(() => socket.readableEnded)
  const url = await serve((ws) => ends.push(endOf(ws)), { allow, closeTimeout: 50 })
  rawClient(url, { early: wireFor('server', [text('a')]) }).socket.end()
  expect(await until(() => ends.length > 0 && ends[0])).toEqual([1006, '', 'ERR_WS_CLOSE_TIMEOUT'])
})

it('a client with a high enough highWaterMark can answer many large echoes at once', async () => {
  const ws = await connectWebSocket(await serve(echo), { highWaterMark: 32 * MIB })
  let echoes = 0
  ws.onMessage((payload) => ++echoes <= 8 && ws.send(payload))
  for (let i = 0; i < 8; i++) ws.send(Buffer.alloc(4 * MIB))
  await until(() => echoes === 16)
  ws.close()
  expect(await endOf(ws)).toEqual([1000, ''])
})

it('a client that uploads without waiting is not stalled by pings or echoes', async () => {
  const url = await serve((ws) =>
    ws.onMessage((payload) => {
      ws.ping()
      ws.send(payload)
    }),
  )
  const ws = await connectWebSocket(url, { fragmentSize: 100_000 })
  let echoed = 0
  ws.onMessage((payload) => (echoed += payload.length))
  for (let i = 0; i < 48; i++) ws.send(Buffer.alloc(MIB, i))
  await until(() => echoed === 48 * MIB)
  ws.close()
  expect(await endOf(ws)).toEqual([1000, ''])
})

it("with no error listener, a peer's fault is silent, a bug is a warning, and other connections live on", async () => {
  const warned = warnings()
  const url = await serve(
    (ws, { url: path }) => {
      if (path === '/bug') throw new Error('my\u001bbug')
      ws.onMessage((payload) => ws.send(`${payload.readUInt16BE()}`))
    },
    { maxLength: 2 },
  )
  const bystander = await connectWebSocket(url)
  for (const [path, message, code] of [
    ['/', 'long', 1009],
    ['/', 's', 1011],
    ['/bug', '', 1011],
  ]) {
    const ws = await connectWebSocket(url + path)
    ws.send(message)
    expect(await endOf(ws)).toEqual([code, ''])
  }
  bystander.send('\0\x07')
  expect(
    await new Promise((resolve) => bystander.onMessage((payload) => resolve(payload.readString()))),
  ).toBe('7')
  expect(warned).toEqual([expect.stringContaining('my\\x1bbug')])
})
