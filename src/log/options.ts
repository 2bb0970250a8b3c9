// The options for opening a log, and their checks.
import { checkFlag, checkInteger, checkLimit, checkOptions, invalidArgument } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { LENGTH_SIZE, MAX_BODY_SIZE } from './format.js'

/** When old segments are removed. Whole segments go, oldest first. */
export interface RetentionOptions {
  /** Removes segments while the log's files together are larger than this. The last one stays. */
  maxBytes?: number
  /** Removes a segment once its newest message is this old. */
  maxAgeMs?: number
}

/** Settings for {@link MessageLog.open}. None of them is stored, and a reader needs none. */
export interface LogOptions {
  /** Takes no lock, and changes nothing but the positions of its consumers. The log must exist. */
  readOnly?: boolean
  /** The bytes of batches in one segment file. Default 64 MiB, or a quarter of `retention.maxBytes` if less. */
  segmentBytes?: number
  /**
   * 'always' (default): an append resolves once it is synced to the disk. With the others it resolves once
   * written, and a power loss can undo it until the next sync: every `syncIntervalMs` with 'interval', and
   * on `sync()` and `close()` with 'manual'.
   */
  durability?: 'always' | 'interval' | 'manual'
  /** With `durability: 'interval'`, how long a written message may wait for a sync. Default 1,000. */
  syncIntervalMs?: number
  /** The largest message that `append` takes. Default 64 MiB; at most 1 GiB less 4 bytes. */
  maxMessageBytes?: number
  /** The pending bytes at which `waitForRoom` starts to wait. Default 4 MiB, or half of `maxPendingBytes` if less. */
  highWaterMark?: number
  /** The pending bytes at which appends are refused. Default 256 MiB. */
  maxPendingBytes?: number
  /** Default: keep everything. */
  retention?: RetentionOptions
  /**
   * The mode of the files that are made, such as 0o640, whatever the umask. A directory gets `x` beside each `r`.
   * Default: that of the log's manifest, or for a new log 0o666 less the umask.
   */
  mode?: number
  /**
   * Default true: short writes go to the page cache from the calling thread, which is quicker. False sends every
   * write to the thread pool, so that a frozen file system cannot stall the event loop.
   */
  blockingWrites?: boolean
}

export type Settings = Required<Omit<LogOptions, 'retention' | 'mode'> & RetentionOptions> &
  Pick<LogOptions, 'mode'>

const MIB = 1024 * 1024
export const DEFAULT_SEGMENT_BYTES = 64 * MIB

const OPTIONS = [
  'readOnly',
  'segmentBytes',
  'durability',
  'syncIntervalMs',
  'maxMessageBytes',
  'highWaterMark',
  'maxPendingBytes',
  'retention',
  'mode',
  'blockingWrites',
]

/** A misspelt option would silently keep or lose data, so it is refused. The wording is the released one. */
export function checkNames(what: string, options: object, names: readonly string[]): void {
  const unknown = Object.keys(checkOptions(options, what)).find((name) => !names.includes(name))
  if (unknown !== undefined)
    throw new RopeError(
      'ERR_INVALID_ARGUMENT',
      `a key of ${what} must be one of ${names.join(', ')}, not '${unknown}'`,
    )
}

function checkMode(mode: number | undefined): number | undefined {
  if (mode === undefined || (Number.isInteger(mode) && mode >= 0o600 && mode <= 0o777)) return mode
  throw invalidArgument('mode', 'from 0o600 to 0o777, in octal', mode)
}

export function settingsOf(options: LogOptions): Settings {
  checkNames('options', options, OPTIONS)
  const { durability = 'always', retention = {} } = options
  checkNames('retention', retention, ['maxBytes', 'maxAgeMs'])
  const { maxBytes = Infinity, maxAgeMs = Infinity } = retention
  if (!['always', 'interval', 'manual'].includes(durability))
    throw invalidArgument('durability', "'always', 'interval' or 'manual'", durability)
  if (options.syncIntervalMs !== undefined && durability !== 'interval')
    throw invalidArgument('durability', "'interval' when syncIntervalMs is given", durability)
  checkLimit('retention.maxBytes', maxBytes, 1)
  const maxPendingBytes = checkInteger('maxPendingBytes', options.maxPendingBytes ?? 256 * MIB, 1)
  const {
    segmentBytes = Math.min(DEFAULT_SEGMENT_BYTES, Math.ceil(maxBytes / 4)),
    highWaterMark = Math.min(4 * MIB, Math.ceil(maxPendingBytes / 2)),
    maxMessageBytes = 64 * MIB,
    syncIntervalMs = 1000,
  } = options
  return {
    readOnly: checkFlag('readOnly', options.readOnly),
    segmentBytes: checkInteger('segmentBytes', segmentBytes, 1),
    durability,
    syncIntervalMs: checkInteger('syncIntervalMs', syncIntervalMs, 1, 2 ** 31 - 1),
    maxMessageBytes: checkInteger('maxMessageBytes', maxMessageBytes, 0, MAX_BODY_SIZE - LENGTH_SIZE),
    highWaterMark: checkInteger('highWaterMark', highWaterMark, 1, maxPendingBytes),
    maxPendingBytes,
    maxBytes,
    maxAgeMs: checkLimit('retention.maxAgeMs', maxAgeMs, 1),
    mode: checkMode(options.mode),
    blockingWrites: checkFlag('blockingWrites', options.blockingWrites, true),
  }
}
