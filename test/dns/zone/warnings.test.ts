import { parseRecord, parseZone, readZone, ZoneError } from 'ropebuf/dns'
import { expect, onTestFinished, test, vi } from 'vitest'
import { codeOf } from '../../support/common.js'
import { collect, errorOf, inPieces } from './support.js'

const SOA = 'SOA ns. admin. 1 2 3 4 7200'

function warningsOf(zone, options?) {
  const warnings = []
  parseZone(zone, { ...options, onWarning: (warning) => warnings.push(warning) })
  return warnings
}

test.each([
  [`a.test ${SOA}`, 'a.test', /at a.test.a.test., not at the origin a.test.: .* final dot.*--origin \./],
  [`$ORIGIN a.test.\nA.test ${SOA}`, undefined, /final dot. Add the dot$/],
  [`$ORIGIN a.test.\na.test ${SOA}`, '.', /final dot. Add the dot$/],
  [`b.test. ${SOA}`, 'a.test', /zone's own name/],
  [`sub ${SOA}`, 'a.test', /zone's own name/],
  [`$ORIGIN b.test.\n@ ${SOA}`, 'a.test', /zone's own name/],
  [`$ORIGIN a.test.\nb.test. ${SOA}`, undefined, /zone's own name/],
])('%j with the origin %s has its SOA record in the wrong place', (zone, origin, advice) => {
  expect(warningsOf(zone, { origin })).toMatchObject([
    { code: 'ERR_ZONE_ORIGIN', line: zone.split('\n').length, message: expect.stringMatching(advice) },
  ])
})

test.each([
  [`@ ${SOA}`, 'a.test'],
  [`A.TEST. ${SOA}`, 'a.test'],
  [`a.test ${SOA}`, '.'],
  [`. ${SOA}`, '.'],
  [`$ORIGIN .\na.test ${SOA}`, 'a.test'],
  [`$ORIGIN test.\na ${SOA}`, undefined],
  [`a.test. ${SOA}\nb.test. ${SOA}`, undefined],
])('%j with the origin %s has it in the right one', (zone, origin) => {
  expect(warningsOf(zone, { origin })).toEqual([])
})

test.each([
  [undefined, [7200, 600, 7200]],
  [300, [300, 600, 300]],
  [0, [0, 600, 0]],
])('after an SOA record with no TTL, the default %s gives %j', (defaultTtl, ttls) => {
  const records = parseZone(`a. ${SOA}\nb 600 NS a\nc NS a`, { defaultTtl })
  expect(records.map(({ ttl }) => ttl)).toEqual(ttls)
  expect(parseRecord(`a. ${SOA}`, { defaultTtl }).ttl).toBe(defaultTtl ?? 3600)
})

test.each([
  ['a. tlsa 3 1 1 ab', 'tlsa: the digest has 1 bytes, and matching type 1 takes 32'],
  [`a. SMIMEA 3 1 2 ${'ab'.repeat(32)}`, 'takes 64'],
  [`${'0'.repeat(32)}.a. NSEC3 1 0 0 - 00000000 A`, 'takes 20'],
  ['a. TXT \\# 0', 'TXT: there are no strings'],
  ['a. HTTPS 1 . no-default-alpn', 'no-default-alpn needs alpn'],
  ['a. DS 1 8 2 abcd', 'digest type 2 takes 32'],
  ['a. 2147483648 NS a.', 'counts as 0'],
  ['a. TYPE261 \\# 1 05', 'TYPE261: the data is not that of a RESINFO record'],
])('%s is read, with a warning', (line, cause) => {
  const onWarning = vi.fn()
  expect(parseZone(line, { onWarning })).toEqual([parseRecord(line, { onWarning })])
  const warning = expect.objectContaining({
    code: 'ERR_ZONE_RECORD',
    message: expect.stringContaining(cause),
  })
  expect(onWarning.mock.calls).toEqual([[warning], [warning]])
})

test('a warning names the first line of its entry, and throwing it stops the zone there', async () => {
  const onWarning = (warning) => {
    throw warning
  }
  const records = readZone(inPieces('a. NS b.\na. TXT (\n\\# 0 )\na. NS c.', 5), { fileName: 'z', onWarning })
  expect((await records.next()).value.data.host).toBe('b.')
  const error = await collect(records).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(ZoneError)
  expect(error).toMatchObject({ code: 'ERR_ZONE_RECORD', file: 'z', line: 2 })
  expect(codeOf(() => parseZone('', { onWarning: true }))).toBe('ERR_INVALID_ARGUMENT')
})

test('with no handler, the first warning of each code is a process warning', () => {
  const emitWarning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => emitWarning.mockRestore())
  parseZone(`$GENERATE 1-9 $ TXT \\# 0\na ${SOA}`, { origin: 'a' })
  expect(emitWarning.mock.calls).toEqual([
    [expect.stringContaining('line 1: TXT'), { code: 'ERR_ZONE_RECORD' }],
    [expect.stringContaining('line 2: the SOA'), { code: 'ERR_ZONE_ORIGIN' }],
  ])
})

test.each(['mx 1', 'Type15 1', 'amtrelay 1', 'TKEY a', 'NXNAME a', 'keydata 1'])(
  'the error in %s names the type as it was typed',
  (entry) => {
    expect(errorOf(() => parseZone(`a. ${entry}`)).message).toContain(`line 1: ${entry.split(' ')[0]}: `)
  },
)
