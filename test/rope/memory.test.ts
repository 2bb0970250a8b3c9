// What ropes, pools and kept values hold on to.
import { ChunkPool, lengthPrefixed, Rope } from 'ropebuf'
import { expect, it } from 'vitest'
import { abuse, codeOf, measured, ropeOf, seededBytes, seededRandom } from '../support/common.js'

it('a drained rope lets go of the text that its strings were cut from', () => {
  const perRope = measured(`
    const [ropes, before] = [[], live().heapUsed]
    for (let i = 0; i < 2000; i++) {
      const rope = Rope.from('word '.repeat(300))
      while (rope.length > 5) rope.readString(5)
      ropes.push(rope.skip(5))
    }
    console.log((live().heapUsed - before) / ropes.length)`)
  expect(perRope).toBeLessThan(1400)
})

it('a run of small payloads shares one allocation, which holds no other bytes', () => {
  const secret = Rope.from('S'.repeat(400))
  const rope = Rope.from('p'.repeat(300_000))
  const kept = Array.from({ length: 3000 }, () => rope.readView(100))
  const allocations = [...new Set(kept.map(({ buffer }) => buffer))]
  expect(allocations.length).toBeLessThan(20)
  expect(Math.max(...allocations.map(({ byteLength }) => byteLength))).toBeLessThanOrEqual(65_536)
  expect(allocations.every((memory) => /^p+\0*$/.test(Buffer.from(memory).toString()))).toBe(true)
  expect(secret.readString()).toBe('S'.repeat(400))
})

it.each([10, 2000, 100_000])('a view of %i linked bytes shows and harms nothing beside them', (count) => {
  const memory = Buffer.concat([Buffer.from('secret'), Buffer.alloc(2 * count, 'x')])
  const rope = Rope.wrap(memory.subarray(6))
  expect(abuse(rope.readView(count), 2).behind.includes('secret')).toBe(false)
  expect([rope.readString(), memory.toString('utf8', 0, 7)]).toEqual(['x'.repeat(count), 'secretx'])
})

it('a large frame that was gathered from short pieces can be abused without harm to the next', () => {
  const [framing, wire, rope, seen] = [lengthPrefixed(), new Rope(), ropeOf(''), []]
  const payloads = [seededBytes(300_000, 1), seededBytes(9, 2), seededBytes(300_000, 3)]
  for (const payload of payloads) framing.encode(wire, payload)
  const decoder = framing.decoder()
  while (wire.length > 0)
    decoder.decode(rope.append(wire.readBytes(Math.min(wire.length, 1460))), (frame) =>
      seen.push(abuse(frame.readView(), 2).copy),
    )
  expect(seen.map((payload, i) => payload.equals(payloads[i]))).toEqual([true, true, true])
})

it.each([
  [
    'large',
    'bulk',
    (rope) => rope.writeZeros(9 * 2 ** 20),
    (rope) => rope.commit(rope.getWriteChunk(2 ** 18).length),
  ],
  [
    'bulk',
    'small',
    (rope) => Array.from({ length: 40 }, () => rope.commit(rope.getWriteChunk(2 ** 18).length)),
    (rope) => rope.writeUInt8(1),
  ],
])('a pool that is full of %s chunks goes over to %s ones', (_old, _new, flood, use) => {
  const pool = new ChunkPool()
  const rope = new Rope({ pool })
  flood(rope)
  const before = rope.clear().pool.stats.allocated
  for (let i = 0; i < 200; i++) use(rope).clear()
  expect(pool.stats.allocated - before).toBe(1)
  expect(pool.stats.idleBytes).toBeLessThanOrEqual(pool.maxIdleBytes)
})

it('idle chunks keep no more memory alive than maxIdleBytes, slabs included', () => {
  const held = measured(`const pool = new ChunkPool({ maxIdleBytes: 2 ** 20 }), before = live().arrayBuffers
    const use = () => Array.from({ length: 40_000 }, () => new Rope({ pool }).writeUInt8(1)).forEach((rope, i) => i % 61 || rope.clear())
    use()
    console.log(live().arrayBuffers - before + 0 * pool.stats.idle)`)
  expect(held).toBeGreaterThan(2 ** 19)
  expect(held).toBeLessThan(1.1 * 2 ** 20)
})

it('a kept string keeps 2 KiB alive at most', () => {
  const each = measured(`const rope = Rope.from('text'.repeat(2 ** 21)), kept = [], before = live().heapUsed
    for (let i = 0; rope.length >= 32; i++) { const text = rope.readString(32); if (i % 256 === 9) kept.push(text) }
    console.log((live().heapUsed - before) / kept.length)`)
  expect(each).toBeLessThan(2048)
})

it('thousands of links, bookmarks and insertions keep every position right', () => {
  const random = seededRandom(3)
  const rope = ropeOf(seededBytes(4000), 2, { retain: true })
  const model = [...seededBytes(4000)]
  const marks = []
  for (let step = 0; step < 3000; step++) {
    const at = random(model.length)
    rope.readPosition = at
    if (step % 3 === 0) marks.push({ mark: rope.bookmark(), at })
    else if (step % 3 === 1) {
      rope.prepend(Buffer.from([step, 1, 2]))
      model.splice(at, 0, step & 255, 1, 2)
      for (const entry of marks) if (entry.at > at) entry.at += 3
    } else {
      const { mark, at: expected } = marks[random(marks.length)]
      expect([mark.position, rope.seek(mark).peekUInt8()]).toEqual([expected, model[expected]])
      if (step % 2) marks.splice(random(marks.length), 1)[0].mark.release()
      if (marks.length === 0) marks.push({ mark: rope.bookmark(), at: expected })
    }
  }
  expect(rope.rewind().equals(Buffer.from(model))).toBe(true)
})

it('among thousands of reservations, an overwrite is refused exactly where one is open', () => {
  const random = seededRandom(4)
  const rope = ropeOf('', 64)
  const slots = Array.from({ length: 3000 }, () => rope.writeUInt8(0).reserve(1))
  for (let step = 0; step < 3000; step++) {
    const at = random(6000)
    const isOpen = at % 2 === 1 && slots[at >> 1].room > 0
    expect(codeOf(() => rope.overwrite(at).writeUInt8(1))).toBe(isOpen ? 'ERR_RESERVATION_OPEN' : undefined)
    if (isOpen) slots[at >> 1].writeUInt8(2)
  }
})

it('writers, reservations and groups of writes follow their bytes across prepend', () => {
  const rope = ropeOf('abcdef', 4, { retain: true })
  const [before, after, slot] = [rope.overwrite(0), rope.overwrite(4), rope.reserve(1)]
  rope.skip(2).prepend(Buffer.from('..'))
  before.writeString('A')
  after.writeString('E')
  expect(slot.writeString('g').position).toBe(8)
  expect(
    codeOf(() => rope.atomically(() => rope.writeString('zz').prepend(Buffer.from('+')).writeUInt8(-1))),
  ).toBe('ERR_OUT_OF_RANGE')
  expect(rope.rewind().toString()).toBe('Ab+..cdEfg')
})

it('text that was cached is not used for a frame that has been pulled into one chunk', () => {
  const pool = new ChunkPool({ chunkSize: 64, maxIdleBytes: 0 })
  const rope = Rope.wrap(Buffer.from('..\x14abcdefghijklmnop'), { pool }).slice(2).writeString('qrst\x09')
  expect([
    rope.peekString(4, 'utf8', 1),
    rope.peekString(4, 'utf8', 1 + 4),
    rope.peekString(4, 'utf8', 9),
  ]).toEqual(['abcd', 'efgh', 'ijkl'])
  const seen = []
  lengthPrefixed({ width: 1 })
    .decoder()
    .decode(rope, (frame) => seen.push(frame.skip(8).readString(4)))
  expect(seen).toEqual(['ijkl'])
})
