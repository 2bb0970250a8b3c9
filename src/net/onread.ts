// The only file that touches Node's private side. Node's `onread` option is public for plain clients alone;
// setting what it would have set works on accepted, TLS, Unix and upgraded sockets too.
import { Buffer } from 'node:buffer'
import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'

/** Receives a socket's reads. */
export interface ReadTarget {
  /** The first `count` bytes of `buffer` have been filled. Returns whether to go on reading. It may not throw. */
  onRead(count: number, buffer: Buffer): boolean
}

interface PrivateSocket extends Duplex {
  _handle?: { useUserBuffer?(buffer: Buffer): void } | null
  _readableState?: { readable?: boolean }
  _writeGeneric?: unknown
  [key: symbol]: unknown
}

const TARGET = Symbol('ropebuf read target')
let keys: { buffer: symbol; callback: symbol; generator: symbol } | undefined

function findKeys(socket: Socket): typeof keys {
  const symbols = Object.getOwnPropertySymbols(socket)
  const [buffer, callback, generator] = ['kBuffer', 'kBufferCb', 'kBufferGen'].map((name) =>
    symbols.find((symbol) => symbol.description === name),
  )
  return buffer && callback && generator && { buffer, callback, generator }
}

/** The empty table is a tenth of an idle connection. An emitter makes a new one for its first listener. */
export function dropListenerTable(emitter: object): void {
  ;(emitter as { _events?: unknown })._events = undefined
}

/** Whether it was made with no readable side, which in public looks the same as one that has ended. */
export function isWriteOnly(socket: Duplex): boolean {
  return (socket as PrivateSocket)._readableState?.readable === false
}

/** Whether writes are made by Node's own code, which is done with their memory when they complete. */
export function writesNatively(socket: Duplex): socket is Socket {
  const stock = Socket.prototype as Duplex as PrivateSocket
  return (
    socket.write === stock.write &&
    socket._write === stock._write &&
    socket._writev === stock._writev &&
    (socket as PrivateSocket)._writeGeneric === stock._writeGeneric
  )
}

/** Whether only the event loop makes it read. Under TLS a write may read too, in the middle of any callback. */
export function readsOnlyFromLoop(socket: Duplex): boolean {
  const kind = (socket as PrivateSocket)._handle?.constructor.name
  return kind === 'TCP' || kind === 'Pipe'
}

/** Sends all further reads of `socket` to `target`. Returns false, having changed nothing, where that cannot be done. */
export function redirectReads(socket: Duplex, target: ReadTarget, buffer: Buffer): boolean {
  // A terminal may read into its buffer from another thread, which a shared buffer cannot allow.
  if (!(socket instanceof Socket) || 'isTTY' in socket) return false
  const inner = socket as Duplex as PrivateSocket
  keys ??= findKeys(socket)
  if (keys === undefined || typeof inner._handle?.useUserBuffer !== 'function') return false
  inner[TARGET] = target
  inner[keys.callback] = onRead
  inner[keys.generator] = null
  rearm(socket, buffer)
  return true
}

/** Undoes `redirectReads`, for a socket that has closed, or whose handle TLS is about to take over. */
export function restoreReads(socket: Duplex, isHandedOver: boolean): void {
  const inner = socket as PrivateSocket
  inner[TARGET] = undefined
  // A socket that was connected again before its 'close' has armed the old buffer, and still needs `onRead`.
  if (keys === undefined || (inner._handle && !isHandedOver)) return
  inner[keys.buffer] = null
  inner[keys.callback] = null
}

function onRead(this: PrivateSocket, count: number, buffer: Buffer): boolean {
  const target = this[TARGET] as ReadTarget | undefined
  return target === undefined
    ? this.push(Buffer.copyBytesFrom(buffer, 0, count))
    : target.onRead(count, buffer)
}

/** Changes the buffer between reads. Each call leaves a small native object behind until the socket closes. */
export function rearm(socket: Duplex, buffer: Buffer): void {
  const inner = socket as PrivateSocket
  if (keys === undefined) return
  inner[keys.buffer] = buffer
  inner._handle?.useUserBuffer?.(buffer)
}

// Native code learns of a new buffer from the read callback's return value, and drops that value if a
// `nextTick` callback throws on the way out. In a process that survives uncaught exceptions, it would then
// go on filling the old buffer while JavaScript reads the new one. So after such an exception, every socket
// that has just switched is told its buffer again.
const justSwitched = new Set<PrivateSocket>()
let monitoring = false

/** Changes the buffer at no such cost. It must be the last thing that `onRead` does. Never empty: that kills TCP. */
export function switchBuffer(socket: Duplex, buffer: Buffer): void {
  if (keys === undefined) return
  const inner = socket as PrivateSocket
  const { generator } = keys
  inner[generator] = () => {
    inner[generator] = null
    return buffer
  }
  if (!monitoring) process.on('uncaughtExceptionMonitor', repeatSwitches)
  monitoring = true
  if (justSwitched.size === 0) setImmediate(() => justSwitched.clear())
  justSwitched.add(inner)
}

function repeatSwitches(): void {
  for (const socket of justSwitched)
    if (keys !== undefined && socket[TARGET] !== undefined) rearm(socket, socket[keys.buffer] as Buffer)
}
