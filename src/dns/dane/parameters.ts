// The three numbers of a TLSA record, which callers may also give by name.
import { invalidArgument } from '../../base/checks.js'
import { TLSA_NAMES } from '../records/fields/numbers.js'

type Parameter = keyof typeof TLSA_NAMES

/** A number, or its name from RFC 7218. */
export type TlsaParameter<Which extends Parameter> =
  number | (typeof TLSA_NAMES)[Which][number] | Lowercase<(typeof TLSA_NAMES)[Which][number]>

const DEFAULTS = { usage: 3, selector: 1, matchingType: 1 }

/** `label` is what an error calls it. */
export function tlsaNumber(
  which: Parameter,
  given: number | string = DEFAULTS[which],
  label: string = which,
): number {
  const names: readonly string[] = TLSA_NAMES[which]
  const code = names.findIndex((name, index) =>
    typeof given === 'string' ? given.toUpperCase() === name.toUpperCase() : given === index,
  )
  if (code >= 0) return code
  throw invalidArgument(label, `a number from 0 to ${names.length - 1}, or one of ${names.join(', ')}`, given)
}
