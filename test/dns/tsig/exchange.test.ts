import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspect, promisify } from 'node:util'
import { decodeMessage, encodeMessage, parseZone, Resolver } from 'ropebuf/dns'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { SignedExchange } from '../../../src/dns/tsig/exchange.js'
import { signingKeyOf } from '../../../src/dns/tsig/key.js'
import { findProgram, tempDir } from '../../support/common.js'
import { failureOf, records, refusingAddress, responseTo, scriptedServer } from '../support/peers.js'
import { collect } from '../zone/support.js'
import { KEY, keyFileText, macOf, responseSigner } from './support.js'

const dig = findProgram('dig')
const [soa, host] = records('a. SOA b. c. 1 2 3 4 5', 'a. A 192.0.2.1')
const resolverFor = ({ address }, options?) =>
  new Resolver({ servers: [address], key: KEY, timeout: 50_000, attempts: 1, tcp: true, ...options })

/** A server whose response is signed with `settings`, and then goes through `change`. */
const answering = (settings?, change = (bytes) => bytes) =>
  scriptedServer(({ bytes, query, send }) =>
    send(change(responseSigner(bytes)(responseTo(query, { answers: [host] }), settings))),
  )

/** A server that sends one record a message. Each letter of `plan` is one: signed, unsigned, or altered. */
const transferring = (plan) =>
  scriptedServer(({ bytes, query, send }) => {
    const sign = responseSigner(bytes)
    for (const [index, letter] of [...plan].entries()) {
      const answers = [index === 0 || index === plan.length - 1 ? soa : host]
      const message = sign(responseTo(query, { answers }), { skip: letter !== 's' })
      send(letter === 'a' ? Buffer.concat([message.subarray(0, -1), Buffer.of(66)]) : message)
    }
  })

async function outcomeOf(plan) {
  const transfer = resolverFor(await transferring(plan)).transfer('a')
  let given = 0
  try {
    for await (const _ of transfer) given++
    return [given, transfer.complete]
  } catch ({ code }) {
    expect(transfer.lastMessage?.answers.at(0).data.address).not.toBe('192.0.2.66')
    return [given, code]
  }
}

const FAILS = 'ERR_TSIG_SIGNATURE'

test.each([
  ['ss', [1, true]],
  ['suusus', [5, true]],
  [`s${'u'.repeat(99)}s${'u'.repeat(99)}s`, [200, true]],
  [`s${'u'.repeat(100)}s`, [1, FAILS]],
  ['us', [0, FAILS]],
  ['susuu', [3, FAILS]],
  ['susaus', [3, FAILS]],
])('a transfer whose messages are %s gives %j', async (plan, outcome) => {
  expect(await outcomeOf(plan)).toEqual(outcome)
})

test('records that waited for a signature keep their order', async () => {
  const zone = parseZone('$GENERATE 1-6 $.a. A 192.0.2.$')
  const server = await scriptedServer(({ bytes, query, send }) => {
    const sign = responseSigner(bytes)
    for (const [index, answers] of [
      [soa],
      zone.slice(0, 2),
      zone.slice(2, 4),
      [...zone.slice(4), soa],
    ].entries())
      send(sign(responseTo(query, { answers }), { skip: index === 1 || index === 2 }))
  })
  expect(await collect(resolverFor(server).transfer('a'))).toEqual([soa, ...zone])
})

test('a slow reader does not make the messages that wait for it too old', async () => {
  const transfer = resolverFor(await transferring('ssss')).transfer('a')
  await transfer.next()
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_600_000 })
  onTestFinished(() => void vi.useRealTimers())
  expect(await collect(transfer)).toEqual([host, host])
})

test.each([
  [{ age: 200 }, undefined],
  [{ age: -200 }, undefined],
  [{ name: KEY.name.toUpperCase() }, undefined],
  [{ age: 400 }, 'ERR_TSIG_TIME'],
  [{ age: -400 }, 'ERR_TSIG_TIME'],
  [{ error: 18 }, 'ERR_TSIG_TIME'],
  [{ error: 22 }, FAILS],
  [{ name: 'other' }, 'ERR_TSIG_KEY'],
  [{ skip: true }, FAILS],
  [{ macSize: 0 }, FAILS],
  [{ macSize: 31 }, FAILS],
])('a response signed with %j gives %s', async (settings, code) => {
  expect((await failureOf(resolverFor(await answering(settings)).resolve('a.', 'A')))?.code).toBe(code)
})

test('a key for short signatures accepts those, and none that is shorter', async () => {
  const key = { ...KEY, algorithm: 'hmac-sha256-128' }
  const codes = []
  for (const macSize of [15, 16, 32])
    codes.push((await failureOf(resolverFor(await answering({ macSize }), { key }).resolve('a.', 'A')))?.code)
  expect(codes).toEqual([FAILS, undefined, undefined])
})

test('a response to an earlier request is of no use, even under the new id', async () => {
  let first
  const server = await answering({}, (bytes) => {
    first ??= bytes
    return Buffer.concat([bytes.subarray(0, 2), first.subarray(2)])
  })
  expect(await resolverFor(server).resolve('a.', 'A')).toEqual([host])
  expect((await failureOf(resolverFor(server, { edns: false }).resolve('a.', 'A'))).code).toBe(FAILS)
})

test.each([
  ['a record', [0, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4, 6, 6, 6, 6]],
  ['an OPT record', [0, 0, 41, 2, 0, 0, 0, 0, 0, 0, 0]],
])('%s cannot be added after the signature', async (_, record) => {
  const server = await answering({}, (bytes) => Buffer.concat([bytes, Buffer.from(record)]).fill(2, 11, 12))
  expect((await failureOf(resolverFor(server).resolve('a.', 'A'))).message).toMatch(/not the last/)
})

test('a wrong key is the failure that is told, whatever a later server does', async () => {
  const servers = [(await answering({ error: 17 })).address, await refusingAddress(true)]
  const resolver = resolverFor({}, { servers })
  const errors = await Promise.all([resolver.query('a.', 'A'), resolver.transfer('a').next()].map(failureOf))
  expect(errors.map(({ code }) => code)).toEqual(['ERR_TSIG_KEY', 'ERR_TSIG_KEY'])
})

test('the signature counts towards the size of a request, and there is only one', async () => {
  const server = await answering()
  const resolver = resolverFor(server, { tcp: false })
  const questions = [{ name: 'a', type: 'A' }]
  const filled = (size) => ({
    questions,
    additionals: [{ ...host, type: 'NULL', data: { bytes: Buffer.alloc(size) } }],
  })
  await resolver.send(filled(450))
  expect((await failureOf(resolver.send(filled(65_480)))).code).toBe('ERR_TOO_LARGE')
  const signed = { questions, additionals: records('k. 0 ANY TYPE250 \\# 0') }
  expect((await failureOf(resolver.send(signed))).code).toBe('ERR_INVALID_ARGUMENT')
  expect(server.seen.map(({ tcp }) => tcp)).toEqual([true])
})

test('a wrong key is refused without being quoted, and a resolver does not show its secret', () => {
  const { secret } = KEY
  for (const key of [
    secret,
    { name: `${secret}..`, secret },
    { name: 'a', algorithm: secret, secret },
    { name: 'a', secret: `${secret}!` },
    { name: 'a', secret: '' },
    { name: 'a' },
    ...['hmac-sha256-120', 'hmac-sha256-129', 'hmac-sha256-264', 'hmac-md5-72'].map((algorithm) => ({
      ...KEY,
      algorithm,
    })),
  ]) {
    const make = () => resolverFor({ address: '127.0.0.1' }, { key })
    expect(make).toThrow(expect.objectContaining({ code: 'ERR_INVALID_ARGUMENT' }))
    expect(make).not.toThrow(secret.slice(0, 8))
  }
  const shown = inspect(resolverFor({ address: '127.0.0.1' }), { depth: 9, showHidden: true })
  expect(shown).toContain(KEY.name)
  expect(shown).not.toMatch(/Buffer|Uint8Array/)
  expect(shown).not.toContain(secret)
})

describe.skipIf(!dig)('against dig', () => {
  async function runDig({ port }, key, ...args) {
    const file = join(tempDir(), 'key')
    writeFileSync(file, keyFileText(key))
    const { stdout, stderr } = await promisify(execFile)(dig, [
      '-r',
      '@127.0.0.1',
      '-p',
      port,
      '-k',
      file,
      ...args,
    ])
    return stdout + stderr
  }

  test.each([
    ['suusus', false],
    ['susaus', true],
  ])('it judges a transfer whose messages are %s as we do', async (plan, fails) => {
    const output = await runDig(await transferring(plan), KEY, 'a.', 'AXFR')
    expect([output.includes('IN\tSOA'), /Couldn't verify|failed/.test(output)], output).toEqual([true, fails])
  })

  test.each(['hmac-sha256', 'hmac-sha256-128', 'hmac-md5'])(
    'it signs a request with %s as we do',
    async (algorithm) => {
      const key = { ...KEY, algorithm }
      const server = await scriptedServer(({ reply }) => reply())
      await runDig(server, key, '+tcp', '+nocookie', 'a.', 'A')
      const [{ bytes: theirs, query }] = server.seen
      const { bytes: data } = query.additionals.pop().data
      vi.useFakeTimers({ toFake: ['Date'], now: data.readUIntBE(data.indexOf(0) + 1, 6) * 1000 })
      onTestFinished(() => void vi.useRealTimers())
      const { request } = new SignedExchange(signingKeyOf(key), encodeMessage(query), '')
      expect(macOf(request)).toEqual(macOf(theirs))
      expect(decodeMessage(request)).toEqual(decodeMessage(theirs))
    },
  )

  test('it takes a padded datagram, as we do', async () => {
    const server = await answering({}, (bytes) => Buffer.concat([bytes, Buffer.alloc(4)]))
    expect(await runDig(server, KEY, 'a.', 'A')).toContain('192.0.2.1')
    expect(await resolverFor(server, { tcp: false }).resolve('a.', 'A')).toEqual([host])
  })
})
