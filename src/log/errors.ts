// The log's errors.
import { codeOf, type ErrorCode, RopeError, type RopeErrorOptions } from '../base/errors.js'

interface LogErrorOptions extends RopeErrorOptions {
  file?: string
  firstOffset?: number
}

/**
 * A RopeError about a log's files. docs/log.md lists the codes.
 *
 * @example
 * if (error instanceof LogError && error.code === 'ERR_LOG_DAMAGED') console.log(error.file, error.position)
 */
export class LogError extends RopeError {
  /** The path of the file or directory at fault. */
  declare readonly file?: string
  /** With ERR_OFFSET_REMOVED, the first offset that is left. */
  declare readonly firstOffset?: number

  /** @internal */
  constructor(code: ErrorCode, message: string, options: LogErrorOptions = {}) {
    super(code, message, options)
    if (options.file !== undefined) this.file = options.file
    if (options.firstOffset !== undefined) this.firstOffset = options.firstOffset
  }
}

export function damaged(file: string, position: number, problem: string): LogError {
  return new LogError('ERR_LOG_DAMAGED', `${file} is damaged at byte ${position}: ${problem}`, {
    file,
    position,
  })
}

export function missing(file: string): LogError {
  return new LogError('ERR_LOG_DAMAGED', `the log is damaged: ${file} is missing`, { file, position: 0 })
}

export function notALog(file: string, reason: string): LogError {
  return new LogError('ERR_NOT_A_LOG', `${file} is not a ropebuf log: ${reason}`, { file })
}

export function locked(file: string): LogError {
  return new LogError('ERR_LOG_LOCKED', `${file} is open in another writer`, { file })
}

export function removed(offset: number, firstOffset: number): LogError {
  const message = `offset ${offset} has been removed by retention: the first one left is ${firstOffset}`
  return new LogError('ERR_OFFSET_REMOVED', message, { firstOffset })
}

export function rewound(file: string, problem: string): LogError {
  const message = `the log in ${file} has been put back to an earlier state: ${problem}`
  return new LogError('ERR_LOG_REWOUND', message, { file })
}

/** Node has no name for EDQUOT, a full quota, and gives Linux's number. */
export const isNoRoom = (error: unknown): error is Error =>
  ['ENOSPC', 'EDQUOT', 'Unknown system error -122'].includes(codeOf(error) ?? '')

export const isDamage = (error: unknown): error is LogError => codeOf(error) === 'ERR_LOG_DAMAGED'

/** For `catch`: turns damage into a result, and throws anything else on. */
export function asDamage(error: unknown): LogError {
  if (isDamage(error)) return error
  throw error
}

/** Gives the system's errors a code of ours. */
export async function withLogErrors<T>(file: string, work: Promise<T>): Promise<T> {
  try {
    return await work
  } catch (cause) {
    if (cause instanceof RopeError) throw cause
    throw new LogError('ERR_LOG_IO', `cannot use the log in ${file}: ${(cause as Error).message}`, {
      file,
      cause,
    })
  }
}
