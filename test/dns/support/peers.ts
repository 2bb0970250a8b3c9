import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { lengthPrefixed } from 'ropebuf'
import { decodeMessage, encodeMessage, parseRecord } from 'ropebuf/dns'
import { attach } from 'ropebuf/net'
import { onTestFinished } from 'vitest'

/** A UDP socket and a TCP server on the same free loopback port. */
export async function bindBoth() {
  for (;;) {
    const tcp = createServer().listen(0, '127.0.0.1')
    await once(tcp, 'listening')
    const { port } = tcp.address()
    const udp = createSocket('udp4').bind(port, '127.0.0.1')
    const sockets = new Set()
    tcp.on('connection', (socket) => {
      sockets.add(socket)
      socket.on('error', () => {}).on('close', () => sockets.delete(socket))
    })
    const close = async () => {
      for (const socket of sockets) socket.destroy()
      await Promise.all([once(udp.close(), 'close'), once(tcp.close(), 'close')])
    }
    try {
      await once(udp, 'listening')
      return { port, udp, tcp, sockets, close }
    } catch (error) {
      await close()
      if (error.code !== 'EADDRINUSE') throw error
    }
  }
}

export const records = (...lines) => lines.map((line) => parseRecord(line))

/** The bytes of a response to `query`. */
export const responseTo = (query, fields = {}) =>
  encodeMessage({ id: query.id, opcode: query.opcode, response: true, questions: query.questions, ...fields })

export const framed = (bytes) => Buffer.concat([Buffer.of(bytes.length >> 8, bytes.length), bytes])

/**
 * A server for the running test. It calls `handle({ query, tcp, socket, reply, send })` for each message:
 * `reply` takes the fields of a response, and `send` takes bytes. `seen` lists the calls.
 */
export async function scriptedServer(handle = () => {}) {
  const { port, udp, tcp, sockets, close } = await bindBoth()
  onTestFinished(close)
  const seen = []
  const dispatch = (bytes, send, details) => {
    const query = decodeMessage(bytes)
    seen.push({ bytes, query, send, reply: (fields) => send(responseTo(query, fields)), ...details })
    handle(seen.at(-1))
  }
  udp.on('message', (bytes, from) =>
    dispatch(bytes, (reply) => udp.send(reply, from.port, from.address), { tcp: false, port: from.port }),
  )
  tcp.on('connection', (socket) => {
    let input = Buffer.alloc(0)
    socket.on('data', (bytes) => {
      input = Buffer.concat([input, bytes])
      if (input.length >= 2 && input.length === 2 + input.readUInt16BE())
        dispatch(input.subarray(2), (reply) => socket.write(framed(reply)), { tcp: true, socket })
    })
  })
  return { address: `127.0.0.1:${port}`, port, seen, sockets }
}

/** An address that refuses UDP or TCP. A connected socket holds its port, so no other program can answer there. */
export async function refusingAddress(overTcp) {
  const { port } = await scriptedServer()
  const socket = overTcp
    ? connect({ port, host: '127.0.0.1', localAddress: '127.0.0.1' })
    : createSocket('udp4')
  if (!overTcp) socket.connect(port, '127.0.0.1')
  await once(socket, 'connect')
  onTestFinished(() => void (overTcp ? socket.destroy() : socket.close()))
  return `127.0.0.1:${socket.address().port}`
}

/** The error that a promise rejects with, or undefined. */
export const failureOf = (promise) =>
  promise.then(
    () => undefined,
    (error) => error,
  )

/** A server that passes each message to and from the one at `port` through `onRequest` and `onResponse`. */
export function relay(port, { onRequest = (bytes) => bytes, onResponse = (bytes, _index) => [bytes] }) {
  return scriptedServer(({ bytes, tcp, send }) => {
    let count = 0
    const pass = (response) => {
      for (const message of onResponse(Buffer.from(response), count++)) send(message)
    }
    const request = onRequest(Buffer.from(bytes))
    if (!tcp) {
      const socket = createSocket('udp4').on('message', pass)
      socket.send(request, port, '127.0.0.1')
      return onTestFinished(() => void socket.close())
    }
    const framing = lengthPrefixed({ width: 2 })
    const connection = attach(connect(port, '127.0.0.1'))
    connection.onFrames(framing, (frame) => pass(frame.readBytes()))
    framing.encode(connection.output, request)
    connection.flush()
    onTestFinished(() => void connection.destroy())
  })
}
