// Each file in bench/suites exports `rows`. A row has:
//
//   id, title     a name for the filter, and what it measures
//   unit          what the value measures; lower is always better
//   contenders    { name: async () => ({ value, check }) }, each run in a process of its own, where it imports
//                 what it needs. 'ropebuf' is ours. Every `check` must be the same, or the run fails.
//   references    names of contenders that are not peers: floors, marks to chase, ropebuf at another size
//   targets       { faster: 4 }                     4 times the fastest peer's speed, or with `than`, that contender's
//                 { within: 1.4, of: name }         at most 1.4 times that contender's value
//                 { atMost: 4, over: name }         at most 4 units, or with `over`, 4 more than that contender
//   method        optional: how it is measured, in a sentence or two
//   maxRounds     optional, for slow rows
//   isExtra       optional: runs only when a filter names it
//   unavailable   optional: returns a reason when the row cannot run here
import { readdirSync } from 'node:fs'

const SUITES = new URL('../suites/', import.meta.url)

export async function loadSuite(suite) {
  const { rows } = await import(new URL(suite, SUITES))
  return rows.map((row) => ({
    suite,
    targets: [],
    ...row,
    references: [...(row.references ?? []), 'released'],
  }))
}

export async function loadRows() {
  const suites = readdirSync(SUITES).filter((name) => name.endsWith('.js'))
  return (await Promise.all(suites.sort().map(loadSuite))).flat()
}
