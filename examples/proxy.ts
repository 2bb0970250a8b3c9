// A TCP proxy on this machine. It prints the port that it listens on.
// Run: npx tsx examples/proxy.ts TARGET_PORT [PORT]
import type { AddressInfo } from 'node:net'
import { connect, createServer } from 'ropebuf/net'

const [target, port = 0] = process.argv.slice(2).map(Number)
if (!target) {
  console.error('Usage: proxy.ts TARGET_PORT [PORT]')
  process.exit(2)
}

const server = createServer({ allowHalfOpen: true }, async (client) => {
  // The client's first bytes wait in its input meanwhile. If this rejects, the client is closed.
  const backend = await connect({ host: '127.0.0.1', port: target })
  await Promise.all([client.pipe(backend), backend.pipe(client)])
})
server.on('connectionError', (error) => console.error(error.message))
server.listen(port, '127.0.0.1', () => console.log((server.address() as AddressInfo).port))
