import { randomBytes } from 'node:crypto'
import * as http from 'node:http'
import * as https from 'node:https'
import type { Socket } from 'node:net'
import type { ConnectionOptions as TlsOptions } from 'node:tls'
import { RopeError } from '../index.js'
import { attach } from '../net/index.js'
import { WebSocketConnection } from './connection.js'
import { WebSocketError, wrongArgument } from './errors.js'
import { ABNORMAL } from './frame.js'
import { acceptValue, checkProtocols, VERSION } from './handshake.js'
import { checkTimeout, settingsOf, startTimer, type WebSocketOptions } from './options.js'

/** Settings for {@link connectWebSocket}. */
export interface ConnectWebSocketOptions extends WebSocketOptions {
  /** The subprotocols to offer, best first. The server may choose none. */
  protocols?: readonly string[]
  /** More request headers, such as Origin, Cookie or Authorization. */
  headers?: http.OutgoingHttpHeaders
  /** For wss://, the options of `tls.connect`, such as `ca`. */
  tls?: TlsOptions
  /** How many milliseconds connecting and the handshake may take. Default 30,000. */
  handshakeTimeout?: number
  /** Gives up connecting. It has no effect once connected. */
  signal?: AbortSignal
}

/**
 * Opens a WebSocket to a ws:// or wss:// URL. It offers no extensions and follows no redirects.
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
  const settings = settingsOf(options)
  const { protocols = [], signal } = options
  const timeout = checkTimeout('handshakeTimeout', options.handshakeTimeout)
  checkProtocols(protocols)
  if (typeof (options.headers ?? {}) !== 'object') throw wrongArgument('headers', 'an object')
  if (signal !== undefined && !(signal instanceof AbortSignal))
    throw wrongArgument('signal', 'an AbortSignal')
  signal?.throwIfAborted()
  const key = randomBytes(16).toString('base64')
  const request = makeRequest(httpUrlOf(url), key, protocols, options)
  let timer: NodeJS.Timeout | undefined
  let onAbort = () => {}
  try {
    return await new Promise((resolve, reject) => {
      timer = startTimer(timeout, () => {
        const message = `the handshake did not finish within ${timeout} ms`
        reject(new WebSocketError('ERR_WS_HANDSHAKE_TIMEOUT', message, { closeCode: ABNORMAL }))
      })
      onAbort = () => reject(signal?.reason)
      signal?.addEventListener('abort', onAbort)
      request.on('error', reject)
      request.on('response', (response) => reject(refused(response, 'did not upgrade the connection')))
      request.on('upgrade', (response, socket, head) => {
        const problem = problemOf(response.headers, key, protocols)
        if (problem !== undefined) {
          socket.destroy()
          return reject(refused(response, problem))
        }
        const conn = attach(socket.setNoDelay(), { ...settings, head })
        resolve(
          new WebSocketConnection(conn, 'client', response.headers['sec-websocket-protocol'] ?? '', settings),
        )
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

function makeRequest(
  url: URL,
  key: string,
  protocols: readonly string[],
  options: ConnectWebSocketOptions,
): http.ClientRequest {
  const headers = {
    ...options.headers,
    Connection: 'Upgrade',
    Upgrade: 'websocket',
    'Sec-WebSocket-Version': VERSION,
    'Sec-WebSocket-Key': key,
    ...(protocols.length > 0 && { 'Sec-WebSocket-Protocol': protocols.join(', ') }),
  }
  try {
    if (url.protocol === 'http:') return http.request(url, { headers, agent: false })
    return https.request(url, { ...options.tls, headers, agent: false })
  } catch (cause) {
    const message = `the URL, headers or tls options are wrong: ${(cause as Error).message}`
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
  if (headers['sec-websocket-extensions']) return 'chose an extension that is not supported'
  if (protocol !== undefined && !offered.includes(protocol)) return 'chose a subprotocol that was not offered'
}

function refused({ statusCode }: http.IncomingMessage, problem: string): WebSocketError {
  const message = `the server answered with status ${statusCode} and ${problem}`
  return new WebSocketError('ERR_WS_HANDSHAKE', message, { closeCode: ABNORMAL, statusCode })
}
