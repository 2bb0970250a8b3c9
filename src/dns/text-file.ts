// Small files that people edit: resolv.conf, keys and certificates.
import { createReadStream } from 'node:fs'
import { codeOf } from '../base/errors.js'
import { Rope, RopeError } from '../index.js'
import { readOwnBytes } from './own-bytes.js'

/** The bytes of a file. It stops one byte past `maxLength`, so that an endless device is refused too. */
export async function readSmallFile(path: string | URL, maxLength: number): Promise<Buffer> {
  const rope = new Rope()
  try {
    for await (const piece of createReadStream(path, { end: maxLength })) rope.append(piece)
  } catch (error) {
    // Node's own message for this leaves out the path.
    if (codeOf(error) !== 'EISDIR') throw error
    throw new RopeError('ERR_INVALID_ARGUMENT', `${path} is a folder, not a file`)
  }
  if (rope.length > maxLength)
    throw new RopeError('ERR_TOO_LARGE', `${path} is larger than ${maxLength} bytes`)
  // It may hold a secret, which must stay out of Node's shared pool.
  return readOwnBytes(rope)
}

/** UTF-8, or UTF-16 if a byte-order mark says so. */
export function decodeText(bytes: Uint8Array): string {
  const mark = (bytes[0] << 8) | bytes[1]
  return new TextDecoder(mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8').decode(bytes)
}
