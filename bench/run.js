// Usage: npm run bench -- [FILTER...] [--rounds N] [--dry] [--list]
// Writes docs/performance.md and its chart, unless --dry.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { writeReport } from './support/report.js'
import { loadRows } from './support/rows.js'
import { describeRow, summarize } from './support/summary.js'

const { values: flags, positionals: filters } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string' }, dry: { type: 'boolean' }, list: { type: 'boolean' } },
})
const worker = fileURLToPath(new URL('support/worker.js', import.meta.url))
const allRows = await loadRows()
const rows = allRows.filter(({ id }) => filters.length === 0 || filters.some((filter) => id.includes(filter)))
if (rows.length === 0 || !(Number(flags.rounds ?? 1) >= 1)) {
  console.error(
    rows.length === 0 ? 'No row matches. See them with --list.' : '--rounds takes a number from 1.',
  )
  process.exit(2)
}

function showProgress(text) {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`)
}

function measure(row, heading) {
  const samples = new Map(Object.keys(row.contenders).map((name) => [name, []]))
  const started = performance.now()
  // A quick row gets more rounds, which steadies its median.
  const isDue = (round) =>
    round <= (row.maxRounds ?? Infinity) &&
    (flags.rounds ? round <= Number(flags.rounds) : round <= 5 || performance.now() - started < 30_000)
  let expected
  // Contenders take turns, so that a slow spell on the machine falls on all of them.
  for (let round = 1; isDue(round); round++) {
    for (const [name, values] of samples) {
      showProgress(`${heading} round ${round}: ${name}`)
      const output = execFileSync(process.execPath, ['--expose-gc', worker, row.suite, row.id, name], {
        stdio: ['ignore', 'pipe', 'inherit'],
      })
      const { value, check } = JSON.parse(output.toString().trim().split('\n').at(-1))
      if (!Number.isFinite(value) || check === undefined)
        throw new Error(`${row.id}: ${name} gave no value or no check`)
      expected ??= JSON.stringify(check)
      if (JSON.stringify(check) !== expected) {
        throw new Error(`${row.id}: ${name} gave ${JSON.stringify(check)}, where another gave ${expected}`)
      }
      values.push(value)
    }
  }
  showProgress('')
  return summarize(row, samples)
}

const results = []
for (const [index, row] of rows.entries()) {
  const heading = `[${index + 1}/${rows.length}] ${row.id}`
  const missing = flags.list ? undefined : row.unavailable?.()
  if (flags.list || missing) console.log(`${row.id}: ${missing ? `skipped, ${missing}` : row.title}`)
  else {
    results.push(measure(row, heading))
    console.log(`${heading}: ${describeRow(results.at(-1))}`)
    if (!flags.dry) writeReport(allRows, results)
  }
}
