// Reading a zone, or one record, that is already in memory.
import { invalidArgument, isBytes } from '../../base/checks.js'
import { RopeError } from '../../index.js'
import { badRecord } from '../records/errors.js'
import { flawOf } from '../records/flaws.js'
import { parseName } from '../records/name.js'
import { DEFAULT_TTL, type DnsRecord } from '../records/record.js'
import { Words } from '../records/words.js'
import { RecordReader } from './entry.js'
import { ZoneError } from './errors.js'
import { PIECE_SIZE } from './include.js'
import { ZoneInput } from './input.js'
import { type ParseRecordOptions, settingsOf, type ZoneOptions } from './options.js'
import { ZoneParser } from './parser.js'

/** Text or bytes in pieces, so that the parser never holds a copy of the whole. */
export function* piecesOf(source: string | Uint8Array): Generator<Uint8Array> {
  const bytes = typeof source === 'string' ? Buffer.from(source) : source
  if (!isBytes(bytes)) throw invalidArgument('a zone', 'text or bytes', source)
  for (let at = 0; at < bytes.length; at += PIECE_SIZE) yield bytes.subarray(at, at + PIECE_SIZE)
}

/**
 * All records in the text or bytes of a zone file, in their order.
 *
 * @throws A `ZoneError` at the first fault: ERR_ZONE_SYNTAX, ERR_ZONE_LIMIT or ERR_ZONE_INCLUDE.
 * @example
 * const records = parseZone('@ MX 10 mail\nmail A 192.0.2.1', { origin: 'example.com' })
 */
export function parseZone(source: string | Uint8Array, options: ZoneOptions = {}): DnsRecord[] {
  const parser = new ZoneParser(settingsOf(options))
  const records: DnsRecord[] = []
  try {
    for (const piece of [...piecesOf(source), null]) {
      parser.write(piece)
      for (let record = parser.next(); record !== null; record = parser.next()) records.push(record)
    }
    return records
  } finally {
    parser.close()
  }
}

/**
 * One record from its text, as it would stand in a zone file.
 *
 * @throws ERR_DNS_RECORD or ERR_DNS_NAME, naming the cause.
 * @example
 * parseRecord('www 1h A 192.0.2.1', { origin: 'example.com' })
 */
export function parseRecord(text: string, options: ParseRecordOptions = {}): DnsRecord {
  if (typeof text !== 'string') throw invalidArgument('text', 'a string', text)
  const { origin, defaultTtl = DEFAULT_TTL, onWarning } = settingsOf(options)
  const reader = new RecordReader(origin ?? '.', defaultTtl)
  const words = onlyEntry(text)
  if (options.previousOwner !== undefined) reader.owner = parseName(options.previousOwner, origin)
  else if (words.indented && origin === undefined)
    throw badRecord('the text starts with a blank, and neither previousOwner nor origin is given')
  if (words.isDirective) throw badRecord('a directive is not a record')
  const record = reader.read(words)
  const flaw = flawOf(record)
  if (flaw !== undefined)
    onWarning(new ZoneError('ERR_ZONE_RECORD', `${reader.typeWord}: ${flaw}`, undefined, words.firstLine))
  return record
}

function onlyEntry(text: string): Words {
  const input = new ZoneInput(undefined)
  const words = new Words()
  try {
    input.write(Buffer.from(text))
    input.end()
    if (!input.readEntry(words)) throw badRecord('the text holds no record')
    if (input.readEntry(new Words())) throw badRecord('the text holds more than one record')
    return words
  } catch (error) {
    throw error instanceof RopeError ? badRecord(error.message) : error
  }
}
