import fc from 'fast-check'
import { delimited, Rope, xorMask } from 'ropebuf'
import { expect, it } from 'vitest'
import { CHUNK_SIZES, codeOf, poisonedPool, ropeOf, runs, seededBytes } from '../support/common.js'

const KEY = 0x9a3c55e1

function slowMask(bytes, key, start = 0, end = bytes.length) {
  const byteOfKey = (index) => key >>> (24 - 8 * (index % 4))
  return bytes.map((byte, at) => (at >= start && at < end ? byte ^ byteOfKey(at - start) : byte))
}

it('masks the example of RFC 6455', () => {
  const rope = Rope.from(Buffer.from('37fa213d7f9f4d5158', 'hex'))
  xorMask(rope, rope.readUInt32BE())
  expect(rope.readString()).toBe('Hello')
})

it('changes exactly the range, in any layout of owned and appended bytes', () => {
  const pieces = fc.array(fc.tuple(fc.nat(1500), fc.boolean()), { minLength: 1, maxLength: 4 })
  const keys = fc.oneof(fc.integer(), fc.integer({ min: 2 ** 31, max: 2 ** 32 - 1 }))
  const cuts = fc.tuple(fc.nat(), fc.nat(), fc.nat())
  fc.assert(
    fc.property(
      fc.constantFrom(...CHUNK_SIZES, 1001),
      pieces,
      keys,
      cuts,
      (chunkSize, layout, key, picks) => {
        const rope = new Rope({ pool: poisonedPool(chunkSize) })
        const sources = layout.map(([size], seed) => seededBytes(size, seed))
        for (const [i, bytes] of sources.entries()) layout[i][1] ? rope.append(bytes) : rope.writeBytes(bytes)
        const all = Buffer.concat(sources)
        const [read, start, end] = picks.map((pick) => pick % (all.length + 1)).sort((a, b) => a - b)
        xorMask(rope.skip(read), key, start - read, end - read)
        expect(rope.readBytes().equals(slowMask(all, key, start, end).subarray(read))).toBe(true)
        expect(Buffer.concat(sources).equals(all)).toBe(true)
        expect(rope.pool.stats.inUse).toBe(0)
      },
    ),
    { numRuns: runs(400) },
  )
})

it('leaves alone what the caller, a slice or a view can see', () => {
  const original = seededBytes(2000)
  const mine = Buffer.from(original)
  const [wrapped, sliced, viewed] = [Rope.wrap(mine), ropeOf(original), ropeOf(original)]
  const slice = sliced.slice()
  const view = viewed.readView(8)
  for (const rope of [wrapped.skip(8), sliced.skip(8), viewed]) {
    xorMask(rope, KEY, 0, 100)
    expect(rope.toBuffer()).toEqual(slowMask(original, KEY, 8, 108).subarray(8))
  }
  expect([mine, slice.toBuffer(), view]).toEqual([original, original, original.subarray(0, 8)])
})

it("changes the rope's own bytes with no copy", () => {
  const rope = ropeOf(seededBytes(5000), 1024)
  const before = rope.pool.stats
  xorMask(rope, KEY)
  expect(rope.pool.stats).toEqual(before)
})

it('makes a decoder look again at bytes that it has searched', () => {
  const rope = Rope.from('abcdefgh')
  const decoder = delimited('\n').decoder()
  const seen = []
  const decode = () => decoder.decode(rope, (frame) => seen.push(frame.readString()))
  decode()
  xorMask(rope, (0x63 ^ 0x0a) << 24, 2, 3)
  decode()
  expect(seen).toEqual(['ab'])
})

it('refuses wrong arguments and a busy rope, and changes nothing', () => {
  const rope = Rope.from('abcdefgh')
  rope.peekUInt8()
  expect(codeOf(() => xorMask(Buffer.alloc(4), KEY))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => xorMask(undefined, KEY))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => xorMask(rope, Buffer.alloc(4)))).toBe('ERR_INVALID_ARGUMENT')
  for (const key of [2 ** 32, -(2 ** 31) - 1, 0.5, Number.NaN])
    expect(codeOf(() => xorMask(rope, key))).toBe('ERR_OUT_OF_RANGE')
  for (const [start, end] of [
    [-1, 2],
    [3, 2],
    [0.5, 2],
    [0, 1.5],
  ])
    expect(codeOf(() => xorMask(rope, KEY, start, end))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => xorMask(rope, KEY, 0, 9))).toBe('ERR_UNDERFLOW')
  expect(codeOf(() => rope.readInPlace(1, () => xorMask(rope, KEY, 0, 1)))).toBe('ERR_BUSY')
  expect(rope.toString()).toBe('bcdefgh')
})
