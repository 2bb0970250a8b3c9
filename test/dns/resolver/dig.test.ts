// dig and the resolver ask the same server, and must make the same of its response.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { parseZone, Resolver } from 'ropebuf/dns'
import { describe, expect, test } from 'vitest'
import { findProgram } from '../../support/common.js'
import { failureOf, records, responseTo, scriptedServer } from '../support/peers.js'

const dig = findProgram('dig')

/** The records that dig prints for one section of the response. */
async function digSees({ port }, section, type) {
  const flags = ['-r', '@127.0.0.1', '-p', String(port), '+tries=1', '+timeout=30', '+noall', `+${section}`]
  const { stdout } = await promisify(execFile)(dig, [...flags, 'a.example.', type])
  return parseZone(stdout)
}

const resolve = ({ address }, type) =>
  new Resolver({ servers: [address], attempts: 1, timeout: 30_000 }).resolve('a.example.', type)

describe.skipIf(!dig)('against dig', () => {
  test.each([
    ['one zero', Buffer.alloc(1)],
    ['many zeros', Buffer.alloc(400)],
    ['what looks like a further record', Buffer.from('c00c000100010000003c0004c0000242', 'hex')],
  ])('an answer that is padded with %s is taken', async (_, padding) => {
    const answers = records('a.example. A 192.0.2.1')
    const server = await scriptedServer(({ query, send }) =>
      send(Buffer.concat([responseTo(query, { answers }), padding])),
    )
    expect(await digSees(server, 'answer', 'A')).toEqual(answers)
    expect(await resolve(server, 'A')).toEqual(answers)
  })

  test('a referral names the servers that it shows', async () => {
    const authorities = records('example. NS one.test.', 'example. NS two.test.')
    const server = await scriptedServer(({ reply }) => reply({ authorities }))
    const shown = await digSees(server, 'authority', 'A')
    expect(await failureOf(resolve(server, 'A'))).toMatchObject({
      code: 'ERR_DNS_REFERRAL',
      zone: shown[0].name,
      servers: shown.map(({ data }) => data.host),
    })
  })

  test.each([
    ['A6', '64 ::1:2:3:4 prefix.example.'],
    ['AMTRELAY', '10 1 3 relay.example.'],
    ['NXT', 'b.example. A MX'],
    ['RESINFO', 'qnamemin exterr=15'],
  ])('%s data in a message means the same', async (type, data) => {
    const answers = records(`a.example. ${type} ${data}`)
    const server = await scriptedServer(({ reply }) => reply({ answers }))
    expect(await digSees(server, 'answer', type)).toEqual(answers)
    expect(await resolve(server, type)).toEqual(answers)
  })
})
