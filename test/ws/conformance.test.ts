import { describe, expect, it } from 'vitest'
import { CHUNK_SIZES, runs, seededRandom } from '../support/common.js'
import { CASES, hugeCases } from './cases.js'
import { recorder, wireFor } from './wire.js'

/** Feeds `wire` in pieces of `nextSize()` bytes, and returns the events. */
function outcomeOf(role, wire, nextSize, { chunkSize, appended } = {}) {
  const { rope, events, parse } = recorder(role, { chunkSize })
  try {
    for (let at = 0; at < wire.length; parse()) {
      const size = nextSize()
      if (size === 1) rope.writeUInt8(wire[at])
      else if (appended) rope.append(wire.subarray(at, at + size))
      else rope.writeBytes(wire.subarray(at, at + size))
      at += size
    }
  } catch (error) {
    events.push(['error', error.closeCode ?? error])
    rope.clear()
  }
  expect(rope.pool.stats.inUse).toBe(0)
  return events
}

describe.each(['server', 'client'])('for a %s', (role) => {
  it.each(Object.entries(CASES))('%s: whole, byte by byte and in random cuts', (_title, cases) => {
    const random = seededRandom(1)
    for (const { name, frames, events } of cases) {
      const wire = wireFor(role, frames)
      const original = Buffer.from(wire)
      expect(
        outcomeOf(role, wire, () => 1),
        name,
      ).toEqual(events)
      for (const chunkSize of wire.length > 20_000 ? [64, undefined] : CHUNK_SIZES) {
        for (const appended of [false, true]) {
          const layout = { chunkSize, appended }
          expect(
            outcomeOf(role, wire, () => wire.length, layout),
            name,
          ).toEqual(events)
          expect(
            outcomeOf(role, wire, () => 1 + random(2 ** random(14)), layout),
            name,
          ).toEqual(events)
        }
      }
      expect(wire.equals(original), name).toBe(true)
    }
  })

  // One call for each of 16 million bytes takes over ten seconds, so only the soak run does that throughout.
  it('messages of 16 MiB are delivered: whole, in random cuts, and byte by byte at least near both ends', () => {
    const random = seededRandom(2)
    for (const { name, frames, events } of hugeCases()) {
      const edge = runs(1) > 1 ? Infinity : 20_000
      const wire = wireFor(role, frames)
      let fed = 0
      const bytewise = () => (fed++ === edge ? wire.length - 2 * edge : 1)
      for (const nextSize of [() => wire.length, () => 1 + random(2 ** random(18)), bytewise]) {
        const outcome = outcomeOf(role, wire, nextSize, { appended: true })
        expect(
          outcome.map(([kind, bytes]) => [kind, bytes === events[0][1]]),
          name,
        ).toEqual([[events[0][0], true]])
      }
    }
  }, 600_000)
})
