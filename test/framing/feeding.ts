import fc from 'fast-check'
import { expect } from 'vitest'
import { CHUNK_SIZES, ropeOf } from '../support/common.js'

export function cutAt(bytes, points) {
  const edges = [0, ...points.map((point) => point % (bytes.length + 1)).sort((a, b) => a - b), bytes.length]
  return edges.slice(1).map((end, i) => bytes.subarray(edges[i], end))
}

/** Every way to cut `bytes` in three. */
export function* everyCut(bytes) {
  for (let a = 0; a <= bytes.length; a++) for (let b = a; b <= bytes.length; b++) yield cutAt(bytes, [a, b])
}

/** How input arrives and is taken: for `feed`, with `cuts` for `cutAt`. */
export const deliveries = fc.record({
  cuts: fc.array(fc.nat(), { maxLength: 6 }),
  chunkSize: fc.constantFrom(...CHUNK_SIZES),
  stopEvery: fc.constantFrom(0, 1, 3),
})

/** Feeds a decoder to the end. Gives the frames, in Latin-1 unless `strings`, then the code of any error. */
export function feed(framing, pieces, { chunkSize = undefined, stopEvery = 0, strings = false } = {}) {
  const rope = ropeOf('', chunkSize)
  const decoder = framing.decoder()
  const seen = []
  let stopped = false
  const onFrame = (frame) => {
    expect(stopped).toBe(false)
    seen.push(strings ? frame : frame.toString('latin1'))
    stopped = seen.length % stopEvery === 0
    if (stopped) decoder.stop()
  }
  const run = (method) => {
    do {
      stopped = false
      decoder[strings ? `${method}Strings` : method](rope, onFrame)
    } while (stopped)
  }
  try {
    for (const piece of pieces) {
      rope.append(piece)
      run('decode')
    }
    run('end')
  } catch (error) {
    return [...seen, { code: error.code ?? error, position: error.position }]
  }
  expect([rope.length, rope.pool.stats.inUse]).toEqual([0, 0])
  return seen
}

/**
 * Feeds one long frame in linked pieces, and fills each with `planted` once the decoder has been over it:
 * a decoder that searched it again would cut the frame there. Gives the lengths of the frames.
 */
export function lengthsWithPlanted(decode, planted) {
  const rope = ropeOf(`first${planted}`)
  const lengths = []
  for (const size of [2000, 40_000, 1024, 3000]) {
    const piece = Buffer.alloc(size, 'x')
    decode(rope.append(piece), (frame) => lengths.push(frame.length))
    piece.fill(planted, 0, size - 8)
  }
  decode(rope.writeString(`x${planted}`), (frame) => lengths.push(frame.length))
  return lengths
}
