import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseResolvConf, Resolver, readResolvConf } from 'ropebuf/dns'
import { expect, test } from 'vitest'
import { parseServer } from '../../../src/dns/resolver/options.js'
import { codeOf, tempDir } from '../../support/common.js'
import { failureOf } from '../support/peers.js'

const TEXT = `nameserver 192.0.2.1 # the first
; nameserver 192.0.2.9
domain old.example

  nameserver\tfe80::1%eth0
nameservers 192.0.2.8
search a.example B.example. ; c.example
sortlist 192.0.2.0/255.255.255.0
options edns0 ndots:2 timeout:3 rotate
options attempts:4 use-vc
`
const OPTIONS = {
  servers: ['192.0.2.1', 'fe80::1%eth0'],
  search: ['a.example.', 'B.example.'],
  ndots: 2,
  timeout: 3000,
  attempts: 4,
  rotate: true,
  tcp: true,
}

test.each([
  ['as it is', TEXT],
  ['with CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['with CR', TEXT.replaceAll('\n', '\r')],
  ['without the last newline', TEXT.trimEnd()],
  ['with a byte-order mark', `\ufeff${TEXT}`],
  ['with no-break spaces', TEXT.replaceAll(' ', '\u00a0')],
  ['with capital keywords', TEXT.replace(/nameserver|search|ndots/g, (word) => word.toUpperCase())],
  ['in UTF-16LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['in UTF-16BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ['with a Latin-1 comment', Buffer.from(`# caf\xe9\n${TEXT}`, 'latin1')],
])('resolv.conf is read %s', async (_, content) => {
  const path = join(tempDir(), 'resolv.conf')
  writeFileSync(path, content)
  expect([parseResolvConf(content), await readResolvConf(path)]).toEqual([OPTIONS, OPTIONS])
})

test.each([
  ['search a b\ndomain c d', { search: ['c.'] }],
  ['search .', { search: ['.'] }],
  ['port 5353', { port: 5353 }],
  ['options ndots:99 timeout:99 attempts:99', { ndots: 15, timeout: 30_000, attempts: 5 }],
  ['options ndots:0 timeout:0 attempts:0', { ndots: 0, timeout: 1000, attempts: 1 }],
  ['', {}],
])('%j sets %j', (text, options) => expect(parseResolvConf(text)).toEqual({ servers: [], ...options }))

test.each([
  ['nameserver ns.example', /:3: .*IP address.*"ns.example"/],
  ['nameserver', /:3: .*IP address/],
  ['search a..b', /:3: .*empty label/],
  ['options ndots:two', /:3: ndots needs a whole number/],
  ['port 70000', /:3: port/],
  ['n\0a\0', /UTF-16/],
])('%j is an error that says where', (line, message) => {
  const parse = () => parseResolvConf(`# one\r\n\r\n${line}\nsearch a`)
  expect(parse).toThrow(message)
  expect(codeOf(parse)).toBe('ERR_DNS_CONFIG')
})

test('a missing file, a folder and a huge file are refused', async () => {
  const dir = tempDir()
  writeFileSync(join(dir, 'full'), '\n'.repeat(2 ** 20))
  writeFileSync(join(dir, 'huge'), '\n'.repeat(2 ** 20 + 1))
  const errors = await Promise.all(
    ['full', 'huge', 'missing', '.'].map((name) => failureOf(readResolvConf(join(dir, name)))),
  )
  expect(errors.map((error) => error?.code)).toEqual([
    undefined,
    'ERR_TOO_LARGE',
    'ENOENT',
    'ERR_INVALID_ARGUMENT',
  ])
})

test('a server may have a port, and has 53 otherwise', () => {
  const servers = ['192.0.2.1', '192.0.2.1:54', '2001:db8::1:54', '[2001:db8::1]', '[2001:db8::1]:54']
  expect(servers.map((text) => parseServer(text).label).join(' ')).toBe(
    '192.0.2.1:53 192.0.2.1:54 [2001:db8::1:54]:53 [2001:db8::1]:53 [2001:db8::1]:54',
  )
})

test('a resolver has no default server', () => {
  expect(codeOf(() => new Resolver(parseResolvConf('search example')))).toBe('ERR_DNS_CONFIG')
})

test.each([
  { servers: '192.0.2.1' },
  { servers: ['localhost'] },
  { servers: ['192.0.2.1:0'] },
  { port: 65_536 },
  { search: 'example' },
  { timeout: 2 ** 31 },
  { attempts: 0 },
  { payloadSize: 511 },
  { tcp: 1 },
])('a resolver refuses %j', (options) => {
  expect(codeOf(() => new Resolver({ servers: ['192.0.2.1'], ...options }))).toBe('ERR_INVALID_ARGUMENT')
})
