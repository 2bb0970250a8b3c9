import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { connect } from 'ropebuf/net'
import { decodeLines } from 'ropebuf/stream'
import { expect, onTestFinished, test } from 'vitest'
import { ReplyParser, writeCommand } from '../../examples/redis/resp.js'
import { everyCut } from '../framing/feeding.js'
import { findProgram, poisonedPool, ropeOf, seededBytes, tempDir } from '../support/common.js'
import { runExample } from './run-example.js'

const redisServer = findProgram('redis-server')

function parse(pieces) {
  const [input, parser, replies] = [ropeOf('', 3), new ReplyParser(), []]
  for (const piece of pieces) parser.parse(input.append(piece), (reply) => replies.push(reply))
  return replies
}

/** Starts a server that listens only on a Unix socket, and gives its path. */
async function startRedis() {
  const dir = tempDir()
  const path = join(dir, 'redis.sock')
  const server = spawn(redisServer, ['--port', '0', '--unixsocket', path, '--save', '', '--dir', dir])
  const exited = once(server, 'exit')
  onTestFinished(async () => {
    server.kill()
    await exited
  })
  await new Promise((resolve, reject) => {
    server.stdout.pipe(decodeLines()).on('data', (line) => /ready to accept/i.test(line) && resolve())
    exited.then(() => reject(new Error('redis-server did not start')))
  })
  return path
}

test('replies are parsed wherever they are cut', () => {
  const bytes = Buffer.from('+OK\r\n*3\r\n*1\r\n:-5\r\n$2\r\n\r\n\r\n*0\r\n$-1\r\n-ERR é\r\n')
  for (const pieces of everyCut(bytes))
    expect(parse(pieces)).toEqual(['OK', [[-5], Buffer.from('\r\n'), []], null, new Error('ERR é')])
})

test('bulk strings can be strings, and long arrays and odd integers are read', () => {
  const [replies, words] = [[], Array.from({ length: 100 }, (_, i) => `é${i}`)]
  const input = ropeOf(':+5\r\n:-9007199254740993\r\n')
  writeCommand(input, words)
  new ReplyParser({ strings: true }).parse(input, (reply) => replies.push(reply))
  expect(replies).toEqual([5, -9007199254740993n, words])
})

test.each([
  ['HTTP/1.1 400', 'starts no RESP2 reply'],
  [':1.5\r\n', 'not an integer'],
  ['$-2\r\n', 'out of range'],
  ['$999999999999\r\n', 'out of range'],
  ['$1\r\nabc\r\n', 'does not end in CRLF'],
])('%j is refused', (text, problem) => {
  expect(() => parse([Buffer.from(text)])).toThrow(problem)
})

test('a line that never ends is refused', () => {
  expect(() => parse([Buffer.alloc(70_000, '+')])).toThrow('longer than')
})

test.skipIf(!redisServer)(
  'a real server understands the commands, and its replies of every type are parsed',
  async () => {
    const conn = await connect({ path: await startRedis(), pool: poisonedPool(4096) })
    const large = seededBytes(2_000_000)
    const items = Array.from({ length: 20_000 }, (_, i) => `item ${i}`)
    const exchanges = [
      [['SET', 'large', large], 'OK'],
      [['GET', 'large'], large],
      [['GET', 'missing'], null],
      [['ECHO', ''], ''],
      [['INCRBY', 'count', '9223372036854775807'], 2n ** 63n - 1n],
      [['RPUSH', 'list', ...items], items.length],
      [['LRANGE', 'list', '0', '-1'], items],
      [
        ['EVAL', 'return {1, {"é", {}}, false}', '0'],
        [1, ['é', []], null],
      ],
      [['INCR', 'list'], expect.objectContaining({ message: expect.stringMatching(/^WRONGTYPE/) })],
      [['QUIT'], 'OK'],
    ]
    const plain = (reply) => {
      if (Array.isArray(reply)) return reply.map(plain)
      return Buffer.isBuffer(reply) ? reply.toString(reply.length > 1000 ? 'base64' : 'utf8') : reply
    }
    const [parser, replies] = [new ReplyParser(), []]
    conn.onData((input) => parser.parse(input, (reply) => replies.push(reply)))
    for (const [words] of exchanges) writeCommand(conn.output, words)
    conn.flush()
    await once(conn, 'close')
    expect(plain(replies)).toEqual(exchanges.map(([, reply]) => plain(reply)))
  },
)

test.skipIf(!redisServer)("the command prints a real server's reply, and fails on an error", async () => {
  const path = await startRedis()
  expect(await runExample('redis/main.ts', path, 'EVAL', 'return {7, "x"}', '0')).toEqual(["[ 7, 'x' ]"])
  const failure = { code: 1, stdout: expect.stringContaining('unknown command') }
  await expect(runExample('redis/main.ts', path, 'NONSENSE')).rejects.toMatchObject(failure)
})
