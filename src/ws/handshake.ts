// What both sides of the opening handshake share: RFC 6455, section 4.
import { createHash } from 'node:crypto'
import { wrongArgument } from './errors.js'

export const VERSION = '13'
const KEY_SUFFIX = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11'
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/

/** The Sec-WebSocket-Accept that answers a Sec-WebSocket-Key. */
export function acceptValue(key: string): string {
  return createHash('sha1').update(`${key}${KEY_SUFFIX}`).digest('base64')
}

/** The items of a comma-separated header. */
export function itemsOf(header = ''): string[] {
  return header
    .split(',')
    .map((item) => item.trim())
    .filter((item) => item !== '')
}

export function isProtocolList(names: readonly string[]): boolean {
  return (
    Array.isArray(names) &&
    names.every((name) => typeof name === 'string' && TOKEN.test(name)) &&
    new Set(names).size === names.length
  )
}

export function checkProtocols(names: readonly string[]): void {
  if (!isProtocolList(names))
    throw wrongArgument('protocols', 'an array of different names, without spaces or separators')
}
