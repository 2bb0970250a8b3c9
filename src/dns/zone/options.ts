// The options for reading zones, checked and completed.

import { checkOptions, invalidArgument } from '../../base/checks.js'
import { checkRange } from '../range.js'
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

function checkPath(name: string, value: string | undefined): string | undefined {
  if (value === undefined || (typeof value === 'string' && value !== '')) return value
  throw invalidArgument(name, 'a string that is not empty', value)
}

export type Settings = ZoneOptions & { defaultTtl: number; maxGenerated: number }

export function settingsOf(options: ZoneOptions): Settings {
  checkOptions(options)
  return {
    origin: options.origin === undefined ? undefined : parseName(options.origin),
    defaultTtl: checkRange('defaultTtl', options.defaultTtl ?? DEFAULT_TTL, 0, MAX_UINT32),
    fileName: checkPath('fileName', options.fileName),
    includeFolder: checkPath('includeFolder', options.includeFolder),
    maxGenerated: checkRange('maxGenerated', options.maxGenerated ?? DEFAULT_MAX_GENERATED, 0, MAX_UINT32),
  }
}
