// Asking over TCP.
import { connect } from 'node:net'
import { lengthPrefixed, RopeError } from '../../index.js'
import { attach, type Connection } from '../../net/index.js'
import type { DnsMessage } from '../messages/message.js'
import { badResponse, connectionFailed, timedOut } from './errors.js'
import type { Request } from './request.js'

const framing = lengthPrefixed({ width: 2 })

/** One request over a connection of its own, which reads no faster than its responses are taken. */
export class TcpExchange {
  readonly request: Request
  private readonly connection: Connection
  private readonly frames: AsyncIterator<Buffer>
  private isLate = false

  constructor(request: Request) {
    this.request = request
    this.connection = attach(connect(request.server.port, request.server.address))
    this.frames = this.connection.frames(framing)
    framing.encode(this.connection.output, request.bytes)
    // If this fails, so does the next read.
    this.connection.flush()
  }

  /** The bytes of the next message. The caller expects one, so a closed connection is a failure. */
  async next(): Promise<Buffer> {
    try {
      const { done, value } = await this.frames.next()
      if (done) throw new RopeError('ERR_CONNECTION_CLOSED', 'it closed before the response was complete')
      return value
    } catch (error) {
      throw connectionFailed(this.request.server, error)
    }
  }

  /** Runs `read`, and closes the connection if that takes more than `timeout` milliseconds. */
  async within<T>(timeout: number, read: () => Promise<T>): Promise<T> {
    const timer = setTimeout(() => {
      this.isLate = true
      this.close()
    }, timeout)
    try {
      return await read()
    } catch (error) {
      throw this.isLate ? timedOut(this.request.server, timeout) : error
    } finally {
      clearTimeout(timer)
    }
  }

  close(): void {
    this.connection.destroy()
  }
}

/** Connects, sends one message and waits for the response. */
export async function askOverTcp(
  request: Request,
  timeout: number,
  signal?: AbortSignal,
): Promise<DnsMessage> {
  signal?.throwIfAborted()
  const exchange = new TcpExchange(request)
  const close = () => exchange.close()
  signal?.addEventListener('abort', close)
  try {
    const response = request.accept(await exchange.within(timeout, () => exchange.next()))
    if (response.truncated) throw badResponse(request.server, 'is truncated, even over TCP')
    return response
  } finally {
    signal?.removeEventListener('abort', close)
    close()
  }
}
