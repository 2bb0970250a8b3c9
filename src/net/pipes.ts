// Piping a connection into another or into a Writable, and a Readable into a connection.
import { type Duplex, finished, Readable, type Writable } from 'node:stream'
import type { ReadableStream } from 'node:stream/web'
import { checkFlag, checkOptions, invalidArgument, isBytes } from '../base/checks.js'
import { asError, noteFailure } from '../base/handlers.js'
import { ignore, Outcome } from '../base/promises.js'
import type { Rope } from '../rope/index.js'
import { readAlone } from '../rope/internal.js'
import type { Connection } from './connection.js'
import type { Consumer, ConsumerHost } from './consumers.js'
import { closedError } from './failure.js'

/** Settings for `conn.pipe` and `conn.pipeFrom`. */
export interface PipeOptions {
  /** False leaves the destination open, when the source ends and when it fails. Default true. */
  end?: boolean
}

/** What `conn.pipeFrom` takes: a Readable, a web stream, or any other iterable of bytes or strings. */
export type ByteSource = AsyncIterable<Uint8Array | string> | Iterable<Uint8Array | string>

const LARGEST_WRITE = 64 * 1024

/** A pipe's destination. */
interface Outlet {
  /** Drains `input`. Returns a promise, which never rejects, if the next call has to wait. */
  write(input: Rope): Promise<void> | undefined
  end(): Promise<void>
  destroy(error: Error): void
  /** The pipe is done with it. */
  release(): void
}

/** @internal */
export function pipeTo(
  source: Connection<Duplex>,
  host: ConsumerHost,
  destination: Connection<Duplex> | Writable,
  options: PipeOptions = {},
): Promise<void> {
  const isStream = typeof (destination as Writable | null)?.write === 'function'
  if (!isStream && typeof (destination as Connection | null)?._onFed !== 'function')
    throw invalidArgument('destination', 'a connection or a Writable', destination)
  const isStandard = isStream && (destination === process.stdout || destination === process.stderr)
  const ends = checkFlag('end', checkOptions(options).end, !isStandard)
  const pipe = new Pipe(source, host, ends, (onLost) =>
    isStream
      ? streamOutlet(destination as Writable, onLost)
      : connectionOutlet(destination as Connection, onLost),
  )
  source._consume(pipe)
  return pipe.outcome.promise
}

type OnLost = (error: Error | undefined) => void

class Pipe implements Consumer {
  readonly ready = true
  readonly outcome = new Outcome()
  private readonly source: Connection<Duplex>
  private readonly host: ConsumerHost
  private readonly ends: boolean
  /** Null once the pipe is over. */
  private outlet: Outlet | null

  constructor(
    source: Connection<Duplex>,
    host: ConsumerHost,
    ends: boolean,
    open: (onLost: OnLost) => Outlet,
  ) {
    this.source = source
    this.host = host
    this.ends = ends
    this.outlet = open((error) => this.onLost(error))
  }

  consume(input: Rope): boolean {
    return input.length > 0 && this.outlet !== null && this.host.afterHandler(this.outlet.write(input))
  }

  interrupt(): void {}

  end(): void {
    const outlet = this.takeOutlet()
    if (outlet === null) return
    if (this.ends) outlet.end().then(this.outcome.resolve, (error) => this.outcome.reject(error))
    else this.outcome.resolve()
    outlet.release()
  }

  close(error?: Error): void {
    const outlet = this.takeOutlet()
    if (outlet === null) return
    // Otherwise a handler has taken its place.
    if (error !== undefined || this.source.closed) {
      const cause = noteFailure(error ?? closedError('the source of a pipe closed before its end'))
      if (this.ends) outlet.destroy(cause)
      this.outcome.reject(cause)
    } else this.outcome.resolve()
    outlet.release()
  }

  private onLost(error: Error | undefined): void {
    const outlet = this.takeOutlet()
    if (outlet === null) return
    outlet.release()
    this.outcome.reject(
      noteFailure(error ?? closedError('the destination of a pipe closed before its source')),
    )
    if (error === undefined) this.source.close()
    else this.source.destroy(error)
  }

  private takeOutlet(): Outlet | null {
    const { outlet } = this
    this.outlet = null
    return outlet
  }
}

// A failed write is left to 'close', which comes only once the destination has delivered its own last input.
function connectionOutlet(destination: Connection<Duplex>, onLost: OnLost): Outlet {
  destination._feeders++
  destination.once('close', onLost)
  if (destination.closed) process.nextTick(onLost)
  return {
    write: (input) => destination._relay(input),
    end: () => destination.end(),
    destroy: (error) => destination.destroy(error),
    release() {
      destination.off('close', onLost)
      destination._onFed()
    },
  }
}

function streamOutlet(destination: Writable, onLost: OnLost): Outlet {
  const done = new Outcome()
  let wake = ignore
  let isOurs = false
  const onDrain = (): void => wake()
  const stopWatching = finished(destination.on('drain', onDrain), { readable: false }, (error) => {
    if (error) done.reject(error)
    else done.resolve()
    onLost(error ?? undefined)
  })
  return {
    write(input) {
      let hasRoom = true
      while (input.length > 0)
        hasRoom = destination.write(readAlone(input, Math.min(input.length, LARGEST_WRITE)))
      return hasRoom ? undefined : new Promise((resolve) => (wake = resolve))
    },
    end() {
      isOurs = true
      destination.end()
      return done.promise
    },
    destroy(error) {
      isOurs = true
      destination.destroy(error)
    },
    release() {
      destination.off('drain', onDrain)
      wake()
      // The errors of a stream that we have ended or destroyed are still ours to hear.
      if (!isOurs && !destination.destroyed) stopWatching()
    },
  }
}

/** @internal */
export function pipeFrom(
  destination: Connection<Duplex>,
  source: ByteSource,
  options: PipeOptions = {},
): Promise<void> {
  const isIterable =
    typeof source === 'object' &&
    source !== null &&
    (Symbol.asyncIterator in source || Symbol.iterator in source)
  if (!isIterable || isBytes(source))
    throw invalidArgument('source', 'a Readable or an iterable of chunks', source)
  const ends = checkFlag('end', checkOptions(options).end, true)
  // A web stream cannot be cancelled through its iterator while that waits.
  const chunks = 'getReader' in source ? Readable.fromWeb(source as ReadableStream) : source
  const outcome = new Outcome()
  const onClose = (error?: Error): void => {
    outcome.reject(noteFailure(error ?? closedError()))
    // A source that is waiting for its next chunk would not notice.
    ;(chunks as { destroy?(): void }).destroy?.()
  }
  destination._feeders++
  destination.once('close', onClose)
  if (destination.closed) process.nextTick(onClose)
  feed(destination, chunks, () => destination.off('close', onClose), ends)
    .then(outcome.resolve, (error) => outcome.reject(error))
    .finally(() => destination._onFed())
  return outcome.promise
}

async function feed(
  destination: Connection<Duplex>,
  source: ByteSource,
  stopWatching: () => void,
  ends: boolean,
): Promise<void> {
  try {
    for await (const chunk of source) {
      if (typeof chunk === 'string') destination.output.writeString(chunk)
      else destination.output.append(chunk)
      await destination.flush()
    }
  } catch (error) {
    // A connection that cannot be written to closes by itself, once it has delivered its input.
    if (ends && destination.writable) destination.destroy(asError(error))
    throw error
  } finally {
    stopWatching()
  }
  if (ends) await destination.end()
}
