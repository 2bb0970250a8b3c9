const [WIDTH, TOP, ROW] = [900, 70, 28]
const [LABELS_END, PLOT_START, PLOT_END] = [370, 385, 750]
const [WIN, LOSS, INK, FAINT] = ['#1a7f64', '#c2410c', '#1f2328', '#656d76']

const escapeText = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;')
const text = (x, y, content, attributes = '') =>
  `<text x="${x}" y="${y}" ${attributes}>${escapeText(content)}</text>`
const line = (x1, y1, x2, y2, colour) => `<path d="M${x1} ${y1}L${x2} ${y2}" stroke="${colour}"/>`

/** Bars from 1x on a logarithmic scale, so that a loss and a win of the same factor look the same size. */
export function drawChart(bars, hardware) {
  const exponents = bars.map(({ ratio }) => Math.log2(ratio))
  const low = Math.floor(Math.min(-1, ...exponents))
  const high = Math.ceil(Math.max(1, ...exponents))
  const xOf = (ratio) => {
    const exponent = Math.min(high, Math.max(low, Math.log2(Math.max(ratio, 0))))
    return Math.round(PLOT_START + ((exponent - low) / (high - low)) * (PLOT_END - PLOT_START))
  }
  const bottom = TOP + bars.length * ROW
  const parts = [
    `<rect width="${WIDTH}" height="${bottom + 34}" fill="#fff"/>`,
    text(
      16,
      28,
      "ropebuf's speed over that of the fastest peer at each job",
      'font-size="17" font-weight="bold"',
    ),
    text(16, bottom + 22, `A logarithmic scale. ${hardware}.`, `fill="${FAINT}"`),
  ]
  for (let exponent = low; exponent <= high; exponent++) {
    const x = xOf(2 ** exponent)
    parts.push(line(x, TOP - 6, x, bottom, exponent === 0 ? INK : '#e1e4e8'))
    parts.push(text(x, TOP - 12, `${2 ** exponent}x`, `text-anchor="middle" fill="${FAINT}"`))
  }
  for (const [index, { title, ratio, peer }] of bars.entries()) {
    const y = TOP + index * ROW + 12
    const [left, right] = [xOf(Math.min(ratio, 1)), xOf(Math.max(ratio, 1))]
    const colour = ratio < 1 ? LOSS : WIN
    parts.push(
      text(LABELS_END, y + 4, title, 'text-anchor="end"'),
      `<rect x="${left}" y="${y - 8}" width="${Math.max(1, right - left)}" height="16" fill="${colour}"/>`,
      text(
        right + 6,
        y + 4,
        `${ratio.toFixed(ratio < 1 ? 2 : ratio < 10 ? 1 : 0)}x ${peer}`,
        `fill="${colour}"`,
      ),
    )
  }
  const size = `viewBox="0 0 ${WIDTH} ${bottom + 34}" font-family="Helvetica, Arial, sans-serif" font-size="14"`
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} fill="${INK}">\n${parts.join('\n')}\n</svg>\n`
}
