import { execFile } from 'node:child_process'
import { once } from 'node:events'
import net from 'node:net'
import { Duplex, PassThrough } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { runInNewContext } from 'node:vm'
import { attach, connect, createServer } from 'ropebuf/net'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { codeOf, poisonedPool, ROOT, seededBytes } from '../support/common.js'
import { closeOf, collect, echo, frameOf, framing, HOST, serve } from './support.js'

/** Two plain sockets, connected to each other. */
async function socketPair() {
  const server = net.createServer()
  await once(server.listen(0, HOST), 'listening')
  const client = net.connect(server.address().port, HOST)
  const [accepted] = await once(server, 'connection')
  server.close()
  onTestFinished(() => [client.destroy(), accepted.destroy()])
  return { client, accepted }
}

describe('the zero-copy path', () => {
  it.each(['accepted', 'client'])(
    'has the kernel write bulk data into pooled chunks, on the %s side',
    async (side) => {
      const { client, accepted } = await socketPair()
      const [ours, theirs] = side === 'client' ? [client, accepted] : [accepted, client]
      const conn = attach(ours).onData(() => {})
      const copies = vi.spyOn(conn.input._chain, 'write')
      const dataEvents = vi.fn()
      ours.on('data', dataEvents)
      theirs.end(Buffer.alloc(20_000_000))
      await once(conn, 'end')
      expect([conn.zeroCopy, conn.input.length, dataEvents.mock.calls.length]).toEqual([true, 20_000_000, 0])
      expect(copies.mock.calls.reduce((sum, call) => sum + call[2], 0)).toBeLessThan(5_000_000)
    },
  )

  it('fills its chunks under TLS too, where every read is short', async () => {
    const pool = poisonedPool(65_536)
    const { dial, accepted } = await serve('TLS', { pool }, (conn) => conn.onData(() => {}))
    ;(await dial()).write(Buffer.alloc(100 * 65_536))
    await vi.waitFor(() => expect(accepted[0].input.length).toBe(100 * 65_536), 30_000)
    expect(pool.stats.inUse).toBeLessThan(200)
  })

  it('leaves an idle connection without a chunk', async () => {
    const pool = poisonedPool()
    const { dial } = await serve('TCP', { pool }, echo)
    const sockets = await Promise.all(Array.from({ length: 20 }, dial))
    const replies = sockets.map((socket, i) => socket.write(frameOf(`from ${i}`)) && once(socket, 'data'))
    expect((await Promise.all(replies)).flat()).toEqual(sockets.map((_, i) => frameOf(`from ${i}`)))
    await vi.waitFor(() => expect(pool.stats.inUse).toBe(0))
  })

  it('leaves no chunk with a loop that has worked through a burst', async () => {
    const pool = poisonedPool()
    let count = 0
    const { dial } = await serve('TCP', { pool }, async (conn) => {
      for await (const _ of conn.frames(framing)) count++
    })
    ;(await dial()).write(Buffer.concat(Array(200).fill(frameOf(Buffer.alloc(100)))))
    await vi.waitFor(() => expect([count, pool.stats.inUse]).toEqual([200, 0]))
  })

  it('takes its chunk back from a connection whose bulk transfer has ended', async () => {
    const pool = poisonedPool()
    const { dial, accepted } = await serve('TCP', { pool }, (conn) => conn.onFrames(framing, () => {}))
    const [socket, frame] = [await dial(), frameOf(Buffer.alloc(100_000))]
    socket.write(frame.subarray(0, -10))
    await vi.waitFor(() => expect(accepted[0].input.length).toBe(frame.length - 10))
    socket.write(frame.subarray(-10))
    await vi.waitFor(() => expect([accepted[0].input.length, pool.stats.inUse]).toEqual([0, 0]))
  })

  it('corrupts nothing in a process that survives an exception thrown during a read', async () => {
    const script = `
      import net from 'node:net'
      import { createServer } from 'ropebuf/net'
      import { ChunkPool } from 'ropebuf'
      const sent = Buffer.from(Uint32Array.from({ length: 2 ** 21 }, (_, i) => i).buffer)
      const pieces = []
      let survived = 0
      process.on('uncaughtException', () => survived++)
      const server = createServer({ pool: new ChunkPool({ poison: true }) }, (conn) => {
        conn.onData((input) => {
          pieces.push(input.readBytes())
          process.nextTick(() => { throw new Error('elsewhere') })
        })
        conn.on('close', () => console.log(conn.zeroCopy, survived > 10, Buffer.concat(pieces).equals(sent)))
        server.close()
      }).listen(0, '127.0.0.1', () => net.connect(server.address().port, '127.0.0.1').end(sent))`
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
      cwd: ROOT,
      env: { NO_COLOR: '1' },
    })
    expect(stdout).toBe('true true true\n')
  })
})

describe.each([true, false])('attach, with zeroCopy %s,', (zeroCopy) => {
  it('delivers the head, then what the socket had buffered, then the rest', async () => {
    const { client, accepted } = await socketPair()
    client.write('buffered ')
    await once(accepted, 'readable')
    const conn = attach(accepted, { zeroCopy, head: Buffer.from('head ') })
    conn.onData(() => {})
    client.end('rest')
    await once(conn, 'end')
    expect(conn.input.toString()).toBe('head buffered rest')
  })

  it('reports a reset as ECONNRESET, and releases its chunks', async () => {
    const pool = poisonedPool()
    const { dial, accepted } = await serve('TCP', { zeroCopy, pool }, echo)
    const socket = await dial()
    socket.write(frameOf(seededBytes(900_000)).subarray(0, 800_000))
    await vi.waitFor(() => expect(accepted[0].input.length).toBe(800_000))
    socket.resetAndDestroy()
    expect([(await accepted[0].outcome).code, pool.stats.inUse]).toEqual(['ECONNRESET', 0])
  })

  it('closes, and ends a loop, for a socket that was already destroyed', async () => {
    const { accepted } = await socketPair()
    await once(accepted.destroy(), 'close')
    const conn = attach(accepted, { zeroCopy })
    const closed = closeOf(conn)
    expect([await conn.frames(framing).next(), await closed]).toEqual([
      { done: true, value: undefined },
      undefined,
    ])
  })
})

it('any other Duplex works through data events, and may keep what it is given', async () => {
  const [toUs, fromUs] = [new PassThrough(), new PassThrough()]
  const conn = echo(attach(Duplex.from({ readable: toUs, writable: fromUs }), { pool: poisonedPool() }))
  toUs.write(frameOf('one'))
  await vi.waitFor(() => expect(conn.output.writePosition).toBe(7))
  toUs.end(frameOf('two'))
  await vi.waitFor(() => expect(conn.output.readPosition).toBe(14))
  expect([conn.zeroCopy, await collect(fromUs)]).toEqual([
    false,
    Buffer.concat([frameOf('one'), frameOf('two')]),
  ])
})

it('attach refuses a socket that it cannot take over, and can be tried again after a wrong option', async () => {
  const { client, accepted } = await socketPair()
  expect(codeOf(() => attach(client, { highWaterMark: -1 }))).toBe('ERR_OUT_OF_RANGE')
  attach(client)
  for (const socket of [client, accepted.setEncoding('utf8'), {}, undefined])
    expect(codeOf(() => attach(socket))).toBe('ERR_INVALID_ARGUMENT')
})

it('the server closes once its connections have, and keeps maxConnections', async () => {
  const { server, dial } = await serve('TCP', {}, echo)
  server.maxConnections = 1
  const [first, second] = [await dial(), await dial()]
  expect((await collect(second)).length).toBe(0)
  const closed = once(server.close(), 'close')
  expect(await collect(first.end(frameOf('bye')))).toEqual(frameOf('bye'))
  await closed
})

it('a connection handler that throws or rejects fails that connection', async () => {
  const failure = Object.assign(new Error('no'), { code: 'NO' })
  const throwing = () => {
    throw failure
  }
  for (const handler of [throwing, () => Promise.reject(failure)]) {
    const { dial, errors, accepted } = await serve('TCP', {}, handler)
    await collect(await dial())
    expect([await accepted[0].outcome, errors]).toEqual([failure, [failure]])
  }
})

it.each([
  ['a TypeError', (input) => input.missing(), /TypeError: input.missing is not a function at /],
  ['a misuse of the rope', (input) => input.skip(-1), /RopeError: count must be/],
  ['an error that quotes the peer', (input) => Promise.reject(new Error(input.toString())), /Error: \\x1b /],
  ['a read past the end, which a peer can cause', (input) => input.readUInt32(), undefined],
])(
  'with nobody listening, %s in a handler is a warning only if it looks like a bug',
  async (_name, handler, warning) => {
    const { client, accepted } = await socketPair()
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    const closed = closeOf(attach(accepted).onData(handler))
    client.end('\x1b')
    const cause = await closed
    const expected = warning
      ? [[expect.objectContaining({ cause, message: expect.stringMatching(warning) })]]
      : []
    expect(warn.mock.calls).toEqual(expected)
  },
)

it('a connection handler that rejects after its connection has closed is still heard', async () => {
  const failure = new Error('late')
  const { dial, errors } = await serve('TCP', {}, (conn) => closeOf(conn).then(() => Promise.reject(failure)))
  await collect((await dial()).end())
  await vi.waitFor(() => expect(errors).toEqual([failure]))
})

it('a loop of awaited flushes lets the event loop turn', async () => {
  const conn = attach((await socketPair()).accepted)
  let [flushes, turned] = [0, false]
  setImmediate(() => (turned = true))
  for (; !turned && flushes < 1000; flushes++) {
    conn.output.writeUInt8(1)
    await conn.flush()
  }
  expect(flushes).toBeLessThan(100)
})

it('a handler may return any thenable', async () => {
  const { dial } = await serve('TCP', {}, (conn) =>
    conn.onFrames(framing, () =>
      runInNewContext('Promise.resolve()')
        .then(() => sleep(5))
        .then(() => conn.output.writeString('late')),
    ),
  )
  expect(String(await collect((await dial()).end(frameOf(''))))).toBe('late')
})

it('createServer refuses wrong arguments at once', () => {
  expect(codeOf(() => createServer({}))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => createServer({ byteOrder: 'le' }, echo))).toBe('ERR_INVALID_ARGUMENT')
})

it('connect rejects for a closed port, an untrusted certificate, a missing address and an abort', async () => {
  const { server, address } = await serve('TLS', {}, echo)
  await expect(connect({ ...address, tls: true })).rejects.toMatchObject({
    code: 'DEPTH_ZERO_SELF_SIGNED_CERT',
  })
  const controller = new AbortController()
  const aborted = connect({ ...address, signal: controller.signal })
  controller.abort()
  await expect(aborted).rejects.toMatchObject({ name: 'AbortError' })
  server.close()
  await expect(connect(address)).rejects.toMatchObject({ code: 'ECONNREFUSED' })
  for (const options of [undefined, 7000, {}, { port: 70_000 }])
    await expect(connect(options)).rejects.toMatchObject({ name: 'RopeError' })
})

it('keeps one copy of the same options, and mixes up none that differ', () => {
  const settingsOf = (options) => attach(new PassThrough(), options).settings
  expect(settingsOf({ highWaterMark: 5 })).toBe(settingsOf({ highWaterMark: 5 }))
  const changes = [
    { highWaterMark: 6 },
    { pool: poisonedPool() },
    { byteOrder: 'LE' },
    { allowHalfOpen: true },
  ]
  for (const change of changes) expect(settingsOf({})).not.toBe(settingsOf(change))
})
