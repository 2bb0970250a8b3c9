import { decodeMessage, encodeMessage, Resolver } from 'ropebuf/dns'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { findProgram } from '../../support/common.js'
import { startNsd } from '../support/nsd.js'
import { failureOf, records, relay } from '../support/peers.js'
import { collect } from '../zone/support.js'
import { KEY, keyOf } from './support.js'

const nsd = findProgram('nsd')
const KEYS = ['md5', 'sha1', 'sha224', 'sha256', 'sha384', 'sha512'].map((hash) => keyOf(`hmac-${hash}`))
const HOSTS = 400
const ZONE = `$TTL 60\n@ SOA ns admin 1 2 3 4 5\n@ NS ns\nns A 192.0.2.53
${Array.from({ length: HOSTS }, (_, i) => `${i < 20 ? 'many' : `h${i}`} TXT "${i} ${'x'.repeat(200)}"\n`).join('')}`
const address = records('ns.a.test. 60 A 192.0.2.53')

describe.skipIf(!nsd)('against nsd with keys', () => {
  let server
  const resolver = (key, options?, port = server.port) =>
    new Resolver({ servers: [`127.0.0.1:${port}`], timeout: 20_000, attempts: 1, key, ...options })
  const through = async (changes, options?) =>
    resolver(KEY, options, (await relay(server.port, changes)).port)
  const ask = (asker) => asker.resolve('ns.a.test', 'A')

  beforeAll(async () => {
    server = await startNsd(
      nsd,
      [{ name: 'a.test', text: ZONE, transfer: KEYS.map(({ name }) => name) }],
      KEYS,
    )
  })
  afterAll(() => server?.stop())

  test.each(KEYS)('$algorithm signs queries and a transfer', async (key) => {
    for (const options of [{}, { tcp: true }, { edns: false }])
      expect(await ask(resolver(key, options))).toEqual(address)
    expect(await collect(resolver(key).transfer('a.test'))).toHaveLength(HOSTS + 3)
  })

  test('a name in any case, a secret as bytes and the default algorithm make the same key', async () => {
    const key = { name: 'HMAC-sha256.Key.', secret: Buffer.from(KEY.secret, 'base64') }
    expect(await resolver(key).query('ns.a.test', 'A')).toMatchObject({ answers: address, additionals: [] })
  })

  test('a truncated response and a negative one are verified too', async () => {
    expect(await resolver(KEY).resolve('many.a.test', 'TXT')).toHaveLength(20)
    expect((await failureOf(resolver(KEY).resolve('absent.a.test', 'A'))).rcode).toBe('NXDOMAIN')
  })

  test('with no key, the transfer is refused', async () => {
    expect((await failureOf(resolver(undefined).transfer('a.test').next())).rcode).toBe('REFUSED')
  })

  test.concurrent.each([
    [{ name: 'other' }, 'ERR_TSIG_KEY'],
    [{ secret: 'AAAA' }, 'ERR_TSIG_SIGNATURE'],
  ])('a key with %j gives %s', async (change, code) => {
    const wrong = resolver({ ...KEY, ...change }, { timeout: 100_000 })
    const errors = await Promise.all([ask(wrong), wrong.transfer('a.test').next()].map(failureOf))
    expect(errors.map((error) => error.code)).toEqual([code, code])
  })

  test('a wrong clock is named', async () => {
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() - 1_000_000 })
    onTestFinished(() => void vi.useRealTimers())
    expect(await failureOf(ask(resolver(KEY, { tcp: true })))).toMatchObject({
      code: 'ERR_TSIG_TIME',
      message: expect.stringMatching(/10\d\d seconds ahead/),
    })
  })

  test('a request that is altered on the way is refused', async () => {
    const asker = await through({ onRequest: (bytes) => bytes.fill(0, 2, 3) }, { tcp: true })
    expect((await failureOf(ask(asker))).code).toBe('ERR_TSIG_SIGNATURE')
  })

  test('no byte of a response can be altered on the way', async () => {
    let [at, size] = [0, 1]
    const flip = (bytes) => {
      size = bytes.length
      // Not the bit that changes a letter's case, which the names in a signature are free to do.
      bytes[at] ^= 1
      return [bytes]
    }
    const asker = await through({ onResponse: flip }, { tcp: true })
    for (; at < size; at++)
      expect((await failureOf(ask(asker)))?.code, `byte ${at}`).toMatch(/^ERR_TSIG_|^ERR_DNS_BAD_RESPONSE$/)
    expect(size).toBeGreaterThan(120)
  })

  const altered = (bytes) => Buffer.from(bytes.toString('latin1').replace('xxx', 'xyx'), 'latin1')
  const stripped = (bytes) => encodeMessage({ ...decodeMessage(bytes), additionals: [] })

  test('forged datagrams are passed over for the real one, which may be padded', async () => {
    const onResponse = (bytes) => [altered(bytes), stripped(bytes), Buffer.concat([bytes, Buffer.alloc(3)])]
    const asker = await through({ onResponse })
    expect((await asker.resolve('h99.a.test', 'TXT'))[0].data.strings).toEqual([`99 ${'x'.repeat(200)}`])
  })

  test.each([
    ['altered', (bytes) => [altered(bytes)]],
    ['stripped of its signature', (bytes) => [stripped(bytes)]],
    ['dropped', () => []],
    ['repeated', (bytes) => [bytes, bytes]],
  ])('a transfer fails at a message that is %s, and gives nothing of it', async (kind, change) => {
    for (const target of kind === 'dropped' ? [1, 2] : [0, 1, 2]) {
      let trusted = 0
      const onResponse = (bytes, index) => {
        if (index < target + Number(kind === 'repeated')) trusted += decodeMessage(bytes).answers.length
        return index === target ? change(bytes) : [bytes]
      }
      const transfer = (await through({ onResponse })).transfer('a.test')
      let given = 0
      const read = async () => {
        for await (const _ of transfer) given++
      }
      expect([(await failureOf(read()))?.code, given, transfer.complete]).toEqual([
        'ERR_TSIG_SIGNATURE',
        trusted,
        false,
      ])
    }
  })
})
