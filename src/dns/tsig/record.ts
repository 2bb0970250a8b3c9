// The TSIG record on the wire, and the part of it that a signature covers (RFC 8945 sections 4.2 and 4.3).
import { Rope } from '../../index.js'
import type { LastRecord } from '../messages/decode.js'
import type { DnsMessage } from '../messages/message.js'
import { classCode, typeCode } from '../records/codes.js'
import { readName, writeName } from '../records/compression.js'
import { asMalformed, malformed } from '../records/errors.js'
import type { DnsRecord } from '../records/record.js'
import { encodeRecord } from '../records/wire.js'

/** A TSIG record's fields. Its names are in canonical form. */
export interface Tsig {
  keyName: string
  algorithm: string
  /** Seconds since 1970. */
  time: number
  /** By how many seconds the clocks may differ. */
  fudge: number
  mac: Buffer
  originalId: number
  error: number
  other: Buffer
}

export const TIME_SIZE = 6
const TYPE = `TYPE${typeCode('TSIG')}` as const

export function isTsig(record: DnsRecord): boolean {
  return typeCode(record.type) === typeCode(TYPE)
}

function writeTimers(rope: Rope, { time, fudge }: Tsig): Rope {
  return rope.writeUIntBE(time, TIME_SIZE).writeUInt16BE(fudge)
}

function writeOutcome(rope: Rope, { error, other }: Tsig): Rope {
  return rope.writeUInt16BE(error).writeUInt16BE(other.length).writeBytes(other)
}

/** What is signed beside a request, or beside the first message of its response. */
export function variablesOf(tsig: Tsig): Buffer {
  const rope = new Rope()
  writeName(rope, tsig.keyName)
  rope.writeUInt16BE(classCode('ANY')).writeUInt32BE(0)
  writeName(rope, tsig.algorithm)
  return writeOutcome(writeTimers(rope, tsig), tsig).readBytes()
}

/** What is signed beside each later message. */
export function timersOf(tsig: Tsig): Buffer {
  return writeTimers(new Rope(), tsig).readBytes()
}

export function encodeTsig(tsig: Tsig): Buffer {
  const rope = new Rope()
  writeName(rope, tsig.algorithm)
  writeTimers(rope, tsig).writeUInt16BE(tsig.mac.length).writeBytes(tsig.mac).writeUInt16BE(tsig.originalId)
  const bytes = writeOutcome(rope, tsig).readBytes()
  return encodeRecord({ name: tsig.keyName, ttl: 0, class: 'ANY', type: TYPE, data: { bytes } })
}

function decodeTsig(record: DnsRecord<typeof TYPE>, position: number): Tsig {
  const rope = Rope.wrap(record.data.bytes)
  const tsig = {
    keyName: record.name.toLowerCase(),
    algorithm: readName(rope).toLowerCase(),
    time: rope.readUIntBE(TIME_SIZE),
    fudge: rope.readUInt16BE(),
    mac: rope.readBytes(rope.readUInt16BE()),
    originalId: rope.readUInt16BE(),
    error: rope.readUInt16BE(),
    other: rope.readBytes(rope.readUInt16BE()),
  }
  if (rope.length > 0 || record.class !== 'ANY' || record.ttl !== 0)
    throw malformed('a TSIG record has a wrong class, TTL or length', position)
  return tsig
}

/**
 * Removes the signature from a message, and gives it, if there is one.
 * @throws ERR_DNS_MALFORMED if it is damaged, or anywhere but at the end.
 */
export function takeTsig(message: DnsMessage, last: LastRecord): Tsig | undefined {
  const first = [message.answers, message.authorities, message.additionals].flat().find(isTsig)
  if (first === undefined) return undefined
  if (first !== last.record) throw malformed('a TSIG record is not the last of its message', last.start)
  message.additionals.pop()
  try {
    return decodeTsig(first as DnsRecord<typeof TYPE>, last.start)
  } catch (error) {
    throw asMalformed(error)
  }
}
