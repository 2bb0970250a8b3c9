// A publish/subscribe server for lines of text: SUB topic, UNSUB topic, PUB topic message. Try it with netcat.
// It drops a subscriber that falls too far behind, and on SIGINT or SIGTERM sends what is due before it exits.
// Run: npx tsx examples/pubsub.ts [PORT]
import type { AddressInfo } from 'node:net'
import { lines, Rope } from 'ropebuf'
import { type Connection, createServer } from 'ropebuf/net'

const MAX_BACKLOG = 4 * 1024 * 1024
const framing = lines({ maxLength: 128 * 1024 })
const topics = new Map<string, Set<Connection>>()

function unsubscribe(topic: string, conn: Connection): void {
  const subscribers = topics.get(topic)
  if (subscribers?.delete(conn) && subscribers.size === 0) topics.delete(topic)
}

/** Returns how many subscribers it was queued for. */
function publish(topic: string, message: Buffer): number {
  let count = 0
  for (const subscriber of topics.get(topic) ?? []) {
    if (subscriber.backlog > MAX_BACKLOG) subscriber.destroy(new Error('dropped a slow subscriber'))
    if (!subscriber.writable) continue
    subscriber.send(message)
    count++
  }
  return count
}

const server = createServer((conn) => {
  const subscribed = new Set<string>()
  const reply = (text: string) => framing.encode(conn.output, text)
  conn.on('error', () => reply('ERR closing'))
  conn.on('close', () => {
    for (const topic of subscribed) unsubscribe(topic, conn)
  })
  conn.onFrames(framing, (line) => {
    const [head, command, topic] =
      /^(SUB|UNSUB|PUB) (\S+) ?/.exec(line.peekString(Math.min(line.length, 256), 'latin1')) ?? []
    if (head === undefined) return reply('ERR unknown command')
    if (command === 'PUB') {
      const message = new Rope().writeString(`MSG ${topic} `, 'latin1').append(line.skip(head.length))
      return reply(`OK ${publish(topic, message.writeString('\n').readBytes())}`)
    }
    if (command === 'SUB') {
      topics.set(topic, (topics.get(topic) ?? new Set()).add(conn))
      subscribed.add(topic)
    } else {
      unsubscribe(topic, conn)
      subscribed.delete(topic)
    }
    reply('OK')
  })
})
server.on('connectionError', (error) => console.log(error.message))
server.listen(Number(process.argv[2] ?? 0), '127.0.0.1', () =>
  console.log((server.address() as AddressInfo).port),
)
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => server.shutdown({ timeout: 5000 }).then(() => console.log('closed')))
