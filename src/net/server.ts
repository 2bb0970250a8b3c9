import * as net from 'node:net'
import * as tls from 'node:tls'
import { checkFunction, checkLimit, checkOptions } from '../base/checks.js'
import { Rope } from '../rope/rope.js'
import { attach } from './attach.js'
import type { Connection } from './connection.js'
import type { ConnectionOptions } from './options.js'

/** Settings for {@link createServer} and each of its connections. */
export interface ServerOptions extends ConnectionOptions {
  /** Serves TLS, with the options of `tls.createServer`. */
  tls?: tls.TlsOptions
}

/** Sets up one accepted connection. If it throws or rejects, that connection closes with the error. */
export type ConnectionHandler = (connection: Connection) => unknown

/**
 * A `net.Server` (or `tls.Server`) that attaches each socket it accepts, with Nagle's algorithm off.
 * It emits `'connectionError'` with the error and the connection whenever one fails.
 *
 * @example
 * createServer((conn) => conn.onData((input) => conn.output.append(input))).listen(7000)
 */
export function createServer(handler: ConnectionHandler): net.Server
/** The same, with settings. */
export function createServer(options: ServerOptions, handler: ConnectionHandler): net.Server
export function createServer(
  first: ServerOptions | ConnectionHandler,
  second?: ConnectionHandler,
): net.Server {
  const options = typeof first === 'function' ? {} : first
  const handler = (typeof first === 'function' ? first : second) as ConnectionHandler
  checkOptions(options)
  checkFunction('handler', handler)
  // A wrong option should throw here, not at the first connection.
  checkLimit('highWaterMark', options.highWaterMark ?? 0)
  new Rope({ pool: options.pool, byteOrder: options.byteOrder }).clear()

  const accept = (socket: net.Socket): void => {
    const connection = attach(socket, options)
    connection._reportError = (error) => server.emit('connectionError', error, connection)
    connection._serve(handler)
  }
  const server = options.tls
    ? tls.createServer({ noDelay: true, ...options.tls }, accept)
    : net.createServer({ noDelay: true }, accept)
  return server
}
