/*
 * How a connection ends: by the peer's end, by `close`, by a failure or by `destroy`, and what the user is told of it.
 * A connection has one of these from the first such event on. The states are drawn in connection.ts.
 */
import type { EventEmitter } from 'node:events'
import type { Duplex } from 'node:stream'
import { codeOf } from '../base/errors.js'
import { asError, isConnectionFailure, isPeerFault, noteFailure, warnOfBug } from '../base/handlers.js'
import { Deadline, Outcome, refusal, throwLater } from '../base/promises.js'
import { endMark } from '../rope/internal.js'
import type { Connection } from './connection.js'
import type { Delivery } from './delivery.js'
import { closedError, timeoutError } from './failure.js'
import { isWriteOnly } from './onread.js'
import type { Sender } from './sender.js'
import { Wait } from './wait.js'
import { isAccepted } from './wire.js'

/** How long a failed connection has for its last reply. */
const LAST_REPLY_MS = 5000
/** Once the peer has ended, how long a server has to set its first handler: with no input, and with some. */
const LATE_HANDLER_MS = 1000
const LATE_READER_MS = 5000
/** More than any kernel holds for one socket. */
const MOST_DRAINED = 64 * 1024 * 1024

/** For `closing` and `failing`: when time is up, who waits, and where the output stood at the start. */
interface Farewell {
  readonly deadline: Deadline
  readonly outcome: Outcome
  from: number
}

/** @internal */
export class Ending {
  /** The last of its events that the connection has emitted, 'error' aside. */
  told: 'nothing' | 'end' | 'close' = 'nothing'
  /** The socket's error, which waits behind the input. */
  fault: Error | undefined
  /** What the connection has failed with. */
  error: Error | undefined
  farewell: Farewell | null = null
  private reported: Error | undefined
  /** For a handler that is set, or asks for input, only after the peer's end. */
  private readonly lateHandler = new Wait()
  private readonly conn: Connection<Duplex>
  private readonly sender: Sender
  private readonly delivery: Delivery
  private readonly allowHalfOpen: boolean

  constructor(conn: Connection<Duplex>, sender: Sender, delivery: Delivery, allowHalfOpen: boolean) {
    this.conn = conn
    this.sender = sender
    this.delivery = delivery
    this.allowHalfOpen = allowHalfOpen
  }

  /** Why output is refused. */
  readonly closedError = (): Error => noteFailure(this.fault ?? this.error ?? closedError())

  // What the user asks for

  close(timeout: number): Promise<void> {
    if (this.told === 'close') return this.error === undefined ? Promise.resolve() : refusal(this.error)
    const { outcome } = this.beginFarewell(timeout)
    if (this.conn._stage === 'open') this.conn._stopInput('closing')
    this.conn._pump()
    return outcome.promise
  }

  destroy(error: Error | undefined): void {
    const { conn } = this
    if (conn._stage === 'destroyed') return
    const ownsSocket = conn._hasSocket || conn._stage === 'securing'
    this.error ??= error ?? this.fault
    conn._stopInput('destroyed')
    if (ownsSocket) conn.socket.destroy()
    this.sender.fail(this.closedError)
    if (!conn._hasSocket) process.nextTick(() => this.finish(true))
  }

  // What the socket does

  onPeerEnd(): void {
    // A write that has met the reset leaves nothing for a read to meet but an end.
    this.delivery.input = codeOf(this.fault) === 'ECONNRESET' ? 'broken' : 'ended'
    this.conn._pump()
  }

  onSocketError(error: Error): void {
    const { socket } = this.conn
    this.noteFault(error)
    // As a rule the socket has seen to that itself, and an earlier listener may have connected it again.
    if (!(socket as { connecting?: boolean }).connecting) socket.destroy()
  }

  /** Reads what the kernel still holds, and closes when a turn of the event loop has brought no more. */
  onWriteError(error: Error): void {
    const { conn } = this
    this.noteFault(error)
    const limit = endMark(conn.input) + MOST_DRAINED
    const drain = (seen: number): void => {
      const end = endMark(conn.input)
      if (!conn._hasSocket) return
      if (end === seen || end > limit) conn.socket.destroy()
      else setImmediate(drain, end)
    }
    setImmediate(drain, Number.NaN)
  }

  /** The connection has let go of the socket. */
  onSocketClose(): void {
    const { conn, delivery } = this
    if (conn.socket.errored) this.fault ??= noteFailure(conn.socket.errored)
    this.sender.close(this.closedError)
    if (delivery.input === 'open') delivery.input = 'broken'
    // With neither an end nor an error, it was the user who closed the socket, and may never resume.
    const isGivenUp = delivery.paused && delivery.input === 'broken' && this.fault === undefined
    if (conn._stage === 'securing' || isGivenUp) conn.destroy()
    if (conn._stage === 'destroyed') this.finish(true)
    else conn._pump()
  }

  // What the user's code does

  /** A frame was bad, or the user's code threw. */
  fail(thrown: unknown): void {
    const { conn, delivery } = this
    const error = asError(thrown)
    if (this.error !== undefined || conn._stage === 'destroyed') {
      delivery.consumer?.close(error)
      if (conn._stage === 'open') conn.destroy()
      if (error !== this.error) this.report(error, true, false)
      return
    }
    this.error = error
    if (!conn._hasSocket || conn._stage === 'securing') conn.destroy()
    else {
      conn._stopInput('failing')
      this.beginFarewell(LAST_REPLY_MS).from = endMark(conn.output)
      conn.input.clear()
      delivery.consumer?.close(error)
      if (!this.isServingLoop()) setImmediate(() => this.sendLastReply())
    }
    this.report(error, true)
  }

  /** With something to say, it ends this side and reads on: closing on unread input would reset the reply. */
  sendLastReply(): void {
    const { conn } = this
    if (conn._stage !== 'failing') return
    const isSilent = conn.backlog === 0 && endMark(conn.output) === this.farewell?.from
    if (isSilent) conn.destroy()
    else conn.end()
  }

  /** Ends this side after the peer's, unless a pipe or a server's connection handler may have more to say. */
  endIfDone(): void {
    const { conn } = this
    if (this.told !== 'end' || this.allowHalfOpen || isWriteOnly(conn.socket)) return
    if (conn._feeders > 0 || this.isServingLoop()) return
    if (!conn._isServing || this.delivery.consumer !== null || this.hasWaited(LATE_HANDLER_MS)) conn.end()
  }

  // Steps of the connection's pump. `starved` says that the consumer has seen all the input.

  /** No more input is coming. Tells the consumer, and the listeners, if they have had all there is. */
  onInputOver(starved: boolean): void {
    const { conn, delivery } = this
    if (delivery.input !== 'ended') return
    if (!starved && !(conn.input.length === 0 ? this.isConsumerDone() : this.isInputUnwanted())) return
    if (this.fault === undefined && (starved || conn.input.length === 0)) delivery.consumer?.end()
    // Not at once: the code after a `for await` loop may have a last word.
    if (conn.writable) setImmediate(() => this.endIfDone())
    if (this.told !== 'nothing') return
    this.told = 'end'
    ;(conn as EventEmitter).on('newListener', tellLateListener)
    tellEnd(conn)
  }

  goOnClosing(): void {
    if (this.isHandlerAtWork()) return
    this.delivery.consumer?.end()
    if (this.conn._feeders === 0 && !this.isServingLoop()) this.conn.end()
  }

  /** The socket has closed. Finishes if all has been delivered that is going to be. */
  finishIfDelivered(starved: boolean): void {
    const { conn, delivery } = this
    const stage = conn._stage
    if (stage === 'destroyed' || (stage === 'closing' && this.isHandlerAtWork())) return
    const isDrained = delivery.state === 'idle' && conn.input.length === 0
    if (stage !== 'open' || starved || delivery.isUnattended || isDrained) this.finish(starved)
  }

  private noteFault(error: Error): void {
    this.fault ??= noteFailure(error)
    this.sender.fail(this.closedError)
  }

  /** Whether a consumer that has had all the input, and is not asking for more, need not be waited for. */
  private isConsumerDone(): boolean {
    const { consumer, state, isUnattended } = this.delivery
    if (isUnattended || (!this.conn._hasSocket && state === 'idle')) return true
    // A client that calls `next` by hand may never do so again.
    return consumer?.isBusy === false && !isAccepted(this.conn.socket) && this.hasWaited(LATE_HANDLER_MS)
  }

  /** Whether a server's connection handler has finished and left nobody to read. A client could leak sockets so. */
  private isInputUnwanted(): boolean {
    const { conn, delivery } = this
    if (conn._owner === null || conn._isServing || !delivery.isUnattended || delivery.paused) return false
    return delivery.consumer !== null || delivery.isAfterLoop || this.hasWaited(LATE_READER_MS)
  }

  private hasWaited(milliseconds: number): boolean {
    return this.lateHandler.isOver(milliseconds, this.conn)
  }

  private isServingLoop(): boolean {
    return this.conn._isServing && (this.delivery.consumer?.isLoop === true || this.delivery.isAfterLoop)
  }

  /** One that has returned the promise of `close` is done. */
  private isHandlerAtWork(): boolean {
    const { consumer, state, awaited } = this.delivery
    return (state === 'waiting' && awaited !== this.farewell?.outcome.promise) || consumer?.isBusy === true
  }

  private beginFarewell(timeout: number): Farewell {
    const onTime = (): void => this.conn.destroy(this.sender.isFinished ? undefined : timeoutError(timeout))
    this.farewell ??= { deadline: new Deadline(), outcome: new Outcome(), from: endMark(this.conn.output) }
    this.farewell.deadline.set(timeout, onTime)
    return this.farewell
  }

  /** Runs again for a consumer that takes input after the close. */
  private finish(starved: boolean): void {
    const { conn, delivery } = this
    const { consumer } = delivery
    const isFirst = this.told !== 'close'
    this.told = 'close'
    this.error ??= this.fault
    if (starved || conn._stage !== 'open' || conn.input.length === 0) {
      if (this.error !== undefined || conn._stage === 'destroyed' || delivery.input === 'broken') {
        conn.input.clear()
        consumer?.close(this.error)
      } else consumer?.end()
    }
    if (isFirst && this.sender.droppedOutput) this.error ??= closedError('output was written after the end')
    if (this.error !== undefined) this.report(this.error, false)
    if (!isFirst) return
    delivery.rule?.endProbation()
    conn._owner?.forget(conn)
    this.farewell?.deadline.cancel()
    this.lateHandler.cancel()
    if (this.error === undefined) this.farewell?.outcome.resolve()
    else this.farewell?.outcome.reject(this.error)
    conn.emit('close', this.error)
  }

  /** `isThrown` says that it comes from the user's code. An error that is not `isOwn` came after the connection's. */
  private report(error: Error, isThrown: boolean, isOwn = true): void {
    const { conn } = this
    if (error === this.reported) return
    if (isOwn) this.reported = error
    const mayBeBug = isThrown && !isConnectionFailure(error) && !isPeerFault(error)
    noteFailure(error)
    try {
      const heardHere = isOwn && conn.listenerCount('error') > 0 && conn.emit('error', error)
      const heard = conn._owner?.report(error, conn) || heardHere
      if (!heard && mayBeBug) warnOfBug(error)
    } catch (thrown) {
      throwLater(thrown)
    }
  }
}

/** Each listener hears of the end once, however late it comes. */
function tellEnd(connection: EventEmitter): void {
  const listeners = connection.listeners('end')
  connection.removeAllListeners('end')
  for (const listener of listeners) listener.call(connection)
}

function tellLateListener(this: EventEmitter, event: string | symbol): void {
  if (event === 'end') process.nextTick(tellEnd, this)
}
