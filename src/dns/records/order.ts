// The canonical form and order of RFC 4034 section 6.
import { classCode } from './codes.js'
import { parseName, splitLabels } from './name.js'
import { checkRecord, type DnsRecord } from './record.js'
import { typeNamed } from './types.js'
import { dataBytes } from './wire.js'

function compareStrings(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0
}

/** A string that sorts as the name does: its labels from the right, each closed by a character below all others. */
function nameKey(name: string): string {
  const labels = splitLabels(name.toLowerCase())
  let key = ''
  for (let i = labels.length - 2; i >= 0; i--) key += `${labels[i].replaceAll('\0', '\0\xff')}\0\x01`
  return key
}

/** A string that sorts as the record does. */
function recordKey(given: DnsRecord): string {
  const record = canonicalRecord(given)
  const recordClass = classCode(record.class)
  const { code } = typeNamed(record.type)
  const header = String.fromCharCode(0, 0, recordClass >> 8, recordClass & 0xff, code >> 8, code & 0xff)
  return [nameKey(record.name), header, dataBytes(record).toString('latin1')].join('')
}

/**
 * A copy of a record with its owner in lower case, and the names in its data too where DNSSEC folds them.
 * @throws ERR_DNS_RECORD or ERR_DNS_NAME for a wrong field.
 */
export function canonicalRecord<Given extends DnsRecord>(record: Given): Given {
  const copy = checkRecord(record)
  const data = typeNamed(copy.type).layout.fold?.(copy.data) ?? copy.data
  return Object.assign(copy, { name: copy.name.toLowerCase(), data }) as Given
}

/**
 * Compares names in canonical order, label by label from the right and in any case: -1, 0 or 1.
 * @throws ERR_DNS_NAME as `parseName` does.
 */
export function compareNames(a: string, b: string): number {
  return compareStrings(nameKey(parseName(a)), nameKey(parseName(b)))
}

/**
 * Compares records by owner, class, type and canonical data: -1, 0 or 1. The TTL plays no part.
 * @throws ERR_DNS_RECORD or ERR_DNS_NAME for a wrong field.
 */
export function compareRecords(a: DnsRecord, b: DnsRecord): number {
  return compareStrings(recordKey(a), recordKey(b))
}

/**
 * The same records in a new array, in the order of {@link compareRecords}; equal ones keep theirs. Much faster
 * than `sort` with that function, because each record is encoded once. Throws as it does.
 */
export function sortRecords<Given extends DnsRecord>(records: Iterable<Given>): Given[] {
  return Array.from(records, (record) => ({ record, key: recordKey(record) }))
    .sort((a, b) => compareStrings(a.key, b.key))
    .map(({ record }) => record)
}
