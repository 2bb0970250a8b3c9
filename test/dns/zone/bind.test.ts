import { existsSync, readFileSync } from 'node:fs'
import fc from 'fast-check'
import { formatRecord, parseRecord, parseZone, typeName } from 'ropebuf/dns'
import { describe, expect, test } from 'vitest'
import { codeOf, runs } from '../../support/common.js'
import { SAMPLES } from '../records/samples.js'
import { bindReads, compileZone } from '../support/bind.js'
import { QUIET } from './support.js'

const HEAD = '$TTL 60\n@ SOA ns. admin. 1 2 3 4 5\n@ NS ns.\n'
const FIRST_LINE = 4

const zoneOf = (entries) => HEAD + entries.map((entry, index) => `r${index} ${entry}`).join('\n')
const read = (zone, options?) => parseZone(zone, { origin: 'example.', ...QUIET, ...options })
const print = (records, options?) => records.map((record) => formatRecord(record, options))

function bindPrints(zone, options?) {
  const { text, log, loaded } = bindReads(zone, options)
  expect(loaded, log).toBe(true)
  return text
}

/** BIND reads the zone, and our printing of it, as the same bytes that we do. We read its printing so too. */
function expectAgreement(zone, options?) {
  const ours = read(zone)
  const theirs = bindPrints(zone, options)
  for (const generic of [true, false])
    expect(bindPrints(print(ours, { generic }).join('\n'), options)).toBe(theirs)
  expect(print(read(theirs)).sort()).toEqual(print(ours).sort())
}

// BIND keeps these out of zones, wants them at a special owner, or finds a sample's numbers inconsistent.
const samples = SAMPLES.map((line) => line.split('\t').slice(3).join(' ')).filter(
  (entry) => !/^(SOA|MD|MF|OPT|NSEC3) /.test(entry),
)

describe.skipIf(!compileZone)('against BIND', () => {
  test('every type has the same bytes', () => expectAgreement(zoneOf(samples)))

  test('every type that it has a name for has the same name here', () => {
    const codes = [...Array.from({ length: 1023 }, (_, index) => index + 1), 32_768, 32_769, 32_770]
    const text = bindPrints(zoneOf([`NSEC a. ${codes.map((code) => `TYPE${code}`).join(' ')}`]))
    const theirs = /NSEC\s+a\. (.*)/.exec(text)[1].split(' ')
    expect(theirs).toHaveLength(codes.length)
    expect(theirs.filter((name, index) => name !== typeName(codes[index]))).toEqual(['TKEY', 'TSIG'])
  })

  test('other spellings mean the same', () =>
    expectAgreement(
      zoneOf([
        'nxt Next a 2 TYPE30 127',
        'NXT a.',
        'ATMA +1.23.4',
        'ATMA 3.9.24.6F',
        'A6 65 ffff::ffff:2:3:4 Net',
        'A6 120 ::1ff Net',
        'DSYNC 59 notify 53 a',
        'DSYNC csync 1 53 a',
        'DOA 1 2 3 a/b AQID AQID',
        'AMTRELAY 1 1 3 relay',
        'AMTRELAY \\# 3 018400',
        'ATMA \\# 2 0201',
        'RESINFO qnamemin exterr=15,16 infourl=https://a.example/b',
        'TYPE262 BTC bc1q',
        `TA 1 RSASHA1 SHA-1 ${'ab'.repeat(20)}`,
        'RKEY 0 DNSSEC ECDSA256 AQID',
        'DNSKEY zone|KSK 3 ECDSA384 AQID',
        'DNSKEY 0x101 3 8 AQID',
        'KEY NOKEY 3 5',
        ...'NOAUTH NOCONF FLAG2 EXTEND FLAG4 FLAG5 USER HOST NTYP3 FLAG8 FLAG9 FLAG10 FLAG11 SIG0 SIG15'
          .split(' ')
          .map((flag) => `KEY ${flag} 3 5 AQID`),
        'SSHFP 1 3',
        'KEYDATA 20200101000000 20210101000000 19700101000000 257 3 8 AQID',
      ]),
    ))

  test('a Chaosnet address is read', () =>
    expectAgreement(`${HEAD.replace('SOA', 'CH SOA')}a A net 0177\nb A . 177777`, { zoneClass: 'CH' }))

  test.skipIf(!existsSync('/etc/services'))('the well-known services and protocols have its numbers', () => {
    const names = (path, pattern) => [...readFileSync(path, 'utf8').matchAll(pattern)]
    const services = names('/etc/services', /^([\w-]+)\s+(\d{1,3})\/(tcp|udp)/gm)
    const protocols = names('/etc/protocols', /^([\w.-]+)\s+1?\d?\d\b/gm)
    const entries = [
      ...services.map(([, name, , protocol]) => `WKS 192.0.2.1 ${protocol} ${name}`),
      ...protocols.map(([, name]) => `WKS 192.0.2.1 ${name}`),
    ]
    const known = entries.filter((entry) => codeOf(() => parseRecord(`a. ${entry}`)) === undefined)
    expect(known).toContain('WKS 192.0.2.1 tcp tcpmux')
    // BIND takes the names from these files, which differ a little among systems.
    expect(known.length / entries.length).toBeGreaterThan(0.95)
    expectAgreement(zoneOf(known))
  })

  test('what it refuses of the rare types is refused', () => {
    const entries = [
      ...['a. TYPE128', 'a. 0'].map((data) => `NXT ${data}`),
      ...['3', '+', '.39', '39.', '39..24', '+1a'].map((data) => `ATMA ${data}`),
      ...['129 a.', '128 :: a.', '0 ::1 a.', '64 ::1'].map((data) => `A6 ${data}`),
      ...['1 2 0 .', '1 0 0 a.', '1 0 4 00', '1 0 1 ::1'].map((data) => `AMTRELAY ${data}`),
      'SINK 1 2',
      'DOA 1 2 3 a',
      'DSYNC CDS SHOUT 1 a.',
      'UID 1',
      'KEY SEP 3 5 AQID',
      'WKS 192.0.2.1 tcp nonesuch',
    ]
    expect(bindReads(zoneOf(entries)).refused.size).toBe(entries.length)
    for (const entry of entries)
      expect(
        codeOf(() => parseRecord(`a. ${entry}`)),
        entry,
      ).toBe('ERR_DNS_RECORD')
  })

  test('an omitted TTL is the same', () => {
    const ttl = fc.constantFrom('', '', '600', '0')
    const line = fc.oneof(
      ttl.map((stated) => (name) => `${name} ${stated} A 192.0.2.1`),
      ttl.map((stated) => (name) => `$GENERATE 1-2 ${name}-$ ${stated} A 192.0.2.$`),
      fc.constantFrom(() => '$TTL 77'),
    )
    const head = fc.constantFrom('', '', '$TTL 9', 'first 50 A 192.0.2.1')
    const property = fc.property(
      head,
      ttl,
      fc.array(line, { minLength: 3, maxLength: 6 }),
      (first, stated, lines) => {
        const rest = lines.map((make, index) => make(`r${index}`))
        const zone = [first, `@ ${stated} SOA ns. admin. 1 2 3 4 7200`, '@ NS ns.', ...rest].join('\n')
        expect(print(read(zone)).sort()).toEqual(print(read(bindPrints(zone))).sort())
      },
    )
    fc.assert(property, { seed: 1, numRuns: runs(16) })
  })

  test('a warning names each line of our output that it refuses, and no other', () => {
    const emptied = { TXT: 0, SPF: 0, NINFO: 0, AVC: 0, RESINFO: 0, WALLET: 0, DNSKEY: 4, CDNSKEY: 4, KEY: 4 }
    Object.assign(emptied, {
      RKEY: 4,
      OPENPGPKEY: 0,
      IPSECKEY: 3,
      RRSIG: 19,
      SIG: 19,
      NSEC: 1,
      CERT: 5,
      HIP: 4,
    })
    Object.assign(emptied, {
      DHCID: 0,
      EID: 0,
      NIMLOC: 0,
      NSAP: 0,
      HHIT: 0,
      BRID: 0,
      CAA: 2,
      CDS: 4,
      TLSA: 3,
    })
    Object.assign(emptied, { OPT: 0, TYPE0: 0, TYPE250: 0, DSYNC: 1, A6: 1, ATMA: 1, AMTRELAY: 3, NXT: 2 })
    const digests = ['CDS 1 8', 'DLV 1 8', 'TA 1 8', 'SSHFP 1', 'ZONEMD 1 1'].flatMap((start) =>
      [1, 2, 3, 4].flatMap((type) =>
        [11, 20, 32, 48, 64].map((size) => `${start} ${type} ${'ab'.repeat(size)}`),
      ),
    )
    const entries = [
      ...samples,
      ...digests,
      ...Object.entries(emptied).map(([type, size]) => `${type} \\# ${size} ${'00'.repeat(size)}`),
      ...['no-default-alpn', 'no-default-alpn alpn=h2'].map((params) => `HTTPS 1 . ${params}`),
      ...['/a', 'a{?dns}', '/{dnsx}', '/a{dns}', '/{?x,dns*}'].map((path) => `SVCB 1 . dohpath=${path}`),
      ...['bad', '!a!b', '!a!b!x', '1a1b1', '!\\000!b!', '!a\\\\!!b!i'].map(
        (regexp) => `NAPTR 1 1 u s "${regexp}" .`,
      ),
      'DS 1 8 2 ab',
      'X25 123',
      'LOC \\# 2 0100',
      'LOC \\# 16 00000000ffffffff8000000000000000',
      'RKEY 1 3 5 AQID',
      'KEY 49152 3 5 AQID',
      'WKS \\# 7 c0000201064000',
      'AMTRELAY \\# 3 018400',
      'ATMA \\# 2 0201',
    ]
    const warned = new Set()
    const records = read(zoneOf(entries), { onWarning: ({ line }) => warned.add(line) })
    const { refused } = bindReads(`\n${print(records).join('\n')}`)
    const entriesAt = (lines) => entries.filter((_, index) => lines.has(index + FIRST_LINE))
    expect(entriesAt(warned)).toEqual(entriesAt(refused))
    expect(refused.size).toBeGreaterThan(90)
  })
})
