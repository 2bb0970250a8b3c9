#!/usr/bin/env node
// The `ropebuf` command: finds a group's command, runs it, and turns its outcome into an exit code.
import { readFileSync } from 'node:fs'
import { type Commands, print, usageError, warn } from './command.js'

// Loaded on demand, so that one group does not pay for another's start-up.
const GROUPS: Readonly<Record<string, () => Promise<{ commands: Commands }>>> = {
  log: () => import('./log/index.js'),
  dns: () => import('./dns/index.js'),
}

const isHelp = (arg: string | undefined): boolean => arg === '--help' || arg === '-h'

async function overview(groups: string[]): Promise<string> {
  const lines = ['Usage: ropebuf GROUP COMMAND [options]', '']
  for (const group of groups) {
    const { commands } = await GROUPS[group]()
    for (const [name, { summary }] of Object.entries(commands))
      lines.push(`  ${`${group} ${name}`.padEnd(16)}${summary}`)
  }
  lines.push('', 'Each command takes --help. ropebuf --version prints the version.')
  lines.push('Exit codes: 0 success, 1 failure, 2 wrong usage.', '')
  return lines.join('\n')
}

function version(): string {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8')
  return `${(JSON.parse(manifest) as { version: string }).version}\n`
}

async function succeedWith(text: string): Promise<number> {
  await print(text)
  return 0
}

async function run([group, name, ...args]: string[]): Promise<number> {
  if (group === '--version') return succeedWith(version())
  if (isHelp(group)) return succeedWith(await overview(Object.keys(GROUPS)))
  if (group === undefined) throw usageError('a command is missing')
  if (!Object.hasOwn(GROUPS, group)) throw usageError(`unknown command '${group}'`)
  if (isHelp(name)) return succeedWith(await overview([group]))
  const { commands } = await GROUPS[group]()
  if (name === undefined || !Object.hasOwn(commands, name)) {
    throw usageError(`'${group}' takes one of: ${Object.keys(commands).join(', ')}`)
  }
  const flags = args.includes('--') ? args.slice(0, args.indexOf('--')) : args
  return flags.some(isHelp) ? succeedWith(`${commands[name].help.trim()}\n`) : commands[name].run(args)
}

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` has all that it wants.
  if (error.code === 'EPIPE') process.exit(0)
  warn(`cannot write the output: ${error.message}`)
  process.exit(1)
})

try {
  process.exitCode = await run(process.argv.slice(2))
} catch (thrown) {
  const { code, message } = thrown as NodeJS.ErrnoException
  if (code === 'ERR_USAGE') warn(`${message} (see --help)`)
  else warn(code === undefined || message.includes(code) ? message : `${message} (${code})`)
  process.exitCode = code === 'ERR_USAGE' ? 2 : 1
}
