/** Three significant digits, with thousands separated. */
export const figure = (value) =>
  Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 3 })

function statistics(name, values) {
  const sorted = values.toSorted((a, b) => a - b)
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
  return {
    name,
    median,
    rounds: values.length,
    spread: median === 0 ? 0 : (sorted.at(-1) - sorted[0]) / 2 / Math.abs(median),
  }
}

function judge(target, ours, fastestPeer, named) {
  if (target.faster !== undefined) {
    const ratio = (target.than ? named(target.than) : fastestPeer).median / ours.median
    const text = target.than ? `${target.faster}x ${target.than} (${figure(ratio)}x)` : `${target.faster}x`
    return { text, met: ratio >= target.faster }
  }
  if (target.within !== undefined) {
    const ratio = ours.median / named(target.of).median
    return {
      text: `within ${target.within}x of ${target.of} (${figure(ratio)}x)`,
      met: ratio <= target.within,
    }
  }
  const excess = ours.median - named(target.over).median
  return {
    text: `at most ${target.atMost} over ${target.over} (${figure(excess)})`,
    met: excess <= target.atMost,
  }
}

/** Turns a row's samples into medians, a ratio to the fastest peer, and a verdict for each target. */
export function summarize(row, samples) {
  const all = [...samples].map(([name, values]) => statistics(name, values))
  const named = (name) => all.find((entry) => entry.name === name)
  const ours = named('ropebuf')
  const others = all.filter((entry) => entry !== ours).sort((a, b) => a.median - b.median)
  const fastestPeer = others.find(({ name }) => !row.references.includes(name))
  const verdicts = row.targets.map((target) => judge(target, ours, fastestPeer, named))
  if (fastestPeer === undefined) return { row, ours, others, verdicts }
  const ratios = samples.get(fastestPeer.name).map((value, round) => value / samples.get('ropebuf')[round])
  const ratioSpread = statistics('ratio', ratios).spread
  return { row, ours, others, fastestPeer, ratio: fastestPeer.median / ours.median, ratioSpread, verdicts }
}

export const withSpread = ({ median, spread }) => `${figure(median)} ±${Math.round(spread * 100)}%`

export function describeRow({ row, ours, others, fastestPeer, ratio, verdicts }) {
  return [
    `${row.title} (${row.unit})`,
    ...[ours, ...others].map((entry) => `  ${entry.name.padEnd(34)} ${withSpread(entry)}`),
    ...(fastestPeer ? [`  ${figure(ratio)}x ${fastestPeer.name}`] : []),
    ...verdicts.map(({ text, met }) => `  ${met ? 'met   ' : 'MISSED'} ${text}`),
  ].join('\n')
}
