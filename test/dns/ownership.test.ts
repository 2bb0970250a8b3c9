import {
  associationData,
  createRecord,
  createTlsa,
  decodeMessage,
  decodeRecord,
  encodeMessage,
  encodeRdata,
  encodeRecord,
  formatRecord,
  nameLabels,
  parseRecord,
  parseZone,
  Resolver,
  readZone,
} from 'ropebuf/dns'
import { expect, test } from 'vitest'
import { findProgram, localhostCertificate, ropeOf } from '../support/common.js'
import { SAMPLES } from './records/samples.js'
import { records, scriptedServer } from './support/peers.js'
import { inPieces } from './zone/support.js'

const LINES = SAMPLES.filter((line) => !/\t(SOA|OPT)\t/.test(line))
const ZONE = `${LINES.join('\n')}\n`

function buffersIn(value) {
  if (ArrayBuffer.isView(value)) return [value]
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(buffersIn) : []
}

/** Checks that each Buffer in `value` hides nothing, then overwrites and detaches what lies behind it. */
function abuse(value) {
  const buffers = buffersIn(value)
  for (const { buffer, length } of buffers) {
    expect(buffer.byteLength).toBe(length)
    new Uint8Array(buffer).fill(0xee)
    structuredClone(buffer, { transfer: [buffer] })
  }
  return buffers.length
}

async function printAndAbuse(source) {
  const lines = []
  let count = 0
  for await (const record of source) {
    lines.push(formatRecord(record))
    count += abuse(record)
  }
  expect(count).toBeGreaterThan(25)
  return lines
}

const message = () => encodeMessage({ answers: parseZone(ZONE) })

test.each([
  ['parseZone', () => parseZone(ZONE)],
  ['readZone', () => readZone(inPieces(ZONE, 1000))],
  [
    'the generic form',
    () => LINES.map((line) => parseRecord(formatRecord(parseRecord(line), { generic: true }))),
  ],
  ['decodeRecord', () => parseZone(ZONE).map((record) => decodeRecord(encodeRecord(record)))],
  ['decodeMessage of bytes', () => decodeMessage(message()).answers],
  ['decodeMessage of a rope', () => decodeMessage(ropeOf(message())).answers],
])('ruining each record from %s harms no other', async (_, read) => {
  for (let round = 0; round < 2; round++) expect(await printAndAbuse(read())).toEqual(LINES)
})

test('ruining each record of a transfer harms none that is still to come', async () => {
  const [soa] = records('a. SOA b. c. 1 2 3 4 5')
  const { address } = await scriptedServer(({ reply }) => {
    for (const answers of [[soa], parseZone(ZONE), parseZone(ZONE), [soa]]) reply({ answers })
  })
  const lines = await printAndAbuse(new Resolver({ servers: [address] }).transfer('a'))
  expect(lines).toEqual([formatRecord(soa), ...LINES, ...LINES])
})

function expectOwn(make) {
  const expected = structuredClone(make())
  expect(abuse(make())).toBeGreaterThan(0)
  expect(structuredClone(make())).toEqual(expected)
}

test.each([
  ['a message', () => encodeMessage({ id: 7 })],
  ['a record', () => encodeRecord(parseRecord(LINES[0]))],
  ['its data', () => encodeRdata(parseRecord(LINES[0]))],
  ['labels', () => nameLabels('a.bc')],
  ['a blank field', () => createRecord('DS')],
  ['a field given as a Uint8Array', () => createRecord('NULL', { data: { bytes: Uint8Array.of(1) } })],
  [
    'an EDNS option',
    () => decodeMessage(encodeMessage({ edns: { options: [{ code: 9, data: Buffer.of(1) }] } })),
  ],
])('the bytes of %s are the caller’s own', (_, make) => expectOwn(make))

test.skipIf(!findProgram('openssl'))('the bytes of TLSA data are the caller’s own', () => {
  const { cert } = localhostCertificate()
  for (const selector of [0, 1])
    for (const matchingType of [0, 1]) {
      expectOwn(() => associationData(cert, { selector, matchingType }))
      expectOwn(() => createTlsa('localhost', 443, cert, { selector, matchingType }))
    }
})
