// How a stream's bytes come to lie in a rope: where they landed, gathered, or shrunk to fit.
import { Chunk } from './memory/chunk.js'
import { leaveTransient } from './memory/sharing.js'
import type { Rope } from './rope.js'

/** Copying less than this costs less than a link for it. */
const SHORTEST_LENT_ADDITION = 4096
const LONGEST_GATHERED_PIECE = 2048
/** Memory that a rope may hold beyond twice its bytes before `shrink` acts. */
const ALLOWED_WASTE = 512
/** Copying more would hold up the event loop. */
const MAX_SHRUNK = 2 ** 24

/** Memory that many sockets read into in turn, and that one rope after another may parse where it lies. */
export class Landing {
  readonly bytes: Buffer
  private readonly chunk: Chunk

  constructor(size: number) {
    this.chunk = Chunk.allocate(size)
    this.bytes = this.chunk.bytes
  }

  /** Adds the first `count` bytes to `rope`. `takeBack` must follow before the memory is used again. */
  lend(rope: Rope, count: number): void {
    const chain = rope._chain
    if (chain.head !== null && (count < SHORTEST_LENT_ADDITION || chain.gathering))
      rope._put(this.bytes, 0, count)
    else {
      this.chunk.transientSize = count
      chain.link(this.chunk.retain(), 0, count)
    }
  }

  /** Moves whatever `rope` still needs out of the memory. Returns how many of the bytes were copied out. */
  takeBack(rope: Rope): number {
    const { chunk } = this
    const chain = rope._chain
    const size = chunk.transientSize
    let copied = size === 0 ? Infinity : 0
    if (chunk.users > 1) {
      const keptFrom = rope._keptFrom()
      copied = Math.min(size, chain.end - keptFrom)
      leaveTransient(chain, chunk, keptFrom, rope._lastReservation === null && chain.lent === 0)
      rope._moveTo(rope._base + rope._at)
    }
    if (chunk.twin !== null) copied = size
    chunk.twin?.release()
    chunk.twin = null
    chunk.aliased = false
    chunk.transientSize = 0
    return copied
  }
}

/**
 * A large frame that comes in short pieces is put together as they arrive, which costs less than linking them.
 * `rope` holds the start of one of `size` bytes, and the caller has the only loan.
 */
export function gather(rope: Rope, size: number): void {
  const chain = rope._chain
  const undisturbed = rope._loans === 1 && !rope._keepsBytes() && isPlain(rope)
  if (!undisturbed || chain.count * LONGEST_GATHERED_PIECE < rope.length) return
  const position = rope._require(0)
  chain.gather(position, size)
  rope._moveTo(position)
}

/** Moves the bytes of a rope that has gone quiet into memory of their own size, if that saves much. */
export function shrink(rope: Rope): void {
  const chain = rope._chain
  const keptFrom = rope._keptFrom()
  const size = chain.end - keptFrom
  chain.keeper?.close()
  chain.textCache?.forget()
  if (size === 0 || size > MAX_SHRUNK || !isPlain(rope) || chain.footprint <= 2 * size + ALLOWED_WASTE) return
  chain.compact(keptFrom)
  rope._moveTo(rope._base + rope._at)
}

/** Whether nobody is about to write to any of its memory. */
function isPlain(rope: Rope): boolean {
  return rope._lastReservation === null && rope._openHeaders === 0 && rope._chain.lent === 0
}
