// The handshake of a TLS that starts in mid-stream.
import { isIP } from 'node:net'
import type { Duplex } from 'node:stream'
import * as tls from 'node:tls'
import { checkFlag, checkOptions } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { closedError } from './failure.js'

/** Settings for `conn.startTls`: those of `tls.createServer` for a server, and of `tls.connect` for a client. */
export type StartTlsOptions = (tls.TlsOptions | tls.ConnectionOptions) & {
  /** This end's part in the handshake. Default: true on a socket that a server accepted. */
  isServer?: boolean
}

/** Takes over a socket that has no other user. `early` is what has been read from it and not consumed. */
export type Handshake = (socket: Duplex, early: Buffer) => Promise<tls.TLSSocket>

/** An address is not allowed as a server name. */
export function serverNameOf(host: string | undefined): string | undefined {
  return host === undefined || isIP(host) ? undefined : host
}

/** Throws for a wrong key or certificate, before the connection has been changed. */
export function handshakeFor(
  options: StartTlsOptions,
  isAccepted: boolean,
  host: string | undefined,
): Handshake {
  const { isServer, ...rest } = checkOptions(options)
  if (checkFlag('isServer', isServer, isAccepted)) {
    // A bare TLSSocket would not check a client's certificate.
    const server = tls.createServer(rest as tls.TlsOptions)
    return (socket, early) => accept(server, socket, early)
  }
  const given = rest as tls.ConnectionOptions
  const name = given.host ?? host
  const secureContext = given.secureContext ?? tls.createSecureContext(given)
  return (socket, early) =>
    initiate({ servername: serverNameOf(name), ...given, host: name, secureContext, socket }, early)
}

function accept(server: tls.Server, socket: Duplex, early: Buffer): Promise<tls.TLSSocket> {
  return new Promise((resolve, reject) => {
    server.once('secureConnection', resolve).once('tlsClientError', reject)
    watchHandshake(socket, reject)
    // TLS reads them as its own: an early ClientHello works, and plaintext fails the handshake.
    if (early.length > 0) socket.unshift(early)
    server.emit('connection', socket)
  })
}

function initiate(options: tls.ConnectionOptions, early: Buffer): Promise<tls.TLSSocket> {
  return new Promise((resolve, reject) => {
    watchHandshake(options.socket as Duplex, reject)
    if (early.length > 0)
      throw new RopeError(
        'ERR_EARLY_PLAINTEXT',
        `the server sent ${early.length} bytes of plaintext ahead of TLS`,
      )
    const secured = tls.connect(options, () => resolve(secured.off('error', reject))).on('error', reject)
  })
}

function watchHandshake(socket: Duplex, reject: (error: Error) => void): void {
  // Later than TLS's own error, if it has one.
  const onClose = (): unknown =>
    setImmediate(() => reject(closedError('the connection closed during the TLS handshake')))
  socket.on('error', reject).once('close', onClose)
}
