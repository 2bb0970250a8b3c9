// Memory that the kernel, TLS or a socket's own code can still reach, and what a quiet connection holds.
import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'
import { ChunkPool, Rope } from 'ropebuf'
import { attach } from 'ropebuf/net'
import { expect, it, onTestFinished } from 'vitest'
import { abuse, poisonedPool, seededBytes } from '../support/common.js'
import { closeOf, collect, echo, frameOf, framing, serve, sharedCertificate, until } from './support.js'

const NOISE = seededBytes(3 * 2 ** 20)

it("a payload shows none of another connection's bytes, and abusing it harms nobody", async () => {
  const behind = []
  const { dial } = await serve('TCP', {}, async (conn) => {
    for await (const payload of conn.frames(framing)) {
      const seen = abuse(payload, 2)
      behind.push(String(seen.behind).replace(/[^a-z]/g, ''))
      framing.encode(conn.output, seen.copy)
    }
  })
  const sockets = [await dial(), await dial()]
  for (let i = 0; i < 40; i++) {
    const frame = frameOf('ab'[i % 2].repeat(30))
    sockets[i % 2].write(frame)
    expect(await once(sockets[i % 2], 'data')).toEqual([frame])
  }
  expect(behind.filter((text) => !/^(a+|b+)$/.test(text))).toEqual([])
})

it.each([
  ['a write', (conn) => conn.socket.write('')],
  ['renegotiate', (conn, calls) => calls === 2 && conn.socket.renegotiate({}, () => {})],
])('%s from a TLS handler leaves the input right', async (_name, disturb) => {
  const server = tls.createServer({ ...sharedCertificate(), maxVersion: 'TLSv1.2' }, (socket) =>
    socket
      .on('error', () => {})
      .resume()
      .write(NOISE),
  )
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const conn = attach(
    tls.connect({ host: '127.0.0.1', port: server.address().port, ca: sharedCertificate().cert }),
    { pool: poisonedPool() },
  )
  onTestFinished(() => void conn.destroy(undefined, server.close()))
  const pieces = []
  const closed = closeOf(conn)
  conn.onData((input) => {
    disturb(conn, pieces.length)
    pieces.push(input.readBytes())
    if (input.readPosition === NOISE.length) conn.destroy()
  })
  // OpenSSL may refuse to renegotiate in mid-transfer, but what was delivered must be right.
  const error = await closed
  const received = Buffer.concat(pieces)
  expect(received.equals(error ? NOISE.subarray(0, received.length) : NOISE)).toBe(true)
  expect(pieces.length).toBeGreaterThan(2)
})

it('a TLS socket that is destroyed in mid-transfer writes into no chunk afterwards', async () => {
  const pool = poisonedPool()
  const conn = await (await serve('TLS', {}, (peer) => peer.output.append(NOISE))).open({ pool })
  const takers = []
  conn.onData((input) => {
    if (input.clear().readPosition < 500_000) return
    conn.destroy()
    for (const size of [2 ** 16, 2 ** 18, 2 ** 16, 2 ** 18]) {
      const taker = new Rope({ pool })
      takers.push(taker.commit(taker.getWriteChunk(size).fill(1).length))
    }
  })
  await closeOf(conn)
  expect(takers.map((taker) => taker.toBuffer().every((byte) => byte === 1))).toEqual([
    true,
    true,
    true,
    true,
  ])
})

it.each(['_write', 'write'])('a socket with its own %s may keep what it is given', async (method) => {
  const kept = []
  const socket = await (await serve('TCP', {}, () => {})).dial()
  socket[method] = (bytes, ...rest) =>
    kept.push(bytes) && net.Socket.prototype[method].call(socket, bytes, ...rest)
  const conn = attach(socket, { pool: poisonedPool() })
  for (const text of ['for one peer', 'for another']) await conn.flush(conn.output.writeString(text))
  conn.destroy()
  expect(kept.map(String)).toEqual(['for one peer', 'for another'])
})

it('a socket that is connected again is a plain one, and can be attached again', async () => {
  const { address } = await serve('TCP', {}, (peer) => peer.output.writeString('hello') && peer.end())
  const socket = net.connect(address)
  const first = attach(socket).onData(() => {})
  await closeOf(first)
  expect(String(await collect(socket.connect(address)))).toBe('hello')
  const second = attach(socket.connect(address)).onData(() => {})
  await closeOf(second)
  expect([first.input.toString(), second.input.toString(), second.zeroCopy]).toEqual(['hello', 'hello', true])
})

it.each([true, false])(
  'a connection that goes quiet after a burst gives its chunks back (zeroCopy %s)',
  async (zeroCopy) => {
    const pool = poisonedPool()
    const { dial, accepted } = await serve('TCP', { pool, zeroCopy }, echo)
    const [socket, last] = [await dial(), frameOf('the last frame')]
    const replies = collect(socket)
    const burst = Buffer.concat(Array(60).fill(frameOf(NOISE.subarray(0, 50_000))))
    socket.write(Buffer.concat([burst, last.subarray(0, 10)]))
    await until(() =>
      expect([accepted[0].input.readPosition, accepted[0].input.length, pool.stats.inUse]).toEqual([
        burst.length,
        10,
        0,
      ]),
    )
    socket.end(last.subarray(10))
    expect((await replies).equals(Buffer.concat([burst, last]))).toBe(true)
  },
)

it.each([
  ['readRope', (frame) => frame.readRope()],
  ['slice', (frame) => frame.slice()],
  ['append', (frame) => new Rope().append(frame)],
])('a frame that is kept with %s outlasts the reads of other connections', async (_name, keep) => {
  const kept = []
  const { dial } = await serve('TCP', { pool: poisonedPool() }, (conn) =>
    conn.onFrames(framing, (frame) => kept.push(keep(frame))),
  )
  const sockets = [await dial(), await dial()]
  const payloads = [20, 5000, 40_000, 5000, 20, 50_000].map((size, i) => NOISE.subarray(i, i + size))
  for (const [i, payload] of payloads.entries()) {
    sockets[i % 2].write(frameOf(payload))
    await until(() => expect(kept).toHaveLength(i + 1))
  }
  expect(kept.map((rope, i) => rope.equals(payloads[i]))).toEqual(payloads.map(() => true))
})

it('a socket that its user closes in mid-frame leaves no chunk in use', async () => {
  const pool = poisonedPool()
  const conn = await (await serve('TCP', {}, (peer) => peer.output.writeUInt32BE(9))).open({ pool })
  await until(() => expect(conn.onFrames(framing, expect.unreachable).input.length).toBe(4))
  conn.socket.destroy()
  expect([await closeOf(conn), pool.stats.inUse]).toEqual([undefined, 0])
})

it('output that comes in like batches lies in one chunk, and a wrong guess takes no new large one', async () => {
  const pool = new ChunkPool({ poison: true })
  const { open } = await serve('TCP', { pool: new ChunkPool() }, (conn) =>
    conn.onData((input) => void input.clear()),
  )
  const conns = [await open({ pool }), await open({ pool })]
  const batch = (conn) => {
    for (let i = 0; i < 200; i++) conn.output.writeBytes(NOISE.subarray(0, 100))
    const { chunkCount } = conn.output
    return conn.flush().then(() => chunkCount)
  }
  for (const conn of conns) expect([(await batch(conn)) > 1, await batch(conn)]).toEqual([true, 1])
  for (const conn of conns) conn.output.writeUInt8(1)
  expect(conns.map((conn) => conn.output.room)).toEqual([65_535, 511])
})
