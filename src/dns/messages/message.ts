// What a message holds, and the constants of its header.
import type { RecordClass, TypeName } from '../records/codes.js'
import type { DnsRecord, RecordData } from '../records/record.js'
import type { Opcode, Rcode } from './codes.js'

export const HEADER_SIZE = 12
export const MAX_MESSAGE_SIZE = 0xffff
/** The largest UDP payload that no IPv6 path has to fragment. */
export const DEFAULT_PAYLOAD_SIZE = 1232
export const DNSSEC_OK = 0x8000

/** The bit of each flag in the header's second word. */
export const FLAGS = {
  response: 0x8000,
  authoritative: 0x0400,
  truncated: 0x0200,
  recursionDesired: 0x0100,
  recursionAvailable: 0x0080,
  authenticData: 0x0020,
  checkingDisabled: 0x0010,
} as const

/** What a message asks about. */
export interface Question {
  name: string
  type: TypeName
  class: RecordClass
}

/** The fields of a message's OPT record (RFC 6891). Its part of the response code is in the message's `rcode`. */
export interface Edns {
  /** The largest UDP message that the sender can take. Default 1232. */
  payloadSize: number
  version: number
  /** DO: the sender wants DNSSEC records. */
  dnssecOk: boolean
  /** The 15 flag bits below DO. */
  flags: number
  options: RecordData<'OPT'>['options']
}

/** A query or a response, as plain data. */
export interface DnsMessage {
  id: number
  opcode: Opcode
  rcode: Rcode
  /** QR */
  response: boolean
  /** AA */
  authoritative: boolean
  /** TC */
  truncated: boolean
  /** RD */
  recursionDesired: boolean
  /** RA */
  recursionAvailable: boolean
  /** AD */
  authenticData: boolean
  /** CD */
  checkingDisabled: boolean
  questions: Question[]
  answers: DnsRecord[]
  authorities: DnsRecord[]
  /** Without the OPT record, which is `edns`. */
  additionals: DnsRecord[]
  edns: Edns | undefined
}

/** A message to encode. What is left out is zero, false or empty; a question's class is `IN`. */
export interface MessageInit extends Partial<Omit<DnsMessage, 'questions' | 'edns'>> {
  questions?: readonly { name: string; type: TypeName; class?: RecordClass }[]
  edns?: Partial<Edns>
}
