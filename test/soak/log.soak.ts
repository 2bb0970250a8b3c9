// The log's crash, failure and damage tests at greater length. ROPEBUF_SEED picks other workloads.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { crashEverywhere, failEverywhere } from '../log/support/crashes.js'
import { cutEverywhere, flipEverywhere } from '../log/support/damage.js'
import { crashEveryTrim, TRIMS } from '../log/support/full-disk.js'
import { killRepeatedly } from '../log/support/kills.js'
import { oustEverywhere } from '../log/support/ousting.js'

const FIRST_SEED = 6 * Number(process.env.ROPEBUF_SEED ?? 1)
const KILLS = 40
const MASKS = [0xff, 0x01, 0x80]
const counts: Record<string, number> = {}

function add(more: Record<string, number>): void {
  for (const [name, count] of Object.entries(more)) counts[name] = (counts[name] ?? 0) + count
}

// Six seeds in a row cover each mix of durability and retention.
for (let seed = FIRST_SEED; seed < FIRST_SEED + 6; seed++) {
  add(await crashEverywhere(seed, 6))
  add({ failures: await failEverywhere(seed) })
  add({ oustings: await oustEverywhere(seed) })
  for (const trim of Object.values(TRIMS)) add({ fullDiskCrashes: await crashEveryTrim(trim, seed) })
}
for (const closed of [true, false]) {
  add(await flipEverywhere(closed, MASKS, 64))
  add({ truncations: await cutEverywhere(closed, 64) })
}
const directory = mkdtempSync(join(tmpdir(), 'ropebuf-soak-'))
try {
  add({ kills: KILLS, messagesAcrossKills: await killRepeatedly(directory, KILLS, FIRST_SEED) })
} finally {
  rmSync(directory, { recursive: true })
}
console.log(counts)
