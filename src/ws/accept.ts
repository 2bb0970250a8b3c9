import { type IncomingMessage, STATUS_CODES } from 'node:http'
import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { attach } from '../net/index.js'
import { WebSocketConnection } from './connection.js'
import { asError, warnOfBug, wrongArgument } from './errors.js'
import { acceptValue, checkProtocols, isProtocolList, itemsOf, VERSION } from './handshake.js'
import { settingsOf, type WebSocketOptions } from './options.js'

/** Settings for {@link acceptWebSockets}. */
export interface AcceptWebSocketOptions extends WebSocketOptions {
  /**
   * Decides on a well-formed request, by its origin, path or credentials. True accepts it, a status from 400 to 599
   * refuses it with that, and all else with 403. Default: accept every one, from any origin.
   */
  allow?(request: IncomingMessage): boolean | number | Promise<boolean | number>
  /** The subprotocols spoken, best first, or a function that picks one of those that the client offers. */
  protocols?: readonly string[] | ((offered: string[], request: IncomingMessage) => string | undefined)
}

type Handler = (ws: WebSocketConnection, request: IncomingMessage) => unknown
type UpgradeListener = (request: IncomingMessage, socket: Duplex, head: Buffer) => void

interface Refusal {
  status: number
  text?: string
  header?: string
}

/** 16 bytes in base64. */
const KEY = /^[A-Za-z0-9+/]{22}==$/

/**
 * Makes a listener for the `'upgrade'` event of a `node:http` or `node:https` server. It answers a bad or refused
 * request with an HTTP error, and passes every other to `handler` as an open connection. Extensions are declined.
 *
 * @throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong option. The listener never throws.
 * @example
 * server.on('upgrade', acceptWebSockets((ws) => ws.onMessage((payload, isBinary) => ws.send(payload, isBinary))))
 */
export function acceptWebSockets(handler: Handler): UpgradeListener
export function acceptWebSockets(options: AcceptWebSocketOptions, handler: Handler): UpgradeListener
export function acceptWebSockets(first: AcceptWebSocketOptions | Handler, second?: Handler): UpgradeListener {
  const [options, handler] = typeof first === 'function' ? [{}, first] : [first, second]
  const settings = settingsOf(options)
  const { allow, protocols = [] }: AcceptWebSocketOptions = options
  if (typeof handler !== 'function') throw wrongArgument('handler', 'a function')
  if (allow !== undefined && typeof allow !== 'function') throw wrongArgument('allow', 'a function')
  if (typeof protocols !== 'function') checkProtocols(protocols)

  function choose(offered: string[], request: IncomingMessage): string {
    if (typeof protocols !== 'function') return protocols.find((name) => offered.includes(name)) ?? ''
    const choice = (offered.length > 0 && protocols([...offered], request)) || ''
    if (choice === '' || offered.includes(choice)) return choice
    throw wrongArgument('the chosen subprotocol', 'one that the client offered')
  }

  const upgrade = async (request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> => {
    const offered = itemsOf(request.headers['sec-websocket-protocol'])
    const refusal = faultOf(request, offered) ?? (allow && refusalOf(await allow(request)))
    if (refusal !== undefined) return refuse(socket, refusal)
    if (!socket.writable) return void socket.destroy()
    const protocol = choose(offered, request)
    if (socket instanceof Socket) socket.setNoDelay().setTimeout(0)
    const conn = attach(socket, { ...settings, head })
    conn.output.writeString(acceptance(request, protocol))
    conn.flush()
    void serve(new WebSocketConnection(conn, 'server', protocol, settings), request, handler)
  }

  return (request, socket, head) => {
    // The HTTP server has taken its own listener off, so a reset would now end the process.
    socket.on('error', () => socket.destroy())
    upgrade(request, socket, head).catch((error) => {
      refuse(socket, { status: 500 })
      warnOfBug(asError(error))
    })
  }
}

async function serve(ws: WebSocketConnection, request: IncomingMessage, handler: Handler): Promise<void> {
  try {
    await handler(ws, request)
  } catch (error) {
    ws._failWith(error)
  }
}

function faultOf({ method, httpVersion, headers }: IncomingMessage, offered: string[]): Refusal | undefined {
  if (method !== 'GET') return { status: 405, header: 'Allow: GET' }
  if (httpVersion !== '1.1') return { status: 400, text: 'WebSocket needs HTTP/1.1' }
  if (!itemsOf(headers.upgrade?.toLowerCase()).includes('websocket'))
    return { status: 400, text: 'Upgrade must be websocket' }
  if (headers['sec-websocket-version'] !== VERSION)
    return { status: 426, header: `Upgrade: websocket\r\nSec-WebSocket-Version: ${VERSION}` }
  if (!KEY.test(headers['sec-websocket-key'] ?? ''))
    return { status: 400, text: 'Sec-WebSocket-Key must be 16 bytes in base64' }
  if (!isProtocolList(offered))
    return { status: 400, text: 'Sec-WebSocket-Protocol must list different tokens' }
}

function refusalOf(verdict: boolean | number): Refusal | undefined {
  if (verdict === true) return undefined
  const isStatus =
    typeof verdict === 'number' && Number.isInteger(verdict) && verdict >= 400 && verdict <= 599
  return { status: isStatus ? verdict : 403 }
}

function acceptance(request: IncomingMessage, protocol: string): string {
  return headOf(101, [
    'Upgrade: websocket',
    'Connection: Upgrade',
    `Sec-WebSocket-Accept: ${acceptValue(request.headers['sec-websocket-key'] as string)}`,
    protocol && `Sec-WebSocket-Protocol: ${protocol}`,
  ])
}

function refuse(socket: Duplex, { status, text = STATUS_CODES[status] ?? 'Refused', header }: Refusal): void {
  const headers = ['Connection: close', 'Content-Type: text/plain', `Content-Length: ${text.length}`, header]
  socket.end(headOf(status, headers) + text, () => socket.destroy())
}

function headOf(status: number, headers: (string | undefined)[]): string {
  return `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${headers.filter(Boolean).join('\r\n')}\r\n\r\n`
}
