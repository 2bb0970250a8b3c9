import fc from 'fast-check'
import { Rope } from 'ropebuf'
import {
  canonicalRecord,
  compareNames,
  compareRecords,
  createRecord,
  decodeRecord,
  encodeRecord,
  formatRecord,
  isSubdomain,
  nameLabels,
  parseName,
  parseRecord,
  sortRecords,
} from 'ropebuf/dns'
import { expect, test } from 'vitest'
import { NameCompressor, NameDecompressor } from '../../../src/dns/records/compression.js'
import { readWireRecord, writeWireRecord } from '../../../src/dns/records/wire.js'
import { CHUNK_SIZES, codeOf, ropeOf, runs } from '../../support/common.js'
import { errorOf, show } from '../zone/support.js'
import { SAMPLES } from './samples.js'

const label = (size) => 'a'.repeat(size)
const LONGEST = `${label(63)}.${label(63)}.${label(63)}.${label(61)}.`
const byte = fc.oneof(fc.constantFrom(0, 1, 46, 65, 92, 97, 255), fc.nat(255))
const labels = fc.array(fc.array(byte, { minLength: 1, maxLength: 6 }).map(Buffer.from), { maxLength: 3 })
const spell = (list) =>
  list.map((bytes) => [...bytes].map((each) => `\\${`${each}`.padStart(3, '0')}`).join('')).join('.') || '.'

test('a name is made absolute, keeps its case, and has one spelling', () => {
  expect([parseName('WwW', 'Example'), parseName('a.', 'b'), parseName('@', 'b'), parseName('.')]).toEqual([
    'WwW.Example.',
    'a.',
    'b.',
    '.',
  ])
  expect(parseName('\\065\\b\\046\\ é"\\@\\.', 'x')).toBe('Ab\\.\\032\\195\\169\\"@\\..x.')
})

test('labels of 63 bytes and names of 255 are the longest', () => {
  for (const name of [LONGEST, LONGEST.replaceAll('a', '\\000')]) {
    expect(parseName(name)).toBe(name)
    expect(decodeRecord(encodeRecord(createRecord('A', { name }))).name).toBe(name)
  }
  const tooLong = Buffer.concat([
    Buffer.of(1, 97),
    encodeRecord(createRecord('A', { name: LONGEST.slice(1) })),
  ])
  expect(codeOf(() => decodeRecord(tooLong))).toBe('ERR_DNS_MALFORMED')
  expect(codeOf(() => parseName('a', LONGEST.slice(1)))).toBe('ERR_DNS_NAME')
})

test.each([
  '',
  '..',
  '.a',
  'a..b',
  label(64),
  `${label(64)}.`,
  `\\.${label(63)}`,
  `${LONGEST.slice(0, -1)}a.`,
  'a\\',
  '\\256',
  '\\1a',
  'a\nb',
  'a\u00a0b',
  5,
])('the name %j is refused', (name) => expect(codeOf(() => parseName(name))).toBe('ERR_DNS_NAME'))

test('a subdomain is judged by whole labels, in any case', () => {
  const pairs = [
    ['a.B', 'b'],
    ['b', 'B.'],
    ['b', '.'],
    ['ab', 'b'],
    ['a\\.b', 'b'],
    ['b', 'a.b'],
  ]
  expect(pairs.map(([name, parent]) => isSubdomain(name, parent))).toEqual([
    true,
    true,
    true,
    false,
    false,
    false,
  ])
})

test('names keep any bytes, and sort as their folded labels do from the right', () => {
  const fold = (bytes) => bytes.map((each) => (each >= 65 && each <= 90 ? each + 32 : each))
  const plainOrder = (a, b) =>
    a.length === 0 || b.length === 0
      ? Math.sign(a.length - b.length)
      : Buffer.compare(fold(a.at(-1)), fold(b.at(-1))) || plainOrder(a.slice(0, -1), b.slice(0, -1))
  const property = fc.property(labels, labels, labels, (a, b, suffix) => {
    const record = createRecord('NS', { name: spell(a), data: { host: spell(b) } })
    expect(nameLabels(decodeRecord(encodeRecord(record)).name)).toEqual(a)
    expect(parseRecord(formatRecord(record))).toEqual(record)
    expect(compareNames(spell([...a, ...suffix]), spell([...b, ...suffix]))).toBe(plainOrder(a, b))
  })
  fc.assert(property, { seed: 1, numRuns: runs(500) })
})

test('names sort as in RFC 4034, and a zero byte sorts after the end of a label', () => {
  const names =
    'example a.example yljkjljk.a.example Z.a.example zABC.a.EXAMPLE a\\000.example z.example \\000.z.example \\001.z.example *.z.example \\200.z.example'.split(
      ' ',
    )
  expect(names.toReversed().sort(compareNames)).toEqual(names)
})

test('records sort by owner, class, type and canonical data, and not by TTL', () => {
  const lines = [
    'a 9 NS a',
    'A 1 NS B',
    'a 1 MX 2 z',
    'a 1 MX 10 b',
    'a 1 MX 10 aa',
    'a 1 CAA 0 a b',
    'a 1 CH A 1.1.1.1',
    '\\000.a 1 A 1.1.1.1',
  ]
  const records = lines.map((line) => parseRecord(line))
  expect(show(sortRecords(records.toReversed()))).toEqual(show(records))
  expect(records.toReversed().sort(compareRecords)).toEqual(records)
  expect(compareRecords(records[0], parseRecord('A 1 NS A'))).toBe(0)
})

const typesWhere = (holds) =>
  SAMPLES.map((line) => parseRecord(line))
    .filter(holds)
    .map(({ type }) => type)
    .join(' ')

test('canonical form folds the names that DNSSEC folds, in a copy', () => {
  const isFolded = (record) => {
    const folded = canonicalRecord(record)
    expect([record.name, folded.name]).toEqual(['Owner.example.', 'owner.example.'])
    return JSON.stringify(folded.data) !== JSON.stringify(record.data)
  }
  expect(typesWhere(isFolded)).toBe(
    'NS MD MF CNAME SOA MB MG MR PTR MINFO MX RP AFSDB RT SIG PX SRV NAPTR KX DNAME RRSIG NXT A6 A6',
  )
})

test('only the types of RFC 1035 have their data compressed', () => {
  const isCompressed = (record) => {
    const rope = new Rope()
    writeWireRecord(rope, record, new NameCompressor(rope))
    const size = rope.length
    expect(readWireRecord(rope, new NameDecompressor(rope))).toEqual(record)
    return size < encodeRecord(record).length
  }
  expect(typesWhere(isCompressed)).toBe('NS MD MF CNAME SOA MB MG MR PTR MINFO MX')
})

test('compressed names come back the same, also past the reach of a pointer', () => {
  const part = fc.constantFrom('a', 'A', 'b\\.c', '\\000', 'label')
  const name = fc.array(part, { maxLength: 4 }).map((parts) => `${parts.join('.')}.`)
  const property = fc.property(
    fc.array(name),
    fc.constantFrom(0, 16_370),
    fc.constantFrom(...CHUNK_SIZES.slice(2)),
    (names, gap, chunkSize) => {
      const rope = ropeOf('before', chunkSize)
      const compressor = new NameCompressor(rope)
      rope.writeZeros(gap)
      for (const each of names) compressor.write(rope, each)
      const decompressor = new NameDecompressor(rope.skip(6))
      rope.skip(gap)
      expect(names.map(() => decompressor.read(rope))).toEqual(names)
      expect(rope.length).toBe(0)
    },
  )
  fc.assert(property, { seed: 1, numRuns: runs(200) })
})

test('pointers cannot loop, chain without end, or make a name too long', () => {
  const causeOf = (hex, ...offsets) => {
    const rope = Rope.from(Buffer.from(hex, 'hex'))
    const names = new NameDecompressor(rope)
    return errorOf(() => {
      for (const offset of offsets) names.read(rope.rewind().skip(offset))
    }).message
  }
  expect(causeOf('c000', 0)).toContain('loops')
  expect(causeOf('0161c000c000', 4)).toContain('loops')
  const chain = Array.from({ length: 200 }, (_, index) => (0xc000 + 2 * index).toString(16)).join('')
  expect(causeOf(`0000${chain}`, 400)).toContain('more than 128')
  const longest = encodeRecord(createRecord('A', { name: LONGEST.slice(1) })).toString('hex', 0, 254)
  expect(causeOf(`${longest}0161c000`, 254)).toContain('longer than 255')
  expect(causeOf(`${longest}0161c000`, 0, 254)).toContain('longer than 255')
})
