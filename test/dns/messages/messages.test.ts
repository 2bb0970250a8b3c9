import dnsPacket from 'dns-packet'
import fc from 'fast-check'
import { lengthPrefixed, RopeError } from 'ropebuf'
import { decodeMessage, encodeMessage, formatRecord } from 'ropebuf/dns'
import { describe, expect, test } from 'vitest'
import { CHUNK_SIZES, codeOf, ropeOf, runs, seededRandom } from '../../support/common.js'
import { SAMPLES } from '../records/samples.js'
import { framed, records } from '../support/peers.js'

const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex')
const EVERY_TYPE = records(...SAMPLES).filter(({ type }) => type !== 'OPT')
const FLAGS = {
  response: 0x8000,
  authoritative: 0x400,
  truncated: 0x200,
  recursionDesired: 0x100,
  recursionAvailable: 0x80,
  authenticData: 0x20,
  checkingDisabled: 0x10,
}

const MX = {
  id: 0x1234,
  response: true,
  questions: [{ name: 'a.bc.', type: 'MX', class: 'IN' }],
  answers: records('a.bc. 60 MX 10 m.a.bc.'),
  additionals: records('m.a.bc. 60 A 192.0.2.1'),
  edns: { payloadSize: 4096, dnssecOk: true, options: [{ code: 10, data: hex('abcd') }] },
}
const MX_BYTES = hex(`1234 8000 0001 0001 0000 0002  0161 026263 00 000f 0001
  c00c 000f 0001 0000003c 0006 000a 016d c00c  c024 0001 0001 0000003c 0004 c0000201
  00 0029 1000 00008000 0006 000a 0002 abcd`)

describe('encoding', () => {
  test('gives the bytes of RFC 1035 and RFC 6891, with pointers to earlier names', () => {
    expect(encodeMessage(MX)).toEqual(MX_BYTES)
    expect(decodeMessage(MX_BYTES)).toMatchObject(MX)
  })

  test.each(Object.entries(FLAGS))('%s is its own bit', (flag, bit) => {
    const bytes = encodeMessage({ [flag]: true })
    expect(bytes.readUInt16BE(2)).toBe(bit)
    expect(Object.keys(FLAGS).filter((name) => decodeMessage(bytes)[name])).toEqual([flag])
  })

  test('an rcode above 15 is split between the header and the OPT record', () => {
    const bytes = encodeMessage({ opcode: 'UPDATE', rcode: 'BADCOOKIE', edns: { version: 2 } })
    expect(bytes).toEqual(hex('0000 2807 0000 0000 0000 0001  00 0029 04d0 01020000 0000'))
  })

  test('the OPT record goes before a signature', () => {
    const bytes = encodeMessage({ additionals: records('key. 0 ANY TYPE250 \\# 1 ff'), edns: {} })
    expect(dnsPacket.decode(bytes).additionals.map(({ type }) => type)).toEqual(['OPT', 'TSIG'])
  })

  test('dns-packet reads what it writes, and the reverse', () => {
    const theirs = dnsPacket.decode(encodeMessage(MX))
    expect(theirs.answers).toMatchObject([{ name: 'a.bc', data: { preference: 10, exchange: 'm.a.bc' } }])
    expect(theirs.additionals[1]).toMatchObject({ udpPayloadSize: 4096, flag_do: true })
    expect(decodeMessage(dnsPacket.encode(theirs))).toMatchObject(MX)
  })

  test('names beyond the reach of a pointer are written in full', () => {
    const answers = records(
      ...Array.from({ length: 2000 }, (_, i) => `host${i >> 1}.example. NS ns${i}.example.`),
    )
    const bytes = encodeMessage({ answers })
    expect(bytes.length).toBeGreaterThan(0x8000)
    expect(decodeMessage(bytes).answers).toEqual(answers)
  })

  test('a message may have 65,535 bytes, and no more', () => {
    const sized = (size) => ({
      answers: [{ name: '.', ttl: 0, class: 'IN', type: 'NULL', data: { bytes: Buffer.alloc(size - 23) } }],
    })
    expect(decodeMessage(encodeMessage(sized(65_535)))).toMatchObject({ answers: [{ type: 'NULL' }] })
    expect(codeOf(() => encodeMessage(sized(65_536)))).toBe('ERR_TOO_LARGE')
    for (const count of [20_000, 70_000])
      expect(codeOf(() => encodeMessage({ questions: Array(count).fill(MX.questions[0]) }))).toBe(
        'ERR_TOO_LARGE',
      )
  })

  test.each([
    [null, 'ERR_INVALID_ARGUMENT'],
    [{ id: 65_536 }, 'ERR_INVALID_ARGUMENT'],
    [{ opcode: 'OPCODE16' }, 'ERR_INVALID_ARGUMENT'],
    [{ rcode: 'toString' }, 'ERR_INVALID_ARGUMENT'],
    [{ rcode: 'BADVERS' }, 'ERR_INVALID_ARGUMENT'],
    [{ response: 'no' }, 'ERR_INVALID_ARGUMENT'],
    [{ answers: {} }, 'ERR_INVALID_ARGUMENT'],
    [{ questions: [null] }, 'ERR_INVALID_ARGUMENT'],
    [{ edns: { flags: 0x8000 } }, 'ERR_INVALID_ARGUMENT'],
    [{ additionals: records('. OPT \\# 0') }, 'ERR_INVALID_ARGUMENT'],
    [{ questions: [{ name: 'a..b', type: 'A' }] }, 'ERR_DNS_NAME'],
    [{ questions: [{ name: 'a', type: 'NOPE' }] }, 'ERR_DNS_RECORD'],
    [{ answers: [null] }, 'ERR_DNS_RECORD'],
  ])('%j is refused with %s', (message, code) => expect(codeOf(() => encodeMessage(message))).toBe(code))
})

test('any message survives encoding and decoding, from bytes or from a frame in any layout', () => {
  const name = fc
    .array(fc.constantFrom('a.', 'A.', 'example.', 'x\\.y.', '\\000.'), { minLength: 1, maxLength: 5 })
    .map((labels) => labels.join(''))
  const section = fc.array(
    fc.tuple(fc.constantFrom(...EVERY_TYPE), name).map(([record, owner]) => ({ ...record, name: owner })),
  )
  const message = fc.record({
    id: fc.nat(0xffff),
    opcode: fc.constantFrom('QUERY', 'NOTIFY', 'OPCODE15'),
    rcode: fc.constantFrom('NOERROR', 'NXDOMAIN', 'RCODE15', 'BADVERS', 'RCODE4095'),
    ...Object.fromEntries(Object.keys(FLAGS).map((flag) => [flag, fc.boolean()])),
    questions: fc.array(
      fc.record({ name, type: fc.constantFrom('A', 'ANY', 'TYPE999'), class: fc.constantFrom('IN', 'CH') }),
    ),
    answers: section,
    authorities: section,
    additionals: section,
    edns: fc.record({
      payloadSize: fc.oneof(fc.nat(0xffff), fc.constantFrom(1, 254, 255)),
      version: fc.nat(255),
      dnssecOk: fc.boolean(),
      flags: fc.nat(0x7fff),
      options: fc.array(fc.record({ code: fc.nat(0xffff), data: fc.uint8Array().map(Buffer.from) })),
    }),
  })
  const property = fc.property(message, fc.constantFrom(...CHUNK_SIZES), (given, chunkSize) => {
    const bytes = encodeMessage(given)
    const input = ropeOf(Buffer.concat([framed(MX_BYTES), framed(bytes)]), chunkSize)
    const decoded = []
    lengthPrefixed({ width: 2 })
      .decoder()
      .end(input, (frame) => decoded.push(decodeMessage(frame)))
    decoded.push(decodeMessage(bytes))
    bytes.fill(0)
    expect(decoded.slice(1)).toEqual([given, given])
  })
  fc.assert(property, { numRuns: runs(100) })
})

describe('decoding', () => {
  const question = '0000 0000 0001 0000 0000 0000'
  const answer = '0000 0000 0000 0001 0000 0000'
  const opt = '00 0029 0200 00000000 0000'

  test.each([
    ['a short header', '0000 0000', /not 4/],
    ['too many bytes', '00'.repeat(65_536), /not 65536/],
    ['absurd counts', '0000 0000 ffff ffff ffff ffff', /cannot fit/],
    ['one record too many', `0000 0000 0000 0000 0000 0002 ${opt}`, /cannot fit/],
    ['a pointer to itself', `${question} c00c 0001 0001`, /loops/],
    ['a pointer to its own name', `${question} 0161 c00c 0001 0001`, /loops/],
    ['a pointer past the end', `${question} ffff 0001 0001`, /forward/],
    ['a label past the end', `${question} 3f61 0001 0001`, /cut short/],
    ['data past the end', `${answer} 00 0001 0001 00000000 ffff c0000201`, /claims 65535/],
    ['a byte too many', `${question} 00 0001 0001 00`, /follow/],
    ['two OPT records', `0000 0000 0000 0000 0000 0002 ${opt} ${opt}`, /two OPT/],
    ['an OPT record as an answer', `${answer} ${opt}`, /wrong section/],
    ['an OPT record with an owner', `0000 0000 0000 0000 0000 0001 0161 ${opt}`, /not the root/],
  ])('refuses %s, and consumes nothing', (_, text, cause) => {
    expect(() => decodeMessage(hex(text))).toThrow(cause)
    const rope = ropeOf(hex(text), 7)
    expect([codeOf(() => decodeMessage(rope)), rope.readPosition]).toEqual(['ERR_DNS_MALFORMED', 0])
  })

  test('refuses a message that is cut anywhere', () => {
    for (let size = 0; size < MX_BYTES.length; size++)
      expect(codeOf(() => decodeMessage(MX_BYTES.subarray(0, size)))).toBe('ERR_DNS_MALFORMED')
  })

  test('counts pointers from the start of the message, and leaves a rope drained', () => {
    const rope = ropeOf('before', 3).writeBytes(MX_BYTES).skip(6)
    expect(decodeMessage(rope)).toMatchObject(MX)
    expect([rope.length, rope.chunkCount]).toEqual([0, 0])
  })

  test('says where the fault is', () => {
    expect(() => decodeMessage(hex(`${question} 0161 c00c 0001 0001`))).toThrow(
      expect.objectContaining({ position: 14 }),
    )
  })

  test('refuses what is not bytes', () =>
    expect(codeOf(() => decodeMessage('text'))).toBe('ERR_INVALID_ARGUMENT'))

  test('a mutated message throws a RopeError, or gives one that prints and encodes again', () => {
    const random = seededRandom(Number(process.env.ROPEBUF_SEED ?? 1))
    const seeds = EVERY_TYPE.map((record) => encodeMessage({ ...MX, authorities: [record] }))
    const mutations = [
      (bytes, at) => bytes.fill(random(256), at, at + 1),
      (bytes, at) => bytes.fill(bytes[at] ^ (1 << random(8)), at, at + 1),
      (bytes, at) => bytes.fill([0, 0x3f, 0x40, 0xff][random(4)], at, at + 1),
      (bytes, at) => bytes.fill(Buffer.of(0xc0, random(bytes.length)), at, Math.min(at + 2, bytes.length)),
      (bytes, at) => Buffer.concat([bytes.subarray(0, at + 1), bytes.subarray(random(bytes.length))]),
    ]
    const outcomes = { decoded: 0, refused: 0 }
    for (let run = 0; run < runs(6000); run++) {
      let bytes = Buffer.from(seeds[run % seeds.length])
      for (let left = random(3); left >= 0; left--)
        bytes = mutations[random(mutations.length)](bytes, random(bytes.length))
      let message
      try {
        message = decodeMessage(bytes)
      } catch (error) {
        if (!(error instanceof RopeError) || error.code !== 'ERR_DNS_MALFORMED') throw error
        outcomes.refused++
        continue
      }
      outcomes.decoded++
      expect(message.authorities.map((record) => formatRecord(record)).join('')).toMatch(/^[\t -~]*$/)
      expect(decodeMessage(encodeMessage(message)), bytes.toString('hex')).toEqual(message)
    }
    expect(Math.min(outcomes.decoded, outcomes.refused)).toBeGreaterThan(runs(600))
  })
})
