// Random schedules of sends, pauses, slow handlers, half-closes and resets, on both receive paths.
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { cutAt } from '../framing/feeding.js'
import { abuse, poisonedPool, runs, seededBytes } from '../support/common.js'
import { collect, frameOf, framing, serve, until } from './support.js'

const NOISE = seededBytes(400_000)
const schedules = fc.record({
  // Each frame's size, and what the server does once it has it.
  frames: fc.array(
    fc.tuple(
      fc.oneof(fc.nat(40), fc.nat(5000), fc.nat(300_000)),
      fc.constantFrom('go', 'go', 'turn', 'sleep', 'pause', 'flush'),
    ),
    { maxLength: 12 },
  ),
  cuts: fc.array(fc.nat(), { maxLength: 5 }),
  style: fc.constantFrom('onFrames', 'loop', 'onData'),
  ending: fc.constantFrom('end', 'end', 'cut', 'reset'),
  highWaterMark: fc.constantFrom(0, 1000, 262_144),
  startsLate: fc.boolean(),
  readsLate: fc.boolean(),
})

const STYLES = {
  onFrames: (conn, take) => void conn.onFrames(framing, (frame) => take(frame.readView())),
  async loop(conn, take) {
    for await (const payload of conn.frames(framing)) await take(payload)
  },
  onData: (conn, take) =>
    void conn.onData((input) => {
      while (input.length >= 4 && input.length >= 4 + input.peekUInt32BE()) {
        const waiting = take(input.readView(input.readUInt32BE()))
        if (waiting) return waiting
      }
    }),
}

/** Plays a schedule, checks the rules, and gives what the two paths must agree on. */
async function play(
  transport,
  zeroCopy,
  { frames, cuts, style, ending, highWaterMark, startsLate, readsLate },
) {
  const [pool, seen, events] = [poisonedPool(), [], []]
  const payloads = frames.map(([size], i) => NOISE.subarray(i, i + size))
  const { dial, accepted, server } = await serve(
    transport,
    { zeroCopy, pool, highWaterMark },
    async (conn) => {
      for (const event of ['end', 'error', 'close'])
        conn.on(event, () => events.push(`${event} after ${seen.length}`))
      if (startsLate && ending !== 'reset') await sleep(3)
      await STYLES[style](conn, (kept) => {
        const action = frames[seen.length][1]
        seen.push(abuse(kept, seen.length).copy)
        framing.encode(conn.output, seen.at(-1))
        if (action === 'pause') setTimeout(() => conn.resume(), 2, conn.pause())
        if (action === 'flush') return conn.flush().catch(() => {})
        return action === 'turn' ? turn() : action === 'sleep' ? sleep(2) : undefined
      })
    },
  )
  const whole = Buffer.concat(payloads.map(frameOf))
  const isCut = ending === 'cut' && style !== 'onData'
  const socket = await dial()
  const replies = (readsLate ? sleep(5) : turn()).then(() => collect(socket))
  const closed = new Promise((resolve) => socket.on('close', resolve))
  for (const piece of cutAt(isCut ? Buffer.concat([whole, frameOf('cut').subarray(0, 5)]) : whole, cuts))
    await turn(socket.write(piece))
  await until(() => expect(accepted).toHaveLength(1))
  if (ending === 'reset') {
    // Only bytes that the server's kernel has given up are sure to count as arrived.
    await until(() => expect(accepted[0].input.writePosition).toBe(whole.length))
    socket.resetAndDestroy()
  } else socket.end()
  const error = await accepted[0].outcome
  await closed
  server.close()

  expect(seen.map((payload, i) => payload.equals(payloads[i]))).toEqual(payloads.map(() => true))
  await until(() => expect(pool.stats.inUse).toBe(0))
  expect(events.at(-1)).toBe(`close after ${payloads.length}`)
  if (ending === 'reset') return void expect(error?.code ?? 'EPIPE').toMatch(/^(ECONNRESET|EPIPE)$/)
  expect([error?.code, events[0]]).toEqual(
    isCut
      ? ['ERR_FRAME_TRUNCATED', `error after ${payloads.length}`]
      : [undefined, `end after ${payloads.length}`],
  )
  if (whole.length > 0) expect((await replies).equals(whole)).toBe(true)
  return events
}

it.each([
  ['TCP', 120, schedules],
  ['TLS', 30, schedules.filter(({ ending }) => ending !== 'reset')],
])(
  'over %s the rules hold, both paths agree, and every connection closes',
  async (transport, count, arbitrary) => {
    const property = fc.asyncProperty(arbitrary, async (schedule) => {
      expect(await play(transport, true, schedule)).toEqual(await play(transport, false, schedule))
    })
    await fc.assert(property, { numRuns: runs(count), timeout: 20_000, endOnFailure: true })
  },
)
