// The rules of a connection: what is delivered, when the end is told, and when output holds up input.
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { lines, Rope } from 'ropebuf'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { closeOf, collect, frameOf, framing, serve, until, whenSteady } from './support.js'

const MIB = 2 ** 20
const BLOCK = Buffer.alloc(MIB)
const framesOf = (...texts) => Buffer.concat(texts.map(frameOf))

describe.each([true, false])('with zeroCopy %s', (zeroCopy) => {
  const start = (handler, options?) => serve('TCP', { zeroCopy, ...options }, handler)

  it.each([
    [
      'a slow handler',
      (conn, seen) => conn.onFrames(framing, (frame) => sleep(20, seen.push(frame.readString()))),
    ],
    [
      'a handler whose replies fail',
      (conn, seen) =>
        conn.onFrames(framing, async (frame) => {
          seen.push(frame.readString())
          await sleep(20)
          framing.encode(conn.output, 'reply')
          await conn.flush()
        }),
    ],
    [
      'a slow loop',
      async (conn, seen) => {
        for await (const payload of conn.frames(framing)) await sleep(20, seen.push(String(payload)))
      },
    ],
    [
      'a pause',
      (conn, seen) => {
        conn.pause().onFrames(framing, (frame) => seen.push(frame.readString()))
        setTimeout(() => conn.resume(), 100)
      },
    ],
  ])('a reset comes after the frames before it, behind %s', async (_name, handler) => {
    const seen = []
    const { dial, accepted } = await start((conn) =>
      handler(
        conn.on('error', ({ code }) => seen.push(code)),
        seen,
      ),
    )
    const socket = await dial()
    socket.write(framesOf('one', 'two', 'FATAL why'))
    await until(() => expect(accepted[0].input.writePosition).toBeGreaterThan(0))
    socket.resetAndDestroy()
    await accepted[0].outcome
    expect(seen).toEqual(['one', 'two', 'FATAL why', expect.stringMatching(/^(ECONNRESET|EPIPE)$/)])
  })

  it.each([
    ['paused', (conn) => conn.pause().end()],
    ['without a handler', () => {}],
  ])("the peer's end is seen while %s, and a late listener hears of it", async (_name, handler) => {
    const { dial, accepted, server } = await start(handler)
    await collect((await dial()).end())
    expect(await accepted[0].outcome).toBeUndefined()
    expect(await once(accepted[0], 'end')).toEqual([])
    await once(server.close(), 'close')
  })

  it.each(['QUIT\n', 'QUIT\nunread'])(
    'after leaving its loop at %j, a server can take its time over a last word',
    async (sent) => {
      const { dial, accepted } = await start(async (conn) => {
        for await (const _ of conn.frames(lines())) break
        conn.output.writeString(await sleep(40, 'bye'))
      })
      expect([String(await collect((await dial()).end(sent))), await accepted[0].outcome]).toEqual([
        'bye',
        undefined,
      ])
    },
  )

  it('a server that is still setting up can greet a peer that has ended', async () => {
    const { dial } = await start(async (conn) => {
      conn.output.writeString(await sleep(40, 'banner'))
      await closeOf(conn.onData(() => {}))
    })
    expect(String(await collect((await dial()).end()))).toBe('banner')
  })

  it.runIf(zeroCopy).each([
    ['x', () => {}],
    ['', closeOf],
  ])('a server that never sets a handler closes after a peer that sent %j', async (sent, handler) => {
    const { dial, accepted } = await start(handler)
    await collect((await dial()).end(sent))
    expect([await accepted[0].outcome, accepted[0].input.toString()]).toEqual([undefined, sent])
  })

  it("a client that has taken one frame by hand still sees the server's end", async () => {
    const conn = await (await start((peer) => peer.output.append(frameOf('hi')) && peer.end())).open()
    const closed = closeOf(conn)
    expect([String((await conn.frames(framing).next()).value), await closed]).toEqual(['hi', undefined])
  })

  it('a subscriber that is far behind is still heard', async () => {
    const heard = []
    const { dial, accepted } = await start((conn) =>
      conn.onFrames(framing, (frame) => heard.push(frame.readString())),
    )
    const socket = (await dial()).pause()
    socket.write(frameOf('subscribe'))
    await until(() => expect(heard).toHaveLength(1))
    for (let i = 0; i < 24; i++) accepted[0].output.append(BLOCK)
    accepted[0].flush()
    socket.write(framesOf(...Array(200).fill('ping'), 'unsubscribe'))
    await until(() => expect(heard.at(-1)).toBe('unsubscribe'))
    expect(accepted[0].backlog).toBeGreaterThan(MIB)
  })

  it.each([
    [true, (backlog) => backlog < 24 * MIB],
    [false, (backlog) => backlog > 100 * MIB],
  ])(
    'with pauseOnBacklog %s, a server that answers later meets a peer that never reads',
    async (pauseOnBacklog, holds) => {
      const answer = (conn) => conn.output.append(BLOCK.subarray(0, 65_536)) && conn.flush()
      const { dial, accepted } = await start(
        (conn) => conn.onFrames(framing, () => void setImmediate(answer, conn)),
        { pauseOnBacklog },
      )
      const socket = (await dial()).pause()
      // Answers to the requests of one read cannot show before all of those have been delivered.
      socket.setNoDelay()
      for (let i = 0; i < 100; i++) await sleep(1, socket.write(Buffer.alloc(4 * 20)))
      expect(await whenSteady(() => accepted[0].backlog)).toSatisfy(holds)
      socket.resume()
      await until(() => expect(socket.bytesRead).toBe(2000 * 65_536))
    },
  )

  it('without the output rule, waiting input is still limited', async () => {
    const { dial, accepted } = await start((conn) => conn.pause(), { pauseOnBacklog: false })
    ;(await dial()).write(Buffer.alloc(16 * MIB))
    await until(() => expect(accepted[0].input.length).toBeGreaterThan(0))
    expect(await whenSteady(() => accepted[0].input.length)).toBeLessThan(2 * MIB)
  })

  const short = lines({ maxLength: 10 })
  it.each([
    [
      'a listener',
      (conn) =>
        conn
          .on('error', () => conn.output.writeString('500'))
          .onFrames(short, () => conn.output.writeString('250 ')),
    ],
    [
      "a loop's catch",
      async (conn) => {
        try {
          for await (const _ of conn.frames(short)) conn.output.writeString('250 ')
        } catch {
          await sleep(10)
          conn.output.writeString('500')
        }
      },
    ],
  ])(
    'after a bad frame, %s can send a last reply to a peer that is still sending',
    async (_name, handler) => {
      const { dial, accepted } = await start(handler)
      const reply = await collect((await dial()).end(Buffer.concat([Buffer.from('HELO\n'), BLOCK])))
      expect([String(reply), (await accepted[0].outcome).code]).toEqual(['250 500', 'ERR_FRAME_TOO_LARGE'])
    },
  )

  it.each([
    ['onFrames', (conn) => conn.onFrames(framing, () => {})],
    ['onData', (conn) => conn.onData(() => {})],
    ['frames', (conn) => conn.frames(framing)],
  ])('output that was written before %s is sent', async (_name, listen) => {
    const { open, accepted } = await start(() => {})
    const conn = await open()
    conn.output.writeString('hello')
    listen(conn)
    await until(() => expect(accepted[0].input.toString()).toBe('hello'))
  })

  it("another connection's failure is not reported as a bug in the handler that returns it", async () => {
    const warn = vi.spyOn(process, 'emitWarning')
    onTestFinished(() => warn.mockRestore())
    const { open } = await start((peer) =>
      peer.onData(() => peer.socket.resetAndDestroy()).output.writeUInt32(0),
    )
    const [bob, alice] = [await open(), await open()]
    bob.onData((input) => input.clear()).output.writeString('x')
    const failure = await closeOf(bob)
    expect(await closeOf(alice.onFrames(framing, () => bob.flush()))).toBe(failure)
    expect([failure.code, warn.mock.calls]).toEqual(['ECONNRESET', []])
  })

  it('a flush waits for its bytes, whatever is prepended meanwhile', async () => {
    const { open, accepted } = await start((peer) => peer.pause())
    const conn = await open()
    for (let i = 0; i < 20; i++) conn.output.append(BLOCK)
    const flushed = conn.flush()
    conn.output.prepend(Rope.wrap(Buffer.alloc(20 * MIB)))
    await until(() => expect(accepted).toHaveLength(1))
    accepted[0].onData((input) => input.clear()).resume()
    await flushed
    expect(conn.backlog).toBe(0)
  })
})
