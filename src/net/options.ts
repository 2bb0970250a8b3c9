import type { ByteOrder } from '../base/checks.js'
import type { ChunkPool } from '../rope/pool.js'

/** Settings for a {@link Connection}. */
export interface ConnectionOptions {
  /** False turns off reading straight into chunks, and uses the socket's `'data'` events. */
  zeroCopy?: boolean
  /** How many bytes of waiting input, or of unsent replies, stop the reading. Default 256 KiB. */
  highWaterMark?: number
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
