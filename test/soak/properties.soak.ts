// The property and fuzz tests, with a new seed and many times the runs. ROPEBUF_SEED repeats a failure.
import { spawnSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('../..', import.meta.url))
const env = { ROPEBUF_SEED: String(randomInt(2 ** 31)), ROPEBUF_EFFORT: '20', ...process.env }
const files = readdirSync(`${root}/test`, { recursive: true })
  .map((name) => `test/${name}`)
  .filter((name) => name.endsWith('.test.ts') && /\bruns\(/.test(readFileSync(`${root}/${name}`, 'utf8')))

console.log(
  `${files.length} test files, ROPEBUF_SEED=${env.ROPEBUF_SEED} ROPEBUF_EFFORT=${env.ROPEBUF_EFFORT}`,
)
const args = ['node_modules/vitest/vitest.mjs', 'run', '--reporter=dot', '--testTimeout=1200000', ...files]
process.exitCode = spawnSync(process.execPath, args, { cwd: root, env, stdio: 'inherit' }).status ?? 1
