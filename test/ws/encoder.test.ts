import fc from 'fast-check'
import { Rope } from 'ropebuf'
import { WebSocketEncoder } from 'ropebuf/ws'
import { describe, expect, it } from 'vitest'
import { CHUNK_SIZES, codeOf, poisonedPool, runs, seededBytes } from '../support/common.js'
import { BINARY, CLOSE, CONTINUATION, closeBody, framesIn, hex, PING, PONG, TEXT } from './wire.js'

const summary = (rope) =>
  framesIn(rope.readBytes()).map(({ fin, opcode, reserved, payload }) => [
    fin,
    opcode + 16 * reserved,
    payload.toString('hex'),
  ])

describe.each(['server', 'client'])('for a %s', (role) => {
  const keySize = role === 'client' ? 4 : 0

  it.each([
    [0, 2],
    [125, 2],
    [126, 4],
    [65_535, 4],
    [65_536, 10],
  ])('%i B get a header of %i', (size, header) => {
    const rope = new Rope({ byteOrder: 'LE' })
    new WebSocketEncoder({ role }).message(rope, seededBytes(size))
    const [frame, ...rest] = framesIn(rope.readBytes())
    expect([frame.header, frame.key.length, rest]).toEqual([header + keySize, keySize, []])
    expect(frame.payload.equals(seededBytes(size))).toBe(true)
  })

  it('cuts any kind of data into fragments, leaves the source alone, and knows their size in advance', () => {
    const KINDS = { string: String, bytes: (bytes) => bytes, rope: Rope.wrap }
    const sizes = fc.oneof(fc.constant(Infinity), fc.integer({ min: 1, max: 200 }))
    const words = fc.string({ unit: 'binary', maxLength: 100, size: 'max' })
    fc.assert(
      fc.property(
        words,
        fc.constantFrom(...Object.keys(KINDS)),
        sizes,
        fc.constantFrom(...CHUNK_SIZES),
        (chars, kind, fragmentSize, chunkSize) => {
          const source = Buffer.from(chars)
          const encoder = new WebSocketEncoder({ role, fragmentSize })
          const rope = new Rope({ pool: poisonedPool(chunkSize) })
          const data = KINDS[kind](source)
          encoder.message(rope, data)
          const size = rope.length
          const frames = framesIn(rope.readBytes())
          const count = Math.max(1, Math.ceil(source.length / fragmentSize))
          const first = kind === 'string' ? TEXT : BINARY
          expect(frames.map(({ opcode, fin }) => [opcode, fin])).toEqual(
            Array.from({ length: count }, (_, i) => [i === 0 ? first : CONTINUATION, i === count - 1]),
          )
          expect(frames.filter(({ payload }) => payload.length > fragmentSize)).toEqual([])
          expect([Buffer.concat(frames.map(({ payload }) => payload)), source].map(String)).toEqual([
            chars,
            chars,
          ])
          expect([kind === 'rope' ? data.length : 0, rope.pool.stats.inUse]).toEqual([0, 0])

          const [exact, tight] = [size + 1, size].map((maxLength) => Rope.from('x', { maxLength }))
          const again = KINDS[kind](source)
          expect([codeOf(() => encoder.message(tight, again)), tight.length]).toEqual(['ERR_MAX_LENGTH', 1])
          encoder.message(exact, again)
          expect(exact.length).toBe(size + 1)
        },
      ),
      { numRuns: runs(300) },
    )
  })

  it('streams a message with control frames in between, which are never cut', () => {
    const rope = new Rope()
    const encoder = new WebSocketEncoder({ role, fragmentSize: 2 })
    encoder.fragment(rope, hex('6162e2'), false)
    encoder.ping(rope, 'abc')
    encoder.pong(rope)
    expect(codeOf(() => encoder.message(rope, hex('82ac'), true))).toBe('ERR_INVALID_ARGUMENT')
    expect(codeOf(() => encoder.fragment(rope, 'a'))).toBe('ERR_INVALID_ARGUMENT')
    encoder.message(rope, hex('82ac'))
    encoder.message(rope, 'a', true)
    encoder.close(rope, 4000, 'é')
    encoder.close(rope)
    expect(summary(rope)).toEqual([
      [false, TEXT, '6162'],
      [false, CONTINUATION, 'e2'],
      [true, PING, '616263'],
      [true, PONG, ''],
      [true, CONTINUATION, '82ac'],
      [true, BINARY, '61'],
      [true, CLOSE, closeBody(4000, 'é').toString('hex')],
      [true, CLOSE, ''],
    ])
  })

  it('copies bytes, and writes behind an unfilled reservation', () => {
    const rope = new Rope()
    const slot = rope.reserve(1)
    const bytes = seededBytes(5000)
    new WebSocketEncoder({ role }).message(rope, bytes)
    bytes.fill(0)
    slot.writeUInt8(0)
    expect(summary(rope.skip(1))).toEqual([[true, BINARY, seededBytes(5000).toString('hex')]])
  })

  it('refuses what a peer would have to, and writes nothing', () => {
    const rope = new Rope()
    const encoder = new WebSocketEncoder({ role })
    const refusals = {
      ERR_OUT_OF_RANGE: [
        () => encoder.ping(rope, Buffer.alloc(126)),
        () => encoder.pong(rope, 'é'.repeat(63)),
        () => encoder.close(rope, 1000, 'é'.repeat(62)),
        ...[999, 1005, 1006, 1000.5, 5000].map((code) => () => encoder.close(rope, code)),
        () => new WebSocketEncoder({ role, fragmentSize: 0 }),
      ],
      ERR_INVALID_ARGUMENT: [
        ...[7, null, {}, new Uint16Array(1), rope].map((data) => () => encoder.message(rope, data)),
        ...[hex('ff'), hex('e282'), Rope.from(hex('80'))].map(
          (data) => () => encoder.message(rope, data, false),
        ),
        () => encoder.message(rope, 'a', { binary: true }),
        () => encoder.message([], 'a'),
        () => encoder.close(rope, undefined, 'why'),
        () => encoder.close(rope, 1000, 5),
        () => new WebSocketEncoder({}),
      ],
    }
    for (const [code, calls] of Object.entries(refusals))
      expect(calls.map(codeOf)).toEqual(calls.map(() => code))
    expect(rope.length).toBe(0)
    encoder.close(rope, 1000, 'r'.repeat(123))
    expect(rope.length).toBe(127 + keySize)
  })
})

it("a client's keys do not repeat, and every bit of them varies", () => {
  const rope = new Rope()
  new WebSocketEncoder({ role: 'client', fragmentSize: 1 }).message(rope, Buffer.alloc(5000))
  const keys = framesIn(rope.readBytes()).map(({ key }) => key.readInt32BE())
  expect(new Set(keys).size).toBeGreaterThan(4990)
  for (let bit = 0; bit < 32; bit++)
    expect(Math.abs(keys.filter((key) => (key >> bit) & 1).length - 2500)).toBeLessThan(300)
})
