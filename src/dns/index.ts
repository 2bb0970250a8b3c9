export {
  classCode,
  className,
  type RecordClass,
  type RecordType,
  type TypeName,
  typeCode,
  typeName,
} from './records/codes.js'
export type { AddressPrefix } from './records/fields/prefixes.js'
export type { ServiceParams } from './records/fields/service.js'
export { isSubdomain, nameLabels, parseName } from './records/name.js'
export { canonicalRecord, compareNames, compareRecords, sortRecords } from './records/order.js'
export { type FormatRecordOptions, formatRdata, formatRecord } from './records/print.js'
export {
  createRecord,
  type DnsRecord,
  filterRecords,
  type RecordData,
  type RecordInit,
} from './records/record.js'
export { decodeRecord, encodeRdata, encodeRecord } from './records/wire.js'
export { ZoneError } from './zone/errors.js'
export type { ParseRecordOptions, ZoneOptions } from './zone/options.js'
export { parseRecord, parseZone } from './zone/parse.js'
export { readZone, type ZoneRecords, type ZoneSource } from './zone/read.js'
