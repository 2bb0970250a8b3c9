// The options that both roles have.
import { checkFlag, checkLimit, checkOptions, checkTimeout, DEFAULT_MAX_LENGTH } from '../base/checks.js'
import { Rope } from '../index.js'
import type { ConnectionOptions } from '../net/index.js'
import { WebSocketEncoder } from './encoder.js'
import type { WebSocketRole } from './frame.js'
import { type PerMessageDeflateOptions, type Terms, termsOf } from './negotiation.js'
import type { WebSocketParser } from './parser.js'
import { warnOfUnknown } from './porting.js'

/** Settings for a {@link WebSocketConnection}, in either role. */
export interface WebSocketOptions extends Omit<ConnectionOptions, 'allowHalfOpen'> {
  /** The largest message that the peer may send, after inflating. Default 64 MiB. */
  maxLength?: number
  /** ws's name for `maxLength`, with 0 for no limit. */
  maxPayload?: number
  /** Cuts sent messages into frames of this many payload bytes at most. Default: no limit. */
  fragmentSize?: number
  /** How many milliseconds closing may take before the socket is destroyed. Default 30,000. */
  closeTimeout?: number
  /** Pings every so many milliseconds, and destroys the connection if the peer is silent until the next. Default: off. */
  heartbeat?: number
  /** Compresses messages, if the peer agrees. Default false. */
  perMessageDeflate?: boolean | PerMessageDeflateOptions
}

/** The options, checked and filled in. All the connections of a listener share them. */
export interface Settings {
  readonly role: WebSocketRole
  readonly maxLength: number
  readonly closeTimeout: number
  readonly heartbeat: number
  readonly highWaterMark: number
  /** How many bytes of unsent replies stop the delivery. */
  readonly replyLimit: number
  readonly deflate: Terms | null
  /** It writes only whole messages, and so has no state. */
  readonly encoder: WebSocketEncoder
  /** A parser that no connection is using, for those without compression and for those with it. */
  readonly spareParsers: [WebSocketParser | null, WebSocketParser | null]
  readonly connection: ConnectionOptions
}

const SHARED = [
  ...['maxLength', 'maxPayload', 'fragmentSize', 'closeTimeout', 'heartbeat', 'perMessageDeflate'],
  ...['highWaterMark', 'pauseOnBacklog', 'zeroCopy', 'pool', 'byteOrder', 'protocols', 'headers'],
]

/** Checks every option at the start, so that a wrong one does not wait for the first peer. `own` are the role's. */
export function settingsOf(role: WebSocketRole, options: WebSocketOptions, own: string[]): Settings {
  const { maxPayload, fragmentSize, zeroCopy } = checkOptions(options)
  warnOfUnknown(role === 'server' ? 'acceptWebSockets' : 'connectWebSocket', options, [...SHARED, ...own])
  const { pool, byteOrder } = new Rope({ pool: options.pool, byteOrder: options.byteOrder })
  const highWaterMark = checkLimit('highWaterMark', options.highWaterMark ?? 256 * 1024)
  const pauseOnBacklog = checkFlag('pauseOnBacklog', options.pauseOnBacklog, true)
  const payloadLimit = checkLimit('maxPayload', maxPayload ?? DEFAULT_MAX_LENGTH) || Infinity
  return {
    role,
    maxLength: checkLimit('maxLength', options.maxLength ?? payloadLimit),
    closeTimeout: checkTimeout('closeTimeout', options.closeTimeout ?? 30_000),
    heartbeat: checkTimeout('heartbeat', options.heartbeat ?? Infinity),
    highWaterMark,
    replyLimit: pauseOnBacklog ? highWaterMark : Infinity,
    deflate: termsOf(options.perMessageDeflate),
    encoder: new WebSocketEncoder({ role, fragmentSize }),
    spareParsers: [null, null],
    // The close handshake decides when this side ends.
    connection: { zeroCopy, pool, byteOrder, highWaterMark, pauseOnBacklog, allowHalfOpen: true },
  }
}
