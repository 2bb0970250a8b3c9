import { expect, test } from 'vitest'
import { crashEverywhere, failEverywhere, HARMLESS_CALLS } from './support/crashes.js'
import { newDisk } from './support/logs.js'

// The seed picks the durability and the kind of retention as well.
test.each([1, 2])('a crash at any I/O step loses nothing acknowledged (seed %i)', async (seed) => {
  const { crashes, recoveryCrashes, tornTails } = await crashEverywhere(seed, 45, HARMLESS_CALLS)
  expect(crashes).toBeGreaterThan(150)
  expect(recoveryCrashes).toBeGreaterThan(30)
  expect(tornTails).toBeGreaterThan(5)
})

test.each([4, 5])('after a failure of any I/O call the log reopens whole (seed %i)', async (seed) => {
  expect(await failEverywhere(seed, HARMLESS_CALLS)).toBeGreaterThan(100)
})

test('the simulated disk keeps, drops and zeroes unsynced pages and names, each on its own', async () => {
  const outcomes = new Set()
  for (let seed = 0; seed < 400; seed++) {
    const disk = newDisk(seed)
    const file = await disk.process().disk.open('/file', 'w')
    await file.write([Buffer.alloc(8192, 'o')], 0)
    await file.sync()
    await file.write([Buffer.alloc(8192, 'n')], 0)
    disk.cutPower()
    const bytes = disk.entries.get('/file')?.cached
    outcomes.add(bytes && `${bytes[0]} ${bytes[4096]}`)
  }
  expect(outcomes.size).toBe(3 * 3 + 1)
})
