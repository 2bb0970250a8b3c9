import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { devNull } from 'node:os'
import { join } from 'node:path'
import { createTlsa, formatRecord } from 'ropebuf/dns'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { certificateMaker } from '../dns/support/certificates.js'
import { startNsd } from '../dns/support/nsd.js'
import { records, scriptedServer } from '../dns/support/peers.js'
import { KEY, keyFileText } from '../dns/tsig/support.js'
import { findProgram, ROOT, tempDir } from '../support/common.js'

const nsd = findProgram('nsd')

const dns = (...args) =>
  new Promise((resolve) => {
    execFile(process.execPath, [join(ROOT, 'dist/cli/main.js'), 'dns', ...args], (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    )
  })

function resolvConf(text) {
  const path = join(tempDir(), 'resolv.conf')
  writeFileSync(path, text)
  return ['--resolv-conf', path]
}

const askAt = (port, line) =>
  dns(...line.split(' '), '--server', '127.0.0.1', '--port', port, '--resolv-conf', devNull)
const failure = (status, message) => ({ status, stdout: '', stderr: expect.stringMatching(message) })

describe.skipIf(!nsd)('against nsd', () => {
  const ZONE = `a.test.\t60\tIN\tSOA\tns.a.test. admin.a.test. 1 2 3 4 5
a.test.\t60\tIN\tMX\t300 a.a.test.
a.test.\t60\tIN\tMX\t20 c.a.test.
a.test.\t60\tIN\tMX\t20 b.a.test.
www.a.test.\t60\tIN\tCNAME\ta.test.
${Array.from({ length: 600 }, (_, i) => `h${i}.a.test.\t60\tIN\tTXT\t"\\027[0m"\n`).join('')}`
  const KEYED = '@ 60 SOA ns admin 1 2 3 4 5\nchild NS ns.other.\nout CNAME a.other.\nbad TLSA 3 1 1 ab\n'
  const line = ZONE.split(/(?<=\n)/)
  let server
  beforeAll(async () => {
    server = await startNsd(
      nsd,
      [
        { name: 'a.test', text: ZONE },
        { name: 'keyed.test', text: KEYED, transfer: [KEY.name] },
      ],
      [KEY],
    )
  })
  afterAll(() => server?.stop())

  test.concurrent.each([
    ['mx a.test', line[3] + line[2] + line[1]],
    ['mx www.a.test --tcp', line[3] + line[2] + line[1]],
    ['query www.a.test soa', line[4] + line[0]],
    ['query h0.a.test 16 --dnssec --class in', line[5]],
  ])('%s prints its records', async (command, stdout) => {
    expect(await askAt(server.port, command)).toEqual({ status: 0, stdout, stderr: '' })
  })

  test('axfr prints each record once, the SOA record first', async () => {
    const { status, stdout } = await askAt(server.port, 'axfr a.test')
    const printed = stdout.split(/(?<=\n)/)
    expect([status, printed[0], printed.toSorted()]).toEqual([0, line[0], line.toSorted()])
  })

  test.concurrent.each([
    ['mx h1.a.test', /h1.a.test has no MX records/],
    ['mx missing.a.test', /NXDOMAIN/],
    ['query a.test AAAA', /no AAAA records/],
    ['query a.test resinfo', /no resinfo records/],
    ['query a.child.keyed.test A', /referred the query to .*child.keyed.test. \(ns.other.\)/],
    ['mx out.keyed.test', /referred the query to .*a.other./],
    ['query b.test A', /REFUSED/],
    ['axfr b.test', /NOTAUTH/],
  ])('%s exits with 1', async (command, message) => {
    expect(await askAt(server.port, command)).toEqual(failure(1, message))
  })

  test('a key from a file opens a transfer, and its secret is never printed', async () => {
    const file = join(tempDir(), 'keys')
    writeFileSync(file, keyFileText(KEY) + keyFileText({ ...KEY, name: 'unknown' }))
    const results = await Promise.all(
      [
        `axfr keyed.test -k ${file} --key-name ${KEY.name}`,
        `query out.keyed.test A --key-file ${file} --key-name ${KEY.name}`,
        `axfr keyed.test -k ${file} --key-name unknown`,
        `axfr keyed.test -k hmac-sha256:${KEY.name}:${KEY.secret}`,
      ].map((command) => askAt(server.port, command)),
    )
    expect(results).toEqual([
      {
        status: 0,
        stdout: expect.stringMatching(/^(.*\n){4}$/),
        stderr: expect.stringMatching(/warning: bad.* TLSA/),
      },
      {
        status: 0,
        stdout: expect.stringContaining('CNAME'),
        stderr: expect.stringMatching(/warning: .* referred/),
      },
      failure(1, /ERR_TSIG_KEY/),
      failure(1, /ENOENT/),
    ])
    expect(JSON.stringify(results)).not.toContain(KEY.secret.slice(0, 8))
  })

  test('a resolv.conf file gives the server and the search list', async () => {
    const file = resolvConf(`nameserver 127.0.0.1:${server.port}\nsearch a.test\n`)
    expect((await dns('query', 'h0', 'TXT', ...file)).stdout).toBe(line[5])
  })
})

test('a cut transfer and a silent server exit with 1', async () => {
  const { port, seen } = await scriptedServer(({ reply, socket }) => {
    if (socket) reply({ answers: records('a. SOA b. c. 1 2 3 4 5') })
    socket?.end()
  })
  expect(await askAt(port, 'mx a. --timeout 0.3 --attempts 1')).toEqual(failure(1, /no response in 300 ms/))
  expect(await askAt(port, 'axfr a')).toEqual({
    ...failure(1, /closed before the response was complete/),
    stdout: expect.stringMatching(/^a\.\t.*SOA.*\n$/),
  })
  expect(seen.length).toBeLessThanOrEqual(2)
})

test.each([
  ['query a', /TYPE is missing/],
  ['query a NOPE', /not a record type/],
  ['query a axfr', /dns axfr/],
  ['mx a --key-name b', /needs --key-file/],
  ['mx a..b', /empty label/],
  ['mx a --timeout soon', /--timeout/],
  ['mx a --server 127.0.0', /IP address/],
])('%s is wrong usage, and sends nothing', async (command, message) => {
  const { port, seen } = await scriptedServer()
  expect([await askAt(port, command), seen]).toEqual([failure(2, message), []])
})

test.skipIf(!findProgram('openssl'))('tlsa prints the record for certificate files', async () => {
  const make = certificateMaker(tempDir())
  const root = make('root', { ca: true })
  const leaf = make('a.test', { issuer: root })
  const tlsa = (flags, ...more) =>
    dns('tlsa', 'a.test', '25', '--cert', leaf.file, ...flags.split(' ').filter(Boolean), ...more)
  const printed = (options?) => ({
    status: 0,
    stdout: `${formatRecord(createTlsa('a.test', 25, [leaf.pem, root.pem], options))}\n`,
    stderr: '',
  })
  expect(await tlsa('')).toEqual(printed())
  expect(
    await tlsa(
      '--usage PKIX-TA --selector 0 --matching-type sha2-512 --transport sctp --ttl 5 --trust-store',
      root.file,
    ),
  ).toEqual(printed({ usage: 0, selector: 0, matchingType: 2, transport: 'sctp', ttl: 5 }))
  expect(await tlsa('--usage 2 --index 1 --cert', root.file)).toEqual(failure(1, /server's own certificate/))
  expect(await tlsa('--usage 2 --host b.test --cert', root.file)).toEqual({
    ...printed({ usage: 2 }),
    stderr: expect.stringMatching(/^ropebuf: warning: .* not for the host b.test/),
  })
  expect((await tlsa('--usage 1')).stderr).toMatch(/not validated/)
  expect(await tlsa('--usage 1 --trust-store', leaf.file)).toEqual(failure(1, /ERR_DANE_NOT_VALID/))
  expect(await tlsa('--cert', leaf.key)).toEqual(failure(1, /\.key holds no certificate/))
  expect(await tlsa('--usage 4')).toEqual(failure(2, /--usage/))
  expect(await dns('tlsa', 'a.test', '25')).toEqual(failure(2, /--cert/))
})
