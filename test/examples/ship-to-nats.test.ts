import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { jetstreamManager } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import { MessageLog } from 'ropebuf/log'
import { expect, onTestFinished, test } from 'vitest'
import { numbered } from '../log/support/logs.js'
import { findProgram, ROOT, tempDir } from '../support/common.js'
import { runExample } from './run-example.js'

const natsServer = findProgram('nats-server')
const PATIENCE = { timeout: 40_000, interval: 2 }

function start(command, args) {
  const child = spawn(command, args, { cwd: ROOT })
  const closed = once(child, 'close')
  const kill = async () => {
    child.kill('SIGKILL')
    await closed
  }
  onTestFinished(kill)
  return { child, kill }
}

async function setUp() {
  const { child } = start(natsServer, [
    '--jetstream',
    '--addr',
    '127.0.0.1',
    '--port',
    '-1',
    '--store_dir',
    tempDir(),
  ])
  let server
  for await (const line of createInterface(child.stderr)) {
    server = line.match(/client connections on (\S+)/)?.[1]
    if (server) break
  }
  child.stderr.resume()
  const connection = await connect({ servers: server })
  onTestFinished(() => connection.close())
  const manager = await jetstreamManager(connection)
  const directory = tempDir()
  const log = await MessageLog.open(directory)
  onTestFinished(() => log.close())
  const args = [directory, 'orders', '--server', server]
  return {
    log,
    manager,
    shipOnce: (...flags) => runExample('ship-to-nats.ts', ...args, '--once', ...flags),
    startShipper: () => start(process.execPath, ['--import', 'tsx', 'examples/ship-to-nats.ts', ...args]),
    count: () =>
      manager.streams.info('orders').then(
        ({ state }) => state.messages,
        () => 0,
      ),
  }
}

test.runIf(natsServer)(
  'a log arrives in order and once each, though its shipper is killed and then doubled',
  async () => {
    const { log, manager, shipOnce, startShipper, count } = await setUp()
    await log.appendBatch(numbered(5000))
    const first = startShipper()
    await expect.poll(count, PATIENCE).toBeGreaterThan(0)
    await first.kill()

    // Both publish every later message, so only the ids keep the copies out.
    const both = [startShipper(), startShipper()]
    for (const banner of await Promise.all(both.map(({ child }) => once(child.stdout, 'data'))))
      expect(String(banner)).toMatch(/^shipping from offset [1-9]/)
    await log.appendBatch(numbered(500, 5000))
    await expect.poll(count, PATIENCE).toBe(5500)
    expect(await shipOnce()).toEqual(['shipping from offset 5500'])
    expect([await count(), ...both.map(({ child }) => child.exitCode)]).toEqual([5500, null, null])

    const received = []
    const consumer = await manager.jetstream().consumers.get('orders')
    for await (const message of await consumer.fetch({ max_messages: 5500 }))
      received.push(`${message.headers.get('Nats-Msg-Id')}: ${message.string()}`)
    expect(received).toEqual(numbered(5500).map((text, offset) => `${offset}: ${text}`))
  },
)

test.runIf(natsServer)(
  'a message that the stream refuses stops the shipper, and none overtakes it',
  async () => {
    const { log, manager, shipOnce, count } = await setUp()
    await manager.streams.add({ name: 'orders', subjects: ['ropebuf.orders'], max_msg_size: 500 })
    await log.appendBatch(['a', 'b'.repeat(1000), 'c'])
    await expect(shipOnce()).rejects.toThrow(/exceeds maximum/)
    expect(await count()).toBe(1)
    await manager.streams.purge('orders')
    await expect(shipOnce()).rejects.toThrow(/pass --from/)
    expect(await shipOnce('--from', '2')).toEqual(['shipping from offset 2'])
    expect(await count()).toBe(1)
  },
)
