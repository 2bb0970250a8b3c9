import { isIPv6 } from 'node:net'
import fc from 'fast-check'
import { Rope } from 'ropebuf'
import {
  classCode,
  className,
  createRecord,
  decodeRecord,
  encodeRdata,
  encodeRecord,
  filterRecords,
  formatRdata,
  formatRecord,
  parseRecord,
  readZone,
  sortRecords,
  typeCode,
  typeName,
} from 'ropebuf/dns'
import { expect, test } from 'vitest'
import { TYPE_CODES } from '../../../src/dns/records/codes.js'
import { CHUNK_SIZES, codeOf, ropeOf, runs } from '../../support/common.js'
import { errorOf } from '../zone/support.js'
import { SAMPLES } from './samples.js'

const dataOf = (text) => parseRecord(`a. ${text}`).data
const printed = (text) => formatRdata(parseRecord(`a. ${text}`))
const wire = (type, hex, recordClass = 1) => {
  const rope = new Rope()
    .writeUInt8(0)
    .writeUInt16BE(typeCode(type))
    .writeUInt16BE(recordClass)
    .writeUInt32BE(0)
  return rope
    .writeUInt16BE(hex.length / 2)
    .writeString(hex, 'hex')
    .toBuffer()
}

test('there is a sample of every type', () => {
  expect(SAMPLES.map((line) => line.split('\t')[3])).toEqual(expect.arrayContaining(Object.keys(TYPE_CODES)))
})

test.each(SAMPLES)('%s survives text, generic text and the wire', (line) => {
  const record = parseRecord(line)
  expect(formatRecord(record)).toBe(line)
  expect(parseRecord(formatRecord(record, { generic: true }))).toEqual(record)
  expect(createRecord(record.type, record)).toEqual(record)
  const bytes = encodeRecord(record)
  for (const chunkSize of CHUNK_SIZES) expect(decodeRecord(ropeOf(bytes, chunkSize))).toEqual(record)
  for (let size = 0; size < bytes.length; size++) {
    const cut = Rope.from(bytes.subarray(0, size))
    expect([codeOf(() => decodeRecord(cut)), cut.length]).toEqual(['ERR_DNS_MALFORMED', size])
  }
})

test.each(Object.keys(TYPE_CODES))('a blank %s record can be printed and read back', (type) => {
  const record = createRecord(type)
  expect(record).toMatchObject({ name: '.', ttl: 3600, class: 'IN', type })
  expect(parseRecord(formatRecord(record))).toEqual(record)
})

test('data has named, typed fields', () => {
  expect(dataOf('MX 10 mail')).toEqual({ preference: 10, exchange: 'mail.' })
  expect(dataOf('SOA a b 1 2m 3H 1w1d 5')).toEqual({
    primary: 'a.',
    mailbox: 'b.',
    serial: 1,
    refresh: 120,
    retry: 10_800,
    expire: 691_200,
    minimum: 5,
  })
  expect(dataOf('TXT café "\\255a"')).toEqual({ strings: ['café', '\udcffa'] })
  expect(dataOf('LOC 1 30 S 2 E 3')).toEqual({
    latitude: -1.5,
    longitude: 2,
    altitude: 3,
    size: 1,
    horizontalPrecision: 10_000,
    verticalPrecision: 10,
  })
  expect(dataOf('HTTPS 1 . port=8 alpn="a\\\\,b,c" key9').params).toEqual({
    alpn: ['a,b', 'c'],
    port: 8,
    key9: Buffer.alloc(0),
  })
  expect(dataOf('RRSIG A 8 1 1 19700102000001 5 1 . AA==')).toMatchObject({
    expiration: 86_401,
    inception: 5,
  })
})

test('a record has the wire form of RFC 1035', () => {
  const record = createRecord('MX', {
    name: 'A.b',
    ttl: 258,
    class: 'CH',
    data: { preference: 1, exchange: 'c' },
  })
  expect(encodeRecord(record).toString('hex')).toBe('0141016200000f00030000010200050001016300')
  expect(formatRecord(record, { generic: true })).toBe('A.b.\t258\tCH\tTYPE15\t\\# 5 0001016300')
})

test.each([
  ['aaaa 2001:DB8:0:0:1:0:0:0', '2001:db8:0:0:1::'],
  ['AAAA ::FFFF:c000:201', '::ffff:192.0.2.1'],
  ['DS 1 RSASHA256 sha-256 A BC D', '1 8 2 abcd'],
  ['TLSA DANE-EE SPKI SHA2-512 00', '3 1 2 00'],
  ['WKS 192.0.2.1 tcp smtp 21 ftp', '192.0.2.1 6 21 25'],
  ['NSEC a nxt type1 A ns', 'a. A NS NXT'],
  ['RRSIG 1 8 1 1h 21060207062817 0 1 . AA ==', 'A 8 1 3600 19700101000001 19700101000000 1 . AA=='],
  ['CDNSKEY 0 3 0 0', '0 3 0 AA=='],
  ['KEY 49152 3 0', '49152 3 0'],
  [
    'LOC 90 N 180 W 42849672.95m 25m 90000000m 0',
    '90 00 00.000 N 180 00 00.000 W 42849672.95m 20m 90000000m 0m',
  ],
  ['SVCB 1 . key3=\\000\\053 mandatory=key3,alpn alpn=h2', '1 . mandatory=alpn,port alpn=h2 port=53'],
  ['SVCB 1 . alpn="f\\\\\\\\o\\\\,b" ohttp', '1 . alpn="f\\\\\\\\o\\\\,b" key8'],
  ['SVCB 1 . ohttp mandatory=ohttp', '1 . mandatory=key8 key8'],
  ['SVCB 1 . key9= key10=""', '1 . key9 key10'],
  ['TXT \\# text', '"#" "text"'],
  ['TXT "\\#" 0', '"#" "0"'],
  ['TXT "a""b"c', '"a" "b" "c"'],
  ['TYPE1 192.0.2.1', '192.0.2.1'],
  ['A \\# 4 C0 0002 01', '192.0.2.1'],
  ['APL', '\\# 0'],
  [`TXT ${'a'.repeat(255)}`, `"${'a'.repeat(255)}"`],
])('%s is printed in normal form', (text, expected) => {
  expect(printed(text)).toBe(expected)
})

test.each([
  ['MX 70000 a', "MX: preference: '70000' is not a number from 0 to 65535"],
  ['MX 65536 a', 'preference'],
  ['MX -1 a', 'preference'],
  ['MX "" a', 'preference'],
  ['MX 10', 'exchange: a value is missing'],
  ['MX 10 a b', "'b' is one value too many"],
  ['1x A 192.0.2.1', "TTL: '1x'"],
  ['4294967296 A 192.0.2.1', 'TTL'],
  ['1 2 A 192.0.2.1', "'2' is not a record type"],
  ['IN IN A 192.0.2.1', "'IN' is not a record type"],
  ['IN 1', 'has no type'],
  ['TYPE65536 \\# 0', 'not a record type'],
  ['A 192.0.2.256', 'IPv4'],
  ['A 192.0.2', 'IPv4'],
  ['A 192.0.2.1.', 'IPv4'],
  ['A 192.0.02.1', 'IPv4'],
  ['DS 1 2 3 abc', 'odd number of hex digits'],
  ['DS 1 2 3 abcg', 'not hexadecimal'],
  ['DS 1 2 3', 'digest: a value is missing'],
  ['DNSKEY 1 3 8 AAA', 'base64'],
  ['DNSKEY 1 3 8 A=AA', 'base64'],
  ['DNSKEY 1 3 RSA AAAA', 'algorithm'],
  ['TXT', 'a value is missing'],
  ['TXT "a', 'quote'],
  ['TXT ( a', 'parenthesis'],
  ['TXT \\256', 'three digits'],
  ['TXT \\25', 'three digits'],
  ['TXT a\\', 'ends in a backslash'],
  [`TXT ${'é'.repeat(128)}`, '256 bytes'],
  [`TXT ${'a '.repeat(32_768)}`, '65536 bytes'],
  [`HIP 2 00 AA== ${'a'.repeat(63)} ${`${'a'.repeat(63)} `.repeat(1010)}`, 'more than the 65535'],
  ['RRSIG A 8 1 1 20230229000000 0 1 . AA==', 'date'],
  ['RRSIG A 8 1 1 20230228240000 0 1 . AA==', 'date'],
  ['NSEC a. A WHAT', "'WHAT' is not a record type"],
  ['NSEC3 1 0 0 - wxyz', 'base32hex'],
  [`NSEC3PARAM 1 0 0 ${'00'.repeat(256)}`, '256 bytes'],
  ['LOC 90 0 1 N 0 E 0', 'latitude'],
  ['LOC 1 60 N 0 E 0', '0 to 59'],
  ['LOC 1 2 3 E 0 E 0', 'N or S'],
  ['LOC 1 N 0 E -100000.01', 'altitude'],
  ['APL 1:192.0.2.0/33', '0 to 32'],
  ['APL 3:00/8', 'prefix'],
  ['IPSECKEY 1 4 2 . AA==', 'gatewayType'],
  ['IPSECKEY 1 0 2 a AA==', 'gateway'],
  ['EUI48 0-0-5e-0-53-2a', '00-00-00-00-00-00'],
  ['NSAP 47', '0x'],
  ['CAA 0 is-sue a', 'tag'],
  ['SVCB 1 . port=1 port=2', 'port is given twice'],
  ['SVCB 1 . mandatory=port', 'which is missing'],
  ['SVCB 1 . mandatory=mandatory', 'lists itself'],
  ['SVCB 1 . mandatory=port,port port=1', 'twice'],
  ['SVCB 1 . alpn=a,,b', 'empty'],
  ['SVCB 1 . alpn', 'empty'],
  ['SVCB 1 . no-default-alpn=a', 'takes no value'],
  ['SVCB 1 . alpn= "h2"', 'h2'],
  ['SVCB 1 . alpn="h2"port=1', 'blank'],
  ['SVCB 1 . key3=abc', 'too long'],
  ['SVCB 1 . key3=a', 'cut short'],
  ['SVCB 1 . key01', 'service parameter'],
  ['TYPE999 00', '\\# LENGTH HEX'],
  ['TYPE999 \\# 2 00', 'announces 2 bytes, and 1 follow'],
  ['A \\# 3 000000', 'cut short'],
  ['NS \\# 2 c000', 'pointer'],
])('%s is refused', (text, cause) => {
  const error = errorOf(() => parseRecord(`a. ${text}`))
  expect([error.code, error.message]).toEqual(['ERR_DNS_RECORD', expect.stringContaining(cause)])
})

test.each([
  ['A', '0000000000'],
  ['A', ''],
  ['TXT', '0261'],
  ['NSEC', '00000100'],
  ['NSEC', '00010140000140'],
  ['NSEC', '00000140000140'],
  ['NSEC', `000021${'01'.repeat(33)}`],
  ['APL', '000108020a00'],
  ['APL', '00012100'],
  ['SVCB', '000100000300020001000100020161'],
  ['SVCB', '00010000030003000100'],
  ['SVCB', '000100000000020003'],
  ['NS', '4000'],
  ['LOC', '00'],
])('%s data %s is malformed, even with more bytes after it', (type, hex) => {
  const reader = Rope.from(wire(type, hex)).writeZeros(8)
  expect(codeOf(() => decodeRecord(reader))).toBe('ERR_DNS_MALFORMED')
})

test.each([
  ['MX', '', 255],
  ['A', '0161000001', 3],
  ['LOC', '0100', 1],
  ['LOC', '00a00000800000008000000000000000', 1],
  ['LOC', '00000000ffffffff8000000000000000', 1],
  ['WKS', 'c0000201064000', 1],
  ['RESINFO', '05', 1],
  ['AMTRELAY', '018400', 1],
  ['AMTRELAY', '010000', 1],
  ['A6', '79ff00', 1],
  ['NXT', '0080', 1],
])('%s data %s in class %i is kept as plain bytes', (type, hex, recordClass) => {
  const record = decodeRecord(wire(type, hex, recordClass))
  expect(record).toMatchObject({ type: `TYPE${typeCode(type)}`, data: { bytes: Buffer.from(hex, 'hex') } })
  expect(parseRecord(formatRecord(record))).toEqual(record)
})

test('bytes must hold exactly one record, and a reader gives the next', () => {
  const two = Buffer.concat([wire('A', '01020304'), wire('A', '05060708')])
  expect(codeOf(() => decodeRecord(two))).toBe('ERR_DNS_MALFORMED')
  const rope = Rope.from(two)
  expect([decodeRecord(rope).data.address, decodeRecord(rope).data.address]).toEqual(['1.2.3.4', '5.6.7.8'])
})

test('data of 65,535 bytes fits, and a refusal leaves nothing behind', () => {
  const sized = (size) => createRecord('NULL', { data: { bytes: Buffer.alloc(size) } })
  expect(encodeRdata(sized(65_535))).toHaveLength(65_535)
  const long = createRecord('TXT', { data: { strings: Array(256).fill('a'.repeat(255)) } })
  expect(codeOf(() => encodeRecord(long))).toBe('ERR_DNS_RECORD')
  expect(encodeRecord(sized(0))).toHaveLength(11)
})

test.each([
  ['MX', { data: { preference: 1.5, exchange: 'a' } }, 'MX: preference: 1.5'],
  ['MX', { data: { preference: 1 } }, 'MX: exchange'],
  ['A', { data: { address: '1.2.3.4\nevil. A 6.6.6.6' } }, 'IPv4'],
  ['TXT', { data: { strings: 'a' } }, 'a list'],
  ['TXT', { data: { strings: Array(1) } }, 'a string'],
  ['DS', { data: { keyTag: 1, algorithm: 1, digestType: 1, digest: 'ab' } }, 'Buffer'],
  ['A', { ttl: -1 }, 'TTL'],
  ['A', { class: 'XX' }, 'class'],
  ['constructor', {}, 'type'],
])('a wrong %s record is refused wherever it is given', (type, init, cause) => {
  expect(errorOf(() => createRecord(type, init)).message).toContain(cause)
  for (const use of [formatRecord, formatRdata, encodeRecord, encodeRdata])
    expect(errorOf(() => use({ ...createRecord('A'), type, ...init })).message).toContain(cause)
})

test('one line takes its origin, TTL and owner from the options', () => {
  const options = { origin: 'example', defaultTtl: 0, previousOwner: 'www' }
  expect(formatRecord(parseRecord('\tMX 1 @', options))).toBe('www.example.\t0\tIN\tMX\t1 example.')
  expect(formatRecord(parseRecord('b class7 5 NS ( c ;x\n)\n', options))).toBe(
    'b.example.\t5\tCLASS7\tNS\tc.example.',
  )
  for (const text of ['', '; only', ' A 1.2.3.4', '$TTL A 1.2.3.4', 'a NS b\nc NS d'])
    expect(codeOf(() => parseRecord(text))).toBe('ERR_DNS_RECORD')
})

test('a short line whose names grow past the size of a record is refused', () => {
  const origin = `${'a'.repeat(62)}.`.repeat(4)
  const error = errorOf(() => parseRecord(`@ HIP 2 00 AA== ${'@ '.repeat(260)}`, { origin }))
  expect(error.message).toContain('more than the 65535')
})

test('an owner that starts with a dollar is not printed as a directive', () => {
  expect(formatRecord(parseRecord('\\$a NS $b'))).toBe('\\$a.\t3600\tIN\tNS\t$b.')
})

test('types and classes convert between numbers and names', () => {
  expect([typeCode('nsap-ptr'), typeCode('type7'), typeName(252), typeName('TYPE15'), typeName(999)]).toEqual(
    [23, 7, 'AXFR', 'MX', 'TYPE999'],
  )
  expect([classCode('ch'), className(1), className('class4'), className(9)]).toEqual([
    3,
    'IN',
    'HS',
    'CLASS9',
  ])
  for (const wrong of ['TYPE', 'TYPE-1', 'ſoa', 65_536, 1.5, null])
    expect(codeOf(() => typeCode(wrong))).toBe('ERR_DNS_RECORD')
})

test('records are filtered by type, in their order', () => {
  const found = filterRecords(
    SAMPLES.map((line) => parseRecord(line)),
    'TYPE65280',
    'MX',
    'A',
  )
  expect(found.map(({ type }) => type)).toEqual(['A', 'MX', 'TYPE65280'])
})

test('a string keeps any bytes', () => {
  const bytes = fc.oneof(fc.uint8Array({ maxLength: 20 }), fc.string({ unit: 'binary', maxLength: 9 }))
  const property = fc.property(bytes, (value) => {
    const hex = Buffer.concat([Buffer.of(Buffer.from(value).length), Buffer.from(value)]).toString('hex')
    const record = decodeRecord(wire('TXT', hex))
    if (typeof value === 'string') expect(record.data.strings).toEqual([value])
    expect(encodeRdata(parseRecord(formatRecord(record))).toString('hex')).toBe(hex)
  })
  fc.assert(property, { seed: 1, numRuns: runs(500) })
})

test('IPv6 addresses are accepted and spelled as Node does', () => {
  const part = fc.constantFrom(
    '0:',
    '0:',
    '1:',
    'Ab0:',
    '0:0:0:',
    '00f0:',
    ':',
    '::',
    '1',
    '12345',
    '1.2.3.4',
    'g',
  )
  const property = fc.property(fc.array(part, { minLength: 1, maxLength: 9 }), (parts) => {
    const text = parts.join('')
    expect(codeOf(() => dataOf(`AAAA ${text}`)) === undefined).toBe(isIPv6(text))
    if (isIPv6(text)) expect(`[${dataOf(`AAAA ${text}`).address}]`).toBe(new URL(`http://[${text}]`).hostname)
  })
  fc.assert(property, { seed: 1, numRuns: runs(4000) })
})

test('sorting or filtering what is no list of records is refused, not taken for an empty one', () => {
  for (const records of [readZone('unread.zone'), parseRecord('a. A 192.0.2.1'), 'a. A 192.0.2.1', null]) {
    expect(codeOf(() => sortRecords(records))).toBe('ERR_INVALID_ARGUMENT')
    expect(codeOf(() => filterRecords(records, 'A'))).toBe('ERR_INVALID_ARGUMENT')
  }
})

test('the rare types have named fields', () => {
  expect(dataOf('AMTRELAY 1 1 3 b')).toEqual({
    precedence: 1,
    discoveryOptional: true,
    relayType: 3,
    relay: 'b.',
  })
  expect(dataOf('DSYNC CDS NOTIFY 53 b')).toEqual({ type: 'CDS', scheme: 1, port: 53, target: 'b.' })
  expect(dataOf('A6 128 b')).toEqual({ prefixLength: 128, suffix: undefined, prefixName: 'b.' })
  const data = { prefixLength: 0, suffix: '::1', prefixName: 'lost.' }
  expect(() => createRecord('A6', { data })).toThrow(/prefixName/)
})

test('a rare type is still plain bytes to a program that knows it by number', () => {
  const bytes = Buffer.from('\x01a')
  const opaque = createRecord('TYPE261', { name: 'a', data: { bytes } })
  const named = decodeRecord(encodeRecord(opaque))
  expect(named).toMatchObject({ type: 'RESINFO', data: { strings: ['a'] } })
  expect(filterRecords([named, opaque], 'TYPE261')).toEqual([opaque, opaque])
  expect(filterRecords([named, opaque], 'RESINFO')).toEqual([named])
  expect(createRecord('RESINFO', { name: 'a', data: { bytes } })).toEqual(opaque)
})
