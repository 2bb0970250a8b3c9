// Reads the values of a format.
import type { Plan } from '../values/format.js'
import type { RopeReader } from './reader.js'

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
