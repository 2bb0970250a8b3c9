// The options of connections, and those that are passed on to node:net.
import { BlockList } from 'node:net'
import {
  type ByteOrder,
  checkFlag,
  checkLimit,
  checkOptions,
  checkTimeout,
  warnOfOption,
} from '../base/checks.js'
import { type ChunkPool, Rope, type RopeOptions } from '../rope/index.js'

/** Settings for a {@link Connection}. */
export interface ConnectionOptions {
  /** False turns off reading straight into the rope's memory, and uses the socket's `'data'` events. */
  zeroCopy?: boolean
  /** How many bytes of waiting input stop the reading, and how many of unsent replies the delivery. Default 256 KiB. */
  highWaterMark?: number
  /** False delivers input however much output is unsent, so that you must watch `backlog` yourself. Default true. */
  pauseOnBacklog?: boolean
  /** Keeps this side open after the peer has ended its own, until `end()`. Default false. */
  allowHalfOpen?: boolean
  /** The pool of `input` and `output`. */
  pool?: ChunkPool
  /** The byte order of `input` and `output`. */
  byteOrder?: ByteOrder
}

/** Settings for {@link attach}. */
export interface AttachOptions extends ConnectionOptions {
  /** Bytes that were already read from the socket, such as an HTTP upgrade's `head`. They come first. */
  head?: Uint8Array
}

/** Settings for closing a connection or a server gracefully. */
export interface CloseOptions {
  /** The milliseconds after which what is still open is destroyed. Default 30,000. */
  timeout?: number
}

/** @internal The options, checked and filled in. */
export interface Settings {
  readonly rope: RopeOptions
  readonly zeroCopy: boolean
  readonly highWaterMark: number
  readonly pauseOnBacklog: boolean
  readonly allowHalfOpen: boolean
}

const OWN_OPTIONS = ['zeroCopy', 'highWaterMark', 'pauseOnBacklog', 'allowHalfOpen', 'pool', 'byteOrder']

/** @internal */
export function settingsOf(options: ConnectionOptions): Settings {
  const { highWaterMark = 256 * 1024 } = checkOptions(options)
  const { pool, byteOrder } = new Rope({ pool: options.pool, byteOrder: options.byteOrder })
  return {
    rope: { pool, byteOrder },
    zeroCopy: Boolean(options.zeroCopy ?? true),
    highWaterMark: checkLimit('highWaterMark', highWaterMark),
    pauseOnBacklog: checkFlag('pauseOnBacklog', options.pauseOnBacklog, true),
    allowHalfOpen: options.allowHalfOpen === true,
  }
}

export function closeTimeoutOf(options: CloseOptions = {}): number {
  return checkTimeout('timeout', checkOptions(options).timeout ?? 30_000)
}

/** The options that are named in `forNode`. One that is neither there nor in `handled` is named in a warning. */
export function optionsForNode(
  caller: string,
  options: object,
  forNode: string[],
  handled: string[],
): object {
  const given = Object.entries(options).filter(([, value]) => value !== undefined)
  for (const [name] of given) {
    if (name === 'blockList' && !('isBlockList' in BlockList))
      warnOfOption(caller, name, 'this Node does not have it')
    else if (![forNode, handled, OWN_OPTIONS].some((names) => names.includes(name)))
      warnOfOption(caller, name, 'there is no such option (those of TLS go inside `tls`)')
  }
  return Object.fromEntries(given.filter(([name]) => forNode.includes(name)))
}
