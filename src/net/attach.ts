import { Duplex } from 'node:stream'
import { checkOptions, invalidArgument } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { Connection } from './connection.js'
import type { AttachOptions } from './options.js'

const attached = new WeakSet<Duplex>()

/**
 * Takes over a socket's reading and writing: client or accepted, TCP, TLS, Unix or upgraded, or any other Duplex.
 * Bytes that it has already buffered come first in `input`.
 *
 * @throws ERR_INVALID_ARGUMENT for a socket that is attached already, or that gives text or objects.
 * @example
 * server.on('upgrade', (_request, socket, head) => attach(socket, { head }).onData(parse))
 */
export function attach<S extends Duplex>(socket: S, options: AttachOptions = {}): Connection<S> {
  if (!(socket instanceof Duplex)) throw invalidArgument('socket', 'a socket or another Duplex', socket)
  checkOptions(options)
  if (attached.has(socket)) throw new RopeError('ERR_INVALID_ARGUMENT', 'the socket is attached already')
  if (socket.readableEncoding || socket.readableObjectMode) {
    throw new RopeError(
      'ERR_INVALID_ARGUMENT',
      'the socket must give bytes, but it has an encoding or is in object mode',
    )
  }
  const connection = new Connection(socket, options)
  attached.add(socket)
  return connection
}
