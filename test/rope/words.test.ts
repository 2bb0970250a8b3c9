// The calls for text protocols.
import fc from 'fast-check'
import { NEED_MORE, Rope } from 'ropebuf'
import { describe, expect, it } from 'vitest'
import { CHUNK_SIZES, codeOf, ropeOf, runs } from '../support/common.js'

describe.each(CHUNK_SIZES)('with chunks of %s', (size) => {
  /** The result and what is left, which are the same from a new rope, an open run and a frame. */
  function outcome(text, read) {
    const attempt = (reader) => {
      let result
      const code = codeOf(() => (result = read(reader)))
      return [code ?? result, reader.toString()]
    }
    const open = ropeOf(`>${text}`, size)
    open.readUInt8()
    const inFrame = ropeOf(`${text}123\n`, size).readInPlace(Buffer.byteLength(text), attempt)
    expect([attempt(ropeOf(text, size)), attempt(open)]).toEqual([inFrame, inFrame])
    return inFrame
  }
  const trying = (read) => (reader) => reader.tryRead(read)

  it.each([
    ['one\ntwo\n', undefined, 'one', 'two\n'],
    ['é€\r\n\r\n', undefined, 'é€', '\r\n'],
    ['\nx', 0, '', 'x'],
    ['a\rb\r\r\n.', undefined, 'a\rb\r', '.'],
    ['abc\r\n.', 3, 'abc', '.'],
    ['abc\r', 3, 'ERR_UNDERFLOW', 'abc\r'],
    ['abcd', 3, 'ERR_FRAME_TOO_LARGE', 'abcd'],
    ['abcd\n.', 3, 'ERR_FRAME_TOO_LARGE', 'abcd\n.'],
    ['a\n.', -1, 'ERR_OUT_OF_RANGE', 'a\n.'],
  ])('readLine of %j, at most %s', (text, maxLength, result, rest) => {
    expect(outcome(text, (reader) => reader.readLine(maxLength))).toEqual([result, rest])
  })

  it.each([
    ['readDecimal', '0042 x', 42, ' x'],
    ['readDecimal', '-7a', -7, 'a'],
    ['readDecimal', '-0,', 0, ','],
    ['readDecimal', '12', 12, ''],
    ['readDecimal', '999999999:.', 999_999_999, ':.'],
    ['readDecimal', '2147483648/.', 2 ** 31, '/.'],
    ['readDecimal', '000000000000000000012°.', 12, '°.'],
    ['readDecimal', '4294967296..', 2 ** 32, '..'],
    ['readDecimal', '-9007199254740991.', 1 - 2 ** 53, '.'],
    ['readDecimal', '9007199254740992.', 'ERR_OUT_OF_RANGE', '9007199254740992.'],
    ['readDecimal', '+1 ', 'ERR_BAD_NUMBER', '+1 '],
    ['readDecimal', '- ', 'ERR_BAD_NUMBER', '- '],
    ['readDecimal', '', 'ERR_UNDERFLOW', ''],
    ['readHex', 'fF;x', 255, ';x'],
    ['readHex', 'fffffffg.', 2 ** 28 - 1, 'g.'],
    ['readHex', 'ffffffffg.', 2 ** 32 - 1, 'g.'],
    ['readHex', '20000000000000\r', 'ERR_OUT_OF_RANGE', '20000000000000\r'],
    ['readHex', '-1 ', 'ERR_BAD_NUMBER', '-1 '],
  ])('%s of %j', (method, text, result, rest) => {
    expect(outcome(text, (reader) => reader[method]())).toEqual([result, rest])
  })

  it('what may go on needs more under tryRead', () => {
    for (const [text, read] of [
      ['12', (reader) => reader.readDecimal()],
      ['-', (reader) => reader.readDecimal()],
      ['ab', (reader) => reader.readHex()],
      ['line\r', (reader) => reader.readLine()],
      ['GE', (reader) => reader.startsWith('GET')],
    ])
      expect(outcome(text, trying(read))).toEqual([NEED_MORE, text])
    expect(
      outcome(
        'PO',
        trying((reader) => reader.startsWith('GET')),
      ),
    ).toEqual([false, 'PO'])
  })

  it('startsWith agrees with Buffer, for bytes and for text', () => {
    const text = fc.string({ unit: fc.constantFrom('a', 'b', 'é', 'Ã'), maxLength: 6 })
    const property = fc.property(text, text, fc.nat(4), (held, prefix, offset) => {
      const bytes = Buffer.from(prefix)
      const expected =
        offset + bytes.length <= Buffer.byteLength(held) &&
        Buffer.from(held).indexOf(bytes, offset) === offset
      for (const form of [prefix, bytes])
        expect(outcome(held, (reader) => reader.startsWith(form, offset))).toEqual([expected, held])
    })
    fc.assert(property, { numRuns: runs(100) })
  })

  it('startsWith tells keywords apart, whichever it met first', () => {
    const words = [
      'PUT ',
      'POST',
      'PÖST',
      'POSŔ',
      'P',
      'P\0',
      'P\0\0',
      'PROPFIND',
      'PROPFINE',
      'PROPFINDS',
      '\x7f',
      '',
    ]
    for (const word of words) {
      const held = `${word}\0${'.'.repeat(10)}`
      const matches = (offset) => (reader) => words.filter((prefix) => reader.startsWith(prefix, offset))
      const expected = words.filter((prefix) => held.startsWith(prefix))
      expect(outcome(held, matches(0))).toEqual([expected, held])
      expect(outcome(`PO${held}`, matches(2))).toEqual([expected, `PO${held}`])
    }
  })

  it('writeDecimal writes what String does, and readDecimal reads it back', () => {
    const property = fc.property(fc.array(fc.oneof(fc.integer(), fc.maxSafeInteger())), (values) => {
      const rope = ropeOf('', size)
      for (const value of values) rope.writeDecimal(value).writeString(' ')
      expect(rope.toString()).toBe(values.map((value) => `${value} `).join(''))
      expect(values.map(() => [rope.readDecimal(), rope.skip(1)][0])).toEqual(values)
    })
    fc.assert(property, { numRuns: runs(50) })
  })
})

it('writeDecimal takes a bigint, and refuses what is no safe integer', () => {
  const rope = new Rope().writeDecimal(-(2n ** 70n))
  for (const value of [1.5, 2 ** 53, Number.NaN])
    expect(codeOf(() => rope.writeDecimal(value))).toBe('ERR_OUT_OF_RANGE')
  expect([codeOf(() => rope.writeDecimal('1')), rope.toString()]).toEqual([
    'ERR_INVALID_ARGUMENT',
    `${-(2n ** 70n)}`,
  ])
})
