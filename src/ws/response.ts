// A server's side of the opening handshake on the wire: what is wrong with a request, and the two kinds of answer.
import { type IncomingMessage, STATUS_CODES } from 'node:http'
import type { Duplex } from 'node:stream'
import { acceptValue, isProtocolList, itemsOf, VERSION } from './handshake.js'
import type { Header } from './headers.js'

export interface Refusal {
  status: number
  body?: string
  headers?: Header[]
}

/** The headers of each answer that are not the user's to set. */
export const SET_BY_ACCEPTANCE = /^(connection|upgrade|content-length|transfer-encoding|sec-websocket-.*)$/i
export const SET_BY_REFUSAL = /^(connection|content-length|transfer-encoding)$/i

/** 16 bytes in base64. */
const KEY = /^[A-Za-z0-9+/]{22}==$/

/** `offered` are the request's subprotocols. */
export function faultOf(
  { method, httpVersion, headers }: IncomingMessage,
  offered: string[],
): Refusal | undefined {
  if (method !== 'GET') return { status: 405, headers: [['Allow', 'GET']] }
  if (httpVersion !== '1.1') return { status: 400, body: 'WebSocket needs HTTP/1.1' }
  if (!itemsOf(headers.upgrade?.toLowerCase()).includes('websocket'))
    return { status: 400, body: 'Upgrade must be websocket' }
  if (headers['sec-websocket-version'] !== VERSION)
    return {
      status: 426,
      headers: Object.entries({ Upgrade: 'websocket', 'Sec-WebSocket-Version': VERSION }),
    }
  if (!KEY.test(headers['sec-websocket-key'] ?? ''))
    return { status: 400, body: 'Sec-WebSocket-Key must be 16 bytes in base64' }
  if (!isProtocolList(offered))
    return { status: 400, body: 'Sec-WebSocket-Protocol must list different tokens' }
}

/** The 101 response. `protocol` and `extensions` may be empty. */
export function acceptance(
  request: IncomingMessage,
  protocol: string,
  extensions: string,
  more: Header[],
): Buffer {
  const own = {
    Upgrade: 'websocket',
    Connection: 'Upgrade',
    'Sec-WebSocket-Accept': acceptValue(request.headers['sec-websocket-key'] as string),
    'Sec-WebSocket-Protocol': protocol,
    'Sec-WebSocket-Extensions': extensions,
  }
  return headOf(101, [...Object.entries(own).filter(([, value]) => value !== ''), ...more])
}

/** Answers with an HTTP error, and closes. */
export function refuse(socket: Duplex, { status, body, headers = [] }: Refusal): void {
  const text = Buffer.from(body ?? STATUS_CODES[status] ?? 'Refused')
  const own = Object.entries({ Connection: 'close', 'Content-Length': `${text.length}` })
  if (!headers.some(([name]) => name.toLowerCase() === 'content-type'))
    own.push(['Content-Type', 'text/plain'])
  socket.end(Buffer.concat([headOf(status, [...own, ...headers]), text]), () => socket.destroy())
}

function headOf(status: number, headers: Header[]): Buffer {
  const lines = headers.map(([name, value]) => `${name}: ${value}\r\n`)
  return Buffer.from(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${lines.join('')}\r\n`, 'latin1')
}
