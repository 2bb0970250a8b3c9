// Accepting connections, and closing them all.
import * as net from 'node:net'
import type { Duplex } from 'node:stream'
import * as tls from 'node:tls'
import { checkFunction } from '../base/checks.js'
import { Deadline, Outcome } from '../base/promises.js'
import { Connection, type Owner } from './connection.js'
import {
  type CloseOptions,
  type ConnectionOptions,
  closeTimeoutOf,
  optionsForNode,
  settingsOf,
} from './options.js'

const FOR_NODE = ['blockList', 'keepAlive', 'keepAliveInitialDelay', 'noDelay']

/** Settings for {@link createServer} and each of its connections. Those of `net.createServer` work as there. */
export interface ServerOptions extends ConnectionOptions, Omit<net.ServerOpts, keyof ConnectionOptions> {
  /** Serves TLS, with the options of `tls.createServer`. */
  tls?: tls.TlsOptions
}

/** Sets up one accepted connection. If it throws or rejects, that connection closes with the error. */
export type ConnectionHandler = (connection: Connection) => unknown

/** What {@link createServer} returns: a `net.Server` or a `tls.Server`, with one more method. */
export interface Server extends net.Server {
  /**
   * Stops accepting, and closes every connection as `conn.close()` does. Resolves once all have closed, which is
   * within `timeout`. A connection's error goes to `'connectionError'`, as ever.
   */
  shutdown(options?: CloseOptions): Promise<void>
}

/**
 * A server that attaches each socket it accepts, by default with Nagle's algorithm off.
 * It emits `'connectionError'` with the error and the connection whenever one fails.
 *
 * @example
 * createServer((conn) => conn.onData((input) => conn.output.append(input))).listen(7000)
 */
export function createServer(handler: ConnectionHandler): Server
/** The same, with settings. */
export function createServer(options: ServerOptions, handler: ConnectionHandler): Server
export function createServer(first: ServerOptions | ConnectionHandler, second?: ConnectionHandler): Server {
  const options = typeof first === 'function' ? {} : first
  const handler = (typeof first === 'function' ? first : second) as ConnectionHandler
  const settings = settingsOf(options)
  checkFunction('handler', handler)
  const forNode = {
    noDelay: true,
    ...optionsForNode('createServer', options, FOR_NODE, ['tls', 'pauseOnConnect']),
  }

  const accept = (socket: net.Socket): void => {
    const connection = new Connection(socket, settings)
    if (!roster.admit(connection)) return
    if (options.pauseOnConnect) connection.pause()
    connection._serve(handler)
  }
  const server = options.tls
    ? tls.createServer({ ...forNode, ...options.tls }, accept)
    : net.createServer(forNode, accept)
  const roster = new Roster(server)
  if (options.tls) server.on('connection', (socket: net.Socket) => roster.addRaw(socket))
  return Object.assign(server, {
    shutdown: (closeOptions?: CloseOptions) => roster.shutdown(closeTimeoutOf(closeOptions)),
  })
}

/** A server's open connections. */
class Roster implements Owner {
  private readonly server: net.Server
  private readonly connections = new Set<Connection<Duplex>>()
  /** The sockets under TLS, for those whose handshake never ends. */
  private readonly raw = new Set<net.Socket>()
  private closing: {
    outcome: Outcome
    timeout: number
    deadline: Deadline
    isServerOpen: boolean
  } | null = null

  constructor(server: net.Server) {
    this.server = server
  }

  /** Returns false for one whose handshake outlasted the start of a shutdown. */
  admit(connection: Connection<Duplex>): boolean {
    connection._owner = this
    this.connections.add(connection)
    if (this.closing !== null) connection._close(this.closing.timeout)
    return this.closing === null
  }

  addRaw(socket: net.Socket): void {
    this.raw.add(socket.once('close', () => this.raw.delete(socket)))
  }

  report(error: Error, connection: Connection<Duplex>): boolean {
    return this.server.emit('connectionError', error, connection)
  }

  forget(connection: Connection<Duplex>): void {
    this.connections.delete(connection)
    this.settle()
  }

  shutdown(timeout: number): Promise<void> {
    const closing = this.closing ?? this.stopAccepting(timeout)
    closing.timeout = Math.min(closing.timeout, timeout)
    for (const connection of this.connections) connection._close(timeout)
    // After the connections' own timers, which give each its error.
    closing.deadline.set(timeout, () => {
      for (const open of [...this.connections, ...this.raw]) open.destroy()
    })
    return closing.outcome.promise
  }

  private stopAccepting(timeout: number): NonNullable<Roster['closing']> {
    const closing = { outcome: new Outcome(), timeout, deadline: new Deadline(), isServerOpen: true }
    this.closing = closing
    this.server.close(() => {
      closing.isServerOpen = false
      this.settle()
    })
    return closing
  }

  private settle(): void {
    const { closing } = this
    if (closing === null || closing.isServerOpen || this.connections.size > 0) return
    closing.deadline.cancel()
    this.closing = null
    closing.outcome.resolve()
  }
}
