// How the DNS commands report wrong arguments and warnings.
import { usageError, warn } from '../command.js'

/** Reports a wrong value as wrong usage. */
export function argument<T>(parse: () => T): T {
  try {
    return parse()
  } catch (error) {
    throw usageError((error as Error).message)
  }
}

export function printWarning({ message }: { message: string }): void {
  warn(`warning: ${message}`)
}
