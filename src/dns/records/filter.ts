// Picking records by type.
import type { RecordType } from './codes.js'
import { checkIterable, type DnsRecord } from './record.js'
import { asksForBytes, typeNamed, typeWithCode } from './types.js'
import { asOpaque } from './wire.js'

/**
 * The records of some types, in their order.
 * @throws ERR_DNS_RECORD for an unknown mnemonic; ERR_INVALID_ARGUMENT unless `records` is iterable.
 */
export function filterRecords<Type extends RecordType>(
  records: Iterable<DnsRecord>,
  ...types: Type[]
): DnsRecord<Type>[] {
  const names = new Set<string>(types.map((type) => typeNamed(type).type))
  const asBytes = new Set<string>(
    types.filter(asksForBytes).map((type) => typeWithCode(typeNamed(type).code).type),
  )
  const found: DnsRecord[] = []
  for (const record of checkIterable(records)) {
    if (names.has(record.type)) found.push(record)
    else if (asBytes.has(record.type)) found.push(asOpaque(record))
  }
  return found as DnsRecord<Type>[]
}
