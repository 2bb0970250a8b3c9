// Messages from their wire form.
import { invalidArgument, isBytes } from '../../base/checks.js'
import { Rope, RopeReader } from '../../index.js'
import { className, TYPE_CODES, typeName } from '../records/codes.js'
import { NameDecompressor } from '../records/compression.js'
import { asMalformed, malformed } from '../records/errors.js'
import type { DnsRecord } from '../records/record.js'
import { readData } from '../records/wire.js'
import { opcodes, rcodes } from './codes.js'
import { DNSSEC_OK, type DnsMessage, FLAGS, HEADER_SIZE, MAX_MESSAGE_SIZE, type Question } from './message.js'

// The root as the name, then the fixed fields.
const SMALLEST_QUESTION = 5
const SMALLEST_RECORD = 11

function readQuestions(reader: RopeReader, names: NameDecompressor, count: number): Question[] {
  const questions: Question[] = []
  for (let i = 0; i < count; i++) {
    const name = names.read(reader)
    const type = typeName(reader.readUInt16BE())
    questions.push({ name, type, class: className(reader.readUInt16BE()) })
  }
  return questions
}

function readSection(
  reader: RopeReader,
  names: NameDecompressor,
  count: number,
  message: DnsMessage,
  section: DnsRecord[],
): void {
  for (let i = 0; i < count; i++) {
    const start = reader.readPosition
    const name = names.read(reader)
    const type = reader.readUInt16BE()
    const classOrSize = reader.readUInt16BE()
    const ttl = reader.readUInt32BE()
    // An OPT record's class is a size. Spelling it as CLASS1232 and back took a tenth of a small message's time.
    const recordClass = type === TYPE_CODES.OPT ? 1 : classOrSize
    const record = readData(reader, reader.readUInt16BE(), name, ttl, recordClass, type, names)
    if (record.type !== 'OPT') section.push(record)
    else if (section !== message.additionals) throw malformed('an OPT record is in the wrong section', start)
    else takeEdns(message, record, classOrSize, start)
  }
}

function takeEdns(message: DnsMessage, opt: DnsRecord<'OPT'>, payloadSize: number, position: number): void {
  if (message.edns !== undefined) throw malformed('a message has two OPT records', position)
  if (opt.name !== '.') throw malformed('the owner of an OPT record is not the root', position)
  const upperRcode = opt.ttl >>> 24
  if (upperRcode > 0) message.rcode = rcodes.name((upperRcode << 4) | rcodes.code(message.rcode))
  message.edns = {
    payloadSize,
    version: (opt.ttl >> 16) & 0xff,
    dnssecOk: (opt.ttl & DNSSEC_OK) !== 0,
    flags: opt.ttl & (DNSSEC_OK - 1),
    options: opt.data.options,
  }
}

function messageOf(id: number, bits: number, questions: Question[]): DnsMessage {
  return {
    id,
    opcode: opcodes.name((bits >> 11) & 15),
    rcode: rcodes.name(bits & 15),
    response: (bits & FLAGS.response) !== 0,
    authoritative: (bits & FLAGS.authoritative) !== 0,
    truncated: (bits & FLAGS.truncated) !== 0,
    recursionDesired: (bits & FLAGS.recursionDesired) !== 0,
    recursionAvailable: (bits & FLAGS.recursionAvailable) !== 0,
    authenticData: (bits & FLAGS.authenticData) !== 0,
    checkingDisabled: (bits & FLAGS.checkingDisabled) !== 0,
    questions,
    answers: [],
    authorities: [],
    additionals: [],
    edns: undefined,
  }
}

/** How much of its input a message is: only the start of one, all of it, or all but some padding. */
type Extent = 'head' | 'exact' | 'padded'

/** A message's last additional record, which is where a signature would be, and its offset. */
export interface LastRecord {
  start: number
  /** Undefined if there is none, or if it is the OPT record. */
  record: DnsRecord | undefined
}

function readMessage(
  reader: RopeReader,
  names: NameDecompressor,
  extent: Extent,
  last?: LastRecord,
): DnsMessage {
  const withRecords = extent !== 'head'
  const start = reader.readPosition
  const size = reader.length
  if (size < HEADER_SIZE || size > MAX_MESSAGE_SIZE)
    throw malformed(`a message has ${HEADER_SIZE} to ${MAX_MESSAGE_SIZE} bytes, not ${size}`, start)
  const id = reader.readUInt16BE()
  const bits = reader.readUInt16BE()
  const questions = reader.readUInt16BE()
  const answers = reader.readUInt16BE()
  const authorities = reader.readUInt16BE()
  const additionals = reader.readUInt16BE()
  const records = withRecords ? answers + authorities + additionals : 0
  if (HEADER_SIZE + questions * SMALLEST_QUESTION + records * SMALLEST_RECORD > size)
    throw malformed(`${questions} questions and ${records} records cannot fit in ${size} bytes`, start + 4)
  const message = messageOf(id, bits, readQuestions(reader, names, questions))
  if (!withRecords) return message
  readSection(reader, names, answers, message, message.answers)
  readSection(reader, names, authorities, message, message.authorities)
  if (last === undefined || additionals === 0)
    readSection(reader, names, additionals, message, message.additionals)
  else {
    readSection(reader, names, additionals - 1, message, message.additionals)
    last.start = reader.readPosition - start
    const index = message.additionals.length
    readSection(reader, names, 1, message, message.additionals)
    last.record = message.additionals.at(index)
  }
  if (extent === 'exact' && reader.length > 0)
    throw malformed('bytes follow the last record', reader.readPosition)
  return message
}

function decode(reader: RopeReader, extent: Extent, last?: LastRecord): DnsMessage {
  const names = new NameDecompressor(reader)
  try {
    return readMessage(reader, names, extent, last)
  } catch (error) {
    throw asMalformed(error)
  } finally {
    names.release()
  }
}

// Reused, and empty between calls. A datagram decodes a tenth faster when copied here than in a rope of its own.
const stage = new Rope()
const LARGEST_COPY = 4096

function decodeBytes(bytes: Uint8Array): DnsMessage {
  if (bytes.length > LARGEST_COPY) return decode(Rope.wrap(bytes), 'exact')
  try {
    return decode(stage.writeBytes(bytes), 'exact')
  } catch {
    // The stage's positions never restart. This throws the same error, with its position in `bytes`.
    return decode(Rope.wrap(bytes), 'exact')
  } finally {
    stage.clear()
  }
}

/** Only the header and the questions, for a datagram whose records may be cut anywhere. */
export function decodeHead(bytes: Uint8Array): DnsMessage {
  return decode(Rope.wrap(bytes), 'head')
}

/** A server's response, with its last record set apart for a signature's sake. */
export function decodeResponse(
  bytes: Uint8Array,
  mayBePadded: boolean,
): { message: DnsMessage; last: LastRecord } {
  const last: LastRecord = { start: 0, record: undefined }
  return { message: decode(Rope.wrap(bytes), mayBePadded ? 'padded' : 'exact', last), last }
}

/**
 * The message that some bytes hold, or all that is left in a reader, such as a frame. It shares no memory with them.
 *
 * @throws ERR_DNS_MALFORMED, consuming nothing, if it is invalid or cut short, or if bytes follow it.
 * @example
 * conn.onFrames(lengthPrefixed({ width: 2 }), (frame) => console.log(decodeMessage(frame).questions))
 */
export function decodeMessage(source: Uint8Array | RopeReader): DnsMessage {
  if (isBytes(source)) return decodeBytes(source)
  if (!(source instanceof RopeReader)) throw invalidArgument('a message', 'bytes or a reader', source)
  return source.withLimit(source.length, () => decode(source, 'exact'))
}
