// Times and lengths of time as arguments.
import { usageError } from '../command.js'

const UNITS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
}
const DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/

function durationOf(text: string): number | undefined {
  const match = /^(\d+)(ms|[smhdw])$/.exec(text)
  const duration = match ? Number(match[1]) * UNITS[match[2]] : undefined
  return Number.isSafeInteger(duration) ? duration : undefined
}

/** In milliseconds. */
export function durationArgument(name: string, text: string): number {
  const duration = durationOf(text)
  if (!duration)
    throw usageError(`${name} must be a length of time such as 90s, 15m, 12h or 7d, not '${text}'`)
  return duration
}

function dateOf(text: string): number {
  const [, day, time = '00:00', zone = ''] = DATE.exec(text) ?? []
  // Date would take February 30 for a day in March.
  const midnight = new Date(`${day}T00:00Z`)
  if (Number.isNaN(midnight.getTime()) || !midnight.toISOString().startsWith(day)) return Number.NaN
  return Date.parse(`${day}T${time}${zone.replace(/(\d\d):?(\d\d)/, '$1:$2')}`)
}

/** In milliseconds since 1970. Shorter numbers are refused: they could be seconds, or a date without dashes. */
export function timeArgument(name: string, text: string): number {
  const ago = durationOf(text)
  const time =
    ago !== undefined ? Date.now() - ago : /^(0|\d{12,15})$/.test(text) ? Number(text) : dateOf(text)
  if (!Number.isNaN(time)) return time
  const forms = '2026-01-31, 2026-01-31T08:30:00Z, 15m (ago) or milliseconds since 1970'
  throw usageError(`${name} must be a time such as ${forms}, not '${text}'`)
}
