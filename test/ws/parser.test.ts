import { isUtf8 } from 'node:buffer'
import fc from 'fast-check'
import { Rope, RopeError } from 'ropebuf'
import { WebSocketError, WebSocketParser } from 'ropebuf/ws'
import { expect, it } from 'vitest'
import { codeOf, poisonedPool, runs, seededBytes } from '../support/common.js'
import {
  BINARY,
  CLOSE,
  CONTINUATION,
  closeBody,
  event,
  fragments,
  frameFor,
  hex,
  PING,
  recorder,
  TEXT,
  wireFor,
} from './wire.js'

const text = (payload) => ({ opcode: TEXT, payload })
const part = (payload = '') => ({ opcode: CONTINUATION, payload, fin: false })
const begin = { opcode: BINARY, fin: false }

it('reads the examples of RFC 6455', () => {
  const [server, client] = [recorder('server'), recorder('client')]
  server.rope.append(hex('818537fa213d7f9f4d51588a8537fa213d7f9f4d5158'))
  client.rope.append(hex('010348656c80026c6f890548656c6c6f'))
  server.parse()
  client.parse()
  expect([...server.events, ...client.events]).toEqual(
    ['text', 'pong', 'text', 'ping'].map((kind) => [kind, 'Hello']),
  )
})

it('takes a zero key, and a length that is longer than it needs to be', () => {
  const { rope, parse, events } = recorder('server')
  rope.append(hex('81810000000061' + '81fe00010101010163' + '81ff00000000000000010202020261'))
  parse()
  expect(events).toEqual(['a', 'b', 'c'].map((letter) => ['text', letter]))
})

it('accepts exactly the close codes 1000-1003, 1007-1014 and 3000-4999', () => {
  const { parser, send } = recorder('client')
  const accepted = []
  for (let code = 0; code < 5100; code++) {
    parser.reset()
    const rope = Rope.from(frameFor('client', { opcode: CLOSE, payload: closeBody(code) }))
    codeOf(() => parser.parse(rope, { close: (seen) => accepted.push(seen) }))
  }
  expect(accepted.slice(0, 13).join()).toBe(
    '1000,1001,1002,1003,1007,1008,1009,1010,1011,1012,1013,1014,3000',
  )
  expect([accepted.length, accepted.at(-1), codeOf(send)]).toEqual([2012, 4999, 'ERR_WS_PROTOCOL'])
})

it('fails text at the very byte at which a streaming TextDecoder does', () => {
  const edges = fc.constantFrom(...hex('7f808f909fa0bfc0c1c2dfe0e1edeeeff0f1f4f5ff'))
  const noise = fc.array(edges, { maxLength: 4 }).map((bytes) => Buffer.from(bytes))
  const valid = fc.string({ unit: 'binary', maxLength: 30, size: 'max' }).map((chars) => Buffer.from(chars))
  const ascii = fc.nat(40).map((size) => Buffer.alloc(size, 'a'))
  const sizes = fc.infiniteStream(fc.oneof(fc.constant(1), fc.integer({ min: 1, max: 200 })))
  fc.assert(
    fc.property(fc.array(fc.oneof(noise, valid, ascii), { maxLength: 4 }), sizes, (pieces, cuts) => {
      const payload = Buffer.concat(pieces)
      const whole = recorder('server')
      expect(codeOf(() => whole.send(text(payload)))).toBe(isUtf8(payload) ? undefined : 'ERR_WS_BAD_TEXT')
      const { rope, parse } = recorder('server')
      const wire = frameFor('server', text(payload))
      const body = wire.subarray(wire.length - payload.length)
      rope.writeBytes(wire.subarray(0, wire.length - payload.length))
      const decoder = new TextDecoder('utf-8', { fatal: true })
      for (let at = 0, end = 0, wrong = false; at < payload.length && !wrong; at = end) {
        end = at + cuts.next().value
        wrong = !!codeOf(() => decoder.decode(payload.subarray(at, end), { stream: end < payload.length }))
        rope.writeBytes(body.subarray(at, end))
        expect(codeOf(parse)).toBe(wrong ? 'ERR_WS_BAD_TEXT' : undefined)
      }
    }),
    { numRuns: runs(3000) },
  )
})

it('refuses a message over the limit from its header, fragments counted together and pings not at all', () => {
  const { rope, parse, send, events } = recorder('server', { maxLength: 10 })
  const ping = { opcode: PING, payload: 'p'.repeat(20) }
  const [first, last] = fragments(TEXT, ['01234', '56789'])
  send(text('0123456789'), first, ping, last, first)
  expect(events.map(([kind]) => kind)).toEqual(['text', 'ping', 'text'])
  rope.writeBytes(frameFor('server', part('567890')).subarray(0, 2))
  expect(codeOf(parse)).toBe('ERR_WS_TOO_LARGE')
  expect(codeOf(() => recorder('client', { maxLength: 10 }).send({ opcode: TEXT, length: 11 }))).toBe(
    'ERR_WS_TOO_LARGE',
  )
})

it('holds no memory for a flood of empty fragments and pings, and packs tiny fragments together', () => {
  const { rope, parser, send } = recorder('server')
  send(begin)
  const flood = (frames) => {
    const wire = wireFor('server', Array(1000).fill(frames).flat())
    for (let i = 0; i < 50; i++) parser.parse(rope.writeBytes(wire), {})
    return rope.pool.stats.inUse
  }
  expect(flood([part(), { opcode: PING, payload: 'ping' }])).toBe(0)
  expect(flood([part('x')])).toBeLessThan(8)
})

it('does not keep a chunk for each fragment that comes among other frames', () => {
  const { rope, parser, send } = recorder('server')
  send(begin)
  const wire = wireFor('server', [
    part(seededBytes(4096)),
    ...Array(450).fill({ opcode: PING, payload: seededBytes(125) }),
  ])
  for (let i = 0; i < 160; i++) parser.parse(rope.writeBytes(wire), {})
  expect(rope.pool.stats.inUse).toBeLessThan(20)
  let received
  parser.parse(rope.writeBytes(frameFor('server', { opcode: CONTINUATION })), {
    message: (payload) => (received = payload.readBytes()),
  })
  expect(received.equals(Buffer.alloc(160 * 4096, seededBytes(4096)))).toBe(true)
})

it.each(['server', 'client'])('joins fragments where they lie, for a %s', (role) => {
  const { rope, parser } = recorder(role)
  rope.writeBytes(
    wireFor(
      role,
      fragments(
        BINARY,
        [1, 2, 3].map((seed) => seededBytes(15_000, seed)),
      ),
    ),
  )
  const memory = rope.getReadChunk().buffer
  let inPlace
  parser.parse(rope, {
    message: (payload) => (inPlace = payload.getReadChunks().map(({ buffer }) => buffer === memory)),
  })
  expect(inPlace).toEqual([true, true, true])
})

it.each(['readView', 'readRope'])('payloads kept with %s stay right, and cost no chunk each', (take) => {
  const payloads = Array.from({ length: 2000 }, (_, seed) => seededBytes(60 + (seed % 90), seed))
  const { rope, parser } = recorder('server')
  rope.append(
    wireFor(
      'server',
      payloads.map((payload) => ({ opcode: BINARY, payload })),
    ),
  )
  const kept = []
  parser.parse(rope, { message: (payload) => kept.push(payload[take]()) })
  const { allocated, reused } = rope.pool.stats
  expect(allocated + reused).toBeLessThan(20)
  expect(kept.map((bytes) => bytes.toString('hex'))).toEqual(payloads.map((bytes) => bytes.toString('hex')))
})

it('leaves a frame with a bad header unread and unchanged', () => {
  const { rope, parse } = recorder('server')
  const bad = Buffer.concat([frameFor('server', { ...text('not masked'), wrongMask: true }), seededBytes(20)])
  rope.writeBytes(frameFor('server', text('good'))).writeBytes(bad)
  expect([codeOf(parse), rope.toBuffer()]).toEqual(['ERR_WS_PROTOCOL', bad])
})

it('leaves valid frames behind for a rope that is rewound', () => {
  const { parser, handlers, events } = recorder('server')
  const rope = new Rope({ retain: true })
  const wire = wireFor('server', [text('one'), text('two'), text('three')])
  parser.parse(rope.writeBytes(wire.subarray(0, -2)), handlers)
  parser.parse(rope.writeBytes(wire.subarray(-2)), handlers)
  parser.parse(rope.rewind(), handlers)
  expect(events.map(([, word]) => word).join()).toBe('one,two,three,one,two,three')
})

it.each([[['abcd']], [['ab', 'cd']]])(
  "lends %j in the rope's byte order, until the handler returns",
  (pieces) => {
    const rope = Rope.from(wireFor('server', [...fragments(BINARY, pieces), { opcode: PING }]), {
      byteOrder: 'LE',
    })
    const seen = []
    new WebSocketParser({ role: 'server' }).parse(rope, {
      message: (payload) =>
        seen.push(
          payload,
          payload.readUInt16(),
          codeOf(() => payload.readUInt32()),
        ),
    })
    expect(seen.slice(1)).toEqual([0x6261, 'ERR_UNDERFLOW'])
    expect(codeOf(() => seen[0].readUInt8())).toBe('ERR_READER_EXPIRED')
  },
)

it('goes on after a handler has thrown or called stop, and cannot be run from one', () => {
  const { rope, parser, parse, events } = recorder('server')
  rope.writeBytes(wireFor('server', [...fragments(TEXT, ['a', 'b']), text('c'), text('d'), text('e')]))
  expect(codeOf(() => parser.parse(rope, { message: parse }))).toBe('ERR_BUSY')
  expect(codeOf(() => parser.parse(rope, { message: parse }))).toBe('ERR_BUSY')
  parser.parse(rope, { message: () => parser.stop() })
  parse()
  expect(events).toEqual([event('text', 'e')])
})

it('repeats its error until reset, which also forgets a close and half a message', () => {
  const { rope, parser, parse, send, events } = recorder('server')
  expect(() => send({ opcode: 3 })).toThrow(WebSocketError)
  rope.clear()
  expect(parse).toThrow(RopeError)
  for (const frame of [{ opcode: CLOSE }, { opcode: TEXT, payload: hex('e2'), length: 9 }]) {
    parser.reset()
    send(frame)
  }
  parser.reset()
  send(text('fresh'))
  expect(events).toEqual([['close', 1005, ''], event('text', 'fresh')])
  expect(rope.pool.stats.inUse).toBe(0)
})

it('gives damaged streams the same outcome however they are cut, and only its own errors', () => {
  const frames = [
    text('añ€😀'),
    ...fragments(BINARY, [seededBytes(130), 'z']),
    { opcode: PING },
    { opcode: CLOSE, payload: closeBody(1000, 'ok') },
  ]
  const flips = fc.array(fc.tuple(fc.nat(), fc.nat(7)), { maxLength: 3 })
  fc.assert(
    fc.property(
      fc.constantFrom('server', 'client'),
      flips,
      fc.integer({ min: 1, max: 40 }),
      (role, damage, cut) => {
        const wire = wireFor(role, frames)
        for (const [at, bit] of damage) wire[at % wire.length] ^= 1 << bit
        const [whole, pieces] = [wire.length, cut].map((size) => {
          const { rope, parse, events } = recorder(role, { chunkSize: size })
          let code
          for (let at = 0; at < wire.length; at += size) {
            rope.writeBytes(wire.subarray(at, at + size))
            code = codeOf(parse)
          }
          return { events, code }
        })
        expect(pieces).toEqual(whole)
        expect(whole.code ?? 'ERR_WS_').toMatch(/^ERR_WS_/)
      },
    ),
    { numRuns: runs(1000) },
  )
})

it('refuses wrong arguments', () => {
  const { rope, parser } = recorder('server')
  const wrong = [
    () => new WebSocketParser(),
    () => new WebSocketParser({ role: 'peer' }),
    () => new WebSocketParser({ role: 'server', maxLength: '1' }),
    () => parser.parse(Buffer.alloc(2), {}),
    () => parser.parse(rope, () => {}),
  ]
  expect(wrong.map(codeOf)).toEqual(wrong.map(() => 'ERR_INVALID_ARGUMENT'))
  expect(codeOf(() => new WebSocketParser({ role: 'server', maxLength: -1 }))).toBe('ERR_OUT_OF_RANGE')
})

it.each([5000, 17_000])(
  'a message that arrives %i bytes at a time does not keep a chunk for each read',
  (size) => {
    const pool = poisonedPool(65_536)
    const payload = Buffer.alloc(2 ** 21, 'abcdefg')
    const wire = wireFor('server', [{ opcode: BINARY, payload }])
    const [parser, rope] = [new WebSocketParser({ role: 'server' }), new Rope({ pool })]
    const seen = []
    const message = (reader) => seen.push(pool.stats.inUse, reader.readBytes().equals(payload))
    for (let at = 0; at < wire.length; ) {
      const count = wire.copy(rope.getWriteChunk(), 0, at, at + size)
      rope.commit(count)
      at += count
      parser.parse(rope, { message })
    }
    expect(seen[1]).toBe(true)
    expect(seen[0]).toBeLessThan(80)
  },
)
