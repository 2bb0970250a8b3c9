import { ChunkPool, Rope, RopeError, xorMask } from 'ropebuf'
import { describe, expect, it } from 'vitest'
import { CHUNK_SIZES, codeOf, poisonedPool, ropeOf, seededBytes } from '../support/common.js'

const layout = (rope) => rope.getReadChunks().map(String)

describe('chunks', () => {
  it('are filled in order, and each goes back to the pool as soon as it is read', () => {
    const rope = ropeOf('abcdefgh', 3)
    expect(layout(rope)).toEqual(['abc', 'def', 'gh'])
    rope.readUInt24()
    expect([rope.chunkCount, rope.pool.stats.inUse]).toEqual([2, 2])
    rope.skip(5)
    expect([rope.chunkCount, rope.pool.stats.inUse, rope.getReadChunk().length]).toEqual([0, 0, 0])
  })

  it('lend their free space, of which any part can be committed once', () => {
    const rope = ropeOf('a', 4)
    expect(rope.getWriteChunk().write('bcd')).toBe(3)
    expect(codeOf(() => rope.commit(4))).toBe('ERR_BAD_COMMIT')
    rope.commit(2)
    expect(codeOf(() => rope.commit(1))).toBe('ERR_BAD_COMMIT')
    expect([rope.getWriteChunk().length, rope.commit(0).toString()]).toEqual([1, 'abc'])
    expect(rope.writeUInt8(0).getWriteChunk(2).length).toBe(2)
    expect(codeOf(() => rope.getWriteChunk(0))).toBe('ERR_OUT_OF_RANGE')
  })

  it('stay lent while the rope is drained, but not after a write', () => {
    const rope = ropeOf('ab', 8)
    const space = rope.getWriteChunk()
    rope.skip(2)
    Rope.from('zzzzzzzz', { pool: rope.pool })
    space.write('cd')
    expect(rope.commit(2).toString()).toBe('cd')
    rope.getWriteChunk()
    expect(codeOf(() => rope.writeUInt8(1).commit(1))).toBe('ERR_BAD_COMMIT')
  })

  it('that were lent when the rope was cleared are never reused', () => {
    const rope = ropeOf('', 8)
    const space = rope.getWriteChunk()
    const other = Rope.from('intact', { pool: rope.clear().pool })
    space.fill('x')
    expect([other.toString(), codeOf(() => rope.commit(1))]).toEqual(['intact', 'ERR_BAD_COMMIT'])
  })

  it('that are lent keep what was put in them through a write that fails', () => {
    const rope = ropeOf('a', 256, { maxLength: 100 })
    rope.getWriteChunk().write('bc')
    expect(codeOf(() => rope.writeString('世'.repeat(50)))).toBe('ERR_MAX_LENGTH')
    expect(rope.commit(2).toString()).toBe('abc')
  })
})

describe('the pool', () => {
  it('reuses chunks, and keeps no more than maxIdleBytes', () => {
    const pool = new ChunkPool({ chunkSize: 10, maxIdleBytes: 35 })
    new Rope({ pool }).writeZeros(100).clear().writeZeros(20)
    expect(pool.stats).toEqual({ allocated: 10, reused: 2, detached: 0, inUse: 2, idle: 1, idleBytes: 10 })
  })

  it('has no say in the bytes of writeZeros, which stops at maxLength', () => {
    const rope = ropeOf('x'.repeat(30), 64, { maxLength: 30 }).clear().writeUInt8(1)
    rope.writeZeros(3).writeZeros(0).writeZeros(24)
    expect(codeOf(() => rope.writeZeros(3))).toBe('ERR_MAX_LENGTH')
    expect([...rope.writeZeros(2).toBuffer()]).toEqual([1, ...Array(29).fill(0)])
  })

  it('poisons what comes back, and a view is no part of it', () => {
    const rope = ropeOf('aaaabbbb', 4)
    const borrowed = rope.getReadChunk()
    const view = rope.skip(4).readView(2)
    rope.clear()
    expect([borrowed.toString('hex'), view.toString()]).toEqual(['dbdbdbdb', 'bb'])
    expect(rope.pool.stats).toMatchObject({ detached: 0, inUse: 0, idle: 2 })
  })

  it('by default gives a small message a small chunk, and larger ones as a rope grows', () => {
    const pool = new ChunkPool()
    const rope = new Rope({ pool }).writeString('a'.repeat(30))
    expect(rope.room).toBe(512 - 30)
    for (let i = 0; i < 50_000; i++) rope.writeUInt32(i)
    expect(
      rope
        .getReadChunks()
        .map(({ length }) => length)
        .slice(0, 6),
    ).toEqual([512, 4096, 4096, 4096, 65_536, 65_536])
    expect([undefined, 2 ** 20].map((max) => new Rope({ pool }).getWriteChunk(max).length)).toEqual([
      2 ** 16,
      2 ** 18,
    ])
  })

  it('keeps each size of chunk apart', () => {
    const pool = new ChunkPool()
    const sizes = [2 ** 18, 2 ** 16, 4096, 512]
    for (let round = 0; round < 2; round++) {
      const ropes = sizes.map(() => new Rope({ pool }))
      expect(ropes.map((rope, i) => rope.getWriteChunk(sizes[i]).length)).toEqual(sizes)
      for (const rope of ropes) rope.commit(0)
    }
    expect(pool.stats).toMatchObject({ allocated: 4, idle: 4, idleBytes: 2 ** 18 + 2 ** 16 + 4608 })
  })

  it('refuses wrong settings', () => {
    for (const options of [
      { chunkSize: 0 },
      { chunkSize: 1.5 },
      { chunkSize: 2 ** 31 },
      { maxIdleBytes: -1 },
    ])
      expect(codeOf(() => new ChunkPool(options))).toBe('ERR_OUT_OF_RANGE')
    for (const options of [Buffer.of(1), null, { pool: {} }, { byteOrder: 'le' }, { maxLength: '5' }])
      expect(codeOf(() => new Rope(options))).toBe('ERR_INVALID_ARGUMENT')
  })
})

describe('sharing', () => {
  it('append, prepend, readRope and slice link large pieces without copying them', () => {
    const bytes = Buffer.from(seededBytes(10_000).buffer.slice(0))
    const rope = new Rope().append(bytes).prepend(bytes)
    const joined = new Rope().append(rope.slice(0, 5000)).append(rope.readRope(15_000))
    expect(joined.getReadChunks().map(({ buffer }) => buffer === bytes.buffer)).toEqual([true, true, true])
    expect([joined.length, rope.length]).toEqual([20_000, 5000])
  })

  it('appended bytes are never modified or pooled', () => {
    const bytes = seededBytes(5000)
    const rope = ropeOf('').append(bytes)
    rope.overwrite(10).writeUInt32(0)
    rope.truncate(3000).writeString('after').skip(100).prepend(Buffer.from('before')).clear()
    expect(bytes).toEqual(seededBytes(5000))
  })

  it('an overwrite reaches neither a slice nor a view', () => {
    const rope = ropeOf('abcdef', 64, { retain: true })
    const [slice, view] = [rope.slice(), rope.readView(3)]
    rope.overwrite(1).writeString('XYZ')
    slice.overwrite(0).writeString('_')
    expect([rope.rewind(), slice, view].map(String)).toEqual(['aXYZef', '_bcdef', 'abc'])
  })

  it('writing to a view changes nothing that can still be read elsewhere', () => {
    const shared = ropeOf('abcdef')
    const slice = shared.slice()
    shared.readView(3).fill('!')
    const retaining = ropeOf('abcdef', undefined, { retain: true })
    retaining.readView(2).fill('!')
    retaining.readInPlace(2, (frame) => frame.readView().fill('!'))
    expect([slice.toString(), retaining.rewind().toString()]).toEqual(['abcdef', 'abcdef'])
  })

  it('a recycled chunk has forgotten that it was shared', () => {
    const rope = ropeOf('abc', 8)
    rope.slice().clear()
    // A chunk that counted as shared would be copied first.
    rope.clear().writeString('def').overwrite(3).writeString('x')
    expect(rope.pool.stats).toMatchObject({ allocated: 1, reused: 1 })
  })

  it('what is written after a truncation does not reach a slice', () => {
    const rope = ropeOf('abcdef')
    const slice = rope.slice()
    expect([rope.truncate(2).writeString('XY').toString(), slice.toString()]).toEqual(['abXY', 'abcdef'])
  })

  it('a frame can be read again after the rope that it was appended to is overwritten', () => {
    const again = ropeOf('abcdefgh', 4).readInPlace(8, (frame) => {
      ropeOf('', 4).append(frame).overwrite(0).writeString('XXXXXXXX')
      return frame.rewind().readString()
    })
    expect(again).toBe('abcdefgh')
  })

  it('a view cannot be transferred out from under the rope', () => {
    const rope = ropeOf('abcdef')
    const view = rope.readView(3)
    codeOf(() => structuredClone(view, { transfer: [view.buffer] }))
    expect(rope.toString()).toBe('def')
  })

  it.each(['append', 'prepend'])(
    'a flood of tiny and empty pieces given to %s costs about its bytes',
    (method) => {
      const pool = new ChunkPool({ chunkSize: 4096 })
      const rope = new Rope({ pool })
      for (let i = 0; i < 10_000; i++) {
        rope[method](Buffer.of(i))[method](Buffer.alloc(0))[method](new Rope({ pool }))
        rope[method](Rope.from('x', { pool }))
      }
      expect(rope.length).toBe(20_000)
      expect(Math.max(rope.chunkCount, pool.stats.inUse)).toBeLessThanOrEqual(6)
    },
  )

  it('a short piece of a large chunk is copied rather than pinning it', () => {
    const pool = new ChunkPool({ chunkSize: 65_536 })
    const rope = new Rope({ pool })
    for (let i = 0; i < 30; i++) rope.append(new Rope({ pool }).writeZeros(2000))
    expect(pool.stats.inUse).toBe(1)
  })

  it('a rope cannot be added to itself', () => {
    const rope = Rope.from('a')
    for (const source of [rope, 'text', null, new Uint16Array(1)]) {
      expect(codeOf(() => rope.append(source))).toBe('ERR_INVALID_ARGUMENT')
      expect(codeOf(() => rope.prepend(source))).toBe('ERR_INVALID_ARGUMENT')
    }
  })
})

it('neither lends nor masks a reservation that ends its last chunk', () => {
  const rope = Rope.from('abc')
  const slot = rope.reserve(1)
  rope.readUInt8()
  const calls = [() => rope.readInPlace(3, (reader) => reader.length), () => xorMask(rope, -1, 0, 3)]
  expect(calls.map(codeOf)).toEqual(['ERR_UNDERFLOW', 'ERR_UNDERFLOW'])
  slot.writeString('d')
  expect(rope.readInPlace(3, String)).toBe('bcd')
})

describe('bookmarks', () => {
  it('keep only the chunks from the earliest one on, whatever the order of release', () => {
    const rope = ropeOf('aabbccddee', 2)
    const marks = [0, 1, 2, 3].map(() => [rope.bookmark(), rope.skip(2)][0])
    rope.skip(2)
    const counts = [1, 0, 3, 2].map((i) => {
      marks[i].release()
      return rope.chunkCount
    })
    expect(counts).toEqual([5, 3, 3, 0])
  })

  it('stay released when a later one is set at the same place', () => {
    const rope = Rope.from('abcdef').skip(1)
    const first = rope.bookmark()
    first.release()
    const second = rope.bookmark()
    first.release()
    expect([codeOf(() => rope.seek(first)), codeOf(() => first.position)]).toEqual(
      Array(2).fill('ERR_BAD_BOOKMARK'),
    )
    expect(rope.skip(5).seek(second).readString()).toBe('bcdef')
  })

  it('throw once released, after clear, and on another rope', () => {
    const rope = Rope.from('abc')
    const [released, cleared] = [rope.bookmark(), rope.bookmark()]
    released.release()
    released[Symbol.dispose]()
    expect(codeOf(() => rope.seek(released))).toBe('ERR_BAD_BOOKMARK')
    expect(codeOf(() => Rope.from('abc').seek(cleared))).toBe('ERR_BAD_BOOKMARK')
    expect(codeOf(() => rope.clear().seek(cleared))).toBe('ERR_BAD_BOOKMARK')
    expect(codeOf(() => rope.seek(0))).toBe('ERR_INVALID_ARGUMENT')
  })
})

describe.each(CHUNK_SIZES)('reservations, with chunks of %s', (size) => {
  it('hold readers back until they are full, in whatever order they are filled', () => {
    const rope = ropeOf('<', size)
    const [outer, inner] = [rope.reserve(5), rope.writeString('|').reserve(4)]
    rope.writeString('>')
    inner.writeString('four')
    outer.writeString('fi')
    expect([rope.toString(), rope.indexOf('>'), rope.writePosition]).toEqual(['<', -1, 12])
    expect([outer.position, outer.size, outer.room]).toEqual([1, 5, 3])
    outer.writeString('ve!')
    expect(rope.toString()).toBe('<five!|four>')
  })

  it('refuse too much, and anything once they are gone', () => {
    const rope = ropeOf('', size)
    const [small, cut] = [rope.reserve(3), rope.reserve(2)]
    expect(codeOf(() => small.writeUInt32(1))).toBe('ERR_OVERFLOW')
    expect(codeOf(() => rope.truncate(4))).toBe('ERR_RESERVATION_OPEN')
    expect(codeOf(() => rope.overwrite(0).writeUInt8(1))).toBe('ERR_RESERVATION_OPEN')
    rope.truncate(3).writeString('de')
    expect(codeOf(() => cut.writeUInt8(1))).toBe('ERR_RESERVATION_CANCELLED')
    expect(codeOf(() => small.writeString('abc').writeUInt8(1))).toBe('ERR_OVERFLOW')
    expect(rope.toString()).toBe('abcde')
  })

  it('are taken back with everything else when atomically throws', () => {
    const rope = ropeOf('kept', size)
    const write = (writer) => writer.writeString('lost').reserve(2).writeUInt8(256)
    expect(codeOf(() => rope.atomically(write))).toBe('ERR_OUT_OF_RANGE')
    expect(codeOf(() => rope.atomically(async () => rope.writeUInt8(1)))).toBe('ERR_INVALID_ARGUMENT')
    expect([rope.atomically((writer) => writer.writeString('!')), rope.toString()]).toEqual([1, 'kept!'])
  })
})

describe('maxLength', () => {
  it('refuses every way of growing past it, and reading makes room again', () => {
    const rope = Rope.from('abcd', { maxLength: 5 })
    const donor = Rope.from('xy')
    const ways = [
      () => rope.writeUInt16(1),
      () => rope.writeVarint(300),
      () => rope.writeBytes(Buffer.alloc(2)),
      () => rope.append(Buffer.alloc(2000)),
      () => rope.append(donor),
      () => rope.prepend(donor),
      () => rope.reserve(2),
      () => rope.writeZeros(2),
      () => rope.ensureRoom(2),
      () => rope.pack('BB', 1, 2),
      () => Rope.wrap(Buffer.alloc(2), { maxLength: 1 }),
    ]
    expect(new Set(ways.map(codeOf))).toEqual(new Set(['ERR_MAX_LENGTH']))
    expect([rope.getWriteChunk().length, rope.skip(1).append(donor).toString()]).toEqual([1, 'bcdxy'])
    expect(codeOf(() => rope.getWriteChunk())).toBe('ERR_MAX_LENGTH')
  })

  it('counts bytes that a seek has made unread again', () => {
    const rope = Rope.from('abcd', { maxLength: 5, retain: true })
    rope.skip(4).writeString('e').rewind()
    expect(codeOf(() => rope.writeUInt8(1))).toBe('ERR_MAX_LENGTH')
  })
})

describe('flat-buffer habits', () => {
  it('retain keeps what was read until discardRead', () => {
    const rope = ropeOf('aabbcc', 2, { retain: true })
    expect([rope.readString(), rope.rewind().readString(3), rope.chunkCount]).toEqual(['aabbcc', 'aab', 3])
    expect([rope.discardRead().chunkCount, rope.skip(2).rewind().readPosition]).toEqual([2, 3])
    expect(codeOf(() => Reflect.set(rope, 'readPosition', 2))).toBe('ERR_OUT_OF_RANGE')
  })

  it('an overwrite stays within the bytes held, all or nothing', () => {
    const rope = ropeOf('abcdef', 2).skip(1)
    expect(codeOf(() => rope.overwrite(0))).toBe('ERR_OUT_OF_RANGE')
    expect(codeOf(() => rope.overwrite(3).writeUInt32(0))).toBe('ERR_OVERFLOW')
    expect(codeOf(() => rope.overwrite(2).pack('HHH', 0, 0, 0))).toBe('ERR_OVERFLOW')
    expect(rope.toString()).toBe('bcdef')
  })

  it('zeros are zeros, even in a recycled chunk', () => {
    expect([...ropeOf('junk', 4).clear().writeZeros(3).toBuffer()]).toEqual([0, 0, 0])
  })

  it('room is taken ahead of time, reported and given back', () => {
    const rope = ropeOf('a', 10).ensureRoom(25)
    expect([rope.room, rope.pool.stats.inUse]).toEqual([29, 3])
    expect([rope.writeZeros(15).room, rope.pool.stats.allocated]).toEqual([14, 3])
    expect([rope.releaseRoom().room, rope.pool.stats.inUse]).toEqual([0, 2])
  })

  it('absurd growth is refused before any allocation', () => {
    const rope = new Rope({ pool: poisonedPool() })
    for (const method of ['reserve', 'writeZeros', 'ensureRoom'])
      for (const count of [2 ** 31 + 1, -1, 0.5, Number.NaN])
        expect(codeOf(() => rope[method](count))).toBe('ERR_OUT_OF_RANGE')
    expect(rope.pool.stats.allocated).toBe(0)
  })

  it('bytes cannot be rearranged under a callback that is reading them', () => {
    const rope = Rope.from('abcdef')
    const edits = [() => rope.truncate(4), () => rope.prepend(Buffer.of(1)), () => rope.overwrite(3)]
    expect(rope.readInPlace(2, () => edits.map(codeOf))).toEqual(['ERR_BUSY', 'ERR_BUSY', 'ERR_BUSY'])
  })
})

it('positions count past 2^32', () => {
  const rope = new Rope()
  const block = Buffer.alloc(2 ** 24)
  for (let i = 0; i < 257; i++) rope.append(block).skip(block.length)
  const [mark, slot] = [rope.bookmark(), rope.reserve(4)]
  slot.writeUInt32(rope.pack('s', 'far'))
  expect([rope.unpack('us'), rope.readPosition]).toEqual([[4, 'far'], 257 * 2 ** 24 + 8])
  expect(rope.seek(mark, 4).indexOf('r')).toBe(2)
})

it('an error is a RopeError whose message is safe to print', () => {
  const error = new RopeError('ERR_USAGE', 'a\x1b[2J\n\u202e')
  expect([error.name, error.message]).toEqual(['RopeError', 'a\\x1b[2J\\x0a\\u202e'])
  expect(() => new Rope().readUInt32()).toThrow(RopeError)
  expect(() => Rope.from('ab').readUInt32()).toThrow('needed 4 bytes at position 0, but only 2 can be read')
})

it('a drained rope keeps no link, and can be written to again', () => {
  const rope = new Rope().writeUInt16BE(1)
  rope.skip(2)
  expect(rope._tail).toBe(new Rope()._tail)
  expect(rope.writeUInt16BE(2).readUInt16BE()).toBe(2)
})
