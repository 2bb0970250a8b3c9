// Making a connection of a socket that exists.
import { Duplex } from 'node:stream'
import { invalidArgument } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { Connection } from './connection.js'
import { type AttachOptions, settingsOf } from './options.js'
import { isWired } from './wire.js'

/**
 * Takes over a socket's reading and writing, until it closes: client or accepted, TCP, TLS, Unix or upgraded, a
 * one-way pipe, or any other Duplex. Bytes that it has already buffered come first in `input`.
 *
 * @throws ERR_INVALID_ARGUMENT for a socket that is attached already, or that gives text or objects.
 * @example
 * server.on('upgrade', (_request, socket, head) => attach(socket, { head }).onData(parse))
 */
export function attach<S extends Duplex>(socket: S, options: AttachOptions = {}): Connection<S> {
  if (!(socket instanceof Duplex)) throw invalidArgument('socket', 'a socket or another Duplex', socket)
  const settings = settingsOf(options)
  if (isWired(socket)) throw new RopeError('ERR_INVALID_ARGUMENT', 'the socket is attached already')
  if (socket.readableEncoding || socket.readableObjectMode) {
    throw new RopeError(
      'ERR_INVALID_ARGUMENT',
      'the socket must give bytes, but it has an encoding or is in object mode',
    )
  }
  return new Connection(socket, settings, options.head)
}
