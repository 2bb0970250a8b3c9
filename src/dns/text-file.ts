// Small files that people edit: resolv.conf, keys and certificates.
import { createReadStream } from 'node:fs'
import { invalidArgument } from '../base/checks.js'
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

export const MAX_SETTINGS_SIZE = 1024 * 1024

/** The text of a file of settings. `fileName` is for the error. */
export function settingsText(source: string | Uint8Array, fileName: string): string {
  const text = typeof source === 'string' ? source : decodeText(source)
  if (!text.includes('\0')) return text
  const fault = 'is binary, UTF-32, or UTF-16 with no byte-order mark: save it as UTF-8'
  throw new RopeError('ERR_DNS_CONFIG', `${fileName} ${fault}`)
}

export async function readSettingsFile(path: string | URL): Promise<string> {
  if (typeof path !== 'string' && !(path instanceof URL))
    throw invalidArgument('path', 'a string or a URL', path)
  return settingsText(await readSmallFile(path, MAX_SETTINGS_SIZE), String(path))
}
