// More than 4 GiB through one rope and through one connection, every byte compared.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { ChunkPool, checksummed, lengthPrefixed, Rope } from 'ropebuf'
import { connect, createServer } from 'ropebuf/net'

const TOTAL = 4.5 * 2 ** 30
const NOISE = randomBytes(2 ** 20)
const pool = new ChunkPool({ poison: true })
const payloadOf = (index) => NOISE.subarray(index % 65_521, (index % 65_521) + ((index * 7919) % 100_003))

function checker() {
  const check = (frame) => assert(frame.equals(payloadOf(check.frames++)), `frame ${check.frames} differs`)
  check.frames = 0
  return check
}

function throughOneRope() {
  const [rope, framing, check] = [new Rope({ pool }), checksummed(), checker()]
  const decoder = framing.decoder()
  let frames = 0
  while (rope.writePosition < TOTAL) {
    const mark = rope.bookmark()
    framing.encode(rope, payloadOf(frames++))
    framing.encode(rope, (writer) => writer.append(payloadOf(frames++)))
    decoder.decode(rope.skip(rope.length).seek(mark), check)
    mark.release()
  }
  assert.deepEqual([check.frames, rope.readPosition], [frames, rope.writePosition])
  console.log(`one rope: ${rope.readPosition} bytes in ${frames} frames`)
}

async function throughOneConnection() {
  const [framing, check] = [lengthPrefixed(), checker()]
  const server = createServer({ pool }, (peer) =>
    peer.onFrames(framing, (frame) => framing.encode(peer.output, frame)),
  )
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const conn = (await connect({ host: '127.0.0.1', port: server.address().port, pool })).onFrames(
    framing,
    check,
  )
  const closed = once(conn, 'close')
  let frames = 0
  while (conn.output.writePosition < TOTAL) {
    for (let i = 0; i < 10; i++) framing.encode(conn.output, payloadOf(frames++))
    await conn.flush()
  }
  await Promise.all([conn.end(), closed, once(server.close(), 'close')])
  assert.deepEqual(
    [check.frames, conn.input.readPosition, conn.zeroCopy],
    [frames, conn.output.writePosition, true],
  )
  console.log(`one connection: ${conn.input.readPosition} bytes each way in ${frames} frames`)
}

throughOneRope()
await throughOneConnection()
await new Promise(setImmediate)
assert.equal(pool.stats.inUse, 0)
