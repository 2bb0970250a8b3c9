import fc from 'fast-check'
import protobuf from 'protobufjs'
import { FixedWriter, Rope } from 'ropebuf'
import { describe, expect, it } from 'vitest'
import { CHUNK_SIZES, codeOf, poisonedPool, ropeOf, runs } from '../support/common.js'
import { READERS } from '../support/readers.js'

const integer = (name, size, signed) => {
  const values = 2n ** BigInt(8 * size)
  const [min, max] = signed ? [-values / 2n, values / 2n - 1n] : [0n, values - 1n]
  const as = size === 8 ? BigInt : Number
  const good = [min, max, 0n, 1n, 0x0102030405060708n % (max + 1n), ...(signed ? [-1n, -2n] : [])]
  return { name, size, signed, good: good.map(as), bad: [min - 1n, max + 1n].map(as) }
}
const TYPES = [
  ...[1, 2, 3, 4].flatMap((size) => [
    integer(`UInt${8 * size}`, size, false),
    integer(`Int${8 * size}`, size, true),
  ]),
  integer('BigUInt64', 8, false),
  integer('BigInt64', 8, true),
  { name: 'Float', size: 4, good: [0, -0, 1.5, -(2 ** 100), Infinity, Number.NaN], bad: [1e39, -1e39] },
  { name: 'Double', size: 8, good: [0, -0, Math.PI, Number.MAX_VALUE, -Infinity, Number.NaN], bad: [] },
]

/** Each method of a type: its suffix, the rope's byte order, and the order that results. */
const spellings = ({ size }) => [
  ['', 'BE', 'BE'],
  ['', 'LE', 'LE'],
  ...(size === 1
    ? []
    : [
        ['BE', 'LE', 'BE'],
        ['LE', 'BE', 'LE'],
      ]),
]

function byBuffer({ name, size, signed }, order, value) {
  const bytes = Buffer.alloc(size)
  if (size <= 3) bytes[`write${signed ? '' : 'U'}Int${order}`](value, 0, size)
  else bytes[`write${name}${order}`](value)
  return bytes
}

describe.each(TYPES)('$name', (type) => {
  const { name, size, good, bad } = type
  const expected = (order) =>
    Buffer.concat([Buffer.of(7), ...good.map((value) => byBuffer(type, order, value))])

  it('is written as Buffer writes it, by every writer and across every chunk boundary', () => {
    for (const [suffix, byteOrder, order] of spellings(type)) {
      const bytes = expected(order)
      const fill = (writer) =>
        good.reduce((w, value) => w[`write${name}${suffix}`](value), writer.writeUInt8(7))
      for (const chunkSize of CHUNK_SIZES) {
        const rope = new Rope({ pool: poisonedPool(chunkSize), byteOrder })
        fill(rope)
        fill(rope.reserve(bytes.length))
        fill(rope.writeZeros(bytes.length).overwrite(2 * bytes.length))
        expect(rope.toBuffer()).toEqual(Buffer.concat([bytes, bytes, bytes]))
      }
      const memory = Buffer.alloc(bytes.length)
      fill(new FixedWriter(memory, { byteOrder }))
      expect(memory).toEqual(bytes)
    }
  })

  it('is peeked and read back by every reader, which then refuses to go on', () => {
    for (const [suffix, byteOrder, order] of spellings(type)) {
      for (const [, open] of READERS) {
        const use = (reader) => {
          expect(good.map((_, i) => reader[`peek${name}${suffix}`](1 + i * size))).toEqual(good)
          reader.skip(1)
          expect(good.map(() => reader[`read${name}${suffix}`]())).toEqual(good)
          expect(codeOf(() => reader[`read${name}${suffix}`]())).toBe('ERR_UNDERFLOW')
          expect(codeOf(() => reader[`peek${name}${suffix}`]())).toBe('ERR_UNDERFLOW')
          expect(reader.length).toBe(size - 1)
        }
        open(Buffer.concat([expected(order), Buffer.alloc(size - 1)]), use, { byteOrder })
      }
    }
  })

  it('refuses a value that does not fit, and writes nothing', () => {
    const rope = Rope.from('x')
    const fractions = typeof good[0] === 'number' && name.includes('Int') ? [0.5, Number.NaN, Infinity] : []
    for (const [suffix] of spellings(type)) {
      const write = (value) => codeOf(() => rope[`write${name}${suffix}`](value))
      for (const value of [...bad, ...fractions]) expect(write(value)).toBe('ERR_OUT_OF_RANGE')
      for (const value of ['1', null, undefined, true, [1]]) expect(write(value)).toBe('ERR_INVALID_ARGUMENT')
      expect(write(typeof good[0] === 'bigint' ? 1 : 1n)).toMatch(/^ERR_/)
    }
    expect(rope.toString()).toBe('x')
  })
})

it.each([1, 2, 3, 4, 5, 6])('integers of %i bytes match Buffer, and their range is checked', (size) => {
  for (const signed of [false, true]) {
    const { good, bad } = integer('', size, signed)
    const name = signed ? 'Int' : 'UInt'
    for (const [suffix, byteOrder, order] of spellings({ size: 2 })) {
      const rope = new Rope({ pool: poisonedPool(4), byteOrder })
      for (const value of good) {
        const bytes = Buffer.alloc(size)
        bytes[`write${name}${order}`](value, 0, size)
        expect(rope[`write${name}${suffix}`](value, size).toBuffer()).toEqual(bytes)
        expect(rope[`read${name}${suffix}`](size)).toBe(value)
      }
      for (const value of bad)
        expect(codeOf(() => rope[`write${name}${suffix}`](value, size))).toBe('ERR_OUT_OF_RANGE')
    }
  }
  expect(codeOf(() => ropeOf('12345678').readUInt(7))).toBe('ERR_OUT_OF_RANGE')
})

it('booleans take one byte, and any byte but 0 is true', () => {
  const rope = new Rope().writeBoolean(true).writeBoolean(false).writeUInt8(2)
  expect([...rope.toBuffer()]).toEqual([1, 0, 2])
  expect([rope.readBoolean(), rope.readBoolean(), rope.readBoolean()]).toEqual([true, false, true])
  expect(codeOf(() => rope.writeBoolean(1))).toBe('ERR_INVALID_ARGUMENT')
})

describe('varints', () => {
  const ofAnyWidth = (signed) =>
    fc
      .tuple(fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }), fc.integer({ min: 1, max: 64 }))
      .map(([bits, width]) => (signed ? BigInt.asIntN(width, bits) : BigInt.asUintN(width, bits)))

  it.each([
    ['Varint', 'uint64', false],
    ['ZigZag', 'sint64', true],
  ])('%s has the bytes that protobufjs gives, and reads back exactly', (name, peer, signed) => {
    const property = fc.property(ofAnyWidth(signed), fc.constantFrom(...CHUNK_SIZES), (value, chunkSize) => {
      const halves = { low: Number(BigInt.asIntN(32, value)), high: Number(BigInt.asIntN(32, value >> 32n)) }
      const bytes = Buffer.from(protobuf.Writer.create()[peer](halves).finish())
      const safe = Number.isSafeInteger(Number(value))
      const rope = new Rope({ pool: poisonedPool(chunkSize) })[`write${name}`](value)
      rope[`write${name}`](safe ? Number(value) : value).writeZeros(4)
      expect(rope.toBuffer()).toEqual(Buffer.concat([bytes, bytes, Buffer.alloc(4)]))
      expect(rope[`readBig${name}`]()).toBe(value)
      if (safe) expect(rope[`read${name}`]()).toBe(Number(value))
      else expect(codeOf(() => rope[`read${name}`]())).toBe('ERR_OUT_OF_RANGE')
      expect(rope.length).toBe(safe ? 4 : bytes.length + 4)
    })
    const edges = [2n ** 53n - 1n, 2n ** 53n, 2n ** 52n, 2n ** 32n, 2n ** 28n, 2n ** 63n - 1n]
    const examples = [...edges, ...(signed ? edges.map((edge) => -edge) : [2n ** 64n - 1n])]
    fc.assert(property, { numRuns: runs(600), examples: examples.map((value) => [value, 64]) })
  })

  it.each(READERS)('a run of them, some padded, reads and peeks the same from %s', (_name, withReader) => {
    const varint = fc.tuple(
      fc.bigInt({ min: 0n, max: 2n ** 53n - 1n }),
      fc.integer({ min: 1, max: 53 }),
      fc.nat(9),
    )
    const property = fc.property(fc.array(varint), fc.boolean(), (varints, zigZag) => {
      const values = varints.map(([bits, width]) => BigInt.asUintN(width, bits))
      const bytes = values.flatMap((value, i) => {
        const size = Math.max(Math.ceil(value.toString(2).length / 7), varints[i][2] - 5)
        return Array.from(
          { length: size },
          (_, j) => Number((value >> BigInt(7 * j)) & 127n) | (j < size - 1 ? 128 : 0),
        )
      })
      withReader(Buffer.from(bytes), (reader) => {
        expect(
          values.map(() => [reader.peekVarint(), zigZag ? reader.readZigZag() : reader.readVarint()]),
        ).toEqual(
          values.map((value) => [Number(value), Number(zigZag ? (value >> 1n) ^ -(value & 1n) : value)]),
        )
        expect(reader.length).toBe(0)
      })
    })
    fc.assert(property, { numRuns: runs(60) })
  })

  it('a cut or overlong one throws and consumes nothing', () => {
    for (const [hex, code] of [
      ['8080', 'ERR_UNDERFLOW'],
      ['ffffffffffffffffff02', 'ERR_BAD_VARINT'],
      ['8080808080808080808000', 'ERR_BAD_VARINT'],
    ]) {
      const rope = ropeOf(Buffer.from(hex, 'hex'), 3)
      for (const method of ['readVarint', 'peekVarint', 'readBigVarint', 'readZigZag', 'readBigZigZag'])
        expect(codeOf(() => rope[method]())).toBe(code)
      expect(rope.readPosition).toBe(0)
    }
  })

  it('a value out of range is refused', () => {
    const rope = Rope.from('x')
    for (const value of [-1, 0.5, 2 ** 53, -1n, 2n ** 64n])
      expect(codeOf(() => rope.writeVarint(value))).toBe('ERR_OUT_OF_RANGE')
    for (const value of [0.5, -(2 ** 53), 2n ** 63n])
      expect(codeOf(() => rope.writeZigZag(value))).toBe('ERR_OUT_OF_RANGE')
    expect(rope.length).toBe(1)
  })
})
