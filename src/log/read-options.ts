// The options of a read, and their checks.
import { isDate } from 'node:util/types'
import { checkFlag, checkInteger, checkLimit, checkSignal, invalidArgument } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { checkNames } from './options.js'

/** How a read ends. Settings for {@link LogConsumer.read}, and part of those for {@link MessageLog.read}. */
export interface ConsumerReadOptions {
  /** Ends before this offset. */
  before?: number
  /** Ends before the first message whose time is this or later. A Date, or milliseconds since 1970. */
  until?: Date | number
  /** Ends after this many messages. */
  limit?: number
  /** At the end of the log, waits for more messages, until the log is closed. */
  follow?: boolean
  /** Stops the read, which throws the signal's reason. */
  signal?: AbortSignal
}

/** Settings for {@link MessageLog.read} and {@link MessageLog.readBatches}. Give at most one start. */
export interface LogReadOptions extends ConsumerReadOptions {
  /** Starts at this offset. Default: the first that the log has. */
  from?: number
  /** Starts at the first message whose time is this or later. A Date, or milliseconds since 1970. */
  since?: Date | number
  /** Starts this many messages from the end: that of the log, or the one that `before` or `until` sets. */
  last?: number
}

export interface ReadSettings {
  readonly from: number | undefined
  readonly since: number | undefined
  readonly last: number | undefined
  readonly before: number
  readonly until: number
  readonly limit: number
  readonly follow: boolean
  readonly signal: AbortSignal | undefined
}

export const END_OPTIONS = ['before', 'until', 'limit', 'follow', 'signal']
const START_OPTIONS = ['from', 'since', 'last'] as const

export function checkTime(name: string, time: Date | number): number {
  const value = isDate(time) ? time.getTime() : time
  if (typeof value === 'number' && !Number.isNaN(value)) return value
  throw invalidArgument(name, 'a valid Date, or milliseconds since 1970', time)
}

export function readSettingsOf(options: LogReadOptions): ReadSettings {
  checkNames('options', options, [...START_OPTIONS, ...END_OPTIONS])
  const starts = START_OPTIONS.filter((name) => options[name] !== undefined)
  if (starts.length > 1)
    throw new RopeError('ERR_INVALID_ARGUMENT', `a read has one start, not ${starts.join(' and ')}`)
  const { from, since, last, before = Infinity, until = Infinity, limit = Infinity } = options
  return {
    from: from === undefined ? from : checkInteger('from', from, 0),
    since: since === undefined ? since : checkTime('since', since),
    last: last === undefined ? last : checkLimit('last', last),
    before: checkLimit('before', before),
    until: checkTime('until', until),
    limit: checkLimit('limit', limit),
    follow: checkFlag('follow', options.follow),
    signal: checkSignal(options.signal),
  }
}
