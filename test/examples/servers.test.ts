import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { createInterface } from 'node:readline'
import { expect, onTestFinished, test } from 'vitest'
import { collect, HOST } from '../net/support.js'
import { seededBytes } from '../support/common.js'
import { startExample } from './run-example.js'

test('the proxy carries HTTP, closes a health check, and outlives its backend', async () => {
  const backend = http.createServer((request, response) => request.pipe(response))
  await once(backend.listen(0, HOST), 'listening')
  const { port, child } = await startExample('proxy.ts', backend.address().port)
  const body = seededBytes(3_000_000)
  const response = await fetch(`http://${HOST}:${port}`, { method: 'POST', body })
  expect(body.equals(Buffer.from(await response.arrayBuffer()))).toBe(true)
  expect(await collect(net.connect(port, HOST).end())).toHaveLength(0)
  backend.close().closeAllConnections()
  expect(await collect(net.connect(port, HOST))).toHaveLength(0)
  expect(child.exitCode).toBeNull()
})

test('the publish/subscribe server drops a slow subscriber, and shuts down cleanly', async () => {
  const { port, child, exited, lines } = await startExample('pubsub.ts')
  function client() {
    const socket = net.connect(port, HOST).on('error', () => {})
    onTestFinished(() => void socket.destroy())
    const replies = createInterface(socket)
      .on('error', () => {})
      [Symbol.asyncIterator]()
    const next = async () => (await replies.next()).value
    return { socket, next, ask: (line) => next(socket.write(`${line}\n`)) }
  }
  const [publisher, quick, slow] = [client(), client(), client()]
  expect([await quick.ask('SUB news'), await slow.ask('SUB news'), await quick.ask('?')]).toEqual([
    'OK',
    'OK',
    'ERR unknown command',
  ])
  slow.socket.removeAllListeners('data').pause()
  const text = 'é'.repeat(50_000)
  let answer
  for (let i = 0; i < 500 && answer !== 'OK 1'; i++) {
    answer = await publisher.ask(`PUB news ${i} ${text}`)
    expect((await quick.next()) === `MSG news ${i} ${text}`).toBe(true)
  }
  expect([answer, (await lines.next()).value]).toEqual(['OK 1', 'dropped a slow subscriber'])
  await publisher.ask('PUB news last')
  child.kill('SIGTERM')
  expect([await quick.next(), await quick.next()]).toEqual(['MSG news last', undefined])
  expect([(await lines.next()).value, await exited]).toEqual(['closed', [0, null]])
})
