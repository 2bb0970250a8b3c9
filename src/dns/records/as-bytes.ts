// Two text forms that BIND reads, and whose data is kept as plain bytes: a Chaosnet address and KEYDATA.
import { Rope } from '../../index.js'
import { readOwnBytes } from '../own-bytes.js'
import { type RecordClass, TYPE_CODES, typeCode } from './codes.js'
import { badWord } from './errors.js'
import { optionalBase64 } from './fields/binary.js'
import { type Field, NO_SIBLINGS, struct } from './fields/field.js'
import { name } from './fields/names.js'
import { algorithm, keyFlags, keyProtocol, timestamp, uint16 } from './fields/numbers.js'
import { opaqueType, type TypeInfo } from './types.js'
import type { Words } from './words.js'

const octal: Field<number> = {
  ...uint16,
  parse(words) {
    const word = words.take()
    if (!/^0*1?[0-7]{1,5}$/.test(word)) throw badWord(word, 'an octal number from 0 to 177777')
    return Number.parseInt(word, 8)
  },
}

function keptAsBytes(code: number, fields: Field<unknown>): TypeInfo {
  const info = opaqueType(code)
  const parse = (words: Words): { bytes: Buffer } => {
    const rope = new Rope()
    fields.write(rope, fields.parse(words, NO_SIBLINGS), undefined, NO_SIBLINGS)
    return { bytes: readOwnBytes(rope) }
  }
  return { ...info, layout: { ...info.layout, parse } }
}

const CHAOS_ADDRESS = keptAsBytes(TYPE_CODES.A, struct({ network: name, address: octal }))

// Its number is one for private use, so others may give it another meaning on the wire.
const KEY_DATA = keptAsBytes(
  typeCode('KEYDATA'),
  struct({
    refresh: timestamp,
    addHoldDown: timestamp,
    removeHoldDown: timestamp,
    flags: keyFlags,
    protocol: keyProtocol,
    algorithm,
    publicKey: optionalBase64,
  }),
)

/** What reads the data in `words`: one of these forms, or else `info`. */
export function textFormOf(info: TypeInfo, recordClass: RecordClass, words: Words): TypeInfo {
  if (info.code === KEY_DATA.code) return KEY_DATA
  return recordClass === 'CH' && info.code === TYPE_CODES.A && words.left === 2 ? CHAOS_ADDRESS : info
}
