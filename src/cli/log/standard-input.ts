// Standard input, read so that a signal loses nothing that has been taken from it.
import { fstatSync, read, readSync } from 'node:fs'
import { Socket } from 'node:net'
import { constants } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { isatty } from 'node:tty'
import { promisify } from 'node:util'
import { codeOf, RopeError } from '../../base/errors.js'
import { ignore } from '../../base/promises.js'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
const READ_SIZE = 64 * 1024
/** How long after a signal the rest of a message that has been begun is waited for. */
const PATIENCE_MS = 500

/**
 * Node makes a pipe non-blocking, and undoes that at an exit but not at a death by signal. The pipe's next reader
 * would fail with EAGAIN. There is no public way to undo it, so this one may do nothing.
 */
function restoreBlocking(): void {
  try {
    const pipe = new Socket({ fd: 0, readable: false, writable: false })
    ;(pipe as { _handle?: { setBlocking?(blocking: boolean): void } })._handle?.setBlocking?.(true)
  } catch {
    // Not a pipe.
  }
}

export class StandardInput {
  /** The signal that ended it, if one did. */
  signal: NodeJS.Signals | undefined
  /** A stream would read a file ahead, and drop a read that is in flight when it is stopped. */
  private readonly isStream: boolean
  private stopped = false
  private wake = ignore
  private readonly onSignal = (signal: NodeJS.Signals): void => {
    this.signal = signal
    // A second one ends the process at once.
    this.ignoreSignals()
    this.stop()
  }

  constructor() {
    const stats = fstatSync(0)
    if (stats.isDirectory())
      throw new RopeError('ERR_INVALID_ARGUMENT', 'the input is a directory: give it a file or a pipe')
    this.isStream = stats.isFIFO() || stats.isSocket() || isatty(0)
  }

  /** Takes no more, beyond what finishes a message after a signal. */
  stop(): void {
    this.stopped = true
    this.wake()
  }

  /** Yields all that it takes. After a signal it goes on to the end of a message, while `isMidMessage`. */
  async *pieces(isMidMessage: () => boolean): AsyncGenerator<Buffer> {
    for (const signal of SIGNALS) process.on(signal, this.onSignal)
    yield* this.isStream ? this.fromStream() : this.fromFile()
    // Only where a read cannot block: Node has made a pipe non-blocking, but not on Windows.
    const canPoll = !this.isStream || (!isatty(0) && process.platform !== 'win32')
    if (this.signal && canPoll) yield* this.byteByByte(isMidMessage)
  }

  /** The exit code. After a signal the process ends by it, as its parent expects. */
  finish(): number {
    const { signal } = this
    this.ignoreSignals()
    if (signal === undefined) return 0
    process.once('exit', () => {
      restoreBlocking()
      process.kill(process.pid, signal)
    })
    return 128 + constants.signals[signal]
  }

  private ignoreSignals(): void {
    for (const signal of SIGNALS) process.off(signal, this.onSignal)
  }

  private async *fromFile(): AsyncGenerator<Buffer> {
    while (!this.stopped) {
      const { buffer, bytesRead } = await promisify(read)(
        0,
        Buffer.allocUnsafe(READ_SIZE),
        0,
        READ_SIZE,
        null,
      )
      if (bytesRead === 0) return
      yield buffer.subarray(0, bytesRead)
    }
  }

  private async *fromStream(): AsyncGenerator<Buffer> {
    const { stdin } = process
    for (const event of ['readable', 'end', 'error']) stdin.on(event, () => this.wake())
    try {
      while (!this.stopped && !stdin.readableEnded) {
        const bytes: Buffer | null = stdin.read()
        if (bytes !== null) yield bytes
        else if (stdin.errored) throw stdin.errored
        else {
          await new Promise<void>((resolve) => {
            this.wake = resolve
          })
        }
      }
      // In one step with closing it, so that nothing can arrive between.
      const rest: Buffer[] = []
      for (let bytes = stdin.read(); bytes !== null; bytes = stdin.read()) rest.push(bytes)
      stdin.destroy()
      yield* rest
    } finally {
      stdin.destroy()
    }
  }

  /** What follows the message stays in the input, for whoever reads it next. */
  private async *byteByByte(isMidMessage: () => boolean): AsyncGenerator<Buffer> {
    for (const deadline = performance.now() + PATIENCE_MS; isMidMessage() && performance.now() < deadline; ) {
      const byte = Buffer.allocUnsafe(1)
      try {
        if (readSync(0, byte, 0, 1, null) === 0) return
      } catch (error) {
        if (codeOf(error) !== 'EAGAIN') throw error
        await sleep(5)
        continue
      }
      yield byte
    }
  }
}
