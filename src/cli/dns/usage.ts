// Faults in a DNS command's arguments.
import { usageError } from '../command.js'

/** Reports a wrong value as wrong usage. */
export function argument<T>(parse: () => T): T {
  try {
    return parse()
  } catch (error) {
    throw usageError((error as Error).message)
  }
}
