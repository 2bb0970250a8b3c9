// The canonical form and order of RFC 4034 section 6.
import { classCode } from './codes.js'
import { MAX_NAME_SIZE, parseName, splitLabels } from './name.js'
import { checkIterable, checkRecord, type DnsRecord, recordOf } from './record.js'
import { typeNamed } from './types.js'
import { dataBytes } from './wire.js'

function compareStrings(a: string, b: string): number {
  return a === b ? 0 : a < b ? -1 : 1
}

// Room for a name of zero bytes only, each of which takes two.
const keyBytes = Buffer.alloc(2 * MAX_NAME_SIZE + 8)

/**
 * A string that sorts as the name, class and type do: the labels from the right, each closed by 0 1, then 0 0.
 * A zero byte in a label is 0 255, which keeps it above both.
 */
function keyOf(name: string, recordClass = 0, type = 0): string {
  const labels = splitLabels(name.toLowerCase())
  let size = 0
  for (let index = labels.length - 2; index >= 0; index--) {
    const label = labels[index]
    for (let i = 0; i < label.length; i++) {
      keyBytes[size++] = label.charCodeAt(i)
      if (label.charCodeAt(i) === 0) keyBytes[size++] = 0xff
    }
    keyBytes[size++] = 0
    keyBytes[size++] = 1
  }
  for (const field of [0, recordClass, type]) size = keyBytes.writeUInt16BE(field, size)
  return keyBytes.toString('latin1', 0, size)
}

/** A record with what it is sorted by. Its data is only encoded if it must break a tie. */
class Ranked<Given extends DnsRecord> {
  readonly record: Given
  private readonly key: string
  private data: string | null = null

  constructor(record: Given) {
    const checked = checkRecord(record)
    this.record = record
    this.key = keyOf(checked.name, classCode(checked.class), typeNamed(checked.type).code)
  }

  compare(other: Ranked<Given>): number {
    return compareStrings(this.key, other.key) || compareStrings(this.dataKey(), other.dataKey())
  }

  private dataKey(): string {
    this.data ??= dataBytes(canonicalRecord(this.record)).toString('latin1')
    return this.data
  }
}

/** {@link canonicalRecord} for a record that is known to be in normal form. */
export function foldRecord({ name, ttl, class: recordClass, type, data }: DnsRecord): DnsRecord {
  return recordOf(name.toLowerCase(), ttl, recordClass, type, typeNamed(type).layout.fold?.(data) ?? data)
}

/**
 * A copy of a record with its owner in lower case, and the names in its data too where DNSSEC folds them.
 * @throws ERR_DNS_RECORD or ERR_DNS_NAME for a wrong field.
 */
export function canonicalRecord<Given extends DnsRecord>(record: Given): Given {
  return foldRecord(checkRecord(record)) as Given
}

/**
 * Compares names in canonical order, label by label from the right and in any case: -1, 0 or 1.
 * @throws ERR_DNS_NAME as `parseName` does.
 */
export function compareNames(a: string, b: string): number {
  return compareStrings(keyOf(parseName(a)), keyOf(parseName(b)))
}

/**
 * Compares records by owner, class, type and canonical data: -1, 0 or 1. The TTL plays no part.
 * @throws ERR_DNS_RECORD or ERR_DNS_NAME for a wrong field.
 */
export function compareRecords(a: DnsRecord, b: DnsRecord): number {
  return new Ranked(a).compare(new Ranked(b))
}

/**
 * The same records in a new array, in the order of {@link compareRecords}; equal ones keep theirs. Much faster
 * than `sort` with that function, because each record is prepared once.
 * @throws As it does; ERR_INVALID_ARGUMENT unless `records` is iterable.
 */
export function sortRecords<Given extends DnsRecord>(records: Iterable<Given>): Given[] {
  return Array.from(checkIterable(records), (record) => new Ranked(record))
    .sort((a, b) => a.compare(b))
    .map(({ record }) => record)
}
