import { getEventListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { createRecord, Resolver } from 'ropebuf/dns'
import { expect, test, vi } from 'vitest'
import { failureOf, framed, records, refusingAddress, responseTo, scriptedServer } from '../support/peers.js'

const [soa, a, b, newerSoa, otherSoa] = records(
  'example. SOA ns. admin. 1 2 3 4 5',
  'a.example. A 192.0.2.1',
  'b.example. A 192.0.2.2',
  'example. SOA ns. admin. 2 2 3 4 5',
  'other. SOA ns. admin. 1 2 3 4 5',
)

/** Sends messages, each given as its answers or as its fields, and leaves the connection open. */
const sending =
  (...messages) =>
  ({ reply }) => {
    for (const message of messages) reply(Array.isArray(message) ? { answers: message } : message)
  }

async function transferFrom(handle, { signal, timeout = 50_000 } = {}) {
  const server = await scriptedServer(handle)
  return [new Resolver({ servers: [server.address], timeout }).transfer('Example', { signal }), server]
}

async function collect(transfer, into = []) {
  for await (const record of transfer) into.push(record)
  return into
}

const closed = (server) => vi.waitFor(() => expect(server.sockets.size).toBe(0), 20_000)

test.each([
  ['one message', [[soa, a, b, soa]]],
  ['a message for each record', [[soa], [a], [b], [soa]]],
  [
    'messages without questions or records',
    [[soa, a], [], { questions: [], answers: [b, { ...soa, name: 'EXAMPLE.' }] }],
  ],
])('a zone arrives in %s', async (_, messages) => {
  const { signal } = new AbortController()
  const [transfer, server] = await transferFrom(sending(...messages), { signal })
  expect([transfer.complete, transfer.lastMessage, transfer.rcode]).toEqual([false, undefined, undefined])
  expect(await collect(transfer)).toEqual([soa, a, b])
  transfer.abort()
  expect([transfer.complete, transfer.rcode, transfer.lastMessage.answers.at(-1).type]).toEqual([
    true,
    'NOERROR',
    'SOA',
  ])
  expect(await transfer.next()).toEqual({ done: true, value: undefined })
  expect(server.seen).toMatchObject([
    { tcp: true, query: { questions: [{ name: 'Example.', type: 'AXFR' }] } },
  ])
  expect(getEventListeners(signal, 'abort')).toEqual([])
  await closed(server)
})

test('calls of next that overlap get the records in order, and a record may be changed', async () => {
  const [transfer] = await transferFrom(sending([soa], [a], [b], [soa]))
  const { value } = await transfer.next()
  value.data.serial++
  const results = await Promise.all([transfer.next(), transfer.next(), transfer.next()])
  expect(results.map((result) => result.value)).toEqual([a, b, undefined])
})

test.each([
  ['is empty', [[]], /does not start/],
  ['starts with another type', [[{ ...a, name: 'example.' }, soa, soa]], /does not start/],
  ['is of another zone', [[otherSoa, otherSoa]], /does not start/],
  ['is of another class', [Array(2).fill({ ...soa, class: 'CH' })], /does not start/],
  ['ends with another serial', [[soa, a], [newerSoa]], /another SOA/],
  ['goes on after its end', [[soa, soa, a]], /goes on/],
  ['is truncated', [[soa], { truncated: true, answers: [soa] }], /truncated/],
  [
    'changes its question',
    [[soa], { questions: [{ name: 'other', type: 'AXFR' }], answers: [soa] }],
    /question/,
  ],
  ['is refused', [{ rcode: 'REFUSED' }], /REFUSED/],
  ['fails halfway', [[soa, a], { rcode: 'SERVFAIL', answers: [soa] }], /SERVFAIL/],
])('a transfer that %s throws, and goes on throwing', async (_, messages, cause) => {
  const [transfer, server] = await transferFrom(sending(...messages))
  const error = await failureOf(collect(transfer))
  const { rcode } = messages.at(-1)
  expect(error.message).toMatch(cause)
  expect([error.code, transfer.complete]).toEqual([rcode ? 'ERR_DNS_RCODE' : 'ERR_DNS_BAD_RESPONSE', false])
  expect(transfer.rcode).toBe(rcode ?? 'NOERROR')
  expect(await failureOf(collect(transfer))).toBe(error)
  await closed(server)
})

test.each([0, 1])('message %i with another id throws', async (wrong) => {
  const [transfer] = await transferFrom(({ query, reply }) => {
    for (const index of [0, 1]) reply({ id: query.id ^ Number(index === wrong), answers: [soa] })
  })
  expect((await failureOf(collect(transfer))).message).toMatch(/has id/)
})

test('a transfer that is cut at any byte throws', async () => {
  const stream = (query) =>
    Buffer.concat([[soa, a], [soa]].map((answers) => framed(responseTo(query, { answers }))))
  const whole = stream({ questions: [{ name: 'example', type: 'AXFR' }] }).length
  let size
  const { address } = await scriptedServer(({ query, socket }) => socket.end(stream(query).subarray(0, size)))
  const resolver = new Resolver({ servers: [address], timeout: 50_000 })
  for (size = 0; size <= whole; size++) {
    const transfer = resolver.transfer('example')
    const error = await failureOf(collect(transfer))
    expect([error?.code, transfer.complete]).toEqual(
      size < whole ? ['ERR_DNS_CONNECTION', false] : [undefined, true],
    )
  }
})

test('a server that sends only empty messages times out', async () => {
  const [transfer] = await transferFrom(
    ({ reply, socket }) => {
      reply({ answers: [soa] })
      const timer = setInterval(() => reply({}), 10)
      socket.on('close', () => clearInterval(timer))
    },
    { timeout: 200 },
  )
  expect((await failureOf(collect(transfer))).code).toBe('ERR_DNS_TIMEOUT')
})

test('the next server is tried until records have come, and not after', async () => {
  const cut = ({ reply, socket }) => reply({ answers: [soa, a] }) && socket.end()
  const [refuses, works, cuts] = await Promise.all(
    [sending({ rcode: 'NOTAUTH' }), sending([soa, soa]), cut].map(scriptedServer),
  )
  const down = await refusingAddress(true)
  const from = (...servers) => collect(new Resolver({ servers, timeout: 50_000 }).transfer('example'))
  expect(await from(down, refuses.address, works.address)).toEqual([soa])
  await closed(refuses)
  expect((await failureOf(from(refuses.address, down))).rcode).toBe('NOTAUTH')
  expect((await failureOf(from(cuts.address, works.address))).code).toBe('ERR_DNS_CONNECTION')
  expect(works.seen.length).toBe(1)
})

test('abort throws in the loop, even with records in hand', async () => {
  const [transfer] = await transferFrom(sending([soa, a, b, soa]))
  await transfer.next()
  transfer.abort()
  expect([(await failureOf(transfer.next())).code, transfer.complete]).toEqual(['ERR_DNS_ABORTED', false])
})

test('leaving the loop closes the connection', async () => {
  const [transfer, server] = await transferFrom(sending([soa, a]))
  for await (const _ of transfer) break
  await closed(server)
  expect(transfer.complete).toBe(false)
})

test('a signal stops a transfer that waits, or one that has not begun, and no other server is tried', async () => {
  const controller = new AbortController()
  const [first, second] = [await scriptedServer(() => controller.abort()), await scriptedServer()]
  const resolver = new Resolver({ servers: [first.address, second.address], timeout: 100_000 })
  for (const _ of [1, 2]) {
    const error = await failureOf(collect(resolver.transfer('example', { signal: controller.signal })))
    expect(error).toBe(controller.signal.reason)
  }
  await closed(first)
  expect([first.seen.length, second.seen.length]).toEqual([1, 0])
})

test('a slow loop holds the server back, and does not count towards the time-out', async () => {
  const count = 1000
  const large = createRecord('NULL', { name: 'example', data: { bytes: Buffer.alloc(60_000) } })
  let sent = 0
  const [transfer] = await transferFrom(
    async ({ query, reply, socket }) => {
      reply({ answers: [soa] })
      const message = framed(responseTo(query, { answers: [large] }))
      for (; sent < count; sent++) await new Promise((written) => socket.write(message, written))
      reply({ answers: [soa] })
    },
    { timeout: 2000 },
  )
  await transfer.next()
  await sleep(2200)
  expect(sent).toBeLessThan(count / 2)
  let received = 0
  for await (const _ of transfer) received++
  expect([received, transfer.complete]).toEqual([count, true])
})

test('bytes after the last record of a message fail a transfer, since they may be records', async () => {
  const [transfer] = await transferFrom(({ query, send }) =>
    send(Buffer.concat([responseTo(query, { answers: [soa, soa] }), Buffer.of(0)])),
  )
  expect((await failureOf(collect(transfer))).code).toBe('ERR_DNS_BAD_RESPONSE')
})
