// Listening to a socket for its connection, and leaving it as it was found. The listeners are the same functions
// for every socket, since a closure for each would be a fifth of an idle connection's memory.
import type { Duplex } from 'node:stream'
import { isWriteOnly } from './onread.js'

export interface WireOwner {
  _onData(bytes: Buffer): void
  _onPeerEnd(): void
  _onSocketError(error: Error): void
  _onSocketClose(): void
}

const OWNER = Symbol('ropebuf connection')
type Wired = Duplex & { [OWNER]?: WireOwner }

function onData(this: Wired, bytes: Buffer): void {
  this[OWNER]?._onData(bytes)
}

function onEnd(this: Wired): void {
  this[OWNER]?._onPeerEnd()
}

function onError(this: Wired, error: Error): void {
  this[OWNER]?._onSocketError(error)
}

function onClose(this: Wired): void {
  this[OWNER]?._onSocketClose()
}

export function isWired(socket: Wired): boolean {
  return socket[OWNER] !== undefined
}

/** Whether a server accepted it. */
export function isAccepted(socket: Duplex): boolean {
  return 'server' in socket && Boolean(socket.server)
}

export function wire(socket: Wired, owner: WireOwner): void {
  socket[OWNER] = owner
  // Node would end this side before the replies to the last frames are out.
  socket.allowHalfOpen = true
  // First, so that a listener of the user's can connect the socket again.
  socket.on('end', onEnd).on('error', onError).prependListener('close', onClose)
  if (!isWriteOnly(socket)) socket.on('data', onData).resume()
  if (socket.closed) process.nextTick(() => owner._onSocketClose())
}

export function unwire(socket: Wired, allowHalfOpen: boolean): void {
  socket[OWNER] = undefined
  socket.allowHalfOpen = allowHalfOpen
  socket.off('data', onData).off('end', onEnd).off('error', onError).off('close', onClose)
  // Neither flowing nor paused, as a new stream is.
  ;(socket as { readableFlowing: boolean | null }).readableFlowing = null
}
