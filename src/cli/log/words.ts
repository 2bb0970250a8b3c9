import { usageError } from '../command.js'

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`

/** Both ends are included. */
export const offsets = (from: number, to: number): string =>
  from === to ? `offset ${from}` : `offsets ${from} to ${to}`

/** The entry of `choices` that `--format` names. */
export function chooseFormat<T>(choices: Readonly<Record<string, T>>, name: string): T {
  if (Object.hasOwn(choices, name)) return choices[name]
  throw usageError(`--format must be one of ${Object.keys(choices).join(', ')}, not '${name}'`)
}
