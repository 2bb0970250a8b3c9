import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { lengthPrefixed, lines, Rope } from 'ropebuf'
import { describe, expect, it, vi } from 'vitest'
import { abuse, poisonedPool, seededBytes, seededRandom } from '../support/common.js'
import { closeOf, collect, echo, frameOf, framing, SETUPS, serve, until, whenSteady } from './support.js'

const MIB = 2 ** 20
const NOISE = seededBytes(4 * MIB)

describe.each(SETUPS)('over $transport, with zeroCopy $zeroCopy', ({ transport, zeroCopy }) => {
  async function start(handler, options?) {
    const pool = options?.pool ?? poisonedPool()
    const served = await serve(transport, { zeroCopy, pool, ...options }, handler)
    const released = async () => {
      await Promise.all(served.accepted.map(({ outcome }) => outcome))
      await until(() => expect(pool.stats.inUse).toBe(0))
    }
    return { ...served, pool, released }
  }

  it.each([undefined, 2000, 61])('frames of all sizes are echoed intact, with chunks of %s', async (size) => {
    const { open, accepted, released } = await start(echo, { pool: poisonedPool(size) })
    const conn = await open()
    const random = seededRandom(5)
    const sizes = Array.from({ length: 300 }, (_, i) => random([3, 100, 3000, 70_000][i % 4]))
    const payloads = [...sizes, MIB, 0].map((length, i) => NOISE.subarray(i, i + length))
    for (const payload of payloads) framing.encode(conn.output, payload)
    conn.end()
    const received = []
    // One size's user is careful, and the others do their worst with each payload.
    for await (const payload of conn.frames(framing))
      received.push(size === 61 ? payload : abuse(payload, received.length).copy)
    expect(received.map((payload, i) => payload.equals(payloads[i]))).toEqual(payloads.map(() => true))
    expect([conn.zeroCopy, accepted[0].zeroCopy]).toEqual([zeroCopy, zeroCopy])
    expect(await accepted[0].outcome).toBeUndefined()
    await released()
  })

  it('draining or clearing the input between reads corrupts nothing', async () => {
    const pieces = []
    const { dial, pool, released } = await start((conn) =>
      conn.onData(async (input) => {
        await new Promise(setImmediate)
        pieces.push(input.toBuffer())
        input.clear()
        // Takes whatever chunks the pool would hand out next, and scribbles on them.
        for (const max of [2 ** 16, 2 ** 18]) {
          const other = new Rope({ pool })
          other.commit(other.getWriteChunk(max).fill(0x21).length)
          setImmediate(() => pieces.push(other.toBuffer().filter((byte) => byte !== 0x21)) && other.clear())
        }
      }),
    )
    await collect((await dial()).end(NOISE))
    await released()
    expect(Buffer.concat(pieces).equals(NOISE)).toBe(true)
  })

  it('the replies to one read leave in one write', async () => {
    const writes = []
    const { dial } = await start((conn) => {
      for (const method of ['_write', '_writev']) writes.push(vi.spyOn(conn.socket, method))
      echo(conn)
    })
    const requests = Buffer.concat(Array.from({ length: 50 }, (_, i) => frameOf(`request number ${i}`)))
    expect(await collect((await dial()).end(requests))).toEqual(requests)
    expect(writes.flatMap(({ mock }) => mock.calls)).toHaveLength(1)
  })

  it('chunks being written stay out of the pool, whatever happens to the output', async () => {
    const { dial, accepted, pool, released } = await start(() => {})
    const socket = (await dial()).pause()
    await until(() => expect(accepted).toHaveLength(1))
    const [conn] = accepted
    const mark = conn.output.bookmark()
    conn.output.writeBytes(NOISE).writeBytes(NOISE).writeBytes(NOISE)
    const flushed = conn.flush()
    conn.output.overwrite(mark.position + 2 * NOISE.length).writeBytes(Buffer.alloc(NOISE.length))
    conn.output.clear()
    new Rope({ pool }).writeZeros(12 * MIB).clear()
    const received = collect(socket)
    await flushed
    await conn.end()
    expect((await received).equals(Buffer.concat([NOISE, NOISE, NOISE]))).toBe(true)
    await released()
  })

  it('nothing is sent past an unfilled reservation', async () => {
    let slot
    const { open, accepted } = await start((conn) => {
      slot = conn.output.writeString('a').reserve(1)
      conn.output.writeString('c')
    })
    const client = await open()
    await until(() => expect(client.input.length).toBeGreaterThan(0))
    expect(await whenSteady(() => client.input.toString())).toBe('a')
    slot.writeString('b')
    await accepted[0].flush()
    await until(() => expect(client.input.toString()).toBe('abc'))
  })

  describe('backpressure', () => {
    const flood = (socket) => {
      const block = Buffer.concat(Array(1024).fill(frameOf(NOISE.subarray(0, 1020))))
      for (let i = 0; i < 32; i++) socket.write(block)
      socket.end()
    }

    it.each([
      [
        'a slow loop',
        async (conn, gate, count) => {
          for await (const _ of conn.frames(framing)) await gate.then(count)
        },
      ],
      ['a slow handler', (conn, gate, count) => conn.onFrames(framing, () => gate.then(count))],
      [
        'pause',
        (conn, gate, count) => {
          conn.onFrames(framing, () => count() === 1 && conn.pause())
          gate.then(() => conn.resume())
        },
      ],
      ['having no handler yet', (conn, gate, count) => void gate.then(() => conn.onFrames(framing, count))],
    ])('%s stops the reading, and loses nothing', async (_name, consume) => {
      let frames = 0
      let openGate
      const gate = new Promise((resolve) => {
        openGate = resolve
      })
      const { dial, accepted, released } = await start((conn) => consume(conn, gate, () => ++frames))
      flood((await dial()).resume())
      await until(() => expect(accepted[0].input.writePosition).toBeGreaterThan(0))
      expect(await whenSteady(() => accepted[0].input.writePosition)).toBeLessThan(4 * MIB)
      expect(frames).toBeLessThanOrEqual(1)
      openGate()
      await released()
      expect(frames).toBe(32 * 1024)
    })

    it.each([
      ['in place', echo],
      ['raw', (conn) => conn.onData((input) => conn.output.append(input))],
      [
        'from a loop',
        async (conn) => {
          for await (const payload of conn.frames(framing)) framing.encode(conn.output, payload)
        },
      ],
    ])('a peer that never reads cannot grow a server that echoes %s', async (_name, handler) => {
      const { dial, accepted, released } = await start(handler)
      const socket = (await dial()).pause()
      flood(socket)
      await until(() => expect(accepted[0].input.writePosition).toBeGreaterThan(0))
      await whenSteady(() => accepted[0].input.writePosition)
      expect(accepted[0].input.length + accepted[0].backlog).toBeLessThan(4 * MIB)
      expect((await collect(socket)).length).toBe(32 * MIB)
      await released()
    })

    it('small requests for large replies are held back within one read', async () => {
      const reply = NOISE.subarray(0, MIB)
      const { dial, accepted } = await start((conn) =>
        conn.onFrames(framing, () => conn.output.writeBytes(reply)),
      )
      const socket = (await dial()).pause().end(Buffer.alloc(4 * 32))
      await until(() => expect(accepted[0].output.writePosition).toBeGreaterThan(0))
      expect(await whenSteady(() => accepted[0].backlog)).toBeLessThanOrEqual(2 * MIB)
      expect((await collect(socket)).length).toBe(32 * MIB)
    })

    it.each([
      ['a handler', echo],
      [
        'an async handler',
        (conn) =>
          conn.onFrames(framing, (frame) =>
            Promise.resolve(frame.readRope()).then((kept) => framing.encode(conn.output, kept)),
          ),
      ],
      [
        'a loop',
        async (conn) => {
          for await (const payload of conn.frames(framing)) framing.encode(conn.output, payload)
        },
      ],
    ])('a server that never reads cannot grow a client that replies from %s', async (_name, handler) => {
      const { open, accepted } = await start((peer) => {
        for (let i = 0; i < 512; i++)
          framing.encode(peer.pause().output, Rope.wrap(NOISE.subarray(0, 65_536)))
        peer.end()
      })
      const conn = await open()
      handler(conn)
      await until(() => expect(conn.input.writePosition).toBeGreaterThan(0))
      await whenSteady(() => conn.input.writePosition)
      expect(conn.input.length + conn.backlog).toBeLessThan(4 * MIB)
      accepted[0].resume().onFrames(framing, () => {})
      expect([await accepted[0].outcome, accepted[0].input.readPosition]).toEqual([undefined, 512 * 65_540])
    })

    it("a client's short replies between its own long writes do not stop it reading", async () => {
      const conn = await (await start(echo)).open()
      let echoes = 0
      conn.onFrames(framing, (frame) => {
        if (frame.length < MIB) return
        echoes++
        framing.encode(conn.output, 'ack')
      })
      for (let round = 1; round <= 3; round++) {
        for (let i = 0; i < 6; i++) framing.encode(conn.output, Rope.wrap(NOISE))
        conn.flush()
        await until(() => expect(echoes).toBeGreaterThan(6 * round - 6))
      }
      await until(() => expect(echoes).toBe(18))
    })

    it('a frame far above the high-water mark completes', async () => {
      const { dial } = await start(echo, { highWaterMark: 1000 })
      expect((await collect((await dial()).end(frameOf(NOISE)))).equals(frameOf(NOISE))).toBe(true)
    })

    it('flush waits for a peer that is not reading, and a sender that does not wait still gets its replies', async () => {
      const { open, accepted } = await start(echo)
      const conn = await open()
      let replies = 0
      let flushed = false
      conn.onFrames(framing, () => replies++)
      conn.output.writeUInt32(0)
      conn.flush()
      await until(() => expect(replies).toBe(1))
      accepted[0].pause()
      for (let i = 0; i < 8; i++) framing.encode(conn.output, Rope.wrap(NOISE))
      const flush = conn.flush().then(() => (flushed = true))
      expect([(await whenSteady(() => conn.backlog)) > 0, flushed]).toEqual([true, false])
      accepted[0].resume()
      await flush
      expect(conn.backlog).toBe(0)
      await until(() => expect(replies).toBe(9))
    })
  })

  describe('each way to fail closes that connection alone, with one error', () => {
    const failing = (conn) =>
      conn.onFrames(lengthPrefixed({ maxLength: 100 }), (frame) => {
        const text = frame.toString()
        if (text === 'throw') throw Object.assign(new Error('bug'), { code: 'THROWN' })
        if (text === 'throw text') throw 'bug'
        if (text === 'reject') return Promise.reject(Object.assign(new Error('bug'), { code: 'REJECTED' }))
        framing.encode(conn.output, frame)
      })

    it.each([
      ['an end in mid-frame', frameOf('cut').subarray(0, 5), 'ERR_FRAME_TRUNCATED'],
      ['an oversized frame', frameOf('x'.repeat(101)), 'ERR_FRAME_TOO_LARGE'],
      ['a handler that throws', Buffer.concat([frameOf('throw'), frameOf('never')]), 'THROWN'],
      ['a handler that throws no Error', frameOf('throw text'), 'ERR_HANDLER_FAILED'],
      ['a handler that rejects', Buffer.concat([frameOf('reject'), frameOf('never')]), 'REJECTED'],
    ])('%s', async (_name, bytes, code) => {
      const { dial, accepted, errors, released } = await start(failing)
      const bystander = await dial()
      const replies = await collect((await dial()).end(Buffer.concat([frameOf('good'), bytes])))
      expect([replies, (await accepted[1].outcome).code]).toEqual([frameOf('good'), code])
      expect(await collect(bystander.end(frameOf('still here')))).toEqual(frameOf('still here'))
      await released()
      expect(errors.map((error) => error.code)).toEqual([code])
    })

    it('a peer that vanishes during a long write', async () => {
      let flushed
      const { dial, accepted, errors, released } = await start((conn) => {
        for (let i = 0; i < 8; i++) conn.output.writeBytes(NOISE)
        flushed = conn.flush()
      })
      const socket = await dial()
      await once(socket, 'readable')
      socket.destroy()
      await expect(flushed).rejects.toMatchObject({ code: expect.stringMatching(/^(ECONNRESET|EPIPE)$/) })
      await released()
      expect(errors).toEqual([await accepted[0].outcome])
    })

    it('input that a raw handler leaves to pile up', async () => {
      const { dial, accepted, released } = await start((conn) =>
        conn.onData(() => {}, { maxLength: 100_000 }),
      )
      await collect((await dial()).end(NOISE))
      expect((await accepted[0].outcome).code).toBe('ERR_MAX_LENGTH')
      await released()
    })

    it('a loop gets the good frames, then the error', async () => {
      const { open } = await start(
        (conn) => conn.output.writeBytes(frameOf('good')).writeUInt8(0) && conn.end(),
      )
      const seen = []
      const loop = async () => {
        for await (const payload of (await open()).frames(framing))
          seen.push(await sleep(20, String(payload)))
      }
      await expect(loop()).rejects.toMatchObject({ code: 'ERR_FRAME_TRUNCATED', position: 8 })
      expect(seen).toEqual(['good'])
    })
  })

  describe('ending', () => {
    it('a half-close still gets slow replies, and a last line needs no newline', async () => {
      const events = []
      const { dial, released } = await start((conn) => {
        conn.on('end', () => events.push('end')).on('close', () => events.push('close'))
        conn.onFrames(lines(), (line) =>
          sleep(10, line.readString()).then((text) => conn.output.writeString(`<${text}>`)),
        )
      })
      expect(String(await collect((await dial()).end('a\nb')))).toBe('<a><b>')
      await released()
      expect(events).toEqual(['end', 'close'])
    })

    // Only createServer knows when a connection's handler is done.
    const served = it.skipIf(transport === 'an upgrade')

    served('a server may take its time over a last word after its loop', async () => {
      const { dial, released } = await start(async (conn) => {
        let count = 0
        for await (const _ of conn.frames(framing)) count++
        await sleep(30)
        conn.output.writeString(`${count} frames`)
      })
      expect(String(await collect((await dial()).end(Buffer.alloc(8))))).toBe('2 frames')
      await released()
    })

    it('a handler that is set late gets its frames before the end', async () => {
      const events = []
      const { dial } = await start(async (conn) => {
        conn.on('end', () => events.push('end'))
        await sleep(50)
        conn.onFrames(framing, (frame) => events.push('frame') && framing.encode(conn.output, frame))
      })
      expect([await collect((await dial()).end(frameOf('hi'))), events]).toEqual([
        frameOf('hi'),
        ['frame', 'end'],
      ])
    })

    served('taking one frame with next leaves neither side open', async () => {
      const { open, released } = await start(async (peer) => {
        const { value } = await peer.frames(framing).next()
        framing.encode(peer.output, await sleep(30, value))
      })
      const conn = await open()
      const closed = closeOf(conn)
      framing.encode(conn.output, 'once')
      conn.end()
      expect([String((await conn.frames(framing).next()).value), await closed]).toEqual(['once', undefined])
      await released()
    })

    it('input outlives a clean close, and a cut frame in it still throws', async () => {
      const conn = await (await start((peer) => peer.output.writeBytes(frameOf('good')).writeUInt8(0))).open()
      conn.end()
      expect(await closeOf(conn)).toBeUndefined()
      const frames = conn.frames(framing)
      expect(String((await frames.next()).value)).toBe('good')
      await expect(frames.next()).rejects.toMatchObject({ code: 'ERR_FRAME_TRUNCATED' })
    })

    it('a reply after the end is dropped and reported, and what came before the end arrives', async () => {
      const { dial, accepted } = await start((conn) =>
        conn.onFrames(framing, (frame) => {
          if (frame.length > 0) conn.output.writeString('pong')
          else conn.output.writeBytes(NOISE.subarray(0, 50_000)) && conn.end()
        }),
      )
      const socket = (await dial()).pause()
      socket.allowHalfOpen = true
      socket.write(frameOf(''))
      await until(() => expect(accepted[0].socket.writableFinished).toBe(true))
      for (const pings of [1, 2]) {
        socket.write(frameOf('ping'))
        await until(() => expect(accepted[0].input.readPosition).toBe(4 + 8 * pings))
      }
      accepted[0].output.writeString('late')
      await expect(accepted[0].end()).rejects.toMatchObject({ code: 'ERR_CONNECTION_CLOSED' })
      expect((await collect(socket.end())).length).toBe(50_000)
      expect((await accepted[0].outcome).code).toBe('ERR_CONNECTION_CLOSED')
    })

    it('allowHalfOpen keeps this side open until it ends itself', async () => {
      const handler = async (conn) => {
        await once(
          conn.onData(() => {}),
          'end',
        )
        await sleep(30)
        conn.output.writeString(`got ${conn.input.readString()}`)
        await conn.end()
      }
      const { dial, released } = await start(handler, { allowHalfOpen: true })
      expect(String(await collect((await dial()).end('it')))).toBe('got it')
      await released()
    })

    it('destroy stops delivery at once, and later calls are refused with a code', async () => {
      const seen = []
      const { dial, accepted, errors, released } = await start((conn) =>
        conn.onFrames(framing, (frame) => {
          conn.destroy()
          seen.push(frame.readString())
        }),
      )
      await collect((await dial()).end(Buffer.concat([frameOf('one'), frameOf('two')])))
      await released()
      const [conn] = accepted
      conn.output.writeString('late')
      await expect(conn.flush()).rejects.toMatchObject({ code: 'ERR_CONNECTION_CLOSED' })
      await expect(conn.end()).rejects.toMatchObject({ code: 'ERR_CONNECTION_CLOSED' })
      expect([seen, errors, conn.closed, conn.output.length]).toEqual([['one'], [], true, 0])
    })

    it('a flush that destroy cuts short rejects, and until then its bytes count as backlog', async () => {
      const conn = await (await start((peer) => peer.pause())).open()
      for (let i = 0; i < 4; i++) conn.output.append(NOISE)
      const flushed = conn.flush()
      expect([await whenSteady(() => conn.backlog), conn.output.length]).toEqual([16 * MIB, 0])
      conn.destroy()
      await expect(flushed).rejects.toMatchObject({ code: 'ERR_CONNECTION_CLOSED' })
    })

    it('an unfilled reservation fails the end, rather than cutting the output silently', async () => {
      const conn = await (await start(echo)).open()
      conn.on('error', () => {}).output.reserve(4)
      await expect(conn.end()).rejects.toMatchObject({ code: 'ERR_RESERVATION_OPEN' })
    })

    it('end resolves once all is sent, and output after it is refused', async () => {
      const { open, accepted } = await start((conn) => conn.onData(() => {}), { allowHalfOpen: true })
      const conn = await open()
      conn.output.writeBytes(NOISE)
      await conn.end()
      conn.output.writeString('late')
      await expect(conn.flush()).rejects.toMatchObject({ code: 'ERR_CONNECTION_CLOSED' })
      await until(() => expect(accepted[0].input.length).toBe(NOISE.length))
      const closed = closeOf(conn)
      await accepted[0].end()
      expect((await closed).code).toBe('ERR_CONNECTION_CLOSED')
    })
  })

  it('the protocol can change in mid-stream, and leaving a loop loses no frame', async () => {
    const seen = []
    const { dial, released } = await start(async (conn) => {
      for await (const line of conn.frames(lines())) if (seen.push(String(line))) break
      conn.onFrames(framing, (frame) => {
        seen.push(frame.readString())
        conn.onData((input) => seen.push(input.readString()))
      })
    })
    await collect(
      (await dial()).end(Buffer.concat([Buffer.from('hello\n'), frameOf('framed'), Buffer.from('raw')])),
    )
    await released()
    expect(seen).toEqual(['hello', 'framed', 'raw'])
  })
})
