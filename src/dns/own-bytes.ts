// Buffers for the caller to keep, each with an ArrayBuffer of its own.
// Records are read a message or a batch at a time and delivered one by one. Were their Buffers cut from one
// ArrayBuffer, as Node's pool and a run of `readView` calls do, transferring the first would empty the rest.
import type { RopeReader } from '../index.js'

/** Reads `count` bytes, or all. */
export function readOwnBytes(reader: RopeReader, count = reader.length): Buffer {
  const bytes = Buffer.alloc(Math.min(count, reader.length))
  reader.copyTo(bytes)
  reader.skip(count)
  return bytes
}

/** The bytes that text spells. Text that is not valid in `encoding` gives fewer. */
export function ownBytesOf(text: string, encoding: 'latin1' | 'hex' | 'base64'): Buffer {
  const bytes = Buffer.alloc(Buffer.byteLength(text, encoding))
  const size = bytes.write(text, encoding)
  return size === bytes.length ? bytes : bytes.subarray(0, size)
}

export function ownCopyOf(source: Uint8Array): Buffer {
  const bytes = Buffer.alloc(source.length)
  bytes.set(source)
  return bytes
}
