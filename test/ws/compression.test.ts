// permessage-deflate: against the RFC's examples, hand-made frames and ws.
import { once } from 'node:events'
import http from 'node:http'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { constants, deflateRawSync, inflateRawSync } from 'node:zlib'
import { Rope } from 'ropebuf'
import { broadcast, connectWebSocket } from 'ropebuf/ws'
import { describe, expect, it } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { whenSteady } from '../net/support.js'
import { abuse, codeOf, poisonedPool, seededBytes, seededRandom } from '../support/common.js'
import { crowd, echo, endOf, hear, listen, pair, rawServer, serve, until } from './support.js'
import {
  BINARY,
  CLOSE,
  CONTINUATION,
  close,
  closeBody,
  event,
  hex,
  PING,
  PONG,
  sentTo,
  TEXT,
  text,
} from './wire.js'

const NAME = 'permessage-deflate'
const MIB = 2 ** 20
const RSV1 = 4
const FLUSH = { finishFlush: constants.Z_SYNC_FLUSH }
const deflate = (data) => deflateRawSync(data, FLUSH).subarray(0, -4)
const compressed = (payload, opcode = TEXT) => ({ opcode, payload, reserved: RSV1 })
const noise = seededBytes(400_000)

const deflating = (role, options = {}, extensions = NAME) =>
  pair(role, { perMessageDeflate: true, ...options }, extensions)

/** The messages in whole `frames`, read as one stream. Small steps make zlib hold each reference to the window. */
function inflateAll(frames, windowBits = 15) {
  const stream = frames.flatMap(({ payload }) => [payload, hex('0000ffff')])
  return inflateRawSync(Buffer.concat(stream), {
    ...FLUSH,
    windowBits,
    chunkSize: windowBits < 15 ? 64 : undefined,
  })
}

describe('negotiation', () => {
  it.each([
    [true, `${NAME}; client_max_window_bits`, NAME],
    [true, `x; a="1,${NAME}, b", ${NAME};server_max_window_bits="15"`, `${NAME}; server_max_window_bits=15`],
    [true, `${NAME}; a, ${NAME}; client_no_context_takeover`, `${NAME}; client_no_context_takeover`],
    [
      true,
      `${NAME}; server_no_context_takeover; client_max_window_bits=9`,
      `${NAME}; server_no_context_takeover; client_max_window_bits=9`,
    ],
    [{ serverMaxWindowBits: 10 }, `${NAME}; server_max_window_bits=12`, `${NAME}; server_max_window_bits=10`],
    [{ clientMaxWindowBits: 10 }, `${NAME}; client_max_window_bits`, `${NAME}; client_max_window_bits=10`],
    [{ clientMaxWindowBits: 10 }, NAME, undefined],
    [true, 'x-webkit-deflate-frame', undefined],
    ...[
      'server_max_window_bits',
      'server_max_window_bits=7',
      'client_max_window_bits=16',
      'client_max_window_bits=09',
      'server_no_context_takeover=1',
      'client_no_context_takeover; client_no_context_takeover',
    ].map((wrong) => [true, `${NAME}; ${wrong}`, undefined]),
  ])('a server with %j answers %s with %s', async (perMessageDeflate, offer, answer) => {
    const { ws, peer } = await pair('server', { perMessageDeflate }, offer)
    expect([/Extensions: (.*)/.exec(peer.text())?.[1], ws.extensions]).toEqual([answer, answer ? NAME : ''])
  })

  it.each([
    [true, `${NAME}; client_max_window_bits`],
    [true, `${NAME}; other`],
    [true, `${NAME}, ${NAME}`],
    [true, 'other'],
    [{ serverNoContextTakeover: true }, NAME],
    [{ serverMaxWindowBits: 10 }, NAME],
    [{ serverMaxWindowBits: 10 }, `${NAME}; server_max_window_bits=11`],
  ])('a client with %j refuses the answer %s', async (perMessageDeflate, answer) => {
    const { url } = await rawServer({ headers: { 'Sec-WebSocket-Extensions': answer } })
    await expect(connectWebSocket(url, { perMessageDeflate })).rejects.toMatchObject({
      code: 'ERR_WS_HANDSHAKE',
    })
  })

  it('a client whose offer is declined sends, and takes, only plain messages', async () => {
    const { ws, peer, end } = await pair('client', { perMessageDeflate: { threshold: 0 } })
    ws.send('a')
    peer.send(compressed(deflate('a')))
    await peer.ended
    peer.socket.end()
    expect(peer.text()).toContain(`Extensions: ${NAME}; client_max_window_bits\r\n`)
    expect([sentTo(peer)[0], await end]).toEqual([
      [TEXT, 'a'],
      [1006, '', 'ERR_WS_PROTOCOL'],
    ])
  })
})

describe.each(['server', 'client'])('as a %s', (role) => {
  it("reads the RFC's examples, and blocks after a final one", async () => {
    const { ws, peer } = await deflating(role)
    const heard = hear(ws)
    const hellos = [
      'f248cdc9c90700',
      'f200110000',
      '000500faff48656c6c6f00',
      'f348cdc9c9070000',
      'f200110000',
      'f24805000000ffffcac9c90700',
    ]
    peer.send(
      ...hellos.map((digits) => compressed(hex(digits))),
      { ...compressed(hex('f248cd')), fin: false },
      { opcode: PING },
      { opcode: CONTINUATION, payload: hex('c9c90700') },
      text('plain'),
      compressed(hex('00')),
      compressed(hex('f348cdc9c90700f200110000')),
      compressed(hex('f200110000')),
    )
    await until(() => heard.length === 11 || !ws.open)
    expect(heard).toEqual([...Array(7).fill('Hello'), 'plain', '', 'HelloHello', 'Hello'])
    expect((await until(() => peer.frames().length > 0)) && sentTo(peer)).toEqual([[PONG, '']])
  })

  it.each([
    ['a compressed ping', [compressed('', PING)], 1002, 'ERR_WS_PROTOCOL'],
    [
      'a marked continuation',
      [{ ...compressed(''), fin: false }, compressed('', CONTINUATION)],
      1002,
      'ERR_WS_PROTOCOL',
    ],
    ['another reserved bit', [{ opcode: TEXT, reserved: 6 }], 1002, 'ERR_WS_PROTOCOL'],
    ['bytes that are not deflate', [compressed(hex('ffffff'))], 1007, 'ERR_WS_BAD_COMPRESSION'],
    [
      'deflate that is cut short',
      [compressed(deflate(noise.subarray(0, 99)).subarray(0, 50), BINARY)],
      1007,
      'ERR_WS_BAD_COMPRESSION',
    ],
    ['endless final blocks', [compressed(Buffer.alloc(2100, hex('0300')))], 1007, 'ERR_WS_BAD_COMPRESSION'],
    ['text that is not UTF-8', [compressed(deflate(hex('c3')))], 1007, 'ERR_WS_BAD_TEXT'],
    ['a header far past the limit', [{ ...compressed(''), length: 2 * MIB }], 1009, 'ERR_WS_TOO_LARGE'],
  ])('fails on %s, after the message before it', async (_title, frames, closeCode, code) => {
    const { ws, peer, end } = await deflating(role, { maxLength: MIB })
    const heard = hear(ws)
    peer.send(compressed(deflate('before')), ...frames, text('after'))
    await peer.ended
    peer.socket.end()
    expect([heard, sentTo(peer), await end]).toEqual([
      ['before'],
      [event(CLOSE, closeBody(closeCode))],
      [1006, '', code],
    ])
  })

  it.each([0, 1000, 300_000])(
    'takes exactly a maxLength of %i, compressible or not, and no more',
    async (maxLength) => {
      const { ws, peer, end } = await deflating(role, { maxLength })
      const lengths = []
      ws.onMessage((payload) => lengths.push(payload.length))
      const messages = [Buffer.alloc(maxLength), noise.subarray(0, maxLength), Buffer.alloc(maxLength + 1)]
      peer.send(...messages.map((bytes) => compressed(deflate(bytes), BINARY)))
      await peer.ended
      peer.socket.end()
      expect([lengths, await end]).toEqual([
        [maxLength, maxLength],
        [1006, '', 'ERR_WS_TOO_LARGE'],
      ])
    },
  )

  it('compresses from the threshold on, unless told not to, and refers to earlier messages', async () => {
    const { ws, peer } = await deflating(role, { perMessageDeflate: { threshold: 500 } })
    const bytes = noise.subarray(0, 500)
    const rope = Rope.from(bytes)
    expect([codeOf(() => ws.send(rope, false)), rope.length]).toEqual(['ERR_INVALID_ARGUMENT', 500])
    ws.send(rope)
    ws.send(bytes.subarray(1))
    ws.send(noise.subarray(500, 1000), { compress: false })
    ws.send(bytes)
    const frames = await until(() => peer.frames().length === 4 && peer.frames())
    expect([frames.map(({ reserved }) => reserved), rope.length]).toEqual([[RSV1, 0, 0, RSV1], 0])
    expect([inflateAll([frames[0], frames[3]]), frames[3].payload.length < 20]).toEqual([
      Buffer.concat([bytes, bytes]),
      true,
    ])
  })

  it.each([8, 9, 12])('keeps within a window of %i bits', async (bits) => {
    const { ws, peer } = await deflating(role, {}, `${NAME}; ${role}_max_window_bits=${bits}`)
    const bytes = Buffer.alloc(20_000, noise.subarray(0, 2 ** bits + 1))
    ws.send(bytes)
    ws.send(bytes)
    await until(() => peer.frames().length === 2)
    expect(inflateAll(peer.frames(), bits).equals(Buffer.concat([bytes, bytes]))).toBe(true)
  })

  it('refers to no earlier message without context takeover', async () => {
    const { ws, peer } = await deflating(role, {}, `${NAME}; ${role}_no_context_takeover`)
    const bytes = noise.subarray(0, 2000)
    ws.send(bytes)
    ws.send(bytes)
    await until(() => peer.frames().length === 2)
    expect(inflateAll(peer.frames().slice(1))).toEqual(bytes)
  })

  it('keeps messages and the close frame behind a long message, but not pings', async () => {
    const { ws, peer, end } = await deflating(role, { pool: poisonedPool() })
    const bytes = Buffer.from(noise)
    const sends = [ws.send(bytes), ws.send('short'), ws.send(bytes), ws.ping()]
    bytes.fill(0)
    expect(ws.backlog).toBeGreaterThan(2 * noise.length)
    peer.send(close(4000))
    await Promise.all([...sends, peer.ended])
    peer.socket.end()
    const frames = peer.frames()
    expect(frames.map(({ opcode }) => opcode)).toEqual([PING, BINARY, TEXT, BINARY, CLOSE])
    expect(inflateAll([frames[1], frames[3]]).equals(Buffer.concat([noise, noise]))).toBe(true)
    expect([await end, ws.backlog]).toEqual([[4000, ''], 0])
  })

  it('rejects the sends, and drops the messages, that zlib is working on at destroy', async () => {
    const { ws, peer, end } = await deflating(role)
    const heard = hear(ws)
    let sends
    ws.on('ping', () => {
      sends = Promise.allSettled([ws.send(noise), ws.send(noise)])
      ws.destroy()
    })
    peer.send(compressed(deflate(Buffer.alloc(MIB))), { opcode: PING })
    expect(await end).toEqual([1006, ''])
    expect((await sends).map(({ reason }) => reason.code)).toEqual(Array(2).fill('ERR_CONNECTION_CLOSED'))
    expect(await whenSteady(() => heard.length)).toBe(0)
  })
})

it('stops inflating a bomb at the limit', async () => {
  const { ws, peer, end } = await deflating('server', { maxLength: MIB })
  echo(ws)
  // Whoever inflates all of it comes to the bad bytes, and so reports those.
  peer.send(compressed(Buffer.concat([deflateRawSync(Buffer.alloc(4 * MIB), FLUSH), hex('ffffff')]), BINARY))
  peer.socket.end()
  expect(await end).toEqual([1006, '', 'ERR_WS_TOO_LARGE'])
})

it('lets the event loop turn in a flood of compressed messages', async () => {
  const { ws, peer } = await deflating('server')
  let turnedAt
  const heard = hear(ws, () => void (heard.length === 1 && setImmediate(() => (turnedAt = heard.length))))
  peer.send(...Array(1000).fill(compressed(deflate('a'))))
  await until(() => heard.length === 1000)
  expect(turnedAt).toBeLessThan(1000)
})

it('counts replies that are still being compressed', async () => {
  const { ws, peer } = await deflating('server')
  let most = 0
  const heard = hear(ws, () => {
    ws.send(Buffer.alloc(100_000))
    most = Math.max(most, ws.backlog)
  })
  peer.send(...Array(50).fill(text('?')))
  await until(() => heard.length === 50)
  expect(most).toBeLessThan(MIB)
})

it.each([2000, 100_000])('a broadcast of %i B fits in between what each client was sent', async (size) => {
  const offers = [NAME, NAME, `${NAME}; server_max_window_bits=9`, undefined]
  const { listener, clients, peers } = await crowd(4, { perMessageDeflate: true }, (index) => offers[index])
  const [own, shared] = [noise.subarray(-1500), Buffer.alloc(size, noise.subarray(0, 700))]
  for (const ws of clients) ws.send(own)
  broadcast(listener.clients, shared)
  for (const ws of clients) ws.send(own)
  await until(() => peers.every((peer) => peer.frames().length === 3))
  const all = Buffer.concat([own, shared, own])
  expect([15, 15, 9].map((bits, i) => inflateAll(peers[i].frames(), bits).equals(all))).toEqual([
    true,
    true,
    true,
  ])
  expect(peers[3].frames()[1].payload.equals(shared)).toBe(true)
})

it('a short broadcast waits behind a message that is being compressed', async () => {
  const { clients, peers } = await crowd(1, { perMessageDeflate: true }, () => NAME)
  clients[0].send(Buffer.alloc(MIB))
  broadcast(clients, 'short')
  await until(() => peers[0].frames().length === 2)
  expect(`${peers[0].frames()[1].payload}`).toBe('short')
})

describe.each([
  {},
  { serverNoContextTakeover: true, clientMaxWindowBits: 8 },
  { clientNoContextTakeover: true, serverMaxWindowBits: 8 },
])('with ws and %j', (parameters) => {
  const random = seededRandom(5)
  const sizes = [
    0,
    1,
    300,
    40_000,
    5000,
    300_000,
    ...Array.from({ length: 30 }, () => random(2 ** random(15))),
  ]
  const messages = sizes.map((size) => Buffer.alloc(size, noise.subarray(random(200), 200 + random(3000))))
  const options = () => ({
    perMessageDeflate: { ...parameters, threshold: 1 },
    fragmentSize: 1001,
    pool: poisonedPool(),
  })

  /** Has ours echo, for a user who abuses what they keep, what `theirs` sends in fragments with pings between. */
  async function exchange(ours, theirs) {
    const [kept, echoes] = [[], []]
    ours.on('message', (bytes) => kept.push(abuse(bytes, kept.length).copy))
    ours.onMessage((payload) => [ours.send(payload), kept.length % 3 === 0 && nextTurn()][1])
    theirs.on('message', (bytes) => echoes.push(bytes))
    for (const bytes of messages) {
      theirs.send(bytes.subarray(0, bytes.length / 2), { fin: false })
      theirs.ping()
      theirs.send(bytes.subarray(bytes.length / 2))
    }
    theirs.close(4000)
    expect(await Promise.all([endOf(ours), once(theirs, 'close').then(([code]) => code)])).toEqual([
      [4000, ''],
      4000,
    ])
    for (const got of [kept, echoes])
      expect(got.map((bytes, i) => bytes.equals(messages[i]))).toEqual(messages.map(() => true))
    expect([ours.extensions, theirs.extensions]).toEqual([NAME, NAME])
  }

  it('a server echoes', async () => {
    let ours
    const theirs = new WebSocket(await serve((ws) => (ours = ws), options()), {
      perMessageDeflate: { threshold: 0 },
    })
    await once(theirs, 'open')
    await exchange(ours, theirs)
  })

  it('a client echoes', async () => {
    const server = http.createServer()
    const accepted = once(new WebSocketServer({ server, perMessageDeflate: { threshold: 0 } }), 'connection')
    const ours = await connectWebSocket(await listen(server), options())
    await exchange(ours, (await accepted)[0])
  })
})
