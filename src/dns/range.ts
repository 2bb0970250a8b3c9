// The one argument check that differs from the shared ones: DNS's code for a number out of range.
import { invalidArgument } from '../base/checks.js'

/** As `checkInteger`, but every fault is ERR_INVALID_ARGUMENT, which callers of this toolkit rely on. */
export function checkRange(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value
  throw invalidArgument(name, `a whole number from ${min} to ${max}`, value)
}
