// Fields that hold text.
import { badRecord, badValue, badWord } from '../errors.js'
import { bytesOf, quoteBytes, textOf, unescapeWord } from '../escapes.js'
import { type Field, sizeLeft } from './field.js'

const MAX_STRING_SIZE = 255

export function checkString(value: unknown): string {
  if (typeof value !== 'string') throw badValue(value, 'a string')
  return value
}

function shortText(bytes: string): string {
  if (bytes.length <= MAX_STRING_SIZE) return textOf(bytes)
  throw badRecord(
    `a string of ${bytes.length} bytes is longer than ${MAX_STRING_SIZE}: split it into several`,
  )
}

/** A character string: up to 255 bytes after their count. */
export const string: Field<string> = {
  blank: '',
  check: (value) => shortText(bytesOf(checkString(value))),
  parse: (words) => shortText(unescapeWord(words.take())),
  print: (value) => quoteBytes(bytesOf(value)),
  read: (reader) => textOf(reader.readString(reader.readUInt8(), 'latin1')),
  write(rope, value) {
    const bytes = bytesOf(value)
    rope.writeUInt8(bytes.length).writeString(bytes, 'latin1')
  },
}

/** One string of any length, up to the end of the data. */
export const longString: Field<string> = {
  blank: '',
  check: (value) => textOf(bytesOf(checkString(value))),
  parse: (words) => textOf(unescapeWord(words.take())),
  print: string.print,
  read: (reader, end) => textOf(reader.readString(sizeLeft(reader, end), 'latin1')),
  write: (rope, value) => rope.writeString(bytesOf(value), 'latin1'),
}

const TAG = /^[a-z\d]+$/i

/** The property of a CAA record, which is printed bare. */
export const tag: Field<string> = {
  ...string,
  blank: 'issue',
  parse(words, siblings) {
    const value = string.parse(words, siblings)
    if (!TAG.test(value)) throw badWord(bytesOf(value), 'a tag of letters and digits')
    return value
  },
  print: (value) => (TAG.test(value) ? value : undefined),
}
