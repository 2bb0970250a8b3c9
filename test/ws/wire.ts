// Frames built and taken apart without the package.
import { Rope } from 'ropebuf'
import { WebSocketParser } from 'ropebuf/ws'
import { poisonedPool } from '../support/common.js'

export const [CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG] = [0, 1, 2, 8, 9, 10]
export const hex = (digits) => Buffer.from(digits, 'hex')

function masked(bytes, key) {
  const result = Buffer.allocUnsafe(bytes.length)
  for (let at = 0; at < bytes.length; at++) result[at] = bytes[at] ^ key[at & 3]
  return result
}

let framesMade = 0

/** One frame for an endpoint in `role`. `length` is what the header claims. */
export function frameFor(
  role,
  { opcode, payload = '', fin = true, reserved = 0, wrongMask = false, length },
) {
  const body = Buffer.from(payload)
  const size = length ?? body.length
  const header = Buffer.alloc(size < 126 ? 2 : size < 65_536 ? 4 : 10)
  header[0] = (fin ? 128 : 0) + 16 * reserved + opcode
  header[1] = size < 126 ? size : size < 65_536 ? 126 : 127
  if (header.length === 4) header.writeUInt16BE(size, 2)
  if (header.length === 10) header.writeBigUInt64BE(BigInt(size), 2)
  if ((role === 'server') === wrongMask) return Buffer.concat([header, body])
  header[1] += 128
  const key = Buffer.alloc(4)
  key.writeInt32BE(Math.imul(++framesMade, 0x9e3779b1))
  return Buffer.concat([header, key, masked(body, key)])
}

export const wireFor = (role, frames) => Buffer.concat(frames.map((frame) => frameFor(role, frame)))

/** The whole frames at the front of `bytes`. */
export function framesIn(bytes) {
  const frames = []
  for (let at = 0; at + 2 <= bytes.length; ) {
    const short = bytes[at + 1] % 128
    const keyAt = at + ({ 126: 4, 127: 10 }[short] ?? 2)
    const start = keyAt + (bytes[at + 1] >= 128 ? 4 : 0)
    if (start > bytes.length) break
    const size =
      short < 126 ? short : short === 126 ? bytes.readUInt16BE(at + 2) : Number(bytes.readBigUInt64BE(at + 2))
    if (start + size > bytes.length) break
    const key = bytes.subarray(keyAt, start)
    const payload = masked(bytes.subarray(start, start + size), key)
    const [opcode, reserved] = [bytes[at] % 16, (bytes[at] >> 4) % 8]
    frames.push({ fin: bytes[at] >= 128, opcode, reserved, key, header: start - at, payload })
    at = start + size
  }
  return frames
}

export const closeBody = (code, reason = '') =>
  Buffer.concat([Buffer.from([code >> 8, code & 255]), Buffer.from(reason)])

export const text = (payload) => ({ opcode: TEXT, payload })
export const close = (code, reason?) => ({ opcode: CLOSE, payload: closeBody(code, reason) })

/** A message as one frame for each piece. */
export const fragments = (opcode, pieces) =>
  pieces.map((payload, i) => ({
    opcode: i === 0 ? opcode : CONTINUATION,
    payload,
    fin: i === pieces.length - 1,
  }))

/** Payloads as strings, which compare far quicker than Buffers. */
export const event = (kind, payload = '') => [kind, Buffer.from(payload).toString('latin1')]

/** The frames that a raw peer has been sent, as events. */
export const sentTo = (peer) =>
  peer.frames().map(({ opcode, reserved, payload }) => event(opcode + 16 * reserved, payload))

/** A parser over a poisoned rope that lists what it delivers in `events`. */
export function recorder(role, { chunkSize, ...options } = {}) {
  const rope = new Rope({ pool: poisonedPool(chunkSize) })
  const parser = new WebSocketParser({ role, ...options })
  const events = []
  const handlers = {
    message: (payload, isBinary) => events.push(event(isBinary ? 'binary' : 'text', payload.readBytes())),
    ping: (bytes) => events.push(event('ping', bytes)),
    pong: (bytes) => events.push(event('pong', bytes)),
    close: (code, reason) => events.push(['close', code, reason]),
  }
  const parse = () => parser.parse(rope, handlers)
  const send = (...frames) => parser.parse(rope.writeBytes(wireFor(role, frames)), handlers)
  return { rope, parser, events, handlers, parse, send }
}
