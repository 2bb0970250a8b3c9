// Servers that decode each frame and send it back.
import net from 'node:net'
import { kept, PEER_DECODERS } from '../core/decoders.js'

export function framed(payload) {
  const frame = Buffer.allocUnsafe(4 + payload.length)
  frame.writeUInt32BE(payload.length)
  frame.set(payload, 4)
  return frame
}

export const ECHO_SERVERS = {
  async ropebuf() {
    const framing = (await import('ropebuf')).lengthPrefixed()
    const { createServer } = await import('ropebuf/net')
    return createServer((conn) => conn.onFrames(framing, (frame) => framing.encode(conn.output, frame)))
  },
  'Buffer.concat': async () =>
    net.createServer({ noDelay: true }, async (socket) => {
      socket.on('error', () => {})
      socket.on('data', await PEER_DECODERS['Buffer.concat'](() => socket.write(framed(kept.payload))))
    }),
  // No decoding at all.
  'plain socket': async () =>
    net.createServer({ noDelay: true }, (socket) =>
      socket.on('error', () => {}).on('data', (bytes) => socket.write(bytes)),
    ),
  // The floor: nor any stream or allocation on the way in. The echo is a view of the one buffer, so it must leave at once.
  async 'bare onread'() {
    const buffer = Buffer.allocUnsafeSlow(65_536)
    return net.createServer({ noDelay: true }, (socket) => {
      const key = (name) =>
        Object.getOwnPropertySymbols(socket).find(({ description }) => description === name)
      socket[key('kBuffer')] = buffer
      socket[key('kBufferCb')] = (count) => void socket.write(buffer.subarray(0, count))
      socket.on('error', () => {})._handle.useUserBuffer(buffer)
    })
  },
}
