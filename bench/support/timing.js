import { Bench } from 'tinybench'

/**
 * Times `work`, which handles `items` items a call and returns (or resolves to) something that proves it did.
 * Gives the mean nanoseconds per item, so that garbage collection counts, and the last result as the check.
 */
export async function timePerItem(items, work, { time = 500 } = {}) {
  let check = work()
  const isAsync = check instanceof Promise
  await check
  const bench = new Bench({ time, warmupTime: time / 2, iterations: 5, warmupIterations: 2, throws: true })
  const task = isAsync
    ? async () => {
        check = await work()
      }
    : () => {
        check = work()
      }
  bench.add('work', task, { async: isAsync })
  await bench.run()
  return { value: (bench.tasks[0].result.latency.mean * 1e6) / items, check }
}

/** Returns a function that gives this process's CPU time, user and system, since now, in milliseconds. */
export function startCpuClock() {
  const start = process.cpuUsage()
  return () => {
    const { user, system } = process.cpuUsage(start)
    return (user + system) / 1000
  }
}
