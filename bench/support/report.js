// Writes the results in docs/performance.md, and the chart, from the last run of every row.
// After changing which rows they show, draw them again with: node bench/support/report.js
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { cpus, type } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { drawChart } from './chart.js'
import { CHART_ROWS, TOPICS } from './manual.js'
import { CACHE } from './released.js'
import { figure } from './summary.js'

const PAGE = new URL('../../docs/performance.md', import.meta.url)
const CHART = new URL('../../docs/performance.svg', import.meta.url)
const SAVED = join(CACHE, 'results.json')
const GENERATED = /(?<=<!-- Written by npm run bench -->\n)[\s\S]*(?=<!-- End of what it writes -->)/

export function saveResults(results, command) {
  const machine = `${cpus()[0].model.trim()}, ${cpus().length} cores, ${type()}, Node ${process.versions.node}`
  mkdirSync(CACHE, { recursive: true })
  writeFileSync(SAVED, JSON.stringify({ command, machine, results }))
}

/** A row with no peer is held against its first reference. */
function comparisonOf({ row, ours, others, fastestPeer }) {
  const peer = fastestPeer ?? others.find(({ name }) => name === row.references[0])
  return { row, ours, peer, ratio: peer.value / ours.value }
}

function tableLine({ row, ours, peer, ratio }) {
  const lead = ratio < 1 ? `**${ratio.toFixed(2)}x**` : `${ratio.toFixed(ratio < 10 ? 1 : 0)}x`
  return `| ${row.title} | ${figure(ours.value)} ${row.unit} | ${peer.name} | ${lead} | \`${row.id}\` |`
}

export function writeReport() {
  const { command, machine, results } = JSON.parse(readFileSync(SAVED, 'utf8'))
  const comparisons = (ids) =>
    ids.flatMap((id) => results.filter(({ row }) => row.id === id).map(comparisonOf))
  const sections = TOPICS.flatMap(({ title, ids, notes }) => [
    `## ${title}\n`,
    '| Job | ropebuf | Against | Ratio | Row |\n| --- | --- | --- | --- | --- |',
    ...comparisons(ids).map(tableLine),
    `\n${notes.trim()}\n`,
  ])
  const generated = [`All from one run of \`${command}\` on: ${machine}.\n`, ...sections].join('\n')
  writeFileSync(
    PAGE,
    readFileSync(PAGE, 'utf8').replace(GENERATED, () => generated),
  )
  const bars = comparisons(Object.keys(CHART_ROWS))
    .map(({ row, ratio, peer }) => ({ title: CHART_ROWS[row.id], ratio, peer: peer.name }))
    .sort((a, b) => b.ratio - a.ratio)
  writeFileSync(CHART, drawChart(bars, machine))
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeReport()
