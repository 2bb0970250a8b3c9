// Asking over UDP.
import { createSocket } from 'node:dgram'
import { isIPv6 } from 'node:net'
import { decodeHead } from '../messages/decode.js'
import type { DnsMessage } from '../messages/message.js'
import { isTsigError } from '../tsig/exchange.js'
import { connectionFailed, timedOut } from './errors.js'
import type { Request } from './request.js'

// How long a response whose signature fails is given to be followed by a good one. The whole time-out, as
// RFC 8945 advises, would make every mistyped key look like a dead server.
const GRACE_MILLISECONDS = 500

/** The header and question of a datagram, if it is a response to `request`. */
function matchingHead(request: Request, datagram: Buffer): DnsMessage | undefined {
  try {
    const head = decodeHead(datagram)
    return request.mismatch(head, head.truncated) === undefined ? head : undefined
  } catch {
    return undefined
  }
}

/** Sends one datagram and waits for the response. A truncated one comes without its records. */
export function askOverUdp(request: Request, timeout: number, signal?: AbortSignal): Promise<DnsMessage> {
  signal?.throwIfAborted()
  const { server } = request
  // A socket of its own has a fresh random port. Once connected, it hears no other address or port.
  const socket = createSocket(isIPv6(server.address) ? 'udp6' : 'udp4')
  let timer: NodeJS.Timeout
  let grace: NodeJS.Timeout | undefined
  let onAbort: () => void
  return new Promise<DnsMessage>((resolve, reject) => {
    let rejected: unknown
    const onError = (error?: Error | null) => error && reject(connectionFailed(server, error))
    onAbort = () => reject(signal?.reason)
    signal?.addEventListener('abort', onAbort)
    timer = setTimeout(() => reject(rejected ?? timedOut(server, timeout)), timeout)
    socket.on('error', onError)
    socket.on('connect', () => socket.send(request.bytes, onError))
    socket.on('message', (datagram) => {
      const head = matchingHead(request, datagram)
      if (head === undefined) return
      try {
        resolve(head.truncated ? head : request.accept(datagram))
      } catch (error) {
        // It may be forged, with the real one still to come.
        rejected = error
        if (isTsigError(error)) grace ??= setTimeout(reject, GRACE_MILLISECONDS, error)
      }
    })
    socket.connect(server.port, server.address)
  }).finally(() => {
    clearTimeout(timer)
    clearTimeout(grace)
    signal?.removeEventListener('abort', onAbort)
    socket.close()
  })
}
