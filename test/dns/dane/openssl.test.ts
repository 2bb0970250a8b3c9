import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createServer } from 'node:tls'
import { associationData, createTlsa, formatRdata } from 'ropebuf/dns'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { findProgram } from '../../support/common.js'
import { certificateMaker } from '../support/certificates.js'

const openssl = findProgram('openssl')
const HOST = 'www.a.test'
const FOR_HOST = `subjectAltName=DNS:${HOST}`
const pems = (chain) => chain.map(({ pem }) => pem).join('')

/** Whether `openssl s_client` accepts a server that presents `chain`, given the data of a TLSA record. */
async function clientAccepts(chain, data, root?) {
  const settings = { key: readFileSync(chain[0].key), cert: pems(chain), ciphers: 'DEFAULT:@SECLEVEL=0' }
  const server = createServer(settings, (socket) => socket.on('error', () => {}).end()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const args = ['s_client', '-connect', `127.0.0.1:${server.address().port}`, '-auth_level', '2', '-brief']
  args.push('-dane_tlsa_domain', HOST, '-dane_tlsa_rrdata', data, '-dane_ee_no_namechecks')
  args.push('-no-CApath', '-no-CAstore', ...(root ? ['-CAfile', root.file] : ['-no-CAfile']))
  const log = await new Promise((resolve) =>
    execFile(openssl, args, (_, __, stderr) => resolve(stderr)).stdin.end(),
  )
  server.close()
  expect(log).toMatch(/^Verification/m)
  return /^Verification: OK/m.test(log) && /^DANE TLSA .* (matched|signed)/m.test(log)
}

/** The data of our record, or else the error, and any warnings. */
function outcomeOf(chain, options) {
  const warnings = []
  try {
    const record = createTlsa(HOST, 443, pems(chain), {
      ...options,
      onWarning: (each) => warnings.push(each),
    })
    return { data: formatRdata(record), warnings }
  } catch (error) {
    return { error, warnings }
  }
}

const dataOf = (usage, { x509 }) => `${usage} 1 1 ${associationData(x509).toString('hex')}`

describe.skipIf(!openssl)('against openssl s_client', () => {
  let dir, make, root, middle, leaf
  beforeAll(() => {
    dir = mkdtempSync(join(tmpdir(), 'ropebuf-'))
    make = certificateMaker(dir)
    root = make('root', { ca: true })
    middle = make('middle', { ca: true, issuer: root })
    leaf = make('leaf', { issuer: middle, extensions: [FOR_HOST] })
  })
  afterAll(() => rmSync(dir, { recursive: true }))

  test.each([
    ['PKIX-TA', 'Cert', 'SHA2-512', -1, '0 0 2'],
    ['pkix-ta', 1, 1, 1, '0 1 1'],
    ['PKIX-EE', 'spki', 'Full', -1, '1 1 0'],
    ['DANE-TA', 0, 0, -1, '2 0 0'],
    [2, 'SPKI', 'sha2-256', 1, '2 1 1'],
    ['DANE-EE', undefined, undefined, -1, '3 1 1'],
  ])('a record of %s %s %s at index %i matches', async (usage, selector, matchingType, index, start) => {
    const chain = [leaf, middle, root]
    const { data, warnings } = outcomeOf(chain, {
      usage,
      selector,
      matchingType,
      index,
      trustStore: root.pem,
    })
    expect([data.slice(0, 5), warnings, await clientAccepts(chain, data, root)]).toEqual([start, [], true])
  })

  const names = (list) => ({ extensions: [`subjectAltName=${list}`] })
  const alsoNames = (list) => names(`DNS:${HOST},${list}`)
  const limited = (constraint) => ({ extensions: [`nameConstraints=critical,${constraint}`] })
  const leafWith = (extension) => ({ leaf: { extensions: [FOR_HOST, extension] } })
  const company = limited('permitted;dirName:company')
  const network = limited('permitted;IP:192.0.2.0/255.255.255.0')

  // Each row changes some of the three certificates, and has the fault that follows, if one does.
  test.each([
    [{ leaf: names('DNS:b.test') }, /not for the host www.a.test., but for DNS:b.test/],
    [{ leaf: names('DNS:*.A.test') }],
    [{ leaf: names('DNS:*.test') }, /not for the host/],
    [{ leaf: { subject: HOST, extensions: [] } }],
    [{ leaf: { subject: HOST, ...names('DNS:b.test') } }, /not for the host/],
    [leafWith('extendedKeyUsage=clientAuth,serverAuth')],
    [leafWith('extendedKeyUsage=clientAuth,anyExtendedKeyUsage'), /serverAuth/],
    [{ middle: { extensions: ['extendedKeyUsage=emailProtection'] } }, /'CN=middle' lacks serverAuth/],
    [{ root: { extensions: ['extendedKeyUsage=codeSigning'] } }, /'CN=root' lacks serverAuth/],
    [leafWith('keyUsage=digitalSignature')],
    [leafWith('nsCertType=client'), /key usage/],
    [leafWith('1.2.3.4=critical,ASN1:NULL'), /critical extension 1.2.3.4/],
    [leafWith('1.2.3.4=ASN1:NULL')],
    [leafWith('certificatePolicies=critical,1.2.3')],
    [{ root: { constraints: 'CA:true,pathlen:0' } }, /path length/],
    [{ root: { constraints: 'CA:true,pathlen:1' }, middle: { constraints: 'CA:true,pathlen:0' } }],
    [{ root: { constraints: 'CA:true,pathlen:0' }, middle: { subject: 'root' } }],
    [{ root: { version1: true } }],
    [{ root: { constraints: null, keyUsage: 'keyCertSign' } }],
    [{ root: { constraints: null, extensions: ['nsCertType=sslCA'] } }],
    [{ root: { constraints: null, extensions: ['nsComment=new'] } }, /'CN=root' is not a CA/],
    [{ middle: { constraints: null, keyUsage: 'keyCertSign' } }, /'CN=middle' is not a CA/],
    [{ middle: { version1: true } }, /'CN=middle' is not a CA/],
    [{ root: limited('permitted;DNS:b.test,permitted;DNS:A.test') }],
    [{ root: limited('permitted;DNS:ww.a.test') }, /forbid the name www.a.test/],
    [{ middle: limited('excluded;DNS:.a.test') }, /forbid the name www.a.test/],
    [{ middle: limited(`excluded;DNS:.${HOST}`) }],
    [{ middle: limited('permitted;DNS:a.test'), leaf: alsoNames('DNS:b.test') }, /forbid the name b.test/],
    [{ middle: limited('permitted;DNS:b.test'), leaf: { subject: HOST, extensions: [] } }, /forbid the name/],
    [{ middle: limited('permitted;DNS:a.test'), leaf: { subject: 'b.test' } }],
    [{ middle: network, leaf: alsoNames('IP:192.0.2.9') }],
    [{ middle: network, leaf: alsoNames('IP:192.0.3.9') }, /forbid an IP address/],
    [{ middle: limited('permitted;email:a.test'), leaf: alsoNames('email:me@a.test') }],
    [
      { middle: limited('permitted;email:you@a.test'), leaf: { subject: '/emailAddress=me@a.test' } },
      /me@a.test/,
    ],
    [{ middle: limited('excluded;URI:.a.test'), leaf: alsoNames('URI:https://b.a.test:1/') }, /https/],
    [{ middle: limited('excluded;RID:1.2.3'), leaf: alsoNames('RID:1.2.4') }, /another kind/],
    [{ middle: company, leaf: { subject: '/O=good company/CN=leaf' } }],
    [{ root: company, leaf: { subject: '/O=Good Company' } }, /forbid the subject of 'CN=middle'/],
    [{ leaf: { flags: ['-sha1'] } }, /weak hash/],
    [{ root: { flags: ['-sha1'] } }],
    [{ middle: { algorithm: 'rsa:1024', keyOf: undefined } }, /too weak/],
    [{ root: { algorithm: 'ec -pkeyopt ec_paramgen_curve:P-192', keyOf: undefined } }, /too weak/],
  ])('with %j, it validates as we do', async (changes, fault?) => {
    const remake = (name, original, defaults) => {
      const { subject = name, ...options } = { keyOf: original, ...defaults, ...changes[name] }
      return make(subject, options)
    }
    // A certificate is made again only if it changes, or its issuer's name or key does.
    const isNew = (change = {}) => 'subject' in change || 'keyOf' in change
    const top = changes.root ? remake('root', root, { ca: true }) : root
    const between =
      changes.middle || isNew(changes.root) ? remake('middle', middle, { ca: true, issuer: top }) : middle
    const own =
      changes.leaf || isNew(changes.middle)
        ? remake('leaf', leaf, { issuer: between, extensions: [FOR_HOST] })
        : leaf
    const chain = [own, between, top]
    expect(await clientAccepts([own, between], dataOf(1, own), top)).toBe(fault === undefined)
    const expected = fault && { code: 'ERR_DANE_NOT_VALID', message: expect.stringMatching(fault) }
    for (const usage of [0, 1]) {
      const { error, warnings } = outcomeOf([own, between], { usage, trustStore: top.pem })
      expect([error && { code: error.code, message: error.message }, warnings]).toEqual([expected, []])
    }
    expect(outcomeOf(chain, { usage: 2 }).warnings).toMatchObject(fault ? [expected] : [])
    expect(outcomeOf(chain, { usage: 3 })).toEqual({ data: dataOf(3, own), warnings: [] })
  })

  test("it takes no server's own certificate for a trust anchor, so we make no such record", async () => {
    const selfSigned = [make(HOST, { ca: true }), make('a', { ca: true, extensions: [FOR_HOST] }), make('a')]
    const cases = [[[leaf], 0], [[leaf, middle, root], 2], ...selfSigned.map((own) => [[own], -1])]
    for (const [chain, index] of cases)
      for (const usage of [0, 2]) {
        expect(await clientAccepts(chain, dataOf(usage, chain[0]), chain.at(-1))).toBe(false)
        expect(outcomeOf(chain, { usage, index }).error).toMatchObject({
          code: 'ERR_DANE_SELECTION',
          message: expect.stringContaining('DANE-EE'),
        })
      }
  })

  test('the whole key of a self-signed certificate is the exception, which is only warned of', async () => {
    const options = { usage: 2, selector: 1, matchingType: 0, index: 0 }
    const own = make(HOST)
    const { data, warnings } = outcomeOf([own], options)
    expect([await clientAccepts([own], data), warnings]).toMatchObject([
      true,
      [{ code: 'ERR_DANE_SELECTION' }],
    ])
    expect(outcomeOf([leaf], options).error.code).toBe('ERR_DANE_SELECTION')
  })

  test('the advice for a chain that has no root leads to a record that matches', async () => {
    expect(outcomeOf([leaf], { usage: 2 }).error.message).not.toContain('index')
    expect(outcomeOf([leaf, middle], { usage: 2 }).error.message).toContain('give index 0')
    expect(await clientAccepts([leaf, middle], outcomeOf([leaf, middle], { usage: 2, index: 0 }).data)).toBe(
      true,
    )
  })

  test('a CA by itself gives its record, with a warning', async () => {
    for (const [usage, trustStore] of [[2], [0, root.pem]]) {
      const { data, warnings } = outcomeOf([root], { usage, trustStore })
      expect(warnings).toMatchObject([{ code: 'ERR_DANE_SELECTION' }])
      expect(await clientAccepts([leaf, middle, root], data, root)).toBe(true)
    }
  })

  test('a CA is not taken for the leaf, even if both have the same name', async () => {
    const authority = make(HOST, { ca: true })
    for (const ca of [false, true]) {
      const own = make(HOST, { issuer: authority, ca })
      expect(await clientAccepts([own, authority], dataOf(3, authority))).toBe(false)
      expect(outcomeOf([authority, own]).error.message).toMatch(/leaf must come first/)
      expect(outcomeOf([authority], { extra: own.pem }).error.message).toMatch(/leaf must come first/)
      expect(() => associationData(pems([authority, own]))).toThrow(/leaf must come first/)
    }
    for (const chain of [[middle], [middle, root], [root, leaf]])
      expect(outcomeOf(chain).warnings).toMatchObject([{ message: expect.stringContaining('is a CA') }])
    const renewed = make(HOST, { ca: true, keyOf: authority })
    for (const chain of [[root], [renewed, authority]])
      expect(outcomeOf(chain)).toEqual({ data: dataOf(3, chain[0]), warnings: [] })
  })
})
