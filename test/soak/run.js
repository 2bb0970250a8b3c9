// Usage: npm run soak -- [FILTER...]. Runs each *.soak.ts beside this file in a process of its own.
import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const here = new URL('.', import.meta.url)
const filters = process.argv.slice(2)
const parts = readdirSync(here)
  .filter((name) => name.endsWith('.soak.ts'))
  .filter((name) => filters.length === 0 || filters.some((filter) => name.includes(filter)))

const failed = parts.filter((name) => {
  console.log(`== ${name}`)
  const script = fileURLToPath(new URL(name, here))
  return (
    spawnSync(process.execPath, ['--expose-gc', '--import', 'tsx', script], { stdio: 'inherit' }).status !== 0
  )
})
console.log(`${parts.length - failed.length} passed, ${failed.length} failed ${failed.join(' ')}`)
process.exitCode = failed.length > 0 || parts.length === 0 ? 1 : 0
