// Fields that hold a name.
import { readName, writeName } from '../compression.js'
import { nameFromWord, parseName } from '../name.js'
import type { Field } from './field.js'

/** A name that is never compressed. A pointer in one is still followed, as RFC 3597 section 4 advises. */
export const name: Field<string> = {
  blank: '.',
  check: (value) => parseName(value as string),
  parse: (words) => nameFromWord(words.take(), words.origin),
  print: (value) => value,
  read: (reader, _end, names) => (names === undefined ? readName(reader) : names.read(reader)),
  write: (rope, value) => writeName(rope, value),
}

/** A name that is in lower case in canonical form: those of RFC 4034 section 6.2, less NSEC (RFC 6840). */
export const foldedName: Field<string> = { ...name, fold: (value) => value.toLowerCase() }

/** A name in one of the types of RFC 1035, which alone may be compressed. */
export const compressedName: Field<string> = {
  ...foldedName,
  write: (rope, value, names) => (names === undefined ? writeName(rope, value) : names.write(rope, value)),
}
