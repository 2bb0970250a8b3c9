// Making a connection of a socket that exists.
import { Duplex } from 'node:stream'
import { invalidArgument } from '../base/checks.js'
import { RopeError } from '../base/errors.js'
import { Connection } from './connection.js'
import { type AttachOptions, type Settings, settingsOf } from './options.js'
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
  const settings = shared(settingsOf(options))
  if (isWired(socket)) throw new RopeError('ERR_INVALID_ARGUMENT', 'the socket is attached already')
  if (socket.readableEncoding || socket.readableObjectMode) {
    throw new RopeError(
      'ERR_INVALID_ARGUMENT',
      'the socket must give bytes, but it has an encoding or is in object mode',
    )
  }
  return new Connection(socket, settings, options.head)
}

// Weak, since settings name a pool.
let latest: WeakRef<Settings> | undefined

/** A server attaches every socket with the same options, and its connections need only one copy of them. */
function shared(settings: Settings): Settings {
  const known = latest?.deref()
  const same = <T extends object>(a: T, b: T) =>
    Object.entries(a).every(([name, value]) => name === 'rope' || value === Reflect.get(b, name))
  if (known !== undefined && same(known, settings) && same(known.rope, settings.rope)) return known
  latest = new WeakRef(settings)
  return settings
}
