import { RopeError } from '../../index.js'
import { quote } from '../records/errors.js'
import { MAX_UINT32 } from '../records/fields/numbers.js'
import { parseName } from '../records/name.js'
import { DEFAULT_TTL } from '../records/record.js'

/** Settings for reading a zone. */
export interface ZoneOptions {
  /** What `@` and relative names refer to until `$ORIGIN`. Default: the owner of an SOA record, if absolute. */
  origin?: string
  /** The TTL of a record when there is no `$TTL` and none has been stated yet. Default 3600. */
  defaultTtl?: number
  /** What errors call the input. Default: its path, if it has one. */
  fileName?: string
  /** Allows `$INCLUDE`, for files inside this folder. Relative paths start here. */
  includeFolder?: string
  /** The most records that all `$GENERATE` lines may make together. Default 1,000,000. */
  maxGenerated?: number
}

/** Settings for reading one record. */
export interface ParseRecordOptions {
  /** What `@` and relative names refer to. Default: the root. */
  origin?: string
  /** The TTL if the text has none. Default 3600. */
  defaultTtl?: number
  /** The owner if the text starts with a blank. Default: `origin`, if that is given. */
  previousOwner?: string
}

export const DEFAULT_MAX_GENERATED = 1_000_000

export function invalidArgument(name: string, expected: string, value: unknown): RopeError {
  return new RopeError('ERR_INVALID_ARGUMENT', `${name} must be ${expected}, not ${quote(value)}`)
}

function checkCount(name: string, value: number): number {
  if (Number.isInteger(value) && value >= 0 && value <= MAX_UINT32) return value
  throw invalidArgument(name, `a whole number from 0 to ${MAX_UINT32}`, value)
}

function checkPath(name: string, value: string | undefined): string | undefined {
  if (value === undefined || (typeof value === 'string' && value !== '')) return value
  throw invalidArgument(name, 'a string that is not empty', value)
}

export type Settings = ZoneOptions & { defaultTtl: number; maxGenerated: number }

export function settingsOf(options: ZoneOptions): Settings {
  if (typeof options !== 'object' || options === null) throw invalidArgument('options', 'an object', options)
  return {
    origin: options.origin === undefined ? undefined : parseName(options.origin),
    defaultTtl: checkCount('defaultTtl', options.defaultTtl ?? DEFAULT_TTL),
    fileName: checkPath('fileName', options.fileName),
    includeFolder: checkPath('includeFolder', options.includeFolder),
    maxGenerated: checkCount('maxGenerated', options.maxGenerated ?? DEFAULT_MAX_GENERATED),
  }
}
