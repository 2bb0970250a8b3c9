// Random traffic over real sockets, with stalls, resets and poisoned pools. Every byte that arrives is compared.
// SOAK_SECONDS sets the duration.
import assert from 'node:assert/strict'
import { randomBytes, randomInt } from 'node:crypto'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { ChunkPool, checksummed, lengthPrefixed, Rope } from 'ropebuf'
import { connect, createServer } from 'ropebuf/net'

const SECONDS = Number(process.env.SOAK_SECONDS ?? 180)
const CLIENTS = 24
const NOISE = randomBytes(2 ** 21)
const POOLS = [undefined, undefined, 509, 4099].map((chunkSize) => new ChunkPool({ chunkSize, poison: true }))
const FRAMINGS = [lengthPrefixed(), checksummed(), lengthPrefixed({ width: 'varint' })]
// What an abrupt end of the other side can cause. Any other error is a failure.
const EXPECTED = ['ECONNRESET', 'EPIPE', 'ERR_FRAME_TRUNCATED', 'ERR_CONNECTION_CLOSED']

const pick = (list) => list[randomInt(list.length)]
const sometimes = (oneIn) => randomInt(oneIn) === 0
const counts = { connections: 0, whole: 0, resets: 0, stalls: 0, frames: 0, bytes: 0 }
const tolerate = (error) => assert(EXPECTED.includes(error.code), error)

function stall() {
  counts.stalls++
  return sleep(randomInt(30))
}

const ECHOES = [
  (conn, framing) => conn.onFrames(framing, (frame) => framing.encode(conn.output, frame)),
  (conn) => conn.onData((input) => conn.output.append(input) && sometimes(20) && stall()),
  (conn, framing) =>
    conn.onFrames(framing, async (frame) => {
      const kept = frame.readRope()
      if (sometimes(100)) await stall()
      if (!conn.closed) framing.encode(conn.output, (writer) => writer.append(kept))
      kept.clear()
    }),
  async (conn, framing) => {
    for await (const payload of conn.frames(framing)) if (!conn.closed) framing.encode(conn.output, payload)
  },
]

async function startServer(framing, echo) {
  const server = createServer({ pool: pick(POOLS), zeroCopy: !sometimes(4) }, (conn) => echo(conn, framing))
  await once(server.on('connectionError', tolerate).listen(0, '127.0.0.1'), 'listening')
  return { server, framing }
}

async function converse({ server, framing }) {
  const options = {
    pool: pick(POOLS),
    zeroCopy: !sometimes(4),
    highWaterMark: pick([100, 65_536, undefined]),
  }
  const conn = await connect({ host: '127.0.0.1', port: server.address().port, ...options })
  const closed = new Promise((resolve) => conn.on('close', resolve))
  const awaited = []
  conn.onFrames(framing, (frame) => {
    counts.frames++
    counts.bytes += frame.length
    assert(frame.equals(awaited.shift()), 'an echo differs from what was sent')
    return sometimes(300) && stall()
  })
  const longest = pick([10, 2000, 2000, 100_000, 2 ** 20])
  let aborted = false
  for (let left = randomInt(longest > 2000 ? 40 : 2000); left > 0 && !aborted; left--) {
    const start = randomInt(2 ** 20)
    const payload = NOISE.subarray(start, start + randomInt(longest))
    awaited.push(payload)
    framing.encode(conn.output, sometimes(3) ? Rope.wrap(payload) : payload)
    if (!sometimes(20)) continue
    const flushed = conn.flush()
    aborted = sometimes(40)
    await (aborted ? stall() : flushed)
  }
  counts.connections++
  if (aborted) {
    counts.resets++
    if (sometimes(2)) conn.socket.resetAndDestroy()
    else conn.destroy()
    const error = await closed
    if (error) tolerate(error)
  } else {
    await conn.end()
    assert.deepEqual([await closed, awaited.length], [undefined, 0])
    counts.whole++
  }
}

function liveMegabytes() {
  globalThis.gc()
  globalThis.gc()
  const { heapUsed, external } = process.memoryUsage()
  return Math.round((heapUsed + external) / 2 ** 20)
}

const servers = await Promise.all(
  FRAMINGS.flatMap((framing) => ECHOES.map((echo) => startServer(framing, echo))),
)
const memory = []
for (let part = 0; part < 6; part++) {
  const end = performance.now() + (SECONDS * 1000) / 6
  const client = async () => {
    while (performance.now() < end) await converse(pick(servers))
  }
  await Promise.all(Array.from({ length: CLIENTS }, client))
  await sleep(500)
  memory.push(liveMegabytes())
}
await Promise.all(servers.map(({ server }) => once(server.close(), 'close')))
await sleep(500)

const inUse = POOLS.map(({ stats }) => stats.inUse)
console.log({ seconds: SECONDS, ...counts, liveMegabytes: memory.join(' '), chunksInUse: inUse.join(' ') })
assert.deepEqual(inUse, [0, 0, 0, 0])
assert(Math.max(...memory) <= memory[0] + 16, 'memory grew')
assert(counts.whole > 0 && counts.resets > 0)
