// What both sides of the opening handshake share: RFC 6455, section 4.
import { createHash } from 'node:crypto'
import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { attach, type Connection } from '../net/index.js'
import { wrongArgument } from './errors.js'
import type { Settings } from './options.js'

export const VERSION = '13'
const KEY_SUFFIX = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11'
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/

/** The Sec-WebSocket-Accept that answers a Sec-WebSocket-Key. */
export function acceptValue(key: string): string {
  return createHash('sha1').update(`${key}${KEY_SUFFIX}`).digest('base64')
}

/** Takes over a socket from HTTP, whose time-out no longer applies. */
export function attachUpgraded<S extends Duplex>(socket: S, settings: Settings, head: Buffer): Connection<S> {
  if (socket instanceof Socket) socket.setNoDelay().setTimeout(0)
  return attach(socket, { ...settings.connection, head })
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
