// What can be sent, to one connection and to many.
import { Socket } from 'node:net'
import { runInNewContext } from 'node:vm'
import { Rope } from 'ropebuf'
import { broadcast } from 'ropebuf/ws'
import { describe, expect, it } from 'vitest'
import { codeOf, poisonedPool, seededBytes } from '../support/common.js'
import { crowd, pair, until, warnings } from './support.js'
import { BINARY, CONTINUATION, event, PING, sentTo, TEXT } from './wire.js'

const MIB = 2 ** 20
const framesOf = async (peer, count) => (await until(() => peer.frames().length >= count)) && sentTo(peer)

describe.each(['server', 'client'])('as a %s', (role) => {
  it('sends the bytes of any ArrayBuffer or view, as they were', async () => {
    const { ws, peer } = await pair(role)
    const bytes = new Uint8Array(Buffer.from('abcdefgh'))
    const shared = new Uint8Array(new SharedArrayBuffer(2)).fill(120)
    ws.send(bytes.buffer)
    ws.send(new Uint16Array(bytes.buffer, 2, 2))
    ws.send(new DataView(bytes.buffer, 5), { binary: false })
    ws.send(shared.buffer)
    ws.send(runInNewContext('new Uint8Array([121]).buffer'))
    ws.ping(new Float32Array(bytes.buffer, 4))
    bytes.fill(0)
    expect(await framesOf(peer, 6)).toEqual([
      [BINARY, 'abcdefgh'],
      [BINARY, 'cdef'],
      [TEXT, 'fgh'],
      [BINARY, 'xx'],
      [BINARY, 'y'],
      [PING, 'efgh'],
    ])
  })

  it.each([5, 5000, 300_000])(
    'sends the rest of a payload of %i B again and again, and leaves it unread',
    async (size) => {
      for (const fragmentSize of [undefined, size - 2]) {
        const { ws, peer } = await pair(role, { fragmentSize, pool: poisonedPool() })
        const payload = seededBytes(size)
        let after
        ws.onMessage((message) => {
          message.skip(1)
          for (let i = 0; i < 3; i++) ws.send(message)
          after = message.readBytes()
        })
        peer.send({ opcode: BINARY, payload })
        const frames = await framesOf(peer, fragmentSize ? 6 : 3)
        const rest = payload.toString('latin1', 1)
        expect(frames.map(([, part]) => part).join('') === rest.repeat(3)).toBe(true)
        expect(after.equals(payload.subarray(1))).toBe(true)
      }
    },
  )
})

it('drains a rope, and warns when that makes the next message empty', async () => {
  const warned = warnings()
  const { ws, peer } = await pair('server')
  const rope = Rope.from('a')
  ws.send(rope)
  ws.send(rope.writeString('b'))
  ws.send(new Rope())
  expect(warned).toEqual([])
  ws.send(rope)
  expect((await framesOf(peer, 4)).map(([, payload]) => payload)).toEqual(['a', 'b', '', ''])
  expect(warned).toEqual([expect.stringContaining('drained')])
})

it('refuses what it would have to ignore, and sends nothing', async () => {
  const { ws, peer } = await pair('server')
  const calls = [
    () => ws.send(7),
    () => ws.send('a', 1),
    () => ws.send('a', () => {}),
    () => ws.send('a', {}, () => {}),
    () => ws.send('a', { fin: false }),
    () => ws.send('a', { binary: 'yes' }),
    () => ws.ping('a', false, () => {}),
    () => broadcast([ws, {}], 'a'),
    () => broadcast(ws, 'a'),
    () => broadcast([ws], Buffer.from([255]), false),
    () => broadcast([ws], 'a', { maxBacklog: '1' }),
  ]
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'ERR_INVALID_ARGUMENT'))
  ws.send('only')
  expect(await framesOf(peer, 1)).toEqual([[TEXT, 'only']])
})

describe('a broadcast', () => {
  it('reaches each open connection in order, whatever its role and fragment size', async () => {
    const { clients, peers } = await crowd(3)
    const [cutting, masking] = [await pair('server', { fragmentSize: 2 }), await pair('client')]
    const all = new Set([...clients, cutting.ws, masking.ws])
    const rope = Rope.from('abc')
    clients[2].destroy()
    clients[0].send('first')
    expect(broadcast(all, rope, { except: clients[1] })).toEqual([])
    broadcast(all.values(), 'é')
    const both = [[BINARY, 'abc'], event(TEXT, 'é')]
    expect(await framesOf(peers[0], 3)).toEqual([[TEXT, 'first'], ...both])
    expect(await framesOf(peers[1], 1)).toEqual([both[1]])
    expect(await framesOf(cutting.peer, 3)).toEqual([[BINARY, 'ab'], [CONTINUATION, 'c'], both[1]])
    expect([await framesOf(masking.peer, 2), masking.peer.frames()[0].key.length]).toEqual([both, 4])
    expect([rope.length, sentTo(peers[2])]).toEqual([0, []])
  })

  it('keeps one order for all when a write runs code that broadcasts too', async () => {
    const { listener, clients, peers } = await crowd(3)
    // As a write under TLS does, when it reads a message.
    class Meddling extends Socket {}
    const { socket } = clients[1]
    Object.setPrototypeOf(socket, Meddling.prototype)
    socket.write = (...written) => {
      delete socket.write
      broadcast(listener.clients, 'second')
      return socket.write(...written)
    }
    broadcast(listener.clients, 'first')
    for (const peer of peers)
      expect(await framesOf(peer, 2)).toEqual([
        [TEXT, 'first'],
        [TEXT, 'second'],
      ])
  })

  it('shares one copy among stalled clients, and returns those that are too far behind', async () => {
    const pool = poisonedPool()
    const { listener, clients, peers } = await crowd(3, { pool })
    for (const { socket } of peers) socket.pause()
    const bytes = Buffer.alloc(12 * MIB, 1)
    broadcast(listener.clients, bytes, { except: clients[0] })
    bytes.fill(2)
    expect(pool.stats.allocated).toBeLessThan(5)
    expect(broadcast(listener.clients, 'next', { maxBacklog: MIB })).toEqual(clients.slice(1))
    clients[1].send('last')
    for (const { socket } of peers) socket.resume()
    expect(await framesOf(peers[0], 1)).toEqual([[TEXT, 'next']])
    await until(
      () => peers[1].socket.bytesRead === clients[1].socket.bytesWritten && clients[1].backlog === 0,
    )
    const [large, last, ...more] = peers[1].frames()
    expect([large.payload.equals(bytes.fill(1)), `${last.payload}`, more]).toEqual([true, 'last', []])
  })
})
