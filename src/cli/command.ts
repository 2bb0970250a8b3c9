// What the commands share: their shape, their arguments, and printing.
import { once } from 'node:events'
import { type ParseArgsConfig, parseArgs } from 'node:util'
import { RopeError } from '../index.js'

/** One subcommand, such as `ropebuf log cat`. */
export interface Command {
  /** One line for the list of commands. */
  readonly summary: string
  /** The text of its `--help`, starting with the usage line. */
  readonly help: string
  /** Runs it and returns the exit code. Whatever it throws is printed, and gives 1, or 2 for a usage error. */
  run(args: string[]): Promise<number>
}

export type Commands = Readonly<Record<string, Command>>

export function usageError(message: string): RopeError {
  return new RopeError('ERR_USAGE', message)
}

type Options = NonNullable<ParseArgsConfig['options']>
type Parsed<O extends Options> = ReturnType<typeof parseArgs<{ options: O; allowPositionals: true }>>

/** Parses flags and operands. `operands` names them; one in [brackets] may be left out. */
export function parseCommand<const O extends Options>(
  args: string[],
  options: O,
  operands: string[],
): Parsed<O> {
  let parsed: Parsed<O>
  try {
    parsed = parseArgs({ args, options, allowPositionals: true })
  } catch (error) {
    throw usageError((error as Error).message.split(/\.\s/)[0])
  }
  const count = parsed.positionals.length
  if (count > operands.length)
    throw usageError(`unexpected argument '${parsed.positionals[operands.length]}'`)
  if (count < operands.length && !operands[count].startsWith('['))
    throw usageError(`${operands[count]} is missing`)
  return parsed
}

/** An argument as a whole number from `min` to `max`. */
export function integerArgument(name: string, text: string, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  const value = /^\d+$/.test(text) ? Number(text) : Number.NaN
  if (!(value >= min && value <= max))
    throw usageError(`${name} must be a whole number from ${min} to ${max}, not '${text}'`)
  return value
}

/** Writes to standard output, waiting while it is full. The caller must not reuse the bytes. */
export async function print(output: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(output)) await once(process.stdout, 'drain')
}

/** Writes one line to standard error, with control characters escaped. */
export function warn(message: string): void {
  process.stderr.write(`ropebuf: ${usageError(message).message}\n`)
}
