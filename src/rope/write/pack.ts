// Writes the values of a format.
import { checkBytes, describe, invalidArgument } from '../../base/checks.js'
import { RopeError } from '../../base/errors.js'
import type { Plan } from '../values/format.js'
import type { RopeWriter } from './writer.js'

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
