// Runs a scene of mounted-process.js on real file systems, in a mount namespace of its own.
import { execFile, spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { findProgram, tempDir } from '../../support/common.js'

const SCRIPT = fileURLToPath(new URL('mounted-process.js', import.meta.url))
// With a PID namespace too, a FUSE server cannot outlive the scene.
const UNSHARE = ['--mount', '--pid', '--fork', '--kill-child', '--mount-proc']
const mayMount = process.getuid?.() === 0 && spawnSync('unshare', [...UNSHARE, 'true']).status === 0

/** Whether a scene that needs these programs and devices can run. Says so if it cannot. */
export function canMount(...needs) {
  const lacking = mayMount
    ? needs.find((need) => need.startsWith('/') && !existsSync(need))
    : 'root and unshare'
  if (lacking) process.stderr.write(`Skipping a log test on real mounts: it needs ${lacking}\n`)
  return !lacking && needs.every((need) => need.startsWith('/') || findProgram(need))
}

export async function scene(name, ...args) {
  const command = [...UNSHARE, process.execPath, SCRIPT, name, tempDir(), ...args]
  return JSON.parse((await promisify(execFile)('unshare', command)).stdout)
}
