import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { ROOT } from '../support/common.js'

/** Runs an example against the built package, as its heading says, and gives the lines that it prints. */
export async function runExample(path, ...words) {
  const command = ['--import', 'tsx', `examples/${path}`, ...words]
  const { stdout } = await promisify(execFile)(process.execPath, command, { cwd: ROOT, timeout: 50_000 })
  return stdout.trimEnd().split('\n')
}
