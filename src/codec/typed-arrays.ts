// Typed arrays to and from a rope, in either byte order.
import { isTypedArray } from 'node:util/types'
import {
  type ByteOrder,
  checkBufferSize,
  checkCount,
  invalidArgument,
  isLittleEndian,
} from '../base/checks.js'
import type { RopeReader, RopeWriter } from '../rope/index.js'
import { checkReadable, checkReader, checkWriter } from '../rope/internal.js'
import { bufferOver } from '../rope/values/bytes.js'
import { writeStaged } from './pieces.js'

const HOST_IS_LITTLE = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1

/**
 * Writes every element of a typed array, all or none, and returns the bytes written.
 *
 * @throws What the writer throws when it has no room.
 * @example
 * writeTypedArray(rope, Float32Array.of(0.5, 1), 'LE')
 */
export function writeTypedArray(
  writer: RopeWriter,
  array: NodeJS.TypedArray,
  byteOrder: ByteOrder = writer?.byteOrder,
): number {
  checkWriter(writer)
  if (!isTypedArray(array)) throw invalidArgument('array', 'a typed array', array)
  const bytes = bytesOf(array)
  if (isLittleEndian(byteOrder) === HOST_IS_LITTLE) {
    writer.writeBytes(bytes)
    return bytes.length
  }
  return writeStaged(writer, bytes.length, (stage) => {
    stage.set(bytes)
    swap(stage.subarray(0, bytes.length), array.BYTES_PER_ELEMENT)
  })
}

/**
 * Reads `count` elements into a new typed array.
 *
 * @throws ERR_UNDERFLOW if there are fewer, before anything is allocated.
 * @example
 * const samples = readTypedArray(rope, Int16Array, 1024, 'LE')
 */
export function readTypedArray<T extends NodeJS.TypedArray>(
  reader: RopeReader,
  type: { new (length: number): T; readonly BYTES_PER_ELEMENT: number },
  count: number,
  byteOrder: ByteOrder = reader?.byteOrder,
): T {
  checkReader(reader)
  if (typeof type !== 'function' || !(type.BYTES_PER_ELEMENT > 0))
    throw invalidArgument('type', 'a typed array class such as Int32Array', type)
  const little = isLittleEndian(byteOrder)
  const size = checkCount('count', count) * type.BYTES_PER_ELEMENT
  checkReadable(reader, 0, size)
  checkBufferSize(size)
  const array = new type(count)
  const bytes = bytesOf(array)
  reader.skip(reader.copyTo(bytes))
  if (little !== HOST_IS_LITTLE) swap(bytes, type.BYTES_PER_ELEMENT)
  return array
}

function bytesOf(array: NodeJS.TypedArray): Buffer {
  return bufferOver(array.buffer, array.byteOffset, array.byteLength)
}

function swap(bytes: Buffer, elementSize: number): void {
  if (elementSize === 2) bytes.swap16()
  else if (elementSize === 4) bytes.swap32()
  else if (elementSize === 8) bytes.swap64()
}
