// Builds the last release, so that it can run as a contender and a regression shows.
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const RELEASE = '088a505'
const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const CACHE = join(ROOT, 'node_modules/.cache/ropebuf')

/** Gives a copy of today's benchmarks inside the release, where the name 'ropebuf' means that. */
export function prepareRelease() {
  const folder = join(CACHE, RELEASE)
  if (!existsSync(join(folder, 'dist/cli/main.js'))) {
    mkdirSync(folder, { recursive: true })
    const archive = execFileSync('git', ['archive', RELEASE], { cwd: ROOT, maxBuffer: Infinity })
    execFileSync('tar', ['-x'], { cwd: folder, input: archive })
    execFileSync('npm', ['run', 'build'], { cwd: folder })
  }
  rmSync(join(folder, 'bench'), { recursive: true })
  cpSync(join(ROOT, 'bench'), join(folder, 'bench'), { recursive: true })
  return join(folder, 'bench')
}
