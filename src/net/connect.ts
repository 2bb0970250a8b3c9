// Opening a connection as a client.
import { once } from 'node:events'
import * as net from 'node:net'
import * as tls from 'node:tls'
import { checkInteger, checkOptions, checkSignal } from '../base/checks.js'
import { noteFailure } from '../base/handlers.js'
import { ignore } from '../base/promises.js'
import { attach } from './attach.js'
import type { Connection } from './connection.js'
import { type ConnectionOptions, optionsForNode } from './options.js'
import { serverNameOf } from './start-tls.js'

const FOR_NODE = [
  'autoSelectFamily',
  'autoSelectFamilyAttemptTimeout',
  'blockList',
  'family',
  'hints',
  'localAddress',
  'localPort',
  'lookup',
  'timeout',
] as const
const HANDLED = [
  'port',
  'host',
  'path',
  'tls',
  'signal',
  'head',
  'noDelay',
  'keepAlive',
  'keepAliveInitialDelay',
]

type NodeOptions = Pick<
  net.TcpNetConnectOpts,
  Extract<(typeof FOR_NODE)[number] | 'keepAlive' | 'keepAliveInitialDelay', keyof net.TcpNetConnectOpts>
>

/** Where to connect, and how. The options of `net.connect`, such as `localAddress` and `keepAlive`, work as there. */
export interface ConnectOptions extends ConnectionOptions, NodeOptions {
  port?: number
  /** Default 'localhost'. */
  host?: string
  /** A Unix socket or a Windows pipe, instead of a port. */
  path?: string
  /** Uses TLS: true, or the options of `tls.connect`. */
  tls?: boolean | tls.ConnectionOptions
  /** Gives up connecting. It has no effect once connected. */
  signal?: AbortSignal
  /** Default true, which turns Nagle's algorithm off, since output is already coalesced. */
  noDelay?: boolean
}

/**
 * Opens a connection. Rejects with the system's error, such as ECONNREFUSED.
 *
 * @example
 * const conn = await connect({ port: 7000, host: '127.0.0.1' })
 */
export async function connect(options: ConnectOptions): Promise<Connection> {
  const { port, host, path, signal } = checkOptions(options)
  const target = {
    ...optionsForNode('connect', options, [...FOR_NODE], HANDLED),
    ...(path === undefined ? { port: checkInteger('port', port as number, 1, 65_535), host } : { path }),
  }
  checkSignal(signal)?.throwIfAborted()
  const socket = options.tls
    ? tls.connect({ ...target, servername: serverNameOf(host), ...(options.tls === true ? {} : options.tls) })
    : net.connect(target)
  let connection: Connection
  try {
    // Attached first, so that no error or byte can slip by between connecting and returning.
    connection = attach(socket, options)
  } catch (error) {
    socket.on('error', ignore).destroy()
    throw error
  }
  try {
    await once(socket, options.tls ? 'secureConnect' : 'connect', { signal })
  } catch (error) {
    socket.destroy()
    throw noteFailure(error as Error)
  }
  // Here, since `tls.connect` passes neither on, and each address that is tried gets a new handle.
  socket.setNoDelay(options.noDelay ?? true)
  if (options.keepAlive) socket.setKeepAlive(true, options.keepAliveInitialDelay)
  connection._host = host
  return connection
}
