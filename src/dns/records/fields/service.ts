// The parameters of SVCB and HTTPS records (RFC 9460).
import { Rope } from '../../../index.js'
import { ownBytesOf } from '../../own-bytes.js'
import { badRecord, badValue, badWord, malformed, quoteWord, within } from '../errors.js'
import { bytesOf, quoteBytes, unescapeWord } from '../escapes.js'
import { JOINED, QUOTED, Words } from '../words.js'
import { ipv4, ipv6 } from './addresses.js'
import { opaque, optionalBase64 } from './binary.js'
import { checkObject, type Field, NO_SIBLINGS, repeated, writeSized } from './field.js'
import { uint16 } from './numbers.js'
import { checkString, longString, string } from './strings.js'

/** The parameters of a service, by their registered names. Any other key is `keyN`, with its bytes. */
export interface ServiceParams {
  mandatory?: string[]
  alpn?: string[]
  'no-default-alpn'?: true
  port?: number
  ipv4hint?: string[]
  ech?: Buffer
  ipv6hint?: string[]
  dohpath?: string
  ohttp?: true
  [key: `key${number}`]: Buffer
}

type Entry = [code: number, value: unknown]

function keyCode(key: string): number {
  const named = KEY_NAMES.indexOf(key.toLowerCase())
  if (named >= 0) return named
  if (/^key(0|[1-9]\d*)$/i.test(key) && Number(key.slice(3)) <= 0xffff) return Number(key.slice(3))
  throw badWord(key, 'a service parameter')
}

const keyName = (code: number): string => KEY_NAMES[code] ?? `key${code}`

// Servers that are still in wide use refuse this name, and all of them read its number.
const printedKey = (name: string): string => (name === 'ohttp' ? 'key8' : name)

const key: Field<string> = {
  blank: 'alpn',
  check: (value) => keyName(keyCode(checkString(value))),
  parse: (words) => keyName(keyCode(words.take())),
  print: (value) => value,
  read: (reader) => keyName(reader.readUInt16BE()),
  write: (rope, value) => rope.writeUInt16BE(keyCode(value)),
}

function wordsOf(texts: string[]): Words {
  const words = new Words()
  for (const text of texts) words.add(text, 0)
  return words
}

/** Splits at commas. The items keep a second layer of escapes, in which `\,` is a comma (appendix A.1). */
function splitItems(bytes: string): string[] {
  const items = ['']
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === ',') items.push('')
    else if (bytes[at] !== '\\') items[items.length - 1] += bytes[at]
    else if (/^[,\\]$/.test(bytes.charAt(++at))) items[items.length - 1] += `\\${bytes[at]}`
    else
      throw badRecord(`a backslash in the list ${quoteWord(bytes)} escapes neither a comma nor a backslash`)
  }
  return items
}

/** Quotes only what needs it. */
function printBytes(bytes: string): string {
  return /^[\w,./:+=?{}-]*$/.test(bytes) ? bytes : quoteBytes(bytes)
}

function commaList(item: Field<string>): Field<string[]> {
  const list = repeated(item)
  return {
    ...list,
    parse: (words) => list.parse(wordsOf(splitItems(unescapeWord(words.take()))), NO_SIBLINGS),
    print: (items) => printBytes(items.map((text) => bytesOf(text).replace(/[,\\]/g, '\\$&')).join(',')),
  }
}

const flag: Field<true> = {
  blank: true,
  check(value) {
    if (value !== true) throw badValue(value, 'true')
    return value
  },
  parse(words) {
    if (words.take() !== '') throw badRecord('it takes no value')
    return true
  },
  print: () => '',
  read: () => true,
  write: () => undefined,
}

const otherValue: Field<Buffer> = {
  ...opaque,
  parse: (words) => ownBytesOf(unescapeWord(words.take()), 'latin1'),
  print: (value) => printBytes(value.toString('latin1')),
}

/** In the order of their codes. */
const KEYS: Readonly<Record<string, Field<unknown>>> = {
  mandatory: { ...commaList(key), print: (names) => (names as string[]).map(printedKey).join(',') },
  alpn: commaList(string),
  'no-default-alpn': flag,
  port: uint16,
  ipv4hint: commaList(ipv4),
  ech: optionalBase64,
  ipv6hint: commaList(ipv6),
  dohpath: longString,
  ohttp: flag,
}
const KEY_NAMES = Object.keys(KEYS)

const kindOf = (name: string): Field<unknown> => KEYS[name] ?? otherValue
const byCode = (a: string, b: string): number => keyCode(a) - keyCode(b)

/** What makes parameters invalid although each value can be read. */
function faultOf(params: ServiceParams): string | undefined {
  for (const [name, value] of Object.entries(params))
    if (Array.isArray(value) && (value.length === 0 || value.includes('')))
      return `${name} has an empty value`
  const { mandatory = [] } = params
  for (const [index, name] of mandatory.entries()) {
    if (name === 'mandatory') return 'mandatory lists itself'
    if (!(name in params)) return `mandatory lists ${name}, which is missing`
    if (index > 0 && byCode(mandatory[index - 1], name) >= 0)
      return `mandatory lists ${name} twice or out of order`
  }
  return undefined
}

function assemble(entries: Entry[]): ServiceParams {
  entries.sort(([a], [b]) => a - b)
  const repeat = entries.find(([code], index) => index > 0 && entries[index - 1][0] === code)
  if (repeat) throw badRecord(`${keyName(repeat[0])} is given twice`)
  const params = toParams(entries)
  params.mandatory?.sort(byCode)
  const fault = faultOf(params)
  if (fault) throw badRecord(fault)
  return params
}

function toParams(entries: Entry[]): ServiceParams {
  return Object.fromEntries(entries.map(([code, value]) => [keyName(code), value])) as ServiceParams
}

function entryOf(name: string, make: (kind: Field<unknown>) => unknown): Entry {
  const code = keyCode(name)
  try {
    return [code, make(kindOf(keyName(code)))]
  } catch (error) {
    throw within(name, error)
  }
}

/** `keyN=value` gives the bytes of the wire form, even for a key that has a name. */
function parseNumbered(kind: Field<unknown>, word: string): unknown {
  const bytes = Rope.from(Buffer.from(unescapeWord(word), 'latin1'))
  const value = kind.read(bytes, bytes.length, undefined, NO_SIBLINGS)
  if (bytes.length > 0) throw badRecord('the value is too long')
  return value
}

function parseEntry(words: Words): Entry {
  const word = words.take()
  const equals = word.indexOf('=')
  const name = equals < 0 ? word : word.slice(0, equals)
  let value = equals < 0 ? '' : word.slice(equals + 1)
  if (equals === word.length - 1 && words.nextIs(QUOTED | JOINED)) value = words.take()
  if (words.nextIs(JOINED)) throw badRecord(`a blank is missing after the value of ${quoteWord(name)}`)
  return entryOf(name, (kind) =>
    /^key/i.test(name) ? parseNumbered(kind, value) : kind.parse(wordsOf([value]), NO_SIBLINGS),
  )
}

export const serviceParams: Field<ServiceParams> = {
  blank: {},
  check: (params) =>
    assemble(
      Object.entries(checkObject(params))
        .filter(([, value]) => value !== undefined)
        .map(([name, value]) => entryOf(name, (kind) => kind.check(value, NO_SIBLINGS))),
    ),
  parse(words) {
    const entries: Entry[] = []
    while (words.left > 0) entries.push(parseEntry(words))
    return assemble(entries)
  },
  print: (params) =>
    Object.entries(params)
      .map(([name, value]) => {
        const text = kindOf(name).print(value, NO_SIBLINGS)
        return text === '' ? printedKey(name) : `${name}=${text}`
      })
      .join(' '),
  read(reader, end) {
    const entries: Entry[] = []
    for (let previous = -1; reader.readPosition < end; ) {
      const position = reader.readPosition
      const code = reader.readUInt16BE()
      const valueEnd = position + 4 + reader.readUInt16BE()
      if (code <= previous) throw malformed('service parameters are out of order', position)
      entries.push([code, kindOf(keyName(code)).read(reader, valueEnd, undefined, NO_SIBLINGS)])
      if (reader.readPosition !== valueEnd) throw malformed(`${keyName(code)} has the wrong length`, position)
      previous = code
    }
    const params = toParams(entries)
    const fault = faultOf(params)
    if (fault) throw malformed(fault, end)
    return params
  },
  write(rope, params) {
    for (const [name, value] of Object.entries(params)) {
      rope.writeUInt16BE(keyCode(name))
      writeSized(rope, () => kindOf(name).write(rope, value, undefined, NO_SIBLINGS))
    }
  },
}
