import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { formatRecord, parseRecord, parseZone } from 'ropebuf/dns'
import { describe, expect, test } from 'vitest'
import { RARE_CODES } from '../../src/dns/records/codes.js'
import { SAMPLES } from '../dns/records/samples.js'
import { publicZones } from '../dns/zone/support.js'
import { findProgram, ROOT, tempDir } from '../support/common.js'

const ZONE = `$ORIGIN Example.
@ 60 SOA Ns Admin 1 2 3 4 5
b 60 A 192.0.2.1
A 60 MX 10 Mail
a 60 NSEC B A
a 60 RRSIG A 8 2 60 20300101000000 20200101000000 1 Example. AQID
a 60 NSEC3 1 0 0 - 00000000 A
a 60 DS 1 2 3 abcd
@ 60 NS Ns
@ 60 SOA Ns Admin 1 2 3 4 5
`

const run = (program, args, input) => spawnSync(program, args, { input, encoding: 'utf8' })
const readZone = (args, input = ZONE) =>
  run(process.execPath, [join(ROOT, 'dist/cli/main.js'), 'dns', 'read-zone', ...args], input)
const linesIn = (output) => output.split('\n').slice(0, -1)

test.each([
  ['-', 'SOA A MX NSEC RRSIG NSEC3 DS NS'],
  ['-z', 'SOA NS MX DS RRSIG NSEC NSEC3 A'],
  ['-sn', 'A MX DS NS'],
  ['-d', 'NSEC RRSIG NSEC3'],
  ['-e mx -e TYPE1 -e 6', 'NSEC RRSIG NSEC3 DS NS'],
  ['-E NS -E A --generic', 'TYPE1 TYPE2'],
])('read-zone %s prints %s', (flags, types) => {
  const { status, stdout, stderr } = readZone(flags.split(' '))
  expect([
    status,
    stderr,
    linesIn(stdout)
      .map((line) => line.split('\t')[3])
      .join(' '),
  ]).toEqual([0, '', types])
})

test('read-zone prints tab-separated records, in their own case unless asked', () => {
  expect(readZone(['-EMX']).stdout).toBe('A.Example.\t60\tIN\tMX\t10 Mail.Example.\n')
  expect(readZone(['-cEMX']).stdout).toBe('a.example.\t60\tIN\tMX\t10 mail.example.\n')
  expect(readZone(['-EA', '--generic']).stdout).toBe('b.Example.\t60\tIN\tTYPE1\t\\# 4 c0000201\n')
})

test('read-zone keeps a second SOA record that differs, and sorts a large zone whole', () => {
  expect(linesIn(readZone(['-ESOA'], `${ZONE}@ SOA a b 2 2 3 4 5`).stdout)).toHaveLength(2)
  const owners = linesIn(readZone(['-z'], '$GENERATE 1-2500 $. NS a.').stdout).map(
    (line) => line.split('.')[0],
  )
  expect(owners).toEqual(Array.from({ length: 2500 }, (_, index) => `${index + 1}`).sort())
})

test('read-zone takes a file, an origin, a TTL and an include folder', () => {
  const folder = tempDir()
  const path = join(folder, 'main')
  writeFileSync(path, '\n$INCLUDE part')
  writeFileSync(join(folder, 'part'), 'a NS @')
  expect(readZone([path, '--origin', 'org', '--default-ttl', '7', '--include-folder', folder]).stdout).toBe(
    'a.org.\t7\tIN\tNS\torg.\n',
  )
  expect(readZone([path])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(`${path}:2: $INCLUDE`),
  })
})

test.each([
  [[], 'a. MX 70000 a.', 1, 'standard input:1: MX: preference'],
  [['absent.zone'], '', 1, 'absent.zone'],
  [['--max-generated', '1'], '$GENERATE 1-2 a. NS b.', 1, 'limit of 1'],
  [[], '; nothing', 0, 'no records'],
  [['-e', 'WHAT'], '', 2, "'WHAT' is not a record type"],
  [['--origin', 'a..b'], '', 2, 'empty label'],
  [['-sd'], '', 2, '-s and -d'],
])('read-zone %j explains what is wrong with %j', (args, input, status, cause) => {
  expect(readZone(args, input)).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(cause) })
})

test('read-zone warns of an export whose SOA record lacks its dot, and its advice works', () => {
  const exported = 'a.test 60 IN SOA ns.test. dns.test. 1 2 3 4 5\na.test. 1 IN DS 1 8 2 ab\n'
  const { status, stderr } = readZone(['--origin', 'a.test'], exported)
  expect([status, linesIn(stderr)]).toEqual([
    0,
    [
      expect.stringMatching(
        /^ropebuf: warning: standard input:1: the SOA .* a.test.a.test.,.*--origin \.\)$/,
      ),
      expect.stringMatching(/^ropebuf: warning: standard input:2: DS: the digest has 1 bytes/),
    ],
  ])
  expect(readZone(['--origin', '.', '-ESOA'], exported.split('\n')[0])).toMatchObject({
    stdout: expect.stringMatching(/^a\.test\.\t60/),
    stderr: '',
  })
})

const ldns = findProgram('ldns-read-zone')

describe.skipIf(!ldns)('against ldns-read-zone', () => {
  /** What ldns makes of a zone, in the generic form, which -U gives to all types but one. */
  function ldnsReads(zone) {
    const { stdout, stderr } = run(ldns, ['-U', 'NULL'], zone)
    expect(stderr).toBe('')
    return linesIn(stdout).map((line) => line.replace(/\s*;\{.*/, '').replace('\tNULL\t', '\tTYPE10\t'))
  }

  // ldns takes the name in an NSAP-PTR record for a string, and lacks the rare types, which BIND judges.
  const isComparable = (line) => !['NSAP-PTR', ...Object.keys(RARE_CODES)].includes(line.split('\t')[3])

  test('every type has the same bytes, and is read from what ldns prints', () => {
    const samples = SAMPLES.filter(isComparable)
    const zone = `${samples.join('\n')}\n`
    const generic = samples.map((line) => formatRecord(parseRecord(line), { generic: true }))
    expect(ldnsReads(zone).sort()).toEqual(generic.sort())
    expect(
      parseZone(run(ldns, [], zone).stdout)
        .map((record) => formatRecord(record))
        .sort(),
    ).toEqual(samples.sort())
  })

  test.each(['-c', '-z', '-s', '-d', '-n', '-eMX', '-EMX'])('%s gives the same lines', (flag) => {
    const tidy = ({ stdout }) => {
      const lines = linesIn(stdout).map((line) => line.replace(/ +/g, ' ').trim())
      // When it filters, ldns reverses the order.
      return flag === '-c' || flag === '-z' ? lines : lines.sort()
    }
    const ours = tidy(readZone([flag]))
    expect(ours).not.toEqual([])
    expect(ours).toEqual(tidy(run(ldns, [flag], ZONE)))
  })

  test('it reads what we print of each public zone as the same records', () => {
    for (const { path, origin } of publicZones().filter(({ oracle }) => oracle.includes('ldns'))) {
      // ldns 1.8 lacks the second layer of escapes in an ALPN list (RFC 9460 appendix A.1).
      const records = parseZone(readFileSync(path), { origin }).filter(
        ({ data }) => !data.params?.alpn?.some((id) => /[,\\]/.test(id)),
      )
      const distinct = (list) => [...new Set(list.map((record) => formatRecord(record)))].sort()
      const printed = records.map((record) => `${formatRecord(record)}\n`).join('')
      // ldns leaves a quote in an owner bare.
      const echoed = ldnsReads(printed).join('\n').replaceAll('"', '\\"')
      expect(distinct(parseZone(echoed)), path).toEqual(distinct(records))
    }
  })
})
