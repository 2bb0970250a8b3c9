import { inspect } from 'node:util'
import { RopeError } from '../index.js'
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
  /** Takes no lock and changes nothing. The log must exist. */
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
}

/** Settings for {@link MessageLog.read} and {@link MessageLog.readBatches}. */
export interface LogReadOptions {
  /** The offset to start at. Default: the first that the log has. */
  from?: number
  /** At the end, waits for more messages, until the log is closed. */
  follow?: boolean
  /** Stops the read, which throws the signal's reason. */
  signal?: AbortSignal
}

export type Settings = Required<Omit<LogOptions, 'retention'> & RetentionOptions>

const MIB = 1024 * 1024
export const DEFAULT_SEGMENT_BYTES = 64 * MIB

export function invalid(name: string, expected: string, value: unknown): RopeError {
  const shown = inspect(value, { depth: -1, maxStringLength: 40 })
  return new RopeError('ERR_INVALID_ARGUMENT', `${name} must be ${expected}, not ${shown}`)
}

export function checkInteger(
  name: string,
  value: number,
  min: number,
  max = Number.MAX_SAFE_INTEGER,
): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value
  const error = invalid(name, `an integer from ${min} to ${max}`, value)
  throw typeof value === 'number' ? new RopeError('ERR_OUT_OF_RANGE', error.message) : error
}

function checkLimit(name: string, value = Infinity): number {
  return value === Infinity ? value : checkInteger(name, value, 1)
}

function checkFlag(name: string, value = false): boolean {
  if (typeof value !== 'boolean') throw invalid(name, 'true or false', value)
  return value
}

/** A misspelt option would silently keep or lose data, so it is refused. */
function checkKeys(name: string, options: object, keys: string): void {
  if (typeof options !== 'object' || options === null) throw invalid(name, 'an object', options)
  for (const key of Object.keys(options))
    if (!keys.split(', ').includes(key)) throw invalid(`a key of ${name}`, `one of ${keys}`, key)
}

export function settingsOf(options: LogOptions): Settings {
  checkKeys(
    'options',
    options,
    'readOnly, segmentBytes, durability, syncIntervalMs, maxMessageBytes, highWaterMark, maxPendingBytes, retention',
  )
  const { durability = 'always', retention = {} } = options
  checkKeys('retention', retention, 'maxBytes, maxAgeMs')
  if (!['always', 'interval', 'manual'].includes(durability))
    throw invalid('durability', "'always', 'interval' or 'manual'", durability)
  if (options.syncIntervalMs !== undefined && durability !== 'interval')
    throw invalid('durability', "'interval' when syncIntervalMs is given", durability)
  const maxBytes = checkLimit('retention.maxBytes', retention.maxBytes)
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
    maxAgeMs: checkLimit('retention.maxAgeMs', retention.maxAgeMs),
  }
}

export function checkReadOptions(options: LogReadOptions): LogReadOptions {
  checkKeys('options', options, 'from, follow, signal')
  const { from, follow, signal } = options
  if (from !== undefined) checkInteger('from', from, 0)
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
    throw invalid('signal', 'an AbortSignal', signal)
  return { from, follow: checkFlag('follow', follow), signal }
}
