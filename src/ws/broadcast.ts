// Sending one message to many connections, encoded once.
import { checkFlag, checkLimit, checkOptions, invalidArgument } from '../base/checks.js'
import { Rope } from '../index.js'
import { WebSocketConnection } from './connection.js'
import { dataOf, isBinaryOf, privateCopy, type SendableData, type SendOptions, takeBytes } from './data.js'
import type { Deflater } from './deflater.js'
import type { WebSocketEncoder } from './encoder.js'
import type { Frames, Outbox, SharedFrames } from './outbox.js'
import { warnOfUnknown } from './porting.js'

/** Settings for {@link broadcast}. */
export interface BroadcastOptions extends SendOptions {
  /** A connection to leave out, such as the sender. */
  except?: WebSocketConnection
  /** A connection whose `backlog` is over this many bytes is not sent the message, but returned. Default: no limit. */
  maxBacklog?: number
}

const OPTIONS = ['binary', 'compress', 'except', 'maxBacklog']
const UNCOMPRESSED = -1

/**
 * Sends a message to each of `connections` that is open. It is encoded, and compressed, once, and they share its bytes.
 * Returns those that were passed over for being behind by more than `maxBacklog`.
 *
 * @throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong argument, having sent nothing.
 * @example
 * for (const slow of broadcast(listener.clients, 'tick', { maxBacklog: 2 ** 20 })) slow.destroy()
 */
export function broadcast<C extends WebSocketConnection>(
  connections: Iterable<C>,
  data: SendableData,
  options: boolean | BroadcastOptions = {},
): C[] {
  const how = typeof options === 'boolean' ? { binary: options } : checkOptions(options)
  warnOfUnknown('broadcast', how, OPTIONS)
  const maxBacklog = checkLimit('maxBacklog', how.maxBacklog ?? Infinity)
  const mayCompress = checkFlag('compress', how.compress, true)
  const receivers = listOf(connections)
  const message = dataOf(data)
  const isBinary = isBinaryOf(message, how.binary)
  const shared = new SharedMessage(takeBytes(message, isBinary), isBinary, mayCompress)
  const slow: C[] = []
  const unflushed: Outbox[] = []
  for (const ws of receivers) {
    if (ws === how.except || !ws.open) continue
    if (ws.backlog > maxBacklog) slow.push(ws)
    else if (shared.addTo(ws)) unflushed.push(ws._outbox)
  }
  // Only now, as a write under TLS can run a handler that broadcasts too, and all must see the same order.
  for (const outbox of unflushed) outbox.flush()
  return slow
}

function listOf<C>(connections: Iterable<C>): C[] {
  const wrong = (value: unknown) =>
    invalidArgument('connections', 'an iterable of WebSocket connections', value)
  if (typeof connections?.[Symbol.iterator] !== 'function') throw wrong(connections)
  const list = [...connections]
  for (const item of list) if (!(item instanceof WebSocketConnection)) throw wrong(item)
  return list
}

/** A message, and its frames for each kind of connection that it has gone to. */
class SharedMessage {
  private readonly bytes: Uint8Array
  private readonly isBinary: boolean
  private readonly mayCompress: boolean
  private readonly encodings: { encoder: WebSocketEncoder; kind: number; frames: Frames }[] = []

  constructor(bytes: Uint8Array, isBinary: boolean, mayCompress: boolean) {
    this.bytes = bytes
    this.isBinary = isBinary
    this.mayCompress = mayCompress
  }

  /** Returns whether the connection's outbox still needs a `flush`. */
  addTo({ _outbox: outbox, _settings: settings }: WebSocketConnection): boolean {
    const { bytes, mayCompress } = this
    // A client masks every frame with a new key, so it can share nothing.
    if (settings.role === 'client') {
      outbox.add(bytes, this.isBinary, mayCompress)
      return true
    }
    const deflater = mayCompress && bytes.length >= (outbox.deflater?.threshold ?? 0) ? outbox.deflater : null
    deflater?.forget()
    return outbox.addEncoded(this.framesFor(outbox.encoder, deflater), bytes.length)
  }

  private framesFor(encoder: WebSocketEncoder, deflater: Deflater | null): Frames {
    const kind = deflater?.kind ?? UNCOMPRESSED
    for (const known of this.encodings)
      if (known.encoder === encoder && known.kind === kind) return known.frames
    const frames = this.encode(encoder, deflater)
    this.encodings.push({ encoder, kind, frames })
    return frames
  }

  private encode(encoder: WebSocketEncoder, deflater: Deflater | null): Frames {
    const { bytes, isBinary } = this
    if (deflater === null) return shareable((rope) => encoder.message(rope, Rope.wrap(bytes), isBinary))
    const deflated = deflater.deflateAlone(bytes)
    const framesOf = (result: Buffer): SharedFrames =>
      shareable((rope) => encoder._compressed(rope, result, isBinary))
    if (typeof deflated !== 'function') return framesOf(deflated)
    let made: Promise<Rope> | undefined
    return () => (made ??= deflated().then((result) => framesOf(result).rope))
  }
}

/** What `write` writes, in one piece of its own size: one buffer for each write, and no chunk for a slow peer to pin. */
function shareable(write: (rope: Rope) => void): SharedFrames {
  const rope = new Rope()
  write(rope)
  const bytes = privateCopy(rope)
  rope.clear()
  return { bytes, rope: Rope.wrap(bytes, { retain: true }) }
}
