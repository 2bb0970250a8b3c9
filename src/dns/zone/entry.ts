// One entry of a zone file as a record.
import { Rope, RopeError } from '../../index.js'
import { textFormOf } from '../records/as-bytes.js'
import { CLASSES, classCode, className, type RecordClass, TYPES } from '../records/codes.js'
import { asMalformed, badRecord, badWord, quoteWord, within } from '../records/errors.js'
import { isDigit } from '../records/escapes.js'
import { parseHex } from '../records/fields/binary.js'
import { MAX_DATA_SIZE, NO_SIBLINGS } from '../records/fields/field.js'
import { parseInteger, parsePeriod } from '../records/fields/numbers.js'
import { nameFromWord } from '../records/name.js'
import { DEFAULT_TTL, type DnsRecord, recordOf } from '../records/record.js'
import { knownType, type TypeInfo, typeWithCode } from '../records/types.js'
import { dataBytes, readData } from '../records/wire.js'
import { QUOTED, type Words } from '../records/words.js'

// A shorter entry cannot overflow a record: at worst, two characters stand for a name of 255 bytes.
const LONGEST_SAFE_ENTRY = 500

/** Turns entries into records, and holds what one entry hands down to the next. */
export class RecordReader {
  origin: string | undefined
  owner: string | undefined = undefined
  /** The owner of the first SOA record, which serves where no origin is set. */
  apex: string | undefined = undefined
  /** Set by `$TTL`, or by an SOA record that has no TTL to take. */
  fixedTtl: number | undefined = undefined
  /** The type of the last record, as it was typed. */
  typeWord = ''
  private readonly defaultTtl: number | undefined
  private lastTtl: number | undefined = undefined
  private lastClass: RecordClass = 'IN'

  constructor(origin: string | undefined, defaultTtl: number | undefined) {
    this.origin = origin
    this.defaultTtl = defaultTtl
  }

  read(words: Words): DnsRecord {
    const name = words.indented ? (this.owner ?? this.origin) : nameFromWord(words.take(), this.origin)
    if (name === undefined) throw badRecord('the line starts with a blank, and there is no owner to repeat')
    this.owner = name
    let ttl: number | undefined
    let hasClass = false
    let info: TypeInfo | undefined
    let word = ''
    while (info === undefined) {
      if (words.left === 0) throw badRecord('the record has no type')
      word = words.take()
      if (ttl === undefined && isDigit(word.charCodeAt(0))) ttl = parseTtl(word)
      else if (word === 'IN' && !hasClass) {
        this.lastClass = 'IN'
        hasClass = true
      } else {
        info = knownType(word)
        if (info !== undefined) break
        const code = hasClass ? undefined : CLASSES.find(word)
        if (code === undefined) info = parseType(word, words)
        else {
          this.lastClass = className(code)
          hasClass = true
        }
      }
    }
    if (ttl !== undefined) this.lastTtl = ttl
    if (info.type === 'SOA') {
      this.apex ??= name
      this.origin ??= name
    }
    words.origin = this.origin
    this.typeWord = word
    ttl ??= this.fixedTtl ?? this.lastTtl
    let record: DnsRecord
    try {
      record = parseData(words, name, ttl ?? this.defaultTtl ?? DEFAULT_TTL, this.lastClass, info)
    } catch (error) {
      throw within(word, asBadText(error))
    }
    // As in BIND, this acts as a $TTL: a later record that states its own hands nothing down.
    if (ttl === undefined && record.type === 'SOA') {
      this.fixedTtl = this.defaultTtl ?? record.data.minimum
      record.ttl = this.fixedTtl
    }
    return record
  }
}

/** Bytes that the text spells out are a fault of the text. */
function asBadText(thrown: unknown): unknown {
  const error = asMalformed(thrown)
  return error instanceof RopeError && error.code === 'ERR_DNS_MALFORMED' ? badRecord(error.message) : error
}

function parseTtl(word: string): number {
  try {
    return parsePeriod(word)
  } catch (error) {
    throw within('TTL', error)
  }
}

function parseType(word: string, words: Words): TypeInfo {
  const code = TYPES.find(word)
  if (code !== undefined) return typeWithCode(code)
  const isFirst = words.indented && words.index === 1
  throw badWord(word, `a record type${isFirst ? ' (an owner must start its line)' : ''}`)
}

function parseData(
  words: Words,
  name: string,
  ttl: number,
  recordClass: RecordClass,
  info: TypeInfo,
): DnsRecord {
  if (isGeneric(words, info)) {
    words.take()
    const size = parseInteger(words.take(), MAX_DATA_SIZE)
    const bytes = parseHex(words.takeRest())
    if (bytes.length !== size) throw badRecord(`\\# announces ${size} bytes, and ${bytes.length} follow`)
    return readData(Rope.wrap(bytes), size, name, ttl, classCode(recordClass), info.code)
  }
  const { type, layout } = textFormOf(info, recordClass, words)
  const record = recordOf(name, ttl, recordClass, type, layout.parse(words, NO_SIBLINGS))
  checkNoneLeft(words)
  // Throws if the data is too long.
  if (words.size > LONGEST_SAFE_ENTRY) dataBytes(record)
  return record
}

/** Whether the data is in the form of RFC 3597. As BIND has it, `TXT \# text` is two strings. */
function isGeneric(words: Words, info: TypeInfo): boolean {
  if (words.left === 0 || words.peek() !== '\\#' || words.nextIs(QUOTED)) return false
  return info.type !== 'TXT' || (words.left > 1 && /^\d+$/.test(words.peek(1)))
}

export function checkNoneLeft(words: Words): void {
  if (words.left > 0) throw badRecord(`${quoteWord(words.take())} is one value too many`)
}
