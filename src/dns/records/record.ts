// A record as plain data: making and checking one.
import { invalidArgument } from '../../base/checks.js'
import { className, type KnownType, type RecordClass, type RecordType } from './codes.js'
import { within } from './errors.js'
import { checkObject, type Field, NO_SIBLINGS } from './fields/field.js'
import { checkInteger, MAX_UINT32 } from './fields/numbers.js'
import { parseName } from './name.js'
import { type LAYOUTS, opaqueType, typeNamed } from './types.js'

export const DEFAULT_TTL = 3600

/** The named fields of a type's data. A `TYPEn` record has only `bytes`. */
export type RecordData<Type extends RecordType> = Type extends KnownType
  ? (typeof LAYOUTS)[Type] extends Field<infer Data>
    ? { [Key in keyof Data]: Data[Key] }
    : never
  : { bytes: Buffer }

/**
 * A resource record: plain data, in a union that `type` narrows.
 *
 * @example
 * if (record.type === 'MX') console.log(record.name, record.data.exchange)
 */
export type DnsRecord<Type extends RecordType = RecordType> = Type extends RecordType
  ? { name: string; ttl: number; class: RecordClass; type: Type; data: RecordData<Type> }
  : never

/** What {@link createRecord} takes beside the type. */
export interface RecordInit<Type extends RecordType> {
  /** Default: the root. A missing final dot is added. */
  name?: string
  /** Default 3600. */
  ttl?: number
  /** Default 'IN'. */
  class?: RecordClass
  /** Default: zeros, empty values and the root name. */
  data?: RecordData<Type>
}

/** The one place where records are made, so that all have the same shape. */
export function recordOf(
  name: string,
  ttl: number,
  recordClass: RecordClass,
  type: RecordType,
  data: unknown,
): DnsRecord {
  return { name, ttl, class: recordClass, type, data } as DnsRecord
}

function checkTtl(ttl: unknown): number {
  try {
    return checkInteger(ttl, MAX_UINT32)
  } catch (error) {
    throw within('TTL', error)
  }
}

/** A copy of a caller's record in normal form. */
export function checkRecord(record: DnsRecord): DnsRecord {
  checkObject(record)
  const info = typeNamed(record.type)
  const isOpaque = info.isRare && 'bytes' in Object(record.data) && !('bytes' in Object(info.layout.blank))
  const { type, layout } = isOpaque ? opaqueType(info.code) : info
  let data: unknown
  try {
    data = layout.check(record.data, NO_SIBLINGS)
  } catch (error) {
    throw within(record.type, error)
  }
  return recordOf(parseName(record.name), checkTtl(record.ttl), className(record.class), type, data)
}

/**
 * A record of a type, with its fields checked and in normal form. Bytes are not copied.
 *
 * @throws ERR_DNS_RECORD or ERR_DNS_NAME, naming the field that is wrong.
 * @example
 * createRecord('MX', { name: 'example.com', data: { preference: 10, exchange: 'mail.example.com' } })
 */
export function createRecord<Type extends RecordType>(
  type: Type,
  init: RecordInit<Type> = {},
): DnsRecord<Type> {
  checkObject(init)
  const { name = '.', ttl = DEFAULT_TTL, data = typeNamed(type).layout.blank } = init
  return checkRecord(recordOf(name, ttl, init.class ?? 'IN', type, data)) as DnsRecord<Type>
}

/** `Array.from` would take an async iterator, such as `readZone` gives, for an empty list. */
export function checkIterable<Given>(records: Iterable<Given>): Iterable<Given> {
  if (typeof records === 'object' && typeof records?.[Symbol.iterator] === 'function') return records
  throw invalidArgument('records', 'an array or another synchronous iterable', records)
}
