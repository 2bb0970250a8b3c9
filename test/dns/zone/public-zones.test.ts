import { readFileSync } from 'node:fs'
import {
  classCode,
  decodeRecord,
  encodeRdata,
  encodeRecord,
  formatRecord,
  parseZone,
  readZone,
  typeCode,
} from 'ropebuf/dns'
import { describe, expect, test } from 'vitest'
import { collect, inPieces, publicZones } from './support.js'

const zones = publicZones()

function answerOf(records) {
  const lines = records.map((record) =>
    [
      // The answers leave a double quote bare.
      record.name.toLowerCase().replace(/\\./g, (escaped) => (escaped === '\\"' ? '"' : escaped)),
      record.ttl,
      `CLASS${classCode(record.class)}`,
      `TYPE${typeCode(record.type)}`,
      `${encodeRdata(record).toString('hex')}\n`,
    ].join('\t'),
  )
  return [...new Set(lines)].sort().join('')
}

test.skipIf(zones.length === 0)('all the public zone files are there', () => {
  expect(zones.length).toBeGreaterThanOrEqual(32)
})

describe.each(zones)('$file', ({ path, origin, expected }) => {
  const read = () => parseZone(readFileSync(path), { origin })

  test('gives the expected records', () => {
    expect(answerOf(read())).toBe(expected)
  })

  test('survives printing, generic printing and the wire', () => {
    const records = read()
    for (const generic of [false, true])
      expect(parseZone(records.map((record) => formatRecord(record, { generic })).join('\n'))).toEqual(
        records,
      )
    expect(records.map((record) => decodeRecord(encodeRecord(record)))).toEqual(records)
  })

  test('reads the same from its path, and in small pieces with CRLF', async () => {
    const crlf = Buffer.from(readFileSync(path, 'latin1').replace(/\r?\n/g, '\r\n'), 'latin1')
    expect(answerOf(await collect(readZone(path, { origin })))).toBe(expected)
    expect(answerOf(await collect(readZone(inPieces(crlf, 13), { origin })))).toBe(expected)
  })
})
