// Keeps the table in docs/performance.md up to date. That table is the only store of results: the chart is drawn from it.
import { readFileSync, writeFileSync } from 'node:fs'
import { cpus, type } from 'node:os'
import { drawChart } from './chart.js'
import { figure, withSpread } from './summary.js'

const PAGE = new URL('../../docs/performance.md', import.meta.url)
const CHART = new URL('../../docs/performance.svg', import.meta.url)
const GENERATED = /(?<=<!-- Written by npm run bench -->\n)[\s\S]*(?=<!-- End of what it writes -->)/

const hardware = () =>
  `${cpus()[0].model.trim()}, ${cpus().length} cores, ${type()}, Node ${process.versions.node}`

function tableLine({ row, ours, others, fastestPeer, ratio, ratioSpread, verdicts }) {
  const lead = fastestPeer && `${figure(ratio)}x ±${Math.round(ratioSpread * 100)}%`
  const cells = [
    `${row.title}<br>\`${row.id}\`, ${row.unit}, ${ours.rounds} round${ours.rounds > 1 ? 's' : ''}`,
    withSpread(ours),
    others
      .map((other) => `${other.name}: ${withSpread(other)}${row.references.includes(other.name) ? ' †' : ''}`)
      .join('<br>'),
    fastestPeer ? `${lead}${ratio < 1 ? ' **loss**' : ''}<br>${fastestPeer.name}` : '',
    verdicts.map(({ text, met }) => `${text}: ${met ? 'met' : '**missed**'}`).join('<br>'),
  ]
  return `| ${cells.join(' | ')} |`
}

function barOf(line) {
  const cells = line.split(' | ')
  const [, ratio, spread, peer] = cells[3].match(/^([\d.,]+)x ±(\d+)%.*<br>(.*)/) ?? []
  const title = cells[0].slice(2).split('<br>')[0]
  return ratio && { title, ratio: Number(ratio.replaceAll(',', '')), spread: spread / 100, peer }
}

/** Replaces the lines of the rows that were measured. The others stay, unless they are from other hardware. */
export function writeReport(allRows, results) {
  const page = readFileSync(PAGE, 'utf8')
  const heading = `Measured on: ${hardware()}.`
  const oldLines = page.includes(heading) ? page.split('\n').filter((line) => line.startsWith('| ')) : []
  const lineOf = (row) => {
    const result = results.find((candidate) => candidate.row === row)
    return result ? tableLine(result) : oldLines.find((line) => line.includes(`<br>\`${row.id}\`, `))
  }
  const rows = allRows.filter(lineOf)
  const lines = rows.map(lineOf)
  const methods = [...new Set(rows.map(({ method }) => method))].filter(Boolean).map((method) => {
    const ids = rows.filter((row) => row.method === method).map(({ id }) => `\`${id}\``)
    return `- ${ids.join(', ')}: ${method}`
  })
  const head = [
    '| Row | ropebuf | Others | Speed against the fastest peer | Targets |',
    `${'| --- '.repeat(5)}|`,
  ]
  const generated = [heading, '', ...head, ...lines, '', '### Notes on the rows', '', ...methods, ''].join(
    '\n',
  )
  writeFileSync(
    PAGE,
    page.replace(GENERATED, () => generated),
  )
  writeFileSync(CHART, drawChart(lines.map(barOf).filter(Boolean), hardware()))
}
