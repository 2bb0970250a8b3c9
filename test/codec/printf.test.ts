import { execFileSync } from 'node:child_process'
import fc from 'fast-check'
import { FixedWriter, printf } from 'ropebuf'
import { expect, test } from 'vitest'
import { codeOf, findProgram, ropeOf, runs } from '../support/common.js'

const program = findProgram('printf')

function printed(format, ...values) {
  const rope = ropeOf('', 3)
  expect(printf(rope, format, ...values)).toBe(rope.length)
  return rope.toString()
}

test.each([
  ['%s %d %u %x %c %f %%', ['a', -1, 2, 255, 'z', 1.5], 'a -1 2 ff z 1.500000 %'],
  ['[%5d|%-5d|%05d|%+d|% d]', [42, 42, -42, 42, 42], '[   42|42   |-0042|+42| 42]'],
  ['%08X %o %llu %zu', [0xbeef, 8, 2n ** 64n - 1n, 1], '0000BEEF 10 18446744073709551615 1'],
  ['%.0f %.0f %.0f %.2f %.2f', [0.5, 1.5, 2.5, 0.125, 0.375], '0 2 2 0.12 0.38'],
  ['%.1f %.0f %.1f', [1e21, 1e21, -0], '1000000000000000000000.0 1000000000000000000000 -0.0'],
  ['%05f %f', [-Infinity, NaN], ' -inf nan'],
  ['[%4s|%.3s|%.0s|%c%c]', ['é', 'éé', 'x', 0x1f600, '😀'], '[  é|é||😀😀]'],
  ['%s', ['%d $&'], '%d $&'],
  ['', [], ''],
])('%j is printed', (format, values, expected) => {
  expect(printed(format, ...values)).toBe(expected)
})

/** A double in C's hexadecimal notation, which loses nothing on the way to another program. */
function hexFloat(value) {
  const bits = Buffer.alloc(8)
  bits.writeDoubleBE(Math.abs(value))
  const exponent = bits.readUInt16BE() >> 4
  const sign = value < 0 || Object.is(value, -0) ? '-' : ''
  return `${sign}0x${exponent > 0 ? 1 : 0}.${bits.toString('hex').slice(3)}p${Math.max(exponent, 1) - 1023}`
}

test.skipIf(!program)("random directives print what the system's printf does", () => {
  const directive = (flags, letters, value) =>
    fc.tuple(
      fc.subarray([...flags]).map((chosen) => chosen.join('')),
      fc.constantFrom('', '1', '7', '24'),
      fc.constantFrom('', '', '.', '.0', '.1', '.3', '.20'),
      fc.constantFrom(...letters),
      value,
    )
  const ties = fc.integer({ min: -999, max: 999 }).map((sixteenths) => sixteenths / 16)
  const any = fc.oneof(
    directive('-+ 0', 'di', fc.oneof(fc.maxSafeInteger(), fc.integer({ min: -2, max: 2 }))),
    directive('-0', 'uxXo', fc.oneof(fc.bigInt(0n, 2n ** 64n - 1n), fc.nat(2))),
    directive('-+ 0', 'f', fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), ties)),
    directive('-', 's', fc.string()),
  )
  for (let round = 0; round < runs(1); round++) {
    const cases = fc.sample(any, { numRuns: 3000, seed: round })
    const format = cases.map((parts) => `%${parts.slice(0, 4).join('')}\n`).join('')
    const words = cases.map(([, , , letter, value]) => (letter === 'f' ? hexFloat(value) : String(value)))
    const expected = execFileSync(program, [format, ...words], { env: { LC_ALL: 'C' } }).toString()
    expect(printed(format, ...cases.map((parts) => parts[4])).split('\n')).toEqual(expected.split('\n'))
  }
})

test.each([
  ['ok %q', [1], 'ERR_BAD_FORMAT'],
  ['ok %', [], 'ERR_BAD_FORMAT'],
  ['ok %5%', [], 'ERR_BAD_FORMAT'],
  ['ok %65536d', [1], 'ERR_BAD_FORMAT'],
  ['ok %.100f', [1], 'ERR_BAD_FORMAT'],
  ['%d %d', [1], 'ERR_INVALID_ARGUMENT'],
  ['%d', [1, 2], 'ERR_INVALID_ARGUMENT'],
  ['%d', [1.5], 'ERR_INVALID_ARGUMENT'],
  ['%d', ['1'], 'ERR_INVALID_ARGUMENT'],
  ['%x', [-1], 'ERR_INVALID_ARGUMENT'],
  ['%f', ['1'], 'ERR_INVALID_ARGUMENT'],
  ['%s', [undefined], 'ERR_INVALID_ARGUMENT'],
  ['%c', ['ab'], 'ERR_INVALID_ARGUMENT'],
  ['%c', [0x110000], 'ERR_INVALID_ARGUMENT'],
  ['%s %s', ['long', 'words'], 'ERR_MAX_LENGTH'],
])('%j with %j is refused, and nothing is written', (format, values, code) => {
  const rope = ropeOf('', 1, { maxLength: 8 })
  expect(codeOf(() => printf(rope, format, ...values))).toBe(code)
  expect(rope.length).toBe(0)
})

test('a bad directive is named with its place', () => {
  expect(() => printed('ab %5q', 1)).toThrow(/"%5q" at index 3/)
})

test('text can be counted first, and backfilled into a reservation', () => {
  expect(printf(new FixedWriter(Buffer.alloc(0), { counting: true }), '%d é', 1000)).toBe(7)
  const rope = ropeOf('', 2)
  const slot = rope.reserve(4)
  printf(slot, '%04x', 4 + printf(rope, 'want %s\n', 'main'))
  expect(rope.toString()).toBe('000ewant main\n')
})
