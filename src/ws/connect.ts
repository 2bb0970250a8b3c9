// The client's role: the HTTP request that opens a connection.
import { randomBytes } from 'node:crypto'
import * as http from 'node:http'
import * as https from 'node:https'
import type { Socket } from 'node:net'
import type { ConnectionOptions as TlsOptions } from 'node:tls'
import { checkOptions, checkSignal, checkTimeout, invalidArgument } from '../base/checks.js'
import { startTimer } from '../base/promises.js'
import { RopeError } from '../index.js'
import { WebSocketConnection } from './connection.js'
import { timedOut, WebSocketError, wrongArgument } from './errors.js'
import { ABNORMAL } from './frame.js'
import { acceptValue, attachUpgraded, checkProtocols, VERSION } from './handshake.js'
import { groupHeaders, type Header, listHeaders, type WebSocketHeaders } from './headers.js'
import { acceptAnswer, offerOf, type Terms } from './negotiation.js'
import { settingsOf, type WebSocketOptions } from './options.js'

/** Settings for {@link connectWebSocket}. */
export interface ConnectWebSocketOptions extends WebSocketOptions {
  /** The subprotocols to offer, best first. The server may choose none. */
  protocols?: readonly string[]
  /** More request headers, such as Origin, Cookie or Authorization. */
  headers?: WebSocketHeaders
  /** Makes the connection, for example through a proxy. Default: a direct one. */
  agent?: http.Agent | false
  /** For wss://, the options of `tls.connect`, such as `ca`. */
  tls?: TlsOptions
  /** How many milliseconds connecting and the handshake may take. Default 30,000. */
  handshakeTimeout?: number
  /** Gives up connecting. It has no effect once connected. */
  signal?: AbortSignal
}

/**
 * Opens a WebSocket to a ws:// or wss:// URL. It follows no redirects.
 * Rejects with ERR_WS_HANDSHAKE, ERR_WS_HANDSHAKE_TIMEOUT, the signal's reason or the system's error, such as
 * ECONNREFUSED; with ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong URL or option.
 *
 * @example
 * const ws = await connectWebSocket('ws://127.0.0.1:8080/chat')
 */
export async function connectWebSocket(
  url: string | URL,
  options: ConnectWebSocketOptions = {},
): Promise<WebSocketConnection<Socket>> {
  const settings = settingsOf('client', options, ['tls', 'agent', 'handshakeTimeout', 'signal'])
  const { protocols = [] } = options
  const { deflate } = settings
  const timeout = checkTimeout('handshakeTimeout', options.handshakeTimeout ?? 30_000)
  const signal = checkSignal(options.signal)
  checkProtocols(protocols)
  signal?.throwIfAborted()
  const key = randomBytes(16).toString('base64')
  const request = makeRequest(httpUrlOf(url), headersFor(key, protocols, deflate, options.headers), options)
  let timer: NodeJS.Timeout | undefined
  let onAbort = () => {}
  try {
    return await new Promise((resolve, reject) => {
      timer = startTimer(timeout, () =>
        reject(timedOut('ERR_WS_HANDSHAKE_TIMEOUT', 'the handshake did not finish', timeout)),
      )
      onAbort = () => reject(signal?.reason)
      signal?.addEventListener('abort', onAbort)
      request.on('error', reject)
      request.on('response', (response) => reject(refused(response, 'did not upgrade the connection')))
      request.on('upgrade', (response, socket, head) => {
        const { headers } = response
        const extensions = headers['sec-websocket-extensions']
        const agreement = extensions && deflate ? acceptAnswer(deflate, extensions) : null
        const problem =
          extensions && agreement === null
            ? `chose extensions that were not offered: ${extensions}`
            : problemOf(headers, key, protocols)
        if (problem !== undefined) {
          socket.destroy()
          return reject(refused(response, problem))
        }
        const conn = attachUpgraded(socket, settings, head)
        const protocol = headers['sec-websocket-protocol'] ?? ''
        resolve(new WebSocketConnection(conn, settings, { protocol, agreement, responseHeaders: headers }))
        // What came with the response waits until the caller has had its turn to add listeners.
        conn.pause()
        setImmediate(() => conn.resume())
      })
      request.end()
    })
  } catch (error) {
    request.destroy()
    throw error
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', onAbort)
  }
}

function httpUrlOf(url: string | URL): URL {
  const target = URL.canParse(String(url)) ? new URL(url) : undefined
  if ((target?.protocol !== 'ws:' && target?.protocol !== 'wss:') || target.hash !== '')
    throw wrongArgument('url', 'a ws:// or wss:// URL without a #fragment')
  target.protocol = target.protocol === 'wss:' ? 'https:' : 'http:'
  return target
}

function headersFor(
  key: string,
  protocols: readonly string[],
  deflate: Terms | null,
  given: WebSocketHeaders | undefined,
): Header[] {
  const own = {
    Connection: 'Upgrade',
    Upgrade: 'websocket',
    'Sec-WebSocket-Version': VERSION,
    'Sec-WebSocket-Key': key,
    ...(protocols.length > 0 && { 'Sec-WebSocket-Protocol': protocols.join(', ') }),
    ...(deflate !== null && { 'Sec-WebSocket-Extensions': offerOf(deflate) }),
  }
  const reserved = new RegExp(`^(${Object.keys(own).join('|')})$`, 'i')
  return [...listHeaders('connectWebSocket', given, reserved), ...Object.entries(own)]
}

function makeRequest(url: URL, list: Header[], options: ConnectWebSocketOptions): http.ClientRequest {
  const headers = groupHeaders(list)
  const agent = options.agent ?? false
  const tls = checkOptions(options.tls ?? {}, 'tls')
  if (typeof agent !== 'object' && agent !== false) throw invalidArgument('agent', 'an http.Agent', agent)
  try {
    if (url.protocol === 'http:') return http.request(url, { headers, agent })
    return https.request(url, { ...tls, headers, agent })
  } catch (cause) {
    const message = `the URL, agent or tls options are wrong: ${(cause as Error).message}`
    throw new RopeError('ERR_INVALID_ARGUMENT', message, { cause })
  }
}

function problemOf(
  headers: http.IncomingHttpHeaders,
  key: string,
  offered: readonly string[],
): string | undefined {
  const protocol = headers['sec-websocket-protocol']
  if (headers.upgrade?.toLowerCase() !== 'websocket') return 'upgraded to something other than WebSocket'
  if (headers['sec-websocket-accept'] !== acceptValue(key)) return 'sent a wrong Sec-WebSocket-Accept'
  if (protocol !== undefined && !offered.includes(protocol)) return 'chose a subprotocol that was not offered'
}

function refused({ statusCode, headers }: http.IncomingMessage, problem: string): WebSocketError {
  const message = `the server answered with status ${statusCode} and ${problem}`
  return new WebSocketError('ERR_WS_HANDSHAKE', message, { closeCode: ABNORMAL, statusCode, headers })
}
