// Messages to their wire form.

import { checkArray, checkFlag, checkOptions, invalidArgument } from '../../base/checks.js'
import { Rope, RopeError } from '../../index.js'
import { readOwnBytes } from '../own-bytes.js'
import { checkRange } from '../range.js'
import { classCode, className, TYPE_CODES, typeCode } from '../records/codes.js'
import { NameCompressor } from '../records/compression.js'
import { checkObject } from '../records/fields/field.js'
import { parseName } from '../records/name.js'
import { type DnsRecord, recordOf } from '../records/record.js'
import { writeWireRecord } from '../records/wire.js'
import { opcodes, rcodes } from './codes.js'
import {
  DEFAULT_PAYLOAD_SIZE,
  DNSSEC_OK,
  type Edns,
  FLAGS,
  MAX_MESSAGE_SIZE,
  type MessageInit,
} from './message.js'

const FLAG_NAMES = Object.keys(FLAGS) as (keyof typeof FLAGS)[]
const SIGNATURE_TYPES = [TYPE_CODES.SIG, typeCode('TSIG')]

export function checkSize(size: number): void {
  if (size > MAX_MESSAGE_SIZE)
    throw new RopeError('ERR_TOO_LARGE', `a message cannot be longer than ${MAX_MESSAGE_SIZE} bytes`)
}

function optRecord(edns: Partial<Edns>, rcode: number): DnsRecord {
  const {
    payloadSize = DEFAULT_PAYLOAD_SIZE,
    version = 0,
    flags = 0,
    options = [],
  } = checkOptions(edns, 'edns')
  const ttl =
    ((rcode >> 4) << 24) |
    (checkRange('edns.version', version, 0, 0xff) << 16) |
    (checkFlag('edns.dnssecOk', edns.dnssecOk) ? DNSSEC_OK : 0) |
    checkRange('edns.flags', flags, 0, DNSSEC_OK - 1)
  const size = checkRange('edns.payloadSize', payloadSize, 0, MAX_MESSAGE_SIZE)
  return recordOf('.', ttl >>> 0, className(size), 'OPT', { options })
}

function section(name: string, records: readonly DnsRecord[] | undefined): readonly DnsRecord[] {
  const list = checkArray(name, records)
  for (const record of list) {
    if (typeCode(checkObject(record).type as string) === TYPE_CODES.OPT)
      throw new RopeError('ERR_INVALID_ARGUMENT', `${name} holds an OPT record: give its fields as edns`)
  }
  return list
}

function additionalsOf(message: MessageInit, rcode: number): readonly DnsRecord[] {
  const records = section('additionals', message.additionals)
  if (message.edns === undefined) {
    if (rcode > 15) throw invalidArgument('the rcode of a message without edns', 'below 16', message.rcode)
    return records
  }
  // A signature over the message has to stay last.
  const last = records.at(-1)
  const at = last !== undefined && SIGNATURE_TYPES.includes(typeCode(last.type)) ? -1 : records.length
  return [...records.slice(0, at), optRecord(message.edns, rcode), ...records.slice(at)]
}

function writeMessage(rope: Rope, message: MessageInit): void {
  const rcode = rcodes.code(message.rcode ?? 'NOERROR')
  let bits = (opcodes.code(message.opcode ?? 'QUERY') << 11) | (rcode & 15)
  for (const flag of FLAG_NAMES) if (checkFlag(flag, message[flag])) bits |= FLAGS[flag]
  const questions = checkArray('questions', message.questions)
  const sections = [
    section('answers', message.answers),
    section('authorities', message.authorities),
    additionalsOf(message, rcode),
  ]
  const names = new NameCompressor(rope)
  rope.writeUInt16BE(checkRange('id', message.id ?? 0, 0, 0xffff)).writeUInt16BE(bits)
  for (const { length } of [questions, ...sections]) {
    checkSize(length)
    rope.writeUInt16BE(length)
  }
  for (const question of questions) {
    names.write(rope, parseName(checkOptions(question, 'a question').name))
    rope.writeUInt16BE(typeCode(question.type)).writeUInt16BE(classCode(question.class ?? 'IN'))
    checkSize(rope.length)
  }
  for (const record of sections.flat()) {
    writeWireRecord(rope, record, names)
    checkSize(rope.length)
  }
}

/**
 * A message in wire form, with its names compressed.
 *
 * @throws ERR_INVALID_ARGUMENT, ERR_DNS_NAME or ERR_DNS_RECORD for a wrong field; ERR_TOO_LARGE past 65,535 bytes.
 * @example
 * encodeMessage({ id: 7, recursionDesired: true, questions: [{ name: 'example.com', type: 'MX' }], edns: {} })
 */
export function encodeMessage(message: MessageInit): Buffer {
  const rope = new Rope()
  try {
    writeMessage(rope, checkOptions(message, 'a message'))
    return readOwnBytes(rope)
  } finally {
    rope.clear()
  }
}
