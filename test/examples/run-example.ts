import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'
import { onTestFinished } from 'vitest'
import { ROOT } from '../support/common.js'

/** Runs an example against the built package, as its heading says, and gives the lines that it prints. */
export async function runExample(path, ...words) {
  const command = ['--import', 'tsx', `examples/${path}`, ...words]
  const { stdout } = await promisify(execFile)(process.execPath, command, { cwd: ROOT, timeout: 50_000 })
  return stdout.trimEnd().split('\n')
}

/** Starts an example that is a server. Gives the port that it prints first, and an iterator of its later lines. */
export async function startExample(path, ...words) {
  const child = spawn(process.execPath, ['--import', 'tsx', `examples/${path}`, ...words], { cwd: ROOT })
  onTestFinished(() => void child.kill('SIGKILL'))
  const exited = once(child, 'exit')
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]()
  return { child, exited, lines, port: Number((await lines.next()).value) }
}
