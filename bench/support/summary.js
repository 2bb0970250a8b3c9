/** Three significant digits, with thousands separated. */
export const figure = (value) =>
  Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 3 })

/** The best round, and how far the second best is from it. */
function statistics(name, values) {
  const sorted = values.toSorted((a, b) => a - b)
  const value = sorted[0]
  const spread = value === 0 ? 0 : ((sorted[1] ?? value) - value) / Math.abs(value)
  return { name, value, rounds: values.length, spread }
}

function judge(target, ours, fastestPeer, named) {
  if (target.faster !== undefined) {
    const ratio = (target.than ? named(target.than) : fastestPeer).value / ours.value
    const text = target.than ? `${target.faster}x ${target.than} (${figure(ratio)}x)` : `${target.faster}x`
    return { text, met: ratio >= target.faster }
  }
  if (target.within !== undefined) {
    const ratio = ours.value / named(target.of).value
    return {
      text: `within ${target.within}x of ${target.of} (${figure(ratio)}x)`,
      met: ratio <= target.within,
    }
  }
  if (target.over === undefined) return { text: `at most ${target.atMost}`, met: ours.value <= target.atMost }
  const excess = ours.value - named(target.over).value
  return {
    text: `at most ${target.atMost} over ${target.over} (${figure(excess)})`,
    met: excess <= target.atMost,
  }
}

/** Turns a row's samples into figures, a ratio to the fastest peer, and a verdict for each target. */
export function summarize(row, samples) {
  const all = [...samples].map(([name, values]) => statistics(name, values))
  const named = (name) => all.find((entry) => entry.name === name)
  const ours = named('ropebuf')
  const others = all.filter((entry) => entry !== ours).sort((a, b) => a.value - b.value)
  const fastestPeer = others.find(({ name }) => !row.references.includes(name))
  const verdicts = row.targets.map((target) => judge(target, ours, fastestPeer, named))
  return { row, ours, others, fastestPeer, ratio: fastestPeer && fastestPeer.value / ours.value, verdicts }
}

const withSpread = ({ value, spread }) => `${figure(value)} ±${Math.round(spread * 100)}%`

export function describeRow({ row, ours, others, fastestPeer, ratio, verdicts }) {
  return [
    `${row.title} (${row.unit})`,
    ...[ours, ...others].map((entry) => `  ${entry.name.padEnd(34)} ${withSpread(entry)}`),
    ...(fastestPeer ? [`  ${figure(ratio)}x ${fastestPeer.name}`] : []),
    ...(row.method ? [`  (${row.method})`] : []),
    ...verdicts.map(({ text, met }) => `  ${met ? 'met   ' : 'MISSED'} ${text}`),
  ].join('\n')
}
