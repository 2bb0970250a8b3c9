import { NEED_MORE, readTypedArray, writeTypedArray } from 'ropebuf'
import { expect, test } from 'vitest'
import { CHUNK_SIZES, codeOf, ropeOf, seededBytes } from '../support/common.js'

const TYPES = 'Int8 Uint8 Int16 Uint16 Int32 Uint32 Float32 Float64 BigInt64 BigUint64'.split(' ')

test.each(TYPES)('a %sArray is written and read as a DataView would, in both orders', (name) => {
  const Type = globalThis[`${name}Array`]
  const fill = (_, i) => (name.startsWith('Big') ? BigInt(i - 5) * 0x1020304050607n : (i - 5) * 66_051.25)
  const array = Type.from({ length: 40 }, fill).subarray(3)
  for (const order of ['BE', 'LE']) {
    const expected = new DataView(new ArrayBuffer(array.byteLength))
    for (const [i, value] of array.entries())
      expected[`set${name}`](i * Type.BYTES_PER_ELEMENT, value, order === 'LE')
    for (const size of CHUNK_SIZES) {
      // The order is given once as the rope's own, and once against it.
      for (const [byteOrder, given] of [[order], [order === 'BE' ? 'LE' : 'BE', order]]) {
        const rope = ropeOf('.', size, { byteOrder })
        expect(writeTypedArray(rope, array, given)).toBe(array.byteLength)
        expect(rope.skip(1).toBuffer()).toEqual(Buffer.from(expected.buffer))
        expect(readTypedArray(rope.writeUInt8(1), Type, array.length, given)).toEqual(array)
        expect(rope.length).toBe(1)
      }
    }
  }
})

test('a large array comes back whole', () => {
  const array = new Uint32Array(seededBytes(400_000).buffer)
  const rope = ropeOf('')
  writeTypedArray(rope, array)
  expect(rope.peekUInt32BE(399_996)).toBe(array.at(-1))
  expect(Buffer.from(readTypedArray(rope, Uint32Array, 100_000).buffer).equals(seededBytes(400_000))).toBe(
    true,
  )
})

test('too little input, too little room and wrong arguments change nothing', () => {
  const rope = ropeOf('1234567', 2, { maxLength: 10 })
  expect(codeOf(() => readTypedArray(rope, Int32Array, 2))).toBe('ERR_UNDERFLOW')
  expect(codeOf(() => readTypedArray(rope, Float64Array, 2 ** 40))).toBe('ERR_UNDERFLOW')
  expect(rope.tryRead(() => readTypedArray(rope, Int32Array, 2))).toBe(NEED_MORE)
  expect(codeOf(() => readTypedArray(rope, Int8Array, -1))).toBe('ERR_OUT_OF_RANGE')
  expect(codeOf(() => readTypedArray(rope, Array, 1))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => readTypedArray(rope, Int16Array, 1, 'little'))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => writeTypedArray(rope, [1]))).toBe('ERR_INVALID_ARGUMENT')
  for (const order of ['BE', 'LE'])
    expect(codeOf(() => writeTypedArray(rope, Int16Array.of(1, 2), order))).toBe('ERR_MAX_LENGTH')
  expect(rope.toString()).toBe('1234567')
})
