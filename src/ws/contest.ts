/*
 * Who answers an upgrade, when a server has several listeners and each is given the same socket.
 *
 * A listener that names the request's path comes before those that name none. The first to accept takes the socket, and
 * a refusal is sent only when all of ours have refused. Nothing is written to a socket that other code has taken.
 */
import type { EventEmitter } from 'node:events'
import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { type Refusal, refuse } from './response.js'

/** How long other code has to take a request for a path that none of our listeners has. */
const UNCLAIMED_MS = 10_000
const NOT_FOUND = 404

// Kept by request, so that an open connection holds none of this.
const contests = new WeakMap<IncomingMessage, Contest>()

export class Contest {
  /** How many listeners the server has, ours or not. */
  readonly listeners: number
  /** Whether one of ours has named the request's path. */
  isNamed = false
  private readonly socket: Duplex
  private readonly written: number | undefined
  private entered = 0
  private undecided = 0
  private refusal: Refusal | undefined

  private constructor(request: IncomingMessage, socket: Duplex) {
    this.socket = socket
    this.written = (socket as Socket).bytesWritten
    this.listeners = (request.socket as { server?: EventEmitter })?.server?.listenerCount('upgrade') ?? 1
    // The HTTP server has taken its own listener off, so a reset would now end the process.
    socket.on('error', destroy)
  }

  /** Enters a listener, which must call `withdraw` when it is done. */
  static enter(request: IncomingMessage, socket: Duplex): Contest {
    const contest = contests.get(request) ?? new Contest(request, socket)
    contests.set(request, contest)
    contest.entered++
    contest.undecided++
    return contest
  }

  /** Whether nobody has answered, or begun to read. That is how our own listeners take a socket too. */
  get isOpen(): boolean {
    const { socket } = this
    const isRead = socket.listenerCount('data') + socket.listenerCount('readable') > 0
    return !isRead && socket.writable && (socket as Socket).bytesWritten === this.written
  }

  /** One of ours has attached the socket, and so looks after its errors. */
  onAttached(): void {
    this.socket.off('error', destroy)
  }

  /** A listener is done. Unless it has taken the socket, `refusal` is its answer should nobody else. */
  withdraw(refusal?: Refusal): void {
    // From one listener of several, 404 only says that the request is not its own.
    if (this.refusal === undefined || this.refusal.status === NOT_FOUND)
      this.refusal = refusal ?? this.refusal
    // Not at once, as the server may not have called every listener yet.
    if (--this.undecided === 0) process.nextTick(() => this.decide())
  }

  private decide(): void {
    if (this.undecided > 0 || !this.isOpen) return
    const answer = (): void => {
      if (this.undecided === 0 && this.isOpen) refuse(this.socket, this.refusal ?? { status: NOT_FOUND })
    }
    if (this.refusal !== undefined || this.entered >= this.listeners) answer()
    else setTimeout(answer, UNCLAIMED_MS).unref()
  }
}

function destroy(this: Duplex): void {
  this.destroy()
}
