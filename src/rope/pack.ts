// The engine behind pack, unpack and format. The letters are documented on `format`.
import { checkBytes, describe, invalidArgument } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import type { RopeReader } from './reader.js'
import type { RopeWriter } from './writer.js'

type LetterValue<L> = L extends 'c' | 's' | 'p'
  ? string
  : L extends 'b' | 'B' | 'h' | 'H' | 't' | 'T' | 'd' | 'u' | 'f' | 'g' | 'v' | 'z'
    ? number
    : L extends 'q' | 'Q' | 'V' | 'Z'
      ? bigint
      : L extends '?'
        ? boolean
        : never

type Collect<F, Bytes, Values extends unknown[]> = F extends `${infer L}${infer Rest}`
  ? Collect<
      Rest,
      Bytes,
      L extends '<' | '>' | ' ' ? Values : [...Values, L extends 'y' ? Bytes : LetterValue<L>]
    >
  : Values

/** The tuple of values that a format string stands for: `[string, number]` for `'sd'`. */
export type FormatValues<F extends string, Bytes = Uint8Array> = string extends F
  ? unknown[]
  : Collect<F, Bytes, []>

// A field's kind is its letter's index here. The switches below follow this order.
const LETTERS = 'csdubBhHtTqQfgvVzZpy?'

/** A parsed format string. */
export interface Plan {
  readonly format: string
  readonly kinds: readonly number[]
  /** Undefined for the reader's or writer's own order. */
  readonly little: boolean | undefined
}

export function parseFormat(format: string): Plan {
  if (typeof format !== 'string') throw invalidArgument('format', 'a string', format)
  const little = format[0] === '<' ? true : format[0] === '>' ? false : undefined
  const kinds: number[] = []
  for (let i = little === undefined ? 0 : 1; i < format.length; i++) {
    if (format[i] === ' ') continue
    const kind = LETTERS.indexOf(format[i])
    if (kind < 0) {
      const message = `${describe(format[i])} at index ${i} of the format is none of the letters ${LETTERS}`
      throw new RopeError('ERR_BAD_FORMAT', message, { position: i })
    }
    kinds.push(kind)
  }
  return { format, kinds, little }
}

const MAX_CACHED_PLANS = 256
const plans = new Map<string, Plan>()

export function planOf(format: string): Plan {
  let plan = plans.get(format)
  if (plan === undefined) {
    plan = parseFormat(format)
    if (plans.size === MAX_CACHED_PLANS) plans.clear()
    plans.set(format, plan)
  }
  return plan
}

export function packValues(writer: RopeWriter, plan: Plan, values: readonly unknown[]): number {
  const kinds = plan.kinds
  if (values.length !== kinds.length) {
    const message = `the format ${describe(plan.format)} takes ${kinds.length} values, not ${values.length}`
    throw new RopeError('ERR_INVALID_ARGUMENT', message)
  }
  const little = writer._little
  const start = writer._beginWrites()
  writer._little = plan.little ?? little
  try {
    packFields(writer, kinds, values)
  } catch (error) {
    writer._little = little
    writer._undoWrites(start)
    throw error
  }
  writer._little = little
  return writer._finishWrites() - start
}

export function unpackValues(reader: RopeReader, plan: Plan): unknown[] {
  const kinds = plan.kinds
  const values = new Array<unknown>(kinds.length)
  const little = reader._little
  const start = reader._beginAttempt()
  reader._little = plan.little ?? little
  try {
    for (let i = 0; i < kinds.length; i++) values[i] = unpackField(reader, kinds[i])
    return values
  } catch (error) {
    reader._undoAttempt(start)
    throw error
  } finally {
    reader._little = little
    reader._endAttempt()
  }
}

// One switch lets V8 inline the cases in use; a table of functions would cost a call for each field.
// biome-ignore format: a table
function packFields(writer: RopeWriter, kinds: readonly number[], values: readonly unknown[]): void {
  for (let i = 0; i < kinds.length; i++) {
    // Each write checks its value's type itself.
    const value = values[i] as never
    switch (kinds[i]) {
      case 0: writer._putInt8(characterCode(value)); break
      case 1: writer.writeCString(value); break
      case 2: writer.writeInt32(value); break
      case 3: writer.writeUInt32(value); break
      case 4: writer.writeInt8(value); break
      case 5: writer.writeUInt8(value); break
      case 6: writer.writeInt16(value); break
      case 7: writer.writeUInt16(value); break
      case 8: writer.writeInt24(value); break
      case 9: writer.writeUInt24(value); break
      case 10: writer.writeBigInt64(value); break
      case 11: writer.writeBigUInt64(value); break
      case 12: writer.writeFloat(value); break
      case 13: writer.writeDouble(value); break
      case 14: case 15: writer.writeVarint(value); break
      case 16: case 17: writer.writeZigZag(value); break
      case 18: writer.writePrefixedString(value); break
      case 19: writePrefixedBytes(writer, value); break
      default: writer.writeBoolean(value)
    }
  }
}

// biome-ignore format: a table
function unpackField(reader: RopeReader, kind: number): unknown {
  switch (kind) {
    case 0: return String.fromCharCode(reader.readUInt8())
    case 1: return reader.readCString()
    case 2: return reader.readInt32()
    case 3: return reader.readUInt32()
    case 4: return reader.readInt8()
    case 5: return reader.readUInt8()
    case 6: return reader.readInt16()
    case 7: return reader.readUInt16()
    case 8: return reader.readInt24()
    case 9: return reader.readUInt24()
    case 10: return reader.readBigInt64()
    case 11: return reader.readBigUInt64()
    case 12: return reader.readFloat()
    case 13: return reader.readDouble()
    case 14: return reader.readVarint()
    case 15: return reader.readBigVarint()
    case 16: return reader.readZigZag()
    case 17: return reader.readBigZigZag()
    case 18: return reader.readPrefixedString()
    case 19: return reader.readBytes(reader.readUInt32())
    default: return reader.readBoolean()
  }
}

function characterCode(character: string): number {
  if (typeof character !== 'string' || character.length !== 1 || character.charCodeAt(0) > 0xff) {
    throw invalidArgument("the value for 'c'", 'one character up to U+00FF', character)
  }
  return character.charCodeAt(0)
}

function writePrefixedBytes(writer: RopeWriter, bytes: Uint8Array): RopeWriter {
  checkBytes("the value for 'y'", bytes)
  return writer.writeUInt32(bytes.length).writeBytes(bytes)
}
