import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { associationData, createTlsa, formatRecord, selectCertificate, tlsaName } from 'ropebuf/dns'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { codeOf, findProgram } from '../../support/common.js'
import { certificateMaker } from '../support/certificates.js'
import { QUIET } from '../zone/support.js'

const openssl = findProgram('openssl')
const ldnsDane = findProgram('ldns-dane')
const inDays = (days) => new Date(Date.now() + days * 86_400_000)

test('the owner name has the port and the transport', () => {
  expect([tlsaName('Example.com', 443), tlsaName('a.', 0, 'udp'), tlsaName('.', 65_535, 'sctp')]).toEqual([
    '_443._tcp.Example.com.',
    '_0._udp.a.',
    '_65535._sctp.',
  ])
  const long = `${'x'.repeat(61)}.`.repeat(4)
  expect(
    [
      ['a', 65_536],
      ['a', 1, 'quic'],
      [long, 443],
      [undefined, 1],
    ].map((args) => codeOf(() => tlsaName(...args))),
  ).toEqual(['ERR_INVALID_ARGUMENT', 'ERR_INVALID_ARGUMENT', 'ERR_DNS_NAME', 'ERR_DNS_NAME'])
})

describe.skipIf(!openssl)('with certificates', () => {
  let dir, make, root, middle, leaf, stranger
  const pems = (...certificates) => certificates.map(({ pem }) => pem).join('')
  const selected = (chain, options) =>
    selectCertificate(pems(...chain), { ...QUIET, ...options }).subject.slice('CN='.length)

  beforeAll(() => {
    dir = mkdtempSync(join(tmpdir(), 'ropebuf-'))
    make = certificateMaker(dir)
    root = make('root', { ca: true, days: 300 })
    middle = make('middle', { issuer: root, ca: true, days: 200, algorithm: 'ed25519' })
    leaf = make('leaf', {
      issuer: middle,
      days: 100,
      algorithm: 'rsa:2048',
      extensions: ['subjectAltName=DNS:a.test'],
    })
    stranger = make('stranger', { ca: true, extensions: ['subjectAltName=DNS:a.test'] })
  })
  afterAll(() => rmSync(dir, { recursive: true }))

  test('association data is the certificate or its key, whole or hashed', () => {
    for (const { x509 } of [root, middle, leaf, make('old', { version1: true })]) {
      for (const [selector, bytes] of [
        x509.raw,
        x509.publicKey.export({ type: 'spki', format: 'der' }),
      ].entries()) {
        const hashes = ['sha256', 'sha512'].map((hash) => createHash(hash).update(bytes).digest())
        expect([0, 1, 2].map((matchingType) => associationData(x509, { selector, matchingType }))).toEqual([
          bytes,
          ...hashes,
        ])
      }
    }
    expect(associationData(leaf.x509, { selector: 0, matchingType: 0 })).not.toBe(leaf.x509.raw)
  })

  test('a record is 3 1 1 by default', () => {
    const digest = associationData(leaf.pem, { selector: 1, matchingType: 1 }).toString('hex')
    expect(formatRecord(createTlsa('a.test', 443, pems(leaf, middle)))).toBe(
      `_443._tcp.a.test.\t3600\tIN\tTLSA\t3 1 1 ${digest}`,
    )
  })

  test('a bundle reads the same however it was saved', () => {
    const text = pems(leaf, middle, root)
    const forms = [
      text.replaceAll('\n', '\r\n'),
      text.replaceAll('\n', ''),
      text.replace(/^/gm, '> '),
      `subject=leaf\n-----BEGIN CERTIFICATE REQUEST-----\nAAAA\n-----END CERTIFICATE REQUEST-----\n${text}`,
      Buffer.from(`\ufeff${text}`),
      Buffer.from(`\ufeff${text}`, 'utf16le'),
      Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
      Buffer.concat([leaf, middle, root].map(({ x509 }) => x509.raw)),
      [leaf.x509, [root.pem, middle.x509.raw]],
    ]
    for (const form of forms)
      expect([3, 2].map((usage) => selectCertificate(form, { usage }).subject)).toEqual([
        'CN=leaf',
        'CN=root',
      ])
  })

  test('input that would give the wrong leaf, or none, is refused', () => {
    const text = pems(leaf, middle)
    for (const [input, cause] of [
      ['', /no certificate/],
      [[], /no certificate/],
      [text.slice(20), /certificate 1 .* damaged/],
      [text.slice(0, -40), /certificate 2 .* damaged/],
      [text.replace(/END.*/, ''), /certificate 1 .* damaged/],
      [leaf.x509.raw.subarray(0, -1), /damaged/],
      [leaf.pem.replaceAll('CERT', 'TRUSTED CERT') + middle.pem, /trust settings/],
      [pems(middle, leaf), /leaf must come first/],
    ]) {
      expect(() => selectCertificate(input)).toThrow(cause)
      expect(codeOf(() => selectCertificate(input))).toBe('ERR_DANE_CERTIFICATE')
    }
  })

  test('wrong options are refused', () => {
    for (const options of [
      { usage: 4 },
      { usage: 'PrivCert' },
      { selector: 'DANE-EE' },
      { onWarning: 1 },
      { selector: 2 },
      { matchingType: 3 },
      { index: -2 },
      { now: 5 },
      { trustStore: null, usage: 1 },
    ])
      expect(codeOf(() => createTlsa('a', 1, leaf.pem, options))).toBe('ERR_INVALID_ARGUMENT')
    const withExtra = (count) =>
      codeOf(() => selectCertificate(leaf.x509, { extra: Array(count).fill(root.x509) }))
    expect([withExtra(63), withExtra(64)]).toEqual([undefined, 'ERR_TOO_LARGE'])
  })

  test.each([0, 2])(
    'usage %i with no store counts from the root end of the chain that it builds',
    (usage) => {
      const chain = [leaf, root, stranger, middle]
      expect([-1, 0, 1, 2].map((index) => selected(chain, { usage, index }))).toEqual([
        'root',
        'root',
        'middle',
        'leaf',
      ])
      expect(selected([leaf], { usage, extra: middle.pem, index: 0 })).toBe('middle')
      expect(codeOf(() => selected(chain, { usage, index: 3 }))).toBe('ERR_DANE_SELECTION')
      expect(() => selected([leaf, middle], { usage })).toThrow(/'CN=middle', which is not self-signed/)
    },
  )

  test('only usages 0 and 1 look at the store', () => {
    const outcome = (usage, store) =>
      codeOf(() => selected([leaf, middle, root], { usage, trustStore: store }))
    expect([0, 1, 2, 3].map((usage) => outcome(usage, stranger.pem))).toEqual([
      'ERR_DANE_NOT_VALID',
      'ERR_DANE_NOT_VALID',
      undefined,
      undefined,
    ])
    expect([outcome(1, []), outcome(1, undefined)]).toEqual(['ERR_DANE_NOT_VALID', undefined])
    const trustStore = pems(stranger, root)
    expect([0, 1].map((usage) => selected([leaf, middle], { usage, trustStore }))).toEqual(['root', 'leaf'])
    expect(() => selected([leaf, middle], { usage: 0, trustStore, index: 2 })).toThrow(/needs a CA/)
  })

  test('validation checks signatures, dates and CA flags, and names the fault', () => {
    const briefMiddle = make('middle', { issuer: root, ca: true, days: 1, keyOf: middle })
    const briefRoot = make('root', { ca: true, days: 1, keyOf: root })
    const forged = Buffer.from(leaf.x509.raw)
    forged[forged.length - 5] ^= 1
    for (const [chain, options, cause] of [
      [pems(leaf), {}, /no certificate given has signed 'CN=leaf'/],
      [[forged, middle.pem], {}, /no certificate given has signed 'CN=leaf'/],
      [pems(leaf, middle), { now: inDays(150) }, /'CN=leaf' expired/],
      [pems(leaf, middle), { now: inDays(-1) }, /'CN=leaf' is not valid before/],
      [pems(leaf, briefMiddle), { now: inDays(2) }, /'CN=middle' expired/],
      [pems(leaf, middle), { now: inDays(2), trustStore: briefRoot.pem }, /'CN=root' expired/],
      [pems(make('below', { issuer: leaf }), leaf, middle), {}, /'CN=leaf' is not a CA/],
      [pems(leaf, middle), { trustStore: make('root', { ca: true }).pem }, /has signed 'CN=middle'/],
      [pems(leaf), { trustStore: middle.pem }, /has signed 'CN=middle'/],
      [pems(stranger), {}, /'CN=stranger' is not in the trust store/],
    ])
      expect(() => selectCertificate(chain, { usage: 1, trustStore: root.pem, ...options })).toThrow(cause)
    for (const usage of [0, 2]) {
      const options = { usage, index: 1, now: inDays(2), trustStore: root.pem }
      expect(selectCertificate(pems(leaf, briefMiddle, middle, root), options).raw).toEqual(middle.x509.raw)
    }
  })

  test.each([
    [3, 150, ['leaf']],
    [3, 250, ['leaf']],
    [3, -1, ['leaf']],
    [2, 350, ['leaf', 'middle']],
    [1, 250, ['leaf', 'middle']],
    [0, 350, ['leaf', 'middle', 'root']],
    [0, 50, []],
  ])('usage %i in %i days warns of the dates of %j', (usage, days, subjects) => {
    const onWarning = vi.fn()
    createTlsa('a.test', 443, pems(leaf, middle, root), { usage, index: 1, now: inDays(days), onWarning })
    expect(onWarning.mock.calls.flat()).toMatchObject(
      subjects.map((name) => ({ code: 'ERR_DANE_EXPIRED', message: expect.stringContaining(`CN=${name}`) })),
    )
  })

  test('the host that is validated may be another than the owner', () => {
    const outcome = (name, host?) =>
      codeOf(() => createTlsa(name, 25, pems(leaf, middle), { usage: 1, trustStore: root.pem, host }))
    const [valid, invalid] = [undefined, 'ERR_DANE_NOT_VALID']
    expect([outcome('A.test.'), outcome('mx.test', 'a.test'), outcome('mx.test'), outcome('.')]).toEqual([
      valid,
      valid,
      invalid,
      invalid,
    ])
  })

  test('a leaf whose key may not be used in TLS does not validate', () => {
    const limited = make('leaf', { issuer: root, keyUsage: 'nonRepudiation' })
    expect(() => selected([limited], { usage: 1, trustStore: root.pem })).toThrow(/key usage/)
  })

  test('a certificate is valid in its first and its last second', () => {
    for (const date of [leaf.x509.validFrom, leaf.x509.validTo])
      expect(selected([leaf, middle], { usage: 1, trustStore: root.pem, now: new Date(date) })).toBe('leaf')
  })

  test('an issuer whose key may not sign certificates does not validate', () => {
    const limited = make('middle', { issuer: root, ca: true, keyOf: middle, keyUsage: 'digitalSignature' })
    expect(codeOf(() => selected([leaf, limited], { usage: 1, trustStore: root.pem }))).toBe(
      'ERR_DANE_NOT_VALID',
    )
  })

  test("a root's new key, signed by its old one, is not self-signed, and the old may come first", () => {
    const rolled = make('root', { issuer: root, ca: true })
    expect(codeOf(() => selected([rolled], { usage: 2 }))).toBe('ERR_DANE_SELECTION')
    const onWarning = vi.fn()
    expect(selectCertificate(pems(root, rolled), { onWarning }).raw).toEqual(root.x509.raw)
    expect(onWarning.mock.calls).toMatchObject([[{ code: 'ERR_DANE_CERTIFICATE' }]])
  })

  test('cross-signed certificates lead to the trusted root, and a cycle of them ends', () => {
    const crossed = make('middle', { issuer: stranger, ca: true, keyOf: middle })
    for (const [store, name] of [
      [root, 'root'],
      [stranger, 'stranger'],
    ])
      expect(selected([leaf, crossed, middle, stranger, root], { usage: 0, trustStore: store.pem })).toBe(
        name,
      )
    const cycle = [leaf, middle, make('root', { issuer: middle, ca: true, keyOf: root })]
    expect(codeOf(() => selected(cycle, { usage: 1, trustStore: stranger.pem }))).toBe('ERR_DANE_NOT_VALID')
    expect(codeOf(() => selected(cycle, { usage: 2 }))).toBe('ERR_DANE_SELECTION')
  })

  test.skipIf(!ldnsDane)('ldns-dane makes the same records, and refuses the same', () => {
    const cases = []
    for (const selector of [0, 1])
      for (const matchingType of [0, 1, 2])
        cases.push({ chain: [leaf], usage: 3, selector, matchingType, transport: 'udp' })
    for (const chain of [[leaf], [leaf, middle], [leaf, root, middle], [stranger]])
      for (const usage of [0, 1, 2, 3])
        for (const store of usage < 2 ? [undefined, root, stranger] : [stranger])
          for (const index of usage % 2 === 0 ? [-1, ...chain.keys(), chain.length] : [-1])
            cases.push({ chain, store, usage, index })
    const file = join(dir, 'chain.pem')
    let refused = 0
    for (const { chain, store, ...options } of cases) {
      const { usage, selector = 1, matchingType = 1, index = -1, transport } = options
      writeFileSync(file, pems(...chain))
      // With -c and create, it looks nothing up and connects to nothing.
      const flags = ['-n', '-c', file, ...(store ? ['-f', store.file] : ['-s'])]
      if (index >= 0) flags.push('-o', index)
      if (transport) flags.push('-u')
      const theirs = spawnSync(ldnsDane, [...flags, 'create', 'a.test', 853, usage, selector, matchingType], {
        encoding: 'utf8',
      })
      const ours = () =>
        formatRecord(
          createTlsa('a.test', 853, pems(...chain), { ...options, ...QUIET, trustStore: store?.pem }),
        )
      const label = JSON.stringify([chain.length, store?.x509.subject, options, theirs.stderr])
      // It also makes the server's own certificate a trust anchor, which no client accepts.
      const isOwnAnchor =
        usage % 2 === 0 && theirs.stdout.includes(associationData(chain[0].x509).toString('hex'))
      if (theirs.status === 0 && !isOwnAnchor) expect(`${ours()}\n`, label).toBe(theirs.stdout)
      else expect(codeOf(ours), label).toMatch(/^ERR_DANE_/)
      refused += Number(theirs.status !== 0)
    }
    expect(Math.min(refused, cases.length - refused)).toBeGreaterThan(25)
  })
})
