// One way to pull chunks from Node streams, web streams and iterables.
import { finished, Readable } from 'node:stream'
import { invalidArgument, isBytes } from '../base/checks.js'
import { ignore } from '../base/promises.js'
import type { RopeReader } from '../rope/index.js'

type Chunk = Uint8Array | string | RopeReader

/** What a pull reader can read: a socket or another Readable, a web stream, or any iterable of chunks. */
export type PullSource = Readable | ReadableStream<Uint8Array> | AsyncIterable<Chunk> | Iterable<Chunk>

export interface Source {
  /** The next chunk. One call at a time. */
  next(): Promise<{ done?: boolean; value?: unknown }>
  /** Lets go of the source, which stays open. Not called while `next` is under way. */
  release(): void
  /** Closes the source. */
  cancel(reason: unknown): void
}

export function sourceOf(source: PullSource): Source {
  if (source instanceof Readable) return nodeSource(source)
  if (typeof source === 'object' && source !== null && !isBytes(source)) {
    if ('getReader' in source) return webSource(source)
    if (Symbol.asyncIterator in source) return iteratorSource(source[Symbol.asyncIterator]())
    if (Symbol.iterator in source) return iteratorSource(source[Symbol.iterator]())
  }
  throw invalidArgument('source', 'a Readable, a web stream or an iterable of chunks', source)
}

// Not the stream's own iterator, which at the end of input destroys a socket that still has a reply to write.
function nodeSource(stream: Readable): Source {
  let outcome: { error?: Error | null } | undefined
  let wake = ignore
  const onReadable = (): void => wake()
  const stopWatching = finished(stream, { writable: false }, (error) => {
    outcome = { error }
    wake()
  })
  stream.on('readable', onReadable)
  return {
    async next() {
      for (;;) {
        const chunk: unknown = stream.read()
        const encoding = stream.readableEncoding
        if (chunk !== null)
          return { value: typeof chunk === 'string' && encoding ? Buffer.from(chunk, encoding) : chunk }
        if (outcome?.error) throw outcome.error
        if (outcome) return { done: true }
        await new Promise<void>((resolve) => {
          wake = resolve
        })
      }
    },
    release() {
      stopWatching()
      stream.off('readable', onReadable)
    },
    cancel: () => stream.destroy(),
  }
}

function webSource(stream: ReadableStream<Uint8Array>): Source {
  if (stream.locked) throw invalidArgument('source', 'a web stream that has no reader yet', stream)
  const reader = stream.getReader()
  return {
    next: () => reader.read(),
    release: () => reader.releaseLock(),
    cancel: (reason) => reader.cancel(reason).catch(ignore),
  }
}

function iteratorSource(iterator: AsyncIterator<unknown> | Iterator<unknown>): Source {
  const close = async (): Promise<unknown> => iterator.return?.()
  return { next: async () => iterator.next(), release: ignore, cancel: () => close().catch(ignore) }
}
