import { formatRecord, parseZone, ReferralError, Resolver, sortRecords } from 'ropebuf/dns'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { findProgram } from '../../support/common.js'
import { startNsd } from '../support/nsd.js'
import { failureOf, records } from '../support/peers.js'

const nsd = findProgram('nsd')
const lines = (count, line) => Array.from({ length: count }, (_, i) => `${line(i)}\n`).join('')
const head = (origin) => `$ORIGIN ${origin}.\n$TTL 60\n@ SOA ns admin 1 2 3 4 5\n@ NS ns\n`

const SMALL = `${head('small.test')}ns A 192.0.2.53
@ MX 10 mail
mail AAAA 2001:db8::25
www CNAME mail
_sip._tcp SRV 1 2 5060 mail
@ CAA 0 issue "ca.test"
@ HTTPS 1 . alpn=h2 port=8443
odd\\.\\000 TYPE65280 \\# 2 abcd
${lines(100, (i) => `many TXT "${i} ${'x'.repeat(200)}"`)}`
const PARENT = `${head('parent.test')}child NS ns.child
child NS ns.other.
into CNAME a.child
out CNAME a.other.
here CNAME @
`
const DATA = [
  (i) => `A 10.0.${(i >> 8) & 255}.${i & 255}`,
  (i) => `MX ${i % 100} h${i - 1}`,
  (i) => `TXT "t${i}"`,
]
const LARGE = head('large.test') + lines(99_998, (i) => `h${i} ${DATA[i % 3](i)}`)

describe.skipIf(!nsd)('against nsd', () => {
  let server
  const resolver = (options?) =>
    new Resolver({ servers: ['127.0.0.1'], port: server.port, timeout: 20_000, ...options })
  beforeAll(async () => {
    server = await startNsd(nsd, [
      { name: 'small.test', text: SMALL },
      { name: 'large.test', text: LARGE },
      { name: 'parent.test', text: PARENT },
      { name: 'private.test', text: head('private.test'), transfer: [] },
    ])
  })
  afterAll(() => server?.stop())

  test.each([{}, { tcp: true }, { edns: false }])('every set of a zone is found with %j', async (options) => {
    const zone = parseZone(SMALL)
    for (const { name, type } of zone.filter((record) => record.type !== 'TXT')) {
      const expected = zone.filter((record) => record.name === name && record.type === type)
      expect(await resolver(options).resolve(name, type)).toEqual(expected)
    }
  })

  test('a response has its flags, its other sections and EDNS', async () => {
    expect(await resolver().query('small.test.', 'NS', { dnssecOk: true })).toMatchObject({
      authoritative: true,
      recursionAvailable: false,
      additionals: records('ns.small.test. 60 A 192.0.2.53'),
      edns: { version: 0, dnssecOk: true },
    })
    const future = { questions: [{ name: 'small.test', type: 'A' }], edns: { version: 1 } }
    expect((await resolver().send(future)).rcode).toBe('BADVERS')
  })

  test('a short name is searched for, and its alias followed', async () => {
    const searching = resolver({ search: ['elsewhere.test', 'large.test', 'small.test'] })
    expect(await searching.resolve('www', 'AAAA')).toEqual(records('mail.small.test. 60 AAAA 2001:db8::25'))
    expect(await searching.resolve('mail', 'TXT')).toEqual([])
    expect((await failureOf(searching.resolve('missing', 'A'))).rcode).toBe('NXDOMAIN')
  })

  test.each([
    ['child', 'child.parent.test.', 'child.parent.test.'],
    ['a.b.child', 'a.b.child.parent.test.', 'child.parent.test.'],
    ['into', 'a.child.parent.test.', 'child.parent.test.'],
    ['out', 'a.other.', undefined],
  ])('a query for %s is referred to %s', async (name, target, zone) => {
    const servers = zone ? ['ns.child.parent.test.', 'ns.other.'] : []
    const error = await failureOf(resolver().resolve(`${name}.parent.test`, 'MX'))
    expect(error).toBeInstanceOf(ReferralError)
    expect(error).toMatchObject({
      code: 'ERR_DNS_REFERRAL',
      target,
      zone,
      servers,
      response: { rcode: 'NOERROR' },
    })
    expect(error.message).toContain(zone ? servers.join(', ') : target)
  })

  test.each([
    ['here', 'MX'],
    ['child', 'DS'],
  ])('%s has no %s records, which is no referral', async (name, type) => {
    expect(await resolver().resolve(`${name}.parent.test`, type)).toEqual([])
  })

  test.each([true, false])('20 KB of answers arrive after truncation (EDNS: %s)', async (edns) => {
    const expected = parseZone(SMALL).filter(({ type }) => type === 'TXT')
    expect(sortRecords(await resolver({ edns }).resolve('many.small.test', 'TXT'))).toEqual(
      sortRecords(expected),
    )
  })

  test('a transfer gives all of 100,000 records', async () => {
    const transfer = resolver().transfer('large.test')
    const received = []
    for await (const record of transfer) received.push(formatRecord(record))
    expect([received.length, transfer.complete, transfer.rcode]).toEqual([100_000, true, 'NOERROR'])
    const arrived = new Set(received)
    expect(parseZone(LARGE).filter((record) => !arrived.has(formatRecord(record)))).toEqual([])
  })

  test.each([
    ['private.test', 'REFUSED'],
    ['elsewhere.test', 'NOTAUTH'],
  ])('a transfer of %s throws %s', async (zone, rcode) => {
    const transfer = resolver().transfer(zone)
    expect(await failureOf(transfer.next())).toMatchObject({ code: 'ERR_DNS_RCODE', rcode })
    expect([transfer.complete, transfer.rcode]).toEqual([false, rcode])
  })
})
