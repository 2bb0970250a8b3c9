// Sends one command to a Redis server on this machine and prints the reply.
// Run: npx tsx examples/redis/main.ts 6379 ECHO hello
import { inspect } from 'node:util'
import { connect } from 'ropebuf/net'
import { type Reply, ReplyParser, writeCommand } from './resp.js'

const [address, ...words] = process.argv.slice(2)
if (words.length === 0) {
  console.error('Usage: main.ts PORT_OR_SOCKET_PATH COMMAND [ARGUMENT...]')
  process.exit(2)
}

function readable(reply: Reply): unknown {
  if (Array.isArray(reply)) return reply.map(readable)
  return Buffer.isBuffer(reply) || reply instanceof Error ? reply.toString() : reply
}

const conn = await connect(
  /^\d+$/.test(address) ? { host: '127.0.0.1', port: Number(address) } : { path: address },
)
const parser = new ReplyParser()
// Stays 1 if the server closes without a whole reply.
process.exitCode = 1
conn.onData((input) =>
  parser.parse(input, (reply) => {
    console.log(inspect(readable(reply), { depth: null }))
    process.exitCode = reply instanceof Error ? 1 : 0
    conn.end()
  }),
)
writeCommand(conn.output, words)
await conn.flush()
