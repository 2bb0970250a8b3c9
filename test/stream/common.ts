import { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'

/** Payloads behind their u32 lengths, made without the library. */
export const framed = (payloads) =>
  Buffer.concat(
    payloads.flatMap((payload) => {
      const length = Buffer.alloc(4)
      length.writeUInt32BE(Buffer.byteLength(payload))
      return [length, Buffer.from(payload)]
    }),
  )

export const numbered = (count) => Array.from({ length: count }, (_, i) => String(i))

/** Lets everything that needs no I/O run until it is stuck. */
export async function settle() {
  for (let turn = 0; turn < 5; turn++) await setImmediate()
}

/** All that an iterable gives, as strings, then the code of its error if it fails. */
export async function outcomeOf(iterable, pause = () => {}) {
  const seen = []
  try {
    for await (const value of iterable) {
      seen.push(String(value))
      await pause()
    }
  } catch (error) {
    seen.push({ code: error.code ?? error.message })
  }
  return seen
}

/** A Readable that repeats `chunk` for ever, and counts in `reads` how often it has. */
export function endless(chunk) {
  const source = new Readable({
    highWaterMark: 1,
    read() {
      source.reads++
      source.push(chunk)
    },
  })
  source.reads = 0
  return source
}
