// The entry point `ropebuf/dns`.
export type { Certificates } from './dane/certificates.js'
export { type SelectCertificateOptions, selectCertificate } from './dane/select.js'
export {
  type AssociationOptions,
  associationData,
  createTlsa,
  type TlsaOptions,
  type TlsaTransport,
  tlsaName,
} from './dane/tlsa.js'
export type { Opcode, Rcode } from './messages/codes.js'
export { decodeMessage } from './messages/decode.js'
export { encodeMessage } from './messages/encode.js'
export type { DnsMessage, Edns, MessageInit, Question } from './messages/message.js'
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
export { filterRecords } from './records/filter.js'
export { isSubdomain, nameLabels, parseName } from './records/name.js'
export { canonicalRecord, compareNames, compareRecords, sortRecords } from './records/order.js'
export { type FormatRecordOptions, formatRdata, formatRecord } from './records/print.js'
export {
  createRecord,
  type DnsRecord,
  type RecordData,
  type RecordInit,
} from './records/record.js'
export { decodeRecord, encodeRdata, encodeRecord } from './records/wire.js'
export { RcodeError } from './resolver/errors.js'
export type { ResolverOptions } from './resolver/options.js'
export { ReferralError } from './resolver/referral.js'
export { parseResolvConf, readResolvConf } from './resolver/resolv-conf.js'
export { type QueryOptions, Resolver } from './resolver/resolver.js'
export type { TransferOptions, ZoneTransfer } from './resolver/transfer.js'
export type { TsigKey } from './tsig/key.js'
export { parseTsigKey, readTsigKey } from './tsig/key-file.js'
export { ZoneError } from './zone/errors.js'
export type { ParseRecordOptions, ZoneOptions } from './zone/options.js'
export { parseRecord, parseZone } from './zone/parse.js'
export { readZone, type ZoneRecords, type ZoneSource } from './zone/read.js'
