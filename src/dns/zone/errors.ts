// The errors of zone files, with their place.
import { type ErrorCode, RopeError } from '../../index.js'

/** A fault in a zone file. Its message starts with the file and the line. */
export class ZoneError extends RopeError {
  /** The path, or the `fileName` option. Undefined for text that has no name. */
  readonly file: string | undefined
  /** Counted from 1. */
  readonly line: number

  /** @internal */
  constructor(code: ErrorCode, cause: string, file: string | undefined, line: number) {
    super(code, `${file === undefined ? 'line ' : `${file}:`}${line}: ${cause}`)
    this.file = file
    this.line = line
  }
}

export function syntaxError(message: string): RopeError {
  return new RopeError('ERR_ZONE_SYNTAX', message)
}

export function limitError(message: string): RopeError {
  return new RopeError('ERR_ZONE_LIMIT', message)
}

export function includeError(message: string): RopeError {
  return new RopeError('ERR_ZONE_INCLUDE', message)
}

/** Any RopeError from reading a zone as a ZoneError. */
export function located(error: unknown, file: string | undefined, line: number): unknown {
  if (!(error instanceof RopeError) || error instanceof ZoneError) return error
  const other = error.code === 'ERR_TOKEN_TOO_LONG' ? 'ERR_ZONE_LIMIT' : 'ERR_ZONE_SYNTAX'
  return new ZoneError(error.code.startsWith('ERR_ZONE_') ? error.code : other, error.message, file, line)
}
