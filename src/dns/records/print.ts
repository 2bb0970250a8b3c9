// Records as lines of a zone file.
import { NO_SIBLINGS } from './fields/field.js'
import { checkRecord, type DnsRecord } from './record.js'
import { typeNamed } from './types.js'
import { dataBytes } from './wire.js'

/** Settings for printing a record. */
export interface FormatRecordOptions {
  /** Prints every type and its data as RFC 3597 does an unknown one: `TYPE1` and `\# 4 c0000201`. */
  generic?: boolean
}

function printData(record: DnsRecord, generic: boolean | undefined): string {
  const text = generic ? undefined : typeNamed(record.type).layout.print(record.data, NO_SIBLINGS)
  if (text) return text
  const bytes = dataBytes(record)
  return bytes.length === 0 ? '\\# 0' : `\\# ${bytes.length} ${bytes.toString('hex')}`
}

/** {@link formatRecord} for a record that is known to be in normal form. */
export function printRecord(record: DnsRecord, generic: boolean | undefined): string {
  // At the start of a line, a bare dollar would begin a directive.
  const owner = record.name.charCodeAt(0) === 0x24 ? `\\${record.name}` : record.name
  const type = generic ? `TYPE${typeNamed(record.type).code}` : record.type
  return `${owner}\t${record.ttl}\t${record.class}\t${type}\t${printData(record, generic)}`
}

/**
 * A record as one line of a zone file, in printable ASCII and with no newline: owner, TTL, class, type and
 * data, with tabs between them.
 *
 * @throws ERR_DNS_RECORD or ERR_DNS_NAME for a wrong field.
 */
export function formatRecord(record: DnsRecord, options?: FormatRecordOptions): string {
  return printRecord(checkRecord(record), options?.generic)
}

/** Only the data of a record as text. Throws as {@link formatRecord} does. */
export function formatRdata(record: DnsRecord, options?: FormatRecordOptions): string {
  return printData(checkRecord(record), options?.generic)
}
