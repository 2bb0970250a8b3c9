// Checks of callers' arguments. Each returns its value, or throws ERR_INVALID_ARGUMENT.
import { invalidArgument } from './zone/options.js'

export { invalidArgument }

export function checkRange(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value
  throw invalidArgument(name, `a whole number from ${min} to ${max}`, value)
}

export function checkFlag(name: string, value: boolean | undefined, otherwise = false): boolean {
  if (value === undefined || typeof value === 'boolean') return value ?? otherwise
  throw invalidArgument(name, 'true or false', value)
}

export function checkArray<T>(name: string, value: readonly T[] = []): readonly T[] {
  if (Array.isArray(value)) return value
  throw invalidArgument(name, 'an array', value)
}

export function checkOptions<T extends object>(name: string, value: T): T {
  if (typeof value === 'object' && value !== null) return value
  throw invalidArgument(name, 'an object', value)
}
