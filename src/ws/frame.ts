// The frame of RFC 6455, section 5.2:
// [FIN, 3 reserved bits, opcode] [MASKED, 7-bit length] [16 or 64-bit length]? [4-byte key]? [payload]
import { invalidArgument } from '../base/checks.js'
import type { Rope } from '../index.js'

/** Which end of the connection this is. Clients mask what they send, and servers do not. */
export type WebSocketRole = 'server' | 'client'

export const FIN = 0x80
export const RESERVED_BITS = 0x70
/** The reserved bit that permessage-deflate sets on a compressed message's first frame. */
export const COMPRESSED = 0x40
export const MASKED = 0x80

export const CONTINUATION = 0
export const TEXT = 1
export const BINARY = 2
export const CLOSE = 8
export const PING = 9
export const PONG = 10

/** The most that the 7-bit length can state, and that a control frame may hold. */
export const LONGEST_SHORT = 125
export const LENGTH_16 = 126
export const LENGTH_64 = 127
export const KEY_SIZE = 4

/** Reported for a close frame without a code, and for a connection that ended without a close frame. */
export const NO_CODE = 1005
export const ABNORMAL = 1006

/** Whether a close frame may carry `code`. */
export function isCloseCode(code: number): boolean {
  if (!Number.isInteger(code)) return false
  return (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014) || (code >= 3000 && code <= 4999)
}

export function checkRole(role: WebSocketRole): WebSocketRole {
  if (role !== 'server' && role !== 'client') throw invalidArgument('role', "'server' or 'client'", role)
  return role
}

/** The size of a header up to its key, from its 7-bit length. */
export function sizeBeforeKey(shortLength: number): number {
  return shortLength <= LONGEST_SHORT ? 2 : shortLength === LENGTH_16 ? 4 : 10
}

/** The payload length of the frame at `offset`. Past 2^53 it is rounded, but still over any limit. */
export function peekLength(rope: Rope, offset: number, shortLength: number): number {
  if (shortLength <= LONGEST_SHORT) return shortLength
  if (shortLength === LENGTH_16) return rope.peekUInt16BE(offset + 2)
  return rope.peekUInt32BE(offset + 2) * 2 ** 32 + rope.peekUInt32BE(offset + 6)
}
