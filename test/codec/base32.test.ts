import { execFileSync } from 'node:child_process'
import fc from 'fast-check'
import { decodeBase32, decodeBase32Into, encodeBase32, encodeBase32Into, Rope } from 'ropebuf'
import { expect, test } from 'vitest'
import { CHUNK_SIZES, codeOf, findProgram, ropeOf, runs, seededBytes } from '../support/common.js'

const HEX = { alphabet: 'base32hex' }
const basenc = findProgram('basenc')

// RFC 4648, section 10.
test.each([
  ['', '', ''],
  ['f', 'MY======', 'CO======'],
  ['fo', 'MZXQ====', 'CPNG===='],
  ['foo', 'MZXW6===', 'CPNMU==='],
  ['foob', 'MZXW6YQ=', 'CPNMUOG='],
  ['fooba', 'MZXW6YTB', 'CPNMUOJ1'],
  ['foobar', 'MZXW6YTBOI======', 'CPNMUOJ1E8======'],
])('%j matches the RFC 4648 vectors, in either case, padded or not', (plain, standard, hex) => {
  for (const [text, options] of [[standard], [hex, HEX]]) {
    const bare = text.replaceAll('=', '').toLowerCase()
    expect(encodeBase32(Buffer.from(plain), options)).toBe(text)
    expect(encodeBase32(Buffer.from(plain), { ...options, padding: false, lowerCase: true })).toBe(bare)
    expect(decodeBase32(text, options).toString()).toBe(plain)
    expect(decodeBase32(bare, options).toString()).toBe(plain)
  }
})

test.skipIf(!basenc).each(['base32', 'base32hex'])('%s agrees with coreutils on 300 kB', (alphabet) => {
  const bytes = seededBytes(300_001)
  const text = execFileSync(basenc, [`--${alphabet}`, '-w0'], { input: bytes }).toString()
  expect(encodeBase32(ropeOf(bytes), { alphabet })).toBe(text)
  expect(decodeBase32(ropeOf(text), { alphabet }).equals(bytes)).toBe(true)
})

test('rope to rope gives the same as bytes to string over any chunks, and consumes nothing', () => {
  const options = fc.record({
    alphabet: fc.constantFrom('base32', 'base32hex'),
    padding: fc.boolean(),
    lowerCase: fc.boolean(),
  })
  fc.assert(
    fc.property(
      fc.uint8Array({ maxLength: 40 }),
      fc.constantFrom(...CHUNK_SIZES),
      options,
      (bytes, size, how) => {
        const [source, text, back] = [ropeOf(bytes, size), ropeOf('', size), ropeOf('', size)]
        expect(encodeBase32Into(text, source, how)).toBe(text.length)
        expect(decodeBase32Into(back, text, how)).toBe(bytes.length)
        expect(text.toString()).toBe(encodeBase32(bytes, how))
        expect([back.equals(bytes), source.equals(bytes)]).toEqual([true, true])
      },
    ),
    { numRuns: runs(300) },
  )
})

test.each([
  ['MZXW1YTB', 4, '"1" is not in the alphabet'],
  ['MZXW6 TB', 5, '" " is not in the alphabet'],
  ['MZ\u0141W6YTB', 2, 'outside ASCII'],
  ['MY======MY======', 2, '"=" is not in the alphabet'],
  ['========', 0, '"=" is not in the alphabet'],
  ['A', 1, 'middle of a byte'],
  ['MYA', 3, 'middle of a byte'],
  ['MZXW6A==', 6, 'middle of a byte'],
  ['MY==', 2, 'must be 6 characters or none, not 2'],
  ['MZXW6YTB=', 8, 'must be 0 characters'],
  ['MZ', 1, 'spare bits'],
])('%j is refused at position %i, and nothing is written', (text, position, problem) => {
  const fault = (at) =>
    expect.objectContaining({
      code: 'ERR_BAD_BASE32',
      position: at,
      message: expect.stringContaining(problem),
    })
  expect(() => decodeBase32(text)).toThrow(fault(position))
  const target = ropeOf('kept', 3)
  expect(() => decodeBase32Into(target, ropeOf(`..${text}`, 3).skip(2))).toThrow(fault(position + 2))
  expect(target.toString()).toBe('kept')
})

test('a writer without room is left as it was', () => {
  const target = new Rope({ maxLength: 7 })
  expect(codeOf(() => encodeBase32Into(target, Buffer.from('f')))).toBe('ERR_MAX_LENGTH')
  expect(target.length).toBe(0)
})

test('wrong arguments are refused', () => {
  for (const call of [
    () => encodeBase32('text'),
    () => decodeBase32(5),
    () => decodeBase32('CO', 'base32hex'),
    () => decodeBase32('CO', { alphabet: 'hex' }),
    () => encodeBase32Into(Buffer.alloc(8), Buffer.alloc(1)),
  ])
    expect(codeOf(call)).toBe('ERR_INVALID_ARGUMENT')
})
