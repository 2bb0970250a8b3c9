import { once } from 'node:events'
import * as net from 'node:net'
import * as tls from 'node:tls'
import { checkInteger, checkOptions } from '../base/checks.js'
import { attach } from './attach.js'
import type { Connection } from './connection.js'
import type { ConnectionOptions } from './options.js'

/** Where to connect, and how. */
export interface ConnectOptions extends ConnectionOptions {
  port?: number
  /** Default 'localhost'. */
  host?: string
  /** A Unix socket or a Windows pipe, instead of a port. */
  path?: string
  /** Uses TLS: true, or the options of `tls.connect`. */
  tls?: boolean | tls.ConnectionOptions
  /** Gives up connecting. It has no effect once connected. */
  signal?: AbortSignal
}

/**
 * Opens a connection. Nagle's algorithm is off, since output is already coalesced.
 * Rejects with the system's error, such as ECONNREFUSED.
 *
 * @example
 * const conn = await connect({ port: 7000, host: '127.0.0.1' })
 */
export async function connect(options: ConnectOptions): Promise<Connection> {
  checkOptions(options)
  const { port, host, path, signal } = options
  const address =
    path === undefined ? { port: checkInteger('port', port as number, 1, 65_535), host } : { path }
  signal?.throwIfAborted()
  const socket = options.tls
    ? tls.connect({
        ...address,
        servername: host === undefined || net.isIP(host) ? undefined : host,
        ...(options.tls === true ? {} : options.tls),
      })
    : net.connect(address)
  try {
    // Attached first, so that no error or byte can slip by between connecting and returning.
    const connection = attach(socket.setNoDelay(), options)
    await once(socket, options.tls ? 'secureConnect' : 'connect', { signal })
    return connection
  } catch (error) {
    socket.destroy()
    throw error
  }
}
