import { RopeError } from 'ropebuf'
import { decodeRecord, encodeRecord, formatRecord, parseRecord, parseZone, ZoneError } from 'ropebuf/dns'
import { expect, test } from 'vitest'
import { runs, seededRandom } from '../../support/common.js'
import { SAMPLES } from '../records/samples.js'
import { QUIET } from './support.js'

const LINES = [
  ...SAMPLES,
  '$ORIGIN sub',
  '$TTL 1h30m',
  '$INCLUDE a b',
  `$GENERATE 1-9/4 h$\{1,3,x} 5 MX "$ m$\{0,0,n}"`,
  '@ IN 5 SOA a b ( 1 ; c\n 2 3 4 5 )',
  ' TXT a\\ b "c"',
]
const INSERTS = [
  ...'"\\;()$@.,=:/- \n\r\0\xff09',
  '\\#',
  '\\# 1 00',
  '99999999999',
  '\\000',
  '__proto__',
  'key1',
  '""',
]

function mutate(text, random, inserts) {
  let result = text
  for (let edits = 1 + random(3); edits > 0; edits--) {
    const at = random(result.length + 1)
    const insert = [
      inserts[random(inserts.length)],
      String.fromCharCode(random(256)),
      '',
      result.substr(random(result.length + 1), 6),
    ][random(4)]
    result = result.slice(0, at) + insert + result.slice(at + random(3))
  }
  return Buffer.from(result, 'latin1')
}

/** Runs `read` on `count` inputs, gives `check` what it accepts, and expects both outcomes to be common. */
function fuzz(count, makeInput, read, errorClass, check) {
  const random = seededRandom(6)
  let accepted = 0
  for (let run = 0; run < count; run++) {
    const input = makeInput(random)
    let result
    try {
      result = read(input)
    } catch (error) {
      if (error instanceof errorClass) continue
      throw new Error(`${input.toString('hex')} threw`, { cause: error })
    }
    check(result, input)
    accepted++
  }
  expect(accepted / count).toBeGreaterThan(0.1)
  expect(accepted / count).toBeLessThan(0.9)
}

function expectPrintable(record) {
  const line = formatRecord(record)
  expect(line).toMatch(/^[ -~\t]+$/)
  expect(parseRecord(line, QUIET)).toEqual(record)
}

test('a mutated zone gives a ZoneError, or records that survive printing and the wire', () => {
  const makeZone = (random) =>
    mutate(
      `${LINES[random(LINES.length)]}\n${LINES[random(LINES.length)]}`.replaceAll(
        'Owner.example.\t300\tIN',
        'o',
      ),
      random,
      INSERTS,
    )
  fuzz(
    runs(2000),
    makeZone,
    (zone) => parseZone(zone, { origin: 'example', maxGenerated: 100, ...QUIET }),
    ZoneError,
    (records) => {
      for (const record of records) {
        expectPrintable(record)
        expect(decodeRecord(encodeRecord(record))).toEqual(record)
      }
    },
  )
})

test('mutated data gives a RopeError, or a record that keeps every byte', () => {
  const wires = SAMPLES.map((line) => encodeRecord({ ...parseRecord(line, QUIET), name: '.' }))
  const makeRecord = (random) => {
    const wire = wires[random(wires.length)]
    const bytes = Buffer.concat([
      wire.subarray(0, 11),
      mutate(wire.toString('latin1', 11), random, [...'\0\x01\x02\xc0\xff']),
    ])
    bytes.writeUInt16BE(bytes.length - 11, 9)
    return bytes
  }
  fuzz(runs(2000), makeRecord, decodeRecord, RopeError, (record, bytes) => {
    expectPrintable(record)
    expect(encodeRecord(record).toString('hex')).toBe(bytes.toString('hex'))
  })
})
