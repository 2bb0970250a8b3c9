// Retention by age under a clock that is wrong, or is set.
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { runs } from '../support/common.js'
import { newDisk, openIn } from './support/logs.js'

const DAY = 86_400_000
const START = Date.UTC(2026, 0)
const WRONG = [
  ['at 1970', 5000 - START],
  ['a month behind', -30 * DAY],
  ['a year ahead', 365 * DAY],
]

/** A log with a week's retention. `elapsed` is the true time, and `error` what the clock adds to it. */
class Scene {
  disk = newDisk()
  elapsed = 0
  error = 0
  log

  constructor(segmentBytes) {
    this.segmentBytes = segmentBytes
  }

  async reopen() {
    await this.log?.close()
    const clocks = { now: () => START + this.elapsed + this.error, steadyNow: () => this.elapsed }
    const options = { segmentBytes: this.segmentBytes, retention: { maxAgeMs: 7 * DAY } }
    this.log = await openIn(this.disk.process(), options, clocks)
    return this
  }

  /** Lets days pass with the log open, and returns the first offset left. */
  after(days) {
    this.elapsed += days * DAY
    return this.log.removeBefore(0)
  }
}

describe.each([
  ['a segment each', 1],
  ['one segment', 1e6],
])('with messages in %s', (_, segmentBytes) => {
  describe.each(WRONG)('one append with the clock %s', (_, error) => {
    test.each([
      [false, false],
      [true, false],
      [false, true],
      [true, true],
    ])(
      'removes nothing early and stops no expiry (reopened before: %s, after: %s)',
      async (before, after) => {
        const scene = await new Scene(segmentBytes).reopen()
        await scene.log.append('fresh')
        await scene.after(1)
        scene.error = error
        if (before) await scene.reopen()
        await scene.log.append('wrong')
        expect(await scene.after(0)).toBe(0)
        scene.error = 0
        if (after) await scene.reopen()
        await scene.log.append('later')
        expect(await scene.after(5.9)).toBe(0)
        expect(await scene.after(1.1)).toBe(3)
      },
    )
  })

  test('a writer that restarts every day gets past a time in the future', async () => {
    const scene = new Scene(segmentBytes)
    for (let day = 0; day < 20; day++, scene.elapsed += DAY) {
      scene.error = day === 0 ? 365 * DAY : 0
      await (await scene.reopen()).log.append('daily')
      expect(scene.log.firstOffset).toBeLessThanOrEqual(Math.max(0, day - 6))
    }
    expect(scene.log.firstOffset).toBeGreaterThanOrEqual(6)
  })

  test('a machine that boots at 1970 every day, and then learns the time, still expires messages', async () => {
    const scene = new Scene(segmentBytes)
    for (let day = 0; day < 20; day++) {
      scene.error = -START - scene.elapsed
      await scene.reopen()
      scene.error = 0
      await scene.log.append('daily')
      expect(await scene.after(1)).toBeLessThanOrEqual(Math.max(0, day - 5))
    }
    expect(scene.log.firstOffset).toBeGreaterThanOrEqual(6)
  })
})

test('a log that was begun at 1970 is not taken for old', async () => {
  const scene = Object.assign(new Scene(1), { error: 5000 - START })
  await (await scene.reopen()).log.append('boot')
  scene.error = 0
  await scene.reopen()
  expect([await scene.after(6), await scene.after(1)]).toEqual([0, 1])
})

test('time that passes while the log is closed counts, but months of it are not believed at once', async () => {
  for (const [days, first] of [
    [6, 0],
    [7, 1],
    [90, 1],
    [365, 0],
  ]) {
    const scene = await new Scene(1).reopen()
    await scene.log.append('old')
    scene.elapsed += days * DAY
    expect((await scene.reopen()).log.firstOffset).toBe(first)
    expect(await scene.after(7)).toBe(1)
  }
})

test('however the clock is set while the log is open, messages go after a week and not before', async () => {
  const step = fc.record({ days: fc.nat(3), error: fc.integer({ min: -400, max: 400 }) })
  const property = fc.asyncProperty(fc.array(step, { maxLength: 12 }), async (steps) => {
    const scene = await new Scene(1).reopen()
    await scene.log.append('from an earlier run')
    await scene.reopen()
    const written = [0]
    for (const { days, error } of steps) {
      scene.error = error * DAY
      const first = await scene.after(days)
      expect(first).toBe(written.filter((time) => scene.elapsed - time >= 7 * DAY).length)
      await scene.log.append('m')
      written.push(scene.elapsed)
    }
    await scene.log.close()
  })
  await fc.assert(property, { numRuns: runs(30) })
})
