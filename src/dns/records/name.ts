// Checking, spelling and splitting names.
// A name is a string in one normal form: absolute, printable ASCII, each byte spelled as LABEL_BYTES has it.
// So equal names have equal strings, and `toLowerCase` folds exactly the letters that DNS folds.
import { RopeError } from '../../index.js'
import { ownBytesOf } from '../own-bytes.js'
import { quote, quoteWord } from './errors.js'
import { BACKSLASH, bytesOf, escapedByte, escapeSize, escapeTable } from './escapes.js'

export const MAX_LABEL_SIZE = 63
export const MAX_NAME_SIZE = 255
export const DOT = 0x2e

export const LABEL_BYTES = escapeTable(33, '.;()\\"')
/** 1 for each byte that stands for itself in a label. */
export const IS_PLAIN: Uint8Array = Uint8Array.from(LABEL_BYTES, (spelling) => Number(spelling.length === 1))

// Control characters, and in UTF-8 the no-break space, the zero-width space and the byte-order mark. They get
// into a name by pasting, and would silently make it another name.
const INVISIBLE = /[^ -~\x80-\xff]|\xc2\xa0|\xe2\x80\x8b|\xef\xbb\xbf/

function badName(word: string, cause: string): RopeError {
  return new RopeError('ERR_DNS_NAME', `the name ${quoteWord(word)} ${cause}`)
}

/** True if the word is plain labels of a valid size, as nearly all names are. */
function isPlain(word: string): boolean {
  let labelStart = 0
  for (let i = 0; i < word.length; i++) {
    const code = word.charCodeAt(i)
    if (IS_PLAIN[code] === 1) continue
    if (code !== DOT || i === labelStart || i - labelStart > MAX_LABEL_SIZE) return false
    labelStart = i + 1
  }
  return word.length > 0 && word.length - labelStart <= MAX_LABEL_SIZE
}

/** The labels of a word, one byte in each character. The last is empty exactly if the name is absolute. */
export function splitLabels(word: string): string[] {
  if (word === '.') return ['']
  if (!word.includes('\\')) return word.split('.')
  const labels = ['']
  for (let at = 0; at < word.length; ) {
    const code = word.charCodeAt(at)
    if (code === DOT) labels.push('')
    else labels[labels.length - 1] += code === BACKSLASH ? escapedCharacter(word, at) : word[at]
    at += code === BACKSLASH ? escapeSize(word, at) : 1
  }
  return labels
}

function escapedCharacter(word: string, at: number): string {
  try {
    return String.fromCharCode(escapedByte(word, at))
  } catch {
    throw badName(word, 'has an escape that is neither \\X nor \\000 to \\255')
  }
}

/** The size of a name in wire form, uncompressed. */
export function wireSize(name: string): number {
  return splitLabels(name).reduce((size, label) => size + label.length + 1, 0)
}

function complete(word: string, relative: string, origin: string | undefined): string {
  if (origin === undefined) throw badName(word, 'is relative, and no origin is set')
  return origin === '.' ? `${relative}.` : `${relative}.${origin}`
}

function respell(word: string, origin: string | undefined): string {
  if (word === '.') return word
  if (INVISIBLE.test(word.replace(/\\./gs, '')))
    throw badName(word, 'has a control character or an invisible space: remove it, or write it as \\DDD')
  if (word.length > 4 * MAX_NAME_SIZE) throw badName(word, `is longer than ${MAX_NAME_SIZE} bytes`)
  const labels = splitLabels(word)
  const absolute = labels.length > 1 && labels.at(-1) === ''
  if (absolute) labels.pop()
  const spelled = labels.map((label) => {
    if (label === '') throw badName(word, 'has an empty label')
    if (label.length > MAX_LABEL_SIZE) throw badName(word, `has a label longer than ${MAX_LABEL_SIZE} bytes`)
    return Array.from(label, (byte) => LABEL_BYTES[byte.charCodeAt(0)]).join('')
  })
  return complete(word, spelled.join('.'), absolute ? '.' : origin)
}

/** The name that a word of a zone file stands for. `origin` is in normal form. */
export function nameFromWord(word: string, origin: string | undefined): string {
  let name = word
  if (word === '@') {
    if (origin === undefined) throw badName(word, 'stands for the origin, and none is set')
    name = origin
  } else if (!isPlain(word)) name = respell(word, origin)
  else if (word.charCodeAt(word.length - 1) !== DOT) name = complete(word, word, origin)
  if (name.length >= MAX_NAME_SIZE && wireSize(name) > MAX_NAME_SIZE)
    throw badName(name, `is longer than ${MAX_NAME_SIZE} bytes`)
  return name
}

function wordOf(text: string): string {
  if (typeof text !== 'string') throw new RopeError('ERR_DNS_NAME', `a name is a string, not ${quote(text)}`)
  return bytesOf(text)
}

/**
 * A name in the form that records use: absolute, in its own case, with odd bytes escaped.
 * A name without a final dot is completed with `origin`. Other than ASCII is taken as UTF-8, not as IDNA.
 *
 * @throws ERR_DNS_NAME for an empty label, a bad escape, a bare control character, a label over 63 bytes or a name over 255.
 * @example
 * parseName('www', 'example.com') // 'www.example.com.'
 */
export function parseName(text: string, origin = '.'): string {
  const isNormal =
    typeof text === 'string' && text.length < MAX_NAME_SIZE && isPlain(text) && text.endsWith('.')
  return isNormal ? text : nameFromWord(wordOf(text), origin === '.' ? origin : parseName(origin))
}

/** Whether the text ends in a dot that is not escaped. */
export function isAbsoluteName(text: string): boolean {
  return text !== '' && splitLabels(wordOf(text)).at(-1) === ''
}

/**
 * The bytes of each label, leftmost first. The root has none.
 * @throws ERR_DNS_NAME as {@link parseName} does.
 */
export function nameLabels(name: string): Buffer[] {
  return splitLabels(parseName(name))
    .slice(0, -1)
    .map((label) => ownBytesOf(label, 'latin1'))
}

/**
 * Whether `name` is `parent` or lies below it, in any letter case.
 * @throws ERR_DNS_NAME as {@link parseName} does.
 */
export function isSubdomain(name: string, parent: string): boolean {
  const labels = splitLabels(parseName(name).toLowerCase())
  const suffix = splitLabels(parseName(parent).toLowerCase())
  return suffix.every((label, index) => label === labels[labels.length - suffix.length + index])
}
