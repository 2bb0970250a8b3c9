// Records to and from their wire form.
import { isBytes } from '../../base/checks.js'
import { Rope, RopeReader } from '../../index.js'
import { ownCopyOf } from '../own-bytes.js'
import { classCode, className } from './codes.js'
import { type NameCompressor, type NameDecompressor, readName, writeName } from './compression.js'
import { asMalformed, badValue, malformed } from './errors.js'
import { NO_SIBLINGS, writeSized } from './fields/field.js'
import { checkRecord, type DnsRecord, recordOf } from './record.js'
import { isForeign, opaqueType, type TypeInfo, typeNamed, typeWithCode } from './types.js'

/** Checks and writes a record. If it throws, part of the record may have been written. */
export function writeWireRecord(rope: Rope, given: DnsRecord, names?: NameCompressor): void {
  const record = checkRecord(given)
  const { code, layout } = typeNamed(record.type)
  if (names === undefined) writeName(rope, record.name)
  else names.write(rope, record.name)
  rope.writeUInt16BE(code).writeUInt16BE(classCode(record.class)).writeUInt32BE(record.ttl)
  writeSized(rope, () => layout.write(rope, record.data, names, NO_SIBLINGS))
}

/** Reads a record. If it throws, part of the record may have been consumed; see `asMalformed`. */
export function readWireRecord(reader: RopeReader, names?: NameDecompressor): DnsRecord {
  const name = names === undefined ? readName(reader) : names.read(reader)
  const code = reader.readUInt16BE()
  const recordClass = reader.readUInt16BE()
  const ttl = reader.readUInt32BE()
  return readData(reader, reader.readUInt16BE(), name, ttl, recordClass, code, names)
}

/** Reads `size` bytes of data, and makes a record of them and of what came before. */
export function readData(
  reader: RopeReader,
  size: number,
  name: string,
  ttl: number,
  recordClass: number,
  code: number,
  names?: NameDecompressor,
): DnsRecord {
  const start = reader.readPosition
  if (size > reader.length)
    throw malformed(`a record claims ${size} bytes of data, and ${reader.length} are left`, start)
  let info = isForeign(code, recordClass, reader, size) ? opaqueType(code) : typeWithCode(code)
  if (info.isRare && !fits(reader, size, info, names)) info = opaqueType(code)
  const { type, layout } = info
  const data = layout.read(reader, start + size, names, NO_SIBLINGS)
  const used = reader.readPosition - start
  if (used !== size) throw malformed(`${type} data of ${size} bytes has fields that take ${used}`, start)
  return recordOf(name, ttl, className(recordClass), type, data)
}

/** Whether the next `size` bytes are exactly the type's fields. It consumes nothing. */
function fits(reader: RopeReader, size: number, { layout }: TypeInfo, names?: NameDecompressor): boolean {
  const end = reader.readPosition + size
  const mark = reader.bookmark()
  try {
    layout.read(reader, end, names, NO_SIBLINGS)
    return reader.readPosition === end
  } catch {
    return false
  } finally {
    reader.seek(mark)
    mark.release()
  }
}

// Reused, and empty between calls.
const stage = new Rope()

function staged(write: () => void, skip = 0): Buffer {
  try {
    write()
    return stage.skip(skip).readBytes()
  } finally {
    stage.clear()
  }
}

/** The wire form of the data of a record that is known to be in normal form. Not for a caller to keep. */
export function dataBytes({ type, data }: DnsRecord): Buffer {
  const { layout } = typeNamed(type)
  return staged(() => writeSized(stage, () => layout.write(stage, data, undefined, NO_SIBLINGS)), 2)
}

/** The same record as `TYPEn`. */
export function asOpaque(record: DnsRecord): DnsRecord {
  const { type } = opaqueType(typeNamed(record.type).code)
  return record.type === type
    ? record
    : recordOf(record.name, record.ttl, record.class, type, { bytes: encodeRdata(record) })
}

/**
 * A record in wire form, without compression.
 * @throws ERR_DNS_RECORD or ERR_DNS_NAME for a wrong field, or for more than 65,535 bytes of data.
 */
export function encodeRecord(record: DnsRecord): Buffer {
  return ownCopyOf(staged(() => writeWireRecord(stage, record)))
}

/** Only the data of a record in wire form, without its length. Throws as {@link encodeRecord} does. */
export function encodeRdata(record: DnsRecord): Buffer {
  return ownCopyOf(dataBytes(checkRecord(record)))
}

/**
 * The record that bytes hold, or the next one from a reader. It may not have compression pointers.
 * @throws ERR_DNS_MALFORMED, consuming nothing, if it is invalid or cut short, or if bytes hold more than it.
 */
export function decodeRecord(source: Uint8Array | RopeReader): DnsRecord {
  const reader = isBytes(source) ? Rope.wrap(source) : source
  if (!(reader instanceof RopeReader)) throw badValue(source, 'bytes or a reader')
  try {
    const record = reader.withLimit(reader.length, () => readWireRecord(reader))
    if (reader !== source && reader.length > 0)
      throw malformed('bytes follow the record', reader.readPosition)
    return record
  } catch (error) {
    throw asMalformed(error)
  }
}
