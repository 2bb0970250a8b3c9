// Pipes, sending bytes, graceful closing, STARTTLS, and the options that go on to node:net.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import net from 'node:net'
import { PassThrough, Readable, Writable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import { createGzip, gunzipSync } from 'node:zlib'
import fc from 'fast-check'
import { lines } from 'ropebuf'
import { attach, connect, createServer } from 'ropebuf/net'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { abuse, codeOf, poisonedPool, runs, seededBytes } from '../support/common.js'
import {
  closeOf,
  collect,
  echo,
  frameOf,
  framing,
  HOST,
  SETUPS,
  serve,
  sharedCertificate,
  until,
  whenSteady,
} from './support.js'

const MIB = 2 ** 20
const NOISE = seededBytes(MIB)
const LOTS = Buffer.concat(Array(24).fill(NOISE))

describe.each([true, false])('with zeroCopy %s', (zeroCopy) => {
  const start = (handler, options?) => serve('TCP', { zeroCopy, pool: poisonedPool(), ...options }, handler)

  async function startProxy(backendHandler, options?) {
    const backend = await start(backendHandler)
    const proxy = await start(async (client) => {
      const server = await backend.open(options)
      await Promise.all([client.pipe(server), server.pipe(client)])
    }, options)
    return { ...proxy, backend }
  }

  describe('pipe', () => {
    it.each([0, 262_144])(
      'a proxy carries both ways at once, with a highWaterMark of %i',
      async (highWaterMark) => {
        const { dial, accepted } = await startProxy((conn) => conn.pipe(conn), { highWaterMark })
        expect((await collect((await dial()).end(LOTS))).equals(LOTS)).toBe(true)
        expect(await accepted[0].outcome).toBeUndefined()
      },
    )

    it('a proxy goes at the pace of its reader, and passes a half-close on', async () => {
      const { dial, accepted, backend } = await startProxy((conn) =>
        conn.on('end', () => conn.output.append(LOTS)),
      )
      const socket = (await dial()).pause().end()
      await until(() => expect(accepted[0].backlog).toBeGreaterThan(0))
      expect(await whenSteady(() => accepted[0].backlog)).toBeLessThan(2 * MIB)
      expect([(await collect(socket)).length, await backend.accepted[0].outcome]).toEqual([
        LOTS.length,
        undefined,
      ])
    })

    it('a proxy keeps the bytes that wait for its reader, while other traffic goes through the pool', async () => {
      const { dial, accepted } = await startProxy((conn) => conn.pipeFrom([LOTS]))
      const slow = (await dial()).pause()
      await until(() => expect(accepted[0].backlog).toBeGreaterThan(0))
      expect((await collect(await dial())).equals(LOTS)).toBe(true)
      expect((await collect(slow)).equals(LOTS)).toBe(true)
    })

    it("piped bytes wait behind the destination's own output", async () => {
      const backend = await start((conn) => conn.pipeFrom([NOISE]))
      const { dial } = await start(async (client) => {
        const server = await backend.open()
        const banner = client.output.reserve(2)
        await server.pipe(client, { end: false })
        banner.writeString('hi')
        client.end()
      })
      expect((await collect(await dial())).equals(Buffer.concat([Buffer.from('hi'), NOISE]))).toBe(true)
    })

    it("a backend's last words reach the client before its reset closes both", async () => {
      const { dial, accepted } = await startProxy((conn) => {
        conn.output.writeString('FATAL')
        conn.onData(() => conn.socket.resetAndDestroy())
      })
      const socket = await dial()
      socket.write('x')
      expect([String(await collect(socket)), (await accepted[0].outcome).code]).toEqual([
        'FATAL',
        'ECONNRESET',
      ])
    })

    it('a slow Writable that keeps and abuses its chunks gets every byte, and is ended', async () => {
      const pieces = []
      const sink = new Writable({
        write: (chunk, _encoding, done) => setImmediate(done, null, pieces.push(abuse(chunk, 2).copy)),
      })
      const conn = await (await start((peer) => peer.pipeFrom([NOISE, 'end']))).open()
      await conn.pipe(sink)
      expect([
        Buffer.concat(pieces).equals(Buffer.concat([NOISE, Buffer.from('end')])),
        sink.writableFinished,
      ]).toEqual([true, true])
    })

    it('a Writable that fails closes the connection with its error', async () => {
      const conn = await (await start((peer) => peer.output.writeString('x'))).open()
      const closed = closeOf(conn)
      await expect(
        conn.pipe(new Writable({ write: (_chunk, _encoding, done) => done(new Error('full')) })),
      ).rejects.toThrow('full')
      expect((await closed).message).toBe('full')
    })
  })

  describe('pipeFrom', () => {
    it('sends zlib, and can leave this side open', async () => {
      const { dial } = await start(async (conn) => {
        await conn.pipeFrom(Readable.from([NOISE]).pipe(createGzip()), { end: false })
        conn.output.writeString('!')
        conn.end()
      })
      const bytes = await collect(await dial())
      expect([gunzipSync(bytes.subarray(0, -1)).equals(NOISE), bytes.at(-1)]).toEqual([true, 0x21])
    })

    it('reads no faster than the peer, and destroys the source when that leaves', async () => {
      let reads = 0
      const source = new Readable({ read: () => source.push(NOISE, undefined, reads++) })
      const { dial, accepted } = await start((conn) => conn.pipeFrom(source))
      const socket = (await dial()).pause()
      await until(() => expect(reads).toBeGreaterThan(0))
      expect(await whenSteady(() => reads)).toBeLessThan(24)
      socket.destroy()
      await accepted[0].outcome
      expect(source.destroyed).toBe(true)
    })

    it('cancels a web stream that is waiting when the connection closes', async () => {
      const [conn, cancel] = [await (await start(echo)).open(), vi.fn()]
      const piped = conn.pipeFrom(new ReadableStream({ cancel }))
      conn.destroy()
      await expect(piped).rejects.toMatchObject({ code: 'ERR_CONNECTION_CLOSED' })
      await until(() => expect(cancel).toHaveBeenCalled())
    })

    it("closes the connection with its source's error", async () => {
      const conn = await (await start(echo)).open()
      const [source, closed] = [new PassThrough(), closeOf(conn)]
      const piped = conn.pipeFrom(source)
      source.destroy(new Error('unreadable'))
      await expect(piped).rejects.toThrow('unreadable')
      expect((await closed).message).toBe('unreadable')
    })
  })

  describe('closing gracefully', () => {
    it.each([
      ['handler', (conn, answer) => void conn.onFrames(framing, (frame) => answer(frame.readString()))],
      [
        'loop',
        async (conn, answer) => {
          for await (const payload of conn.frames(framing)) await answer(String(payload))
        },
      ],
    ])('a shutdown lets the running %s reply, and starts no other', async (_name, listen) => {
      const begun = []
      const { dial, server, errors, accepted } = await start((conn) =>
        listen(conn, async (text) =>
          framing.encode(conn.output, await sleep(50, text, {}, begun.push(text))),
        ),
      )
      const [busy, idle] = [await dial(), await dial()]
      busy.write(Buffer.concat([frameOf('first'), frameOf('second')]))
      await until(() => expect([begun.length, accepted.length]).toEqual([1, 2]))
      const replies = Promise.all([collect(busy), collect(idle)])
      await server.shutdown()
      expect([await replies, begun, errors, server.listening]).toEqual([
        [frameOf('first'), Buffer.alloc(0)],
        ['first'],
        [],
        false,
      ])
    })

    it.each([
      ['close', [Infinity, 30]],
      ['close', [30, Infinity]],
      ['shutdown', [600_000, 30]],
      ['shutdown', [30, 600_000]],
    ])('of two calls of %s with the time-outs %j, the earlier deadline holds', async (call, timeouts) => {
      const { dial, accepted, server } = await start((conn) => void conn.output.append(LOTS))
      ;(await dial()).pause()
      await until(() => expect(accepted).toHaveLength(1))
      const closer = call === 'close' ? accepted[0] : server
      await Promise.allSettled(timeouts.map((timeout) => closer[call]({ timeout })))
      expect((await accepted[0].outcome).code).toBe('ERR_CLOSE_TIMEOUT')
    })

    it('a handler may return the promise of close', async () => {
      const { dial, accepted } = await start((conn) =>
        conn.onData(() => conn.output.writeString('bye') && conn.close()),
      )
      const socket = await dial()
      socket.write('QUIT')
      expect([String(await collect(socket)), await accepted[0].outcome]).toEqual(['bye', undefined])
    })

    it('the deadline cuts a peer that does not read, and a handler that never ends', async () => {
      const { dial, server, errors, accepted } = await start((conn) =>
        conn.onData((input) =>
          input.readString() === 'hang' ? new Promise(() => {}) : conn.output.append(LOTS),
        ),
      )
      for (const request of ['hang', 'flood']) (await dial()).pause().write(request)
      await until(() => expect(accepted.map(({ input }) => input.readPosition)).toEqual([4, 5]))
      await server.shutdown({ timeout: 50 })
      expect(errors.map(({ code }) => code)).toEqual(['ERR_CLOSE_TIMEOUT', 'ERR_CLOSE_TIMEOUT'])
    })
  })

  describe('startTls', () => {
    const text = lines()
    async function startSmtp() {
      const heard = []
      const served = await start((conn) =>
        conn.onFrames(text, (line) => {
          heard.push([line.toString(), conn.socket.encrypted === true])
          text.encode(conn.output, `ok ${line}`)
          if (line.toString() === 'STARTTLS') conn.startTls(sharedCertificate())
        }),
      )
      return { ...served, heard }
    }

    it('upgrades both ends, and what is written meanwhile is encrypted', async () => {
      const { open, heard, accepted } = await startSmtp()
      const conn = await open()
      const replies = conn.frames(text)
      text.encode(conn.output, 'STARTTLS')
      expect(String((await replies.next()).value)).toBe('ok STARTTLS')
      const secured = conn.startTls({ ca: sharedCertificate().cert })
      text.encode(conn.output, 'secret')
      await secured
      expect(String((await replies.next()).value)).toBe('ok secret')
      await conn.close()
      expect([heard, conn.zeroCopy, await accepted[0].outcome]).toEqual([
        [
          ['STARTTLS', false],
          ['secret', true],
        ],
        zeroCopy,
        undefined,
      ])
    })

    it('plaintext behind the command never reaches the handler', async () => {
      const { dial, heard, accepted } = await startSmtp()
      ;(await dial()).resume().write('STARTTLS\nMAIL FROM: injected\n')
      expect([(await accepted[0].outcome).code, heard]).toEqual([
        expect.stringMatching(/^ERR_SSL/),
        [['STARTTLS', false]],
      ])
    })

    it('a client refuses plaintext behind the go-ahead, and an untrusted certificate', async () => {
      for (const [greeting, code] of [
        ['go\ninjected\n', 'ERR_EARLY_PLAINTEXT'],
        ['go\n', 'DEPTH_ZERO_SELF_SIGNED_CERT'],
      ]) {
        const conn = await (
          await start((peer) => peer.output.writeString(greeting) && peer.startTls(sharedCertificate()))
        ).open()
        const seen = []
        conn.onFrames(text, (line) => seen.push(line.readString()) && conn.startTls())
        expect([(await closeOf(conn)).code, seen]).toEqual([code, ['go']])
      }
    })

    it('a ClientHello that comes in the same read as the command is answered', async () => {
      const { dial } = await start((conn) =>
        conn.onFrames(text, () =>
          conn.startTls(sharedCertificate()).then(() => conn.onData((input) => conn.output.append(input))),
        ),
      )
      const socket = await dial()
      let command = 'STARTTLS\n'
      const joining = new PassThrough({
        transform(bytes, _encoding, done) {
          socket.write(Buffer.concat([Buffer.from(command), bytes]), () => done())
          command = ''
        },
      })
      socket.on('data', (bytes) => joining.push(bytes))
      const secured = tls.connect({ socket: joining, host: HOST, ca: sharedCertificate().cert })
      secured.write('early')
      expect(String(await once(secured, 'data'))).toBe('early')
    })
  })
})

it('a one-way pipe works in its one direction', async () => {
  const child = spawn('cat')
  const [writer, reader] = [attach(child.stdin), attach(child.stdout)]
  framing.encode(writer.output, NOISE)
  const ended = writer.end()
  const seen = []
  for await (const payload of reader.frames(framing)) seen.push(payload.equals(NOISE))
  expect([seen, await ended]).toEqual([[true], undefined])
})

it('the options of node:net take effect, and an unknown one is named in a warning', async () => {
  const [warn, keepAlive] = [
    vi.spyOn(process, 'emitWarning').mockReturnValue(),
    vi.spyOn(net.Socket.prototype, 'setKeepAlive'),
  ]
  onTestFinished(() => vi.restoreAllMocks())
  const { address } = await serve('TCP', {}, echo)
  const lookup = vi.fn((_host, _options, done) => done(null, HOST, 4))
  const conn = await connect({
    ...address,
    host: 'name.invalid',
    lookup,
    family: 4,
    localAddress: '127.0.0.2',
    keepAlive: true,
    keepAliveInitialDelay: 7000,
    rejectUnauthorized: false,
  })
  expect([conn.socket.localAddress, keepAlive.mock.calls]).toEqual(['127.0.0.2', [[true, 7000]]])
  conn.destroy()
  expect(createServer({ keepAlive: true, noDelay: false }, echo)).toMatchObject({
    keepAlive: true,
    noDelay: false,
  })
  expect(warn.mock.calls).toEqual([
    [
      expect.objectContaining({
        code: 'ERR_OPTION_IGNORED',
        message: expect.stringContaining('rejectUnauthorized'),
      }),
    ],
  ])
})

describe.each(SETUPS)('send, over $transport with zeroCopy $zeroCopy', ({ transport, zeroCopy }) => {
  async function start(handler = (_conn) => {}) {
    const pool = poisonedPool()
    const { dial, accepted } = await serve(transport, { zeroCopy, pool }, handler)
    const socket = await dial()
    await until(() => expect(accepted).toHaveLength(1))
    return { socket, conn: accepted[0], pool }
  }

  it('keeps its place among all other output, and its bytes are free once it has resolved', async () => {
    const step = fc.tuple(
      fc.constantFrom('send', 'send', 'awaited send', 'write', 'flush', 'turn', 'reserve', 'fill'),
      fc.oneof(fc.nat(20), fc.nat(3000), fc.nat(MIB)),
    )
    const property = fc.asyncProperty(fc.array(step, { maxLength: 15 }), async (steps) => {
      const { socket, conn, pool } = await start()
      const [received, expected, slots] = [collect(socket), [], []]
      for (const [action, size] of steps) {
        const bytes = Buffer.from(NOISE.subarray(MIB - size))
        if (action === 'flush') conn.flush()
        else if (action === 'turn') await sleep(0)
        else if (action === 'fill') slots.shift()?.writeUInt8(7)
        else if (action === 'reserve') expected.push(Buffer.of(7)) && slots.push(conn.output.reserve(1))
        else expected.push(NOISE.subarray(MIB - size))
        if (action === 'write') conn.output.writeBytes(bytes)
        if (action.endsWith('send')) {
          const sent = conn.send(bytes).then(() => bytes.fill(0))
          if (action === 'awaited send') await sent
        }
      }
      for (const slot of slots) slot.writeUInt8(7)
      const whole = Buffer.concat(expected)
      expect(conn.output.writePosition).toBe(whole.length)
      await conn.end()
      expect([(await received).equals(whole), await conn.outcome, pool.stats.inUse]).toEqual([
        true,
        undefined,
        0,
      ])
    })
    await fc.assert(property, { numRuns: runs(10), endOnFailure: true })
  })

  it('waits for a peer that does not read, counts as backlog, and rejects when that leaves', async () => {
    const { socket, conn } = await start()
    socket.pause()
    const outcomes = []
    while (conn.backlog === 0) outcomes.push(conn.send(NOISE)) && (await sleep(2))
    outcomes.push(conn.send(LOTS))
    expect(await whenSteady(() => conn.backlog)).toBeGreaterThan(MIB)
    socket.destroy()
    await expect(outcomes.at(-1)).rejects.toHaveProperty('code', expect.stringMatching(/EPIPE|RESET|CLOSED/))
    await expect(conn.send(NOISE)).rejects.toHaveProperty('code')
  })

  it('is refused after end(), also while the end still waits for the peer', async () => {
    const { socket, conn } = await start()
    conn.send(LOTS)
    conn.end()
    await expect(conn.send(Buffer.from('late'))).rejects.toHaveProperty('code', 'ERR_CONNECTION_CLOSED')
    expect([(await collect(socket)).length, (await conn.outcome).code]).toEqual([
      LOTS.length,
      'ERR_CONNECTION_CLOSED',
    ])
  })

  it('leaves its bytes to a bookmark of the output', async () => {
    const { socket, conn } = await start()
    const mark = conn.output.bookmark()
    await conn.send(Buffer.from('twice '))
    conn.output.seek(mark)
    conn.end()
    expect(String(await collect(socket))).toBe('twice twice ')
  })

  it('inside a handler shares a write with the other replies', async () => {
    const { socket, conn } = await start((conn) =>
      conn.onFrames(framing, (frame) => void conn.send(frameOf(frame.readView()))),
    )
    const requests = Buffer.concat(['a', 'b', 'c'].map(frameOf))
    socket.write(requests)
    expect((await once(socket, 'data'))[0]).toEqual(requests)
    expect(codeOf(() => conn.send('text'))).toBe('ERR_INVALID_ARGUMENT')
    await conn.end()
    await expect(conn.send(requests)).rejects.toHaveProperty('code', 'ERR_CONNECTION_CLOSED')
  })
})
