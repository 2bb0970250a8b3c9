// Hashing a rope without flattening it.
import { invalidArgument } from '../base/checks.js'
import type { RopeReader } from '../rope/index.js'
import { checkReader, visitPieces } from '../rope/internal.js'

/**
 * Feeds a reader's unread bytes, from offset `start` up to `end`, to a `node:crypto` Hash, Hmac, Sign or
 * Verify, and returns that. Nothing is consumed or flattened; `update` only borrows each piece.
 *
 * @throws ERR_UNDERFLOW if `end` is past the readable bytes; the hash has then seen none of them.
 * @example
 * updateHash(createHash('sha256'), rope).digest('hex')
 */
export function updateHash<Hash extends { update(bytes: Uint8Array): unknown }>(
  hash: Hash,
  reader: RopeReader,
  start = 0,
  end = reader?.length,
): Hash {
  if (typeof hash?.update !== 'function')
    throw invalidArgument('hash', 'an object with an update method', hash)
  checkReader(reader)
  visitPieces(reader, start, end, ({ bytes }, from, to) => hash.update(bytes.subarray(from, to)))
  return hash
}
