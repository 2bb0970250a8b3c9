import { FixedWriter } from 'ropebuf'
import { expect, it } from 'vitest'
import { codeOf } from '../support/common.js'

it("writes within the caller's memory, and refuses what does not fit", () => {
  const memory = Buffer.from('........')
  const writer = new FixedWriter(memory.subarray(1, 6)).writeString('abc')
  expect(codeOf(() => writer.writeUInt24(0))).toBe('ERR_OVERFLOW')
  expect(codeOf(() => writer.pack('BH', 1, 2))).toBe('ERR_OVERFLOW')
  expect([writer.capacity, writer.length, writer.room]).toEqual([5, 3, 2])
  writer.writeString('de')
  expect(memory.toString()).toBe('.abcde..')
  writer.reset().writeString('X')
  expect([writer.length, memory.toString()]).toEqual([1, '.Xbcde..'])
})

it('in counting mode reports what was needed, and writes nothing after the first miss', () => {
  const memory = Buffer.alloc(4)
  const writer = new FixedWriter(memory, { counting: true })
  writer.writeUInt16(1).writePrefixedString('é').writeUInt8(9).writeVarint(300)
  expect([writer.pack('s', 'ab'), writer.needed, writer.length]).toEqual([3, 14, 2])
  expect([...memory]).toEqual([0, 1, 0, 0])
  expect(writer.reset().writeUInt32(7).length).toBe(4)
})
