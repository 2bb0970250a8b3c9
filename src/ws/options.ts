import { Rope } from '../index.js'
import type { ConnectionOptions } from '../net/index.js'
import { checkLimit, wrongArgument } from './errors.js'

/** Settings for a {@link WebSocketConnection}, in either role. */
export interface WebSocketOptions extends Omit<ConnectionOptions, 'allowHalfOpen'> {
  /** The largest message that the peer may send. Default 64 MiB. */
  maxLength?: number
  /** Cuts sent messages into frames of this many payload bytes at most. Default: no limit. */
  fragmentSize?: number
  /** How many milliseconds closing may take before the socket is destroyed. Default 30,000. */
  closeTimeout?: number
}

/** The options, checked and filled in. */
export interface Settings extends WebSocketOptions {
  highWaterMark: number
  closeTimeout: number
}

/** Checks every option at the start, so that a wrong one does not wait for the first peer. */
export function settingsOf(options: WebSocketOptions): Settings {
  if (typeof options !== 'object' || options === null) throw wrongArgument('options', 'an object')
  const { maxLength, fragmentSize, zeroCopy } = options
  const { pool, byteOrder } = new Rope({ pool: options.pool, byteOrder: options.byteOrder })
  checkLimit('maxLength', maxLength ?? 0, 0)
  checkLimit('fragmentSize', fragmentSize ?? 1, 1)
  return {
    maxLength,
    fragmentSize,
    zeroCopy,
    pool,
    byteOrder,
    highWaterMark: checkLimit('highWaterMark', options.highWaterMark ?? 256 * 1024, 0),
    closeTimeout: checkTimeout('closeTimeout', options.closeTimeout),
  }
}

export function checkTimeout(name: string, milliseconds = 30_000): number {
  return checkLimit(name, milliseconds, 1, 2 ** 31 - 1)
}

/** `setTimeout`, which would take Infinity for 1 ms. */
export function startTimer(milliseconds: number, onTime: () => void): NodeJS.Timeout | undefined {
  return milliseconds === Infinity ? undefined : setTimeout(onTime, milliseconds)
}
