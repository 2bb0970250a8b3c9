// Cuts a batch's body into its messages.
import { lengthPrefixed, type Rope, type RopeReader } from '../index.js'
import type { LogError } from './errors.js'
import type { BatchHeader } from './format.js'

/** Something that has just given a batch's header. */
export interface BatchBody {
  /** Starts with that batch's body. */
  readonly input: Rope
  /** An error about that batch. */
  damage(problem: string): LogError
}

const MESSAGES = lengthPrefixed({ maxLength: Infinity })

export const malformed = (batch: BatchBody): LogError =>
  batch.damage("the messages' lengths do not add up to the batch")

/** Calls `visit` with each message from offset `from` up to `before`. Nothing is consumed. */
export function eachMessage(
  batch: BatchBody,
  { size, count, firstOffset }: BatchHeader,
  visit: (message: RopeReader, offset: number) => void,
  from = firstOffset,
  before = firstOffset + count,
): void {
  if (size === 0) return
  const body = batch.input.slice(0, size)
  const end = firstOffset + count
  let offset = firstOffset
  try {
    MESSAGES.decoder().decode(body, (message) => {
      if (offset === end) throw malformed(batch)
      if (offset >= from && offset < before) visit(message, offset)
      offset++
    })
    if (offset < end || body.length > 0) throw malformed(batch)
  } finally {
    body.clear()
  }
}
