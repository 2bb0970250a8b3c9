// Clocks. The machine's other work only ever adds time, so the best of many slices repeats where a mean does not.
import { once } from 'node:events'

const WARM_UP_MS = 250
// Long enough for several collections of the young generation.
const SLICE_MS = 25

/** Lets the row's other contenders run a slice each, so that all of them meet the same quick and slow spells. */
async function giveWay() {
  if (process.send === undefined) return
  process.send('paused')
  await once(process, 'message')
}

/**
 * Times `work`, which handles `items` items a call and returns (or resolves to) something that proves it did.
 * Gives the nanoseconds per item of the best slice, and the last result as the check.
 */
export async function timePerItem(items, work, { time = 2000 } = {}) {
  let check
  async function slice(milliseconds) {
    const start = performance.now()
    for (let calls = 1; ; calls++) {
      check = work()
      if (check instanceof Promise) check = await check
      const elapsed = performance.now() - start
      if (elapsed >= milliseconds && calls >= 2) return (elapsed * 1e6) / (calls * items)
    }
  }
  await slice(WARM_UP_MS)
  const slices = []
  for (let spent = 0; spent < time || slices.length < 4; ) {
    await giveWay()
    const start = performance.now()
    slices.push(await slice(SLICE_MS))
    spent += performance.now() - start
  }
  return { value: Math.min(...slices), check }
}

/** Returns a function that gives this process's CPU time, user and system, since now, in milliseconds. */
export function startCpuClock() {
  const start = process.cpuUsage()
  return () => {
    const { user, system } = process.cpuUsage(start)
    return (user + system) / 1000
  }
}
