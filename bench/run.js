// Usage: npm run bench -- [FILTER...] [--rounds N] [--released] [--dry] [--list]
// A run of every row rewrites docs/performance.md and its chart, unless --dry.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { prepareRelease } from './support/released.js'
import { saveResults, writeReport } from './support/report.js'
import { loadRows } from './support/rows.js'
import { describeRow, summarize } from './support/summary.js'

const boolean = { type: 'boolean' }
const { values: flags, positionals: filters } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string' }, released: boolean, dry: boolean, list: boolean },
})
const rounds = Number(flags.rounds ?? 5)
const rows = (await loadRows()).filter(
  ({ id, isExtra }) =>
    (filters.length === 0 && (!isExtra || flags.list)) || filters.some((filter) => id.includes(filter)),
)
if (rows.length === 0 || !(rounds >= 1)) {
  console.error(
    rows.length === 0 ? 'No row matches. See them with --list.' : '--rounds takes a number from 1.',
  )
  process.exit(2)
}
const here = fileURLToPath(new URL('.', import.meta.url))
const release = flags.released && prepareRelease()

function showProgress(text) {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`)
}

/** Starts a contender. Yields whenever it gives way, and returns its result, or undefined if it failed. */
async function* runContender(row, name) {
  const [folder, contender] = name === 'released' ? [release, 'ropebuf'] : [here, name]
  const child = fork(join(folder, 'support/worker.js'), [row.suite, row.id, contender], {
    execArgv: ['--expose-gc'],
    stdio: ['ignore', 'ignore', name === 'released' ? 'ignore' : 'inherit', 'ipc'],
    timeout: 300_000,
  })
  const closed = once(child, 'close').then(() => [])
  for (;;) {
    const [message] = await Promise.race([once(child, 'message'), closed])
    if (message !== 'paused') return closed.then(() => message)
    yield
    child.send('go on')
  }
}

/** Runs each contender once, each in its own process, and only one of them at any moment. */
async function runRound(row, names) {
  const running = new Map(names.map((name) => [name, runContender(row, name)]))
  const results = new Map()
  while (running.size > 0) {
    for (const [name, contender] of running) {
      const { done, value } = await contender.next()
      if (done && running.delete(name)) results.set(name, value)
    }
  }
  return results
}

/** A peer that took over twice as long as another will not turn out to be the fastest, and gets one round. */
function isOutOfReach(row, samples, name) {
  const isPeer = (other) => other !== 'ropebuf' && !row.references.includes(other)
  if (!isPeer(name) || row.targets.some(({ than, of }) => name === (than ?? of))) return false
  const best = (other) => Math.min(...samples.get(other))
  return [...samples.keys()].some((other) => isPeer(other) && 2 * best(other) < best(name))
}

async function measure(row, heading) {
  const samples = new Map(
    [...Object.keys(row.contenders), ...(release ? ['released'] : [])].map((name) => [name, []]),
  )
  let expected
  for (let round = 1; round <= Math.min(rounds, row.maxRounds ?? Infinity); round++) {
    showProgress(`${heading} round ${round}`)
    const names = [...samples.keys()].filter((name) => round === 1 || !isOutOfReach(row, samples, name))
    for (const [name, result] of await runRound(row, names)) {
      // The release lacks the calls of some rows.
      if (result === undefined && name === 'released' && samples.delete(name)) continue
      if (!Number.isFinite(result?.value) || result.check === undefined)
        throw new Error(`${row.id}: ${name} gave no value or no check`)
      const check = JSON.stringify(result.check)
      expected ??= check
      if (check !== expected)
        throw new Error(`${row.id}: ${name} gave ${check}, where another gave ${expected}`)
      samples.get(name).push(result.value)
    }
  }
  showProgress('')
  return summarize(row, samples)
}

const isWhole = filters.length === 0 && !flags.dry && !flags.list
const command = ['npm run bench', ...(process.argv.length > 2 ? ['--', ...process.argv.slice(2)] : [])].join(
  ' ',
)
const results = []
for (const [index, row] of rows.entries()) {
  const heading = `[${index + 1}/${rows.length}] ${row.id}`
  const missing = flags.list ? undefined : row.unavailable?.()
  if (flags.list || missing) console.log(`${row.id}: ${missing ? `skipped, ${missing}` : row.title}`)
  else {
    results.push(await measure(row, heading))
    console.log(`${heading}: ${describeRow(results.at(-1))}`)
    if (isWhole) saveResults(results, command)
  }
}
if (isWhole) writeReport()
