import { createSocket } from 'node:dgram'
import { getEventListeners, once } from 'node:events'
import { networkInterfaces } from 'node:os'
import { decodeMessage, RcodeError, Resolver } from 'ropebuf/dns'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { failureOf, framed, records, refusingAddress, responseTo, scriptedServer } from '../support/peers.js'

const answers = records('a.example. 60 A 192.0.2.1')
const forged = records('a.example. 60 A 192.0.2.66')
const answer = ({ reply }) => reply({ answers })
const rcode =
  (name) =>
  ({ reply }) =>
    reply({ rcode: name })

/** A resolver for some scripted servers, followed by those servers. It times out only where a test says so. */
async function setUp(handlers, options = {}) {
  const servers = await Promise.all(handlers.map((handle) => scriptedServer(handle)))
  return [
    new Resolver({ servers: servers.map(({ address }) => address), timeout: 50_000, ...options }),
    ...servers,
  ]
}

const ask = (resolver, options?) => resolver.resolve('a.example.', 'A', options)
const openHandles = () => process.getActiveResourcesInfo().filter((kind) => kind === 'UDPWrap').length

describe('UDP', () => {
  test('each query has a random id and port, and leaves no socket or listener behind', async () => {
    const [resolver, server] = await setUp([answer])
    const { signal } = new AbortController()
    const before = openHandles()
    for (let i = 0; i < 40; i++) expect(await ask(resolver, { signal })).toEqual(answers)
    for (const values of [server.seen.map(({ query }) => query.id), server.seen.map(({ port }) => port)]) {
      expect(new Set(values).size).toBeGreaterThan(30)
      expect(new Set(values.slice(1).map((value, i) => value - values[i])).size).toBeGreaterThan(30)
    }
    expect(getEventListeners(signal, 'abort')).toEqual([])
    await vi.waitFor(() => expect(openHandles()).toBeLessThanOrEqual(before))
  })

  test('replies that do not match are ignored', async () => {
    const stranger = createSocket('udp4').bind(0, '127.0.0.1')
    onTestFinished(() => void stranger.close())
    const [resolver, server] = await setUp([
      async ({ query, reply, send, port }) => {
        const [question] = query.questions
        await new Promise((sent) =>
          stranger.send(responseTo(query, { answers: forged }), port, '127.0.0.1', sent),
        )
        for (const fields of [
          { id: query.id ^ 1 },
          { id: query.id ^ 1, truncated: true },
          { response: false },
          { opcode: 'NOTIFY' },
          { questions: [] },
          { questions: [], rcode: 'NXDOMAIN' },
          { questions: [question, question] },
          { questions: [{ ...question, name: 'b.example' }] },
          { questions: [{ ...question, type: 'AAAA' }] },
          { questions: [{ ...question, class: 'CH' }] },
        ])
          reply({ answers: forged, ...fields })
        send(Buffer.from('noise'))
        send(responseTo(query, { answers: forged }).subarray(0, -1))
        reply({ answers, questions: [{ ...question, name: 'A.EXAMPLE' }] })
      },
    ])
    expect(await ask(resolver)).toEqual(answers)
    expect(server.seen.length).toBe(1)
  })

  test('a malformed response is named as the cause when no better one comes', async () => {
    const cut = ({ query, send }) => send(responseTo(query, { answers }).subarray(0, -1))
    const [resolver] = await setUp([cut], { timeout: 1000, attempts: 1 })
    expect(await failureOf(ask(resolver))).toMatchObject({
      code: 'ERR_DNS_BAD_RESPONSE',
      cause: { code: 'ERR_DNS_MALFORMED' },
    })
  })

  const hasIpv6 = Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === '::1')
  test.skipIf(!hasIpv6)('a server may have an IPv6 address', async () => {
    const socket = createSocket('udp6').bind(0, '::1')
    onTestFinished(() => void socket.close())
    await once(socket, 'listening')
    socket.on('message', (bytes, { port }) =>
      socket.send(responseTo(decodeMessage(bytes), { answers }), port, '::1'),
    )
    expect(await ask(new Resolver({ servers: ['::1'], port: socket.address().port }))).toEqual(answers)
  })
})

describe('servers', () => {
  test('each is asked once in each attempt, and then the query times out', async () => {
    const order = []
    const [resolver] = await setUp([() => order.push(1), () => order.push(2)], { timeout: 50, attempts: 3 })
    expect((await failureOf(ask(resolver))).code).toBe('ERR_DNS_TIMEOUT')
    await vi.waitFor(() => expect(order.toSorted()).toEqual([1, 1, 1, 2, 2, 2]))
  })

  test('a lost datagram is sent again', async () => {
    const [resolver, server] = await setUp([(call) => server.seen.length > 1 && answer(call)], {
      timeout: 200,
      attempts: 50,
    })
    expect(await ask(resolver)).toEqual(answers)
  })

  test.each([false, true])('a closed port leads to the next at once (TCP: %s)', async (tcp) => {
    const servers = [await refusingAddress(tcp), (await scriptedServer(answer)).address]
    expect(await ask(new Resolver({ servers, tcp, timeout: 100_000 }))).toEqual(answers)
    const error = await failureOf(ask(new Resolver({ servers: [servers[0]], tcp })))
    expect(error).toMatchObject({ code: 'ERR_DNS_CONNECTION', cause: { code: 'ECONNREFUSED' } })
  })

  test.each(['SERVFAIL', 'REFUSED', 'NOTIMP', 'FORMERR'])('%s leads to the next', async (name) => {
    const [resolver] = await setUp([({ reply }) => reply({ rcode: name, questions: [] }), answer])
    expect(await ask(resolver)).toEqual(answers)
  })

  test('NXDOMAIN is final', async () => {
    const [resolver, , second] = await setUp([rcode('NXDOMAIN'), answer])
    const error = await failureOf(ask(resolver))
    expect(error).toBeInstanceOf(RcodeError)
    expect(error).toMatchObject({ code: 'ERR_DNS_RCODE', rcode: 'NXDOMAIN', response: { response: true } })
    expect(second.seen).toEqual([])
  })

  test('a refusal is the result if no other responds, and is not asked for twice', async () => {
    const { address, seen } = await scriptedServer(rcode('REFUSED'))
    const resolver = new Resolver({ servers: [address, await refusingAddress(false)], timeout: 50_000 })
    expect([(await resolver.query('a.', 'A')).rcode, seen.length]).toEqual(['REFUSED', 1])
  })

  test.each([
    [false, [4, 0]],
    [true, [2, 2]],
  ])('with rotate %s, four queries go %j', async (rotate, counts) => {
    const [resolver, ...servers] = await setUp([answer, answer], { rotate })
    for (let i = 0; i < 4; i++) await ask(resolver)
    expect(servers.map(({ seen }) => seen.length)).toEqual(counts)
  })
})

describe('TCP', () => {
  test.each([
    [
      'cut inside a record',
      ({ query, send }) => send(responseTo(query, { truncated: true, answers: forged }).subarray(0, -3)),
    ],
    ['with no question', ({ reply }) => reply({ truncated: true, questions: [] })],
  ])('follows a truncated datagram %s', async (_, truncate) => {
    const [resolver, server] = await setUp([(call) => (call.tcp ? answer(call) : truncate(call))])
    const { signal } = new AbortController()
    expect(await ask(resolver, { signal })).toEqual(answers)
    expect(server.seen.map(({ tcp }) => tcp)).toEqual([false, true])
    expect(getEventListeners(signal, 'abort')).toEqual([])
    await vi.waitFor(() => expect(server.sockets.size).toBe(0), 20_000)
  })

  test.each([
    ['closes', ({ socket }) => socket.end(), 'ERR_DNS_CONNECTION'],
    [
      'stops halfway',
      ({ socket, query }) => socket.end(framed(responseTo(query)).subarray(0, 9)),
      'ERR_DNS_CONNECTION',
    ],
    ['gives another id', ({ reply, query }) => reply({ id: query.id ^ 1 }), 'ERR_DNS_BAD_RESPONSE'],
    ['gives no question', ({ reply }) => reply({ questions: [] }), 'ERR_DNS_BAD_RESPONSE'],
    ['gives noise', ({ send }) => send(Buffer.alloc(0)), 'ERR_DNS_BAD_RESPONSE'],
    ['truncates again', ({ reply }) => reply({ truncated: true }), 'ERR_DNS_BAD_RESPONSE'],
    ['says nothing', () => {}, 'ERR_DNS_TIMEOUT'],
  ])('fails if the server %s', async (_, handle, code) => {
    const [resolver] = await setUp([handle], {
      tcp: true,
      ...(code === 'ERR_DNS_TIMEOUT' && { timeout: 50 }),
    })
    expect((await failureOf(ask(resolver))).code).toBe(code)
  })

  test('carries a message that is too long for a plain datagram', async () => {
    const [resolver, server] = await setUp([({ reply }) => reply({ questions: [] })])
    const update = {
      opcode: 'UPDATE',
      questions: [{ name: 'example', type: 'SOA' }],
      authorities: Array(40).fill(answers[0]),
    }
    expect((await resolver.send(update)).opcode).toBe('UPDATE')
    expect(server.seen).toMatchObject([{ tcp: true }])
  })
})

describe('a query', () => {
  test('carries the flags that were asked for', async () => {
    const [resolver, server] = await setUp([answer], { payloadSize: 1400 })
    await ask(resolver)
    await ask(resolver, { class: 'CH', dnssecOk: true, recursionDesired: false, checkingDisabled: true })
    await ask(new Resolver({ servers: [server.address], edns: false }))
    expect(server.seen.map(({ query }) => query)).toMatchObject([
      { recursionDesired: true, checkingDisabled: false, edns: { payloadSize: 1400, dnssecOk: false } },
      {
        recursionDesired: false,
        checkingDisabled: true,
        edns: { dnssecOk: true },
        questions: [{ class: 'CH' }],
      },
      { edns: undefined },
    ])
  })

  test('drops EDNS for a server that lacks it, unless it needs DNSSEC records', async () => {
    const [resolver] = await setUp([
      ({ query, reply }) => reply(query.edns ? { rcode: 'FORMERR' } : { answers }),
    ])
    expect(await ask(resolver)).toEqual(answers)
    expect((await failureOf(ask(resolver, { dnssecOk: true }))).rcode).toBe('FORMERR')
  })

  test('keeps EDNS for a server that has it, and adds it to ask for DNSSEC records', async () => {
    const [resolver, server] = await setUp([({ reply }) => reply({ rcode: 'FORMERR', edns: {} })], {
      edns: false,
    })
    await resolver.send({ questions: [{ name: 'a', type: 'A' }], edns: {} })
    await resolver.query('a.', 'A', { dnssecOk: true })
    expect(server.seen.map(({ query }) => query.edns?.dnssecOk)).toEqual([false, true])
  })

  test('for an alias does not follow it', async () => {
    const aliases = records('a. CNAME b.', 'b. CNAME c.')
    const [resolver] = await setUp([({ reply }) => reply({ answers: aliases })])
    expect(await resolver.resolve('a.', 'CNAME')).toEqual([aliases[0]])
  })

  test.each([false, true])('leaves no timer to keep the process alive (TCP: %s)', async (tcp) => {
    const [resolver] = await setUp([answer], { tcp })
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    onTestFinished(() => void vi.useRealTimers())
    await ask(resolver)
    expect(vi.getTimerCount()).toBe(0)
  })

  test('with a wrong argument sends nothing', async () => {
    const [resolver, server] = await setUp([answer])
    const calls = [
      resolver.query('a..b', 'A'),
      resolver.query('a', 'NOPE'),
      resolver.query('a', 'AXFR'),
      resolver.resolve('a', 'ANY'),
      resolver.query('a', 'A', { signal: {} }),
    ]
    const codes = (await Promise.all(calls.map(failureOf))).map(({ code }) => code)
    expect(codes).toEqual(['ERR_DNS_NAME', 'ERR_DNS_RECORD', ...Array(3).fill('ERR_INVALID_ARGUMENT')])
    expect(server.seen).toEqual([])
  })

  test.each([false, true])(
    'stops at a signal, before, at the start or while waiting (TCP: %s)',
    async (tcp) => {
      const reason = new Error('enough')
      const [waiting, starting] = [new AbortController(), new AbortController()]
      const [resolver, first, second] = await setUp([() => waiting.abort(reason), answer], {
        tcp,
        timeout: 100_000,
      })
      expect(await failureOf(ask(resolver, { signal: waiting.signal }))).toBe(reason)
      expect(await failureOf(ask(resolver, { signal: waiting.signal }))).toBe(reason)
      expect([first.seen.length, second.seen.length]).toEqual([1, 0])
      const query = failureOf(
        ask(new Resolver({ servers: [first.address], tcp, attempts: 1 }), { signal: starting.signal }),
      )
      starting.abort(reason)
      expect(await query).toBe(reason)
    },
  )

  test.each([
    [
      [
        'b.example. A 192.0.2.2',
        'A.example. CNAME c.example.',
        'C.example. CNAME B.example.',
        'z. A 192.0.2.9',
      ],
      1,
    ],
    [['a.example. CNAME b.example.', 'b.example. CNAME a.example.', 'z. A 192.0.2.9'], 0],
    [['a.example. CH A 192.0.2.2', 'a.example. IN TXT t'], 0],
  ])('resolves %j to its first %i', async (lines, count) => {
    const [resolver] = await setUp([({ reply }) => reply({ answers: records(...lines) })])
    expect(await ask(resolver)).toEqual(records(...lines).slice(0, count))
  })
})

describe('the search list', () => {
  const long = `${'x'.repeat(62)}.`.repeat(4).slice(0, -1)

  test.each([
    ['a', 1, 'a.one. a.two. a.'],
    ['a.b', 1, 'a.b. a.b.one. a.b.two.'],
    ['a.b', 2, 'a.b.one. a.b.two. a.b.'],
    ['a', 0, 'a. a.one. a.two.'],
    ['a\\.', 1, 'a\\..one. a\\..two. a\\..'],
    ['a.', 5, 'a.'],
    [long, 5, `${long}.`],
  ])('%s with ndots %i tries %s', async (name, ndots, tried) => {
    const [resolver, server] = await setUp([rcode('NXDOMAIN')], { ndots, search: ['one', 'two.', '.'] })
    expect((await resolver.query(name, 'A')).rcode).toBe('NXDOMAIN')
    expect(server.seen.map(({ query }) => query.questions[0].name).join(' ')).toBe(tried)
  })

  test.each([
    [['NOERROR', 'answer', 'answer'], 'a.two.'],
    [['NXDOMAIN', 'SERVFAIL', 'NOERROR'], 'a.'],
    [['NXDOMAIN', 'SERVFAIL', 'NXDOMAIN'], 'a.two.'],
    [['REFUSED', 'NXDOMAIN', 'REFUSED'], 'a.two.'],
  ])('after %j, the response is that for %s', async (outcomes, name) => {
    const left = outcomes.map((outcome) => (outcome === 'answer' ? answer : rcode(outcome)))
    const [resolver] = await setUp([(call) => left.shift()(call)], { search: ['one', 'two'] })
    expect((await resolver.query('a', 'A')).questions[0].name).toBe(name)
  })
})

test('a question of class ANY gives the records of every class', async () => {
  const [resolver] = await setUp([answer])
  expect(await ask(resolver, { class: 'ANY' })).toEqual(answers)
})

test('a server that is not a string is a coded error', () => {
  for (const server of [Symbol(), Object.create(null)])
    expect(() => new Resolver({ servers: [server] })).toThrow(
      expect.objectContaining({ code: 'ERR_INVALID_ARGUMENT' }),
    )
})

test.each([false, true])('padding after a response is passed over (TCP: %s)', async (tcp) => {
  const padded = (query) =>
    Buffer.concat([responseTo(query, { answers, edns: {} }), Buffer.from('\0\0\xffjunk')])
  const [resolver] = await setUp([({ query, send }) => send(padded(query))], { tcp })
  expect(await ask(resolver)).toEqual(answers)
  expect(() => decodeMessage(padded({ id: 1 }))).toThrow(/bytes follow/)
})

test('a rare type that is asked for by number comes as bytes', async () => {
  const [resolver] = await setUp([({ reply }) => reply({ answers: records('a. WALLET b') })])
  expect((await resolver.resolve('a.', 'WALLET'))[0].data).toEqual({ strings: ['b'] })
  expect((await resolver.resolve('a.', 'TYPE262'))[0].data).toEqual({ bytes: Buffer.from('\x01b') })
})

describe('a referral', () => {
  const [servers, soa, alias] = records(
    'example. NS ns.test.',
    'example. SOA a b 1 2 3 4 5',
    'a.example. CNAME b.test.',
  )
  const refer = ({ reply }) => reply({ authorities: [servers] })

  test.each([
    ['to the root', { authorities: records('. NS a.root.') }, { zone: '.', servers: ['a.root.'] }],
    ['from a cache', { authorities: [servers], recursionAvailable: true }, { zone: 'example.' }],
    [
      'by an alias',
      { answers: [alias], authorities: [servers], authoritative: true },
      { target: 'b.test.', servers: [] },
    ],
  ])('%s is an error', async (_, fields, expected) => {
    const [resolver] = await setUp([({ reply }) => reply(fields)])
    expect(await failureOf(ask(resolver))).toMatchObject({ code: 'ERR_DNS_REFERRAL', ...expected })
  })

  test.each([
    ['an SOA record', { authorities: [servers, soa] }],
    ['authority', { authorities: [servers], authoritative: true }],
    ['nothing', {}],
    [
      'an alias that was followed',
      {
        answers: [alias],
        authorities: [servers],
        authoritative: true,
        recursionAvailable: true,
        recursionDesired: true,
      },
    ],
    ['a loop of aliases', { answers: records('a.example. CNAME a.example.'), authoritative: true }],
  ])('is not seen in an empty response with %s', async (_, fields) => {
    const [resolver] = await setUp([({ reply }) => reply(fields)])
    expect(await ask(resolver)).toEqual([])
  })

  test('leads to the next server, unless recursion was not asked for', async () => {
    const [resolver] = await setUp([refer, answer])
    expect(await ask(resolver)).toEqual(answers)
    expect((await resolver.query('a.example.', 'A', { recursionDesired: false })).authorities).toEqual([
      servers,
    ])
  })

  test('says more than a later refusal', async () => {
    const [resolver] = await setUp([refer, rcode('REFUSED')])
    expect((await failureOf(ask(resolver))).code).toBe('ERR_DNS_REFERRAL')
  })
})
