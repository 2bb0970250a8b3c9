// The only file that touches Node's private side. Node's `onread` option is public for plain clients alone;
// setting what it would have set works on accepted, TLS, Unix and upgraded sockets too.
import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'

/** Receives a socket's reads in buffers of its own choice. Neither method may throw. */
export interface ReadTarget {
  /** The first `count` bytes of `buffer` have been filled. Returns whether to go on reading. */
  onRead(count: number, buffer: Buffer): boolean
  /** Where the next read goes. Never empty: that kills TCP and hangs TLS. */
  nextBuffer(): Buffer
}

interface PrivateSocket {
  _handle?: { useUserBuffer?(buffer: Buffer): void } | null
  [key: symbol]: unknown
}

let keys: { buffer: symbol; callback: symbol; generator: symbol } | undefined

function findKeys(socket: Socket): typeof keys {
  const symbols = Object.getOwnPropertySymbols(socket)
  const [buffer, callback, generator] = ['kBuffer', 'kBufferCb', 'kBufferGen'].map((name) =>
    symbols.find((symbol) => symbol.description === name),
  )
  return buffer && callback && generator && { buffer, callback, generator }
}

/** Sends all further reads of `socket` to `target`. Returns false, having changed nothing, where that cannot be done. */
export function redirectReads(socket: Duplex, target: ReadTarget): boolean {
  // A terminal may read into its buffer from another thread, which a shared buffer cannot allow.
  if (!(socket instanceof Socket) || 'isTTY' in socket) return false
  const inner = socket as unknown as PrivateSocket
  keys ??= findKeys(socket)
  if (keys === undefined || typeof inner._handle?.useUserBuffer !== 'function') return false
  const key = keys.buffer
  const first = target.nextBuffer()
  inner[key] = first
  inner[keys.callback] = (count: number, buffer: Buffer) => target.onRead(count, buffer)
  inner[keys.generator] = () => {
    const next = target.nextBuffer()
    if (next !== inner[key]) watchSwitch(inner)
    return next
  }
  inner._handle.useUserBuffer(first)
  return true
}

// Native code learns of a new buffer from the read callback's return value, and drops that value if a
// `nextTick` callback throws on the way out. In a process that survives uncaught exceptions, it would then
// go on filling the old buffer while JavaScript reads the new one. So after such an exception, every socket
// that has just switched is told its buffer again. Doing so at each switch would leak a native listener.
const justSwitched = new Set<PrivateSocket>()
let monitoring = false

function watchSwitch(socket: PrivateSocket): void {
  if (!monitoring) process.on('uncaughtExceptionMonitor', repeatSwitches)
  monitoring = true
  if (justSwitched.size === 0) setImmediate(() => justSwitched.clear())
  justSwitched.add(socket)
}

function repeatSwitches(): void {
  if (keys === undefined) return
  for (const socket of justSwitched) socket._handle?.useUserBuffer?.(socket[keys.buffer] as Buffer)
}
