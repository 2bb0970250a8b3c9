// What the log's commands share in reading their flags and wording their results.
import type { MessageLog } from '../../log/index.js'
import { usageError, warn } from '../command.js'

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`

/** Both ends are included. */
export const offsets = (from: number, to: number): string =>
  from === to ? `offset ${from}` : `offsets ${from} to ${to}`

/** The entry of `choices` that `--format` names. */
export function chooseFormat<T>(choices: Readonly<Record<string, T>>, name: string): T {
  if (Object.hasOwn(choices, name)) return choices[name]
  throw usageError(`--format must be one of ${Object.keys(choices).join(', ')}, not '${name}'`)
}

/** A flag's value as `parse` reads it, if the flag is there. */
export function ifGiven<T>(
  name: string,
  text: string | undefined,
  parse: (name: string, text: string) => T,
): T | undefined {
  return text === undefined ? undefined : parse(name, text)
}

export function warnOfForeign(files: readonly string[] = []): void {
  for (const file of files)
    warn(`${file} is named like a segment but is not part of the log, and is left alone`)
}

/** Says what opening the log for writing has dropped or found. */
export function warnOfFindings({ tornTail, removedFiles, foreignFiles }: MessageLog): void {
  if (tornTail) warn(`dropped a torn tail of ${counted(tornTail.bytes, 'byte')} from ${tornTail.file}`)
  for (const file of removedFiles) warn(`deleted ${file}, which an interrupted roll or removal had left`)
  warnOfForeign(foreignFiles)
}
