// The options for reading zones, checked and completed.

import { checkOptions, invalidArgument } from '../../base/checks.js'
import { checkRange } from '../range.js'
import { MAX_UINT32 } from '../records/fields/numbers.js'
import { parseName } from '../records/name.js'
import { warningHandler } from '../warnings.js'
import type { ZoneError } from './errors.js'

/** Settings for reading a zone. */
export interface ZoneOptions {
  /** What `@` and relative names refer to until `$ORIGIN`. Default: the owner of an SOA record, if absolute. */
  origin?: string
  /** The TTL where the file gives none. Default: the SOA record's minimum, or 3600 before that record. */
  defaultTtl?: number
  /** What errors call the input. Default: its path, if it has one. */
  fileName?: string
  /** Allows `$INCLUDE`, for files inside this folder. Relative paths start here. */
  includeFolder?: string
  /** The most records that all `$GENERATE` lines may make together. Default 1,000,000. */
  maxGenerated?: number
  /**
   * Hears of what is read although it is probably wrong: ERR_ZONE_ORIGIN and ERR_ZONE_RECORD. Throw the warning
   * to stop there. Default: the first of each code goes to `process.emitWarning`.
   */
  onWarning?: (warning: ZoneError) => void
}

/** Settings for reading one record. */
export interface ParseRecordOptions {
  /** What `@` and relative names refer to. Default: the root. */
  origin?: string
  /** The TTL if the text has none. Default 3600. */
  defaultTtl?: number
  /** The owner if the text starts with a blank. Default: `origin`, if that is given. */
  previousOwner?: string
  /** As for a zone. */
  onWarning?: (warning: ZoneError) => void
}

export const DEFAULT_MAX_GENERATED = 1_000_000

function checkPath(name: string, value: string | undefined): string | undefined {
  if (value === undefined || (typeof value === 'string' && value !== '')) return value
  throw invalidArgument(name, 'a string that is not empty', value)
}

export type Settings = ZoneOptions & Required<Pick<ZoneOptions, 'maxGenerated' | 'onWarning'>>

export function settingsOf(options: ZoneOptions): Settings {
  const defaultTtl = checkOptions(options).defaultTtl ?? undefined
  return {
    origin: options.origin === undefined ? undefined : parseName(options.origin),
    defaultTtl: defaultTtl === undefined ? undefined : checkRange('defaultTtl', defaultTtl, 0, MAX_UINT32),
    fileName: checkPath('fileName', options.fileName),
    includeFolder: checkPath('includeFolder', options.includeFolder),
    maxGenerated: checkRange('maxGenerated', options.maxGenerated ?? DEFAULT_MAX_GENERATED, 0, MAX_UINT32),
    onWarning: warningHandler(options.onWarning),
  }
}
