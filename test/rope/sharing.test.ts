import { Rope } from 'ropebuf'
import { expect, it } from 'vitest'
import { moveOutRest } from '../../src/rope/sharing.js'
import { poisonedPool, seededBytes } from '../support/common.js'

const BYTES = seededBytes(60_000)

it.each([1, 170, 171, 512, 513, 4096, 4097, 12_288, 30_000])(
  'the last %i bytes of a chunk can be moved out of it',
  (rest) => {
    const rope = Rope.from(BYTES, { pool: poisonedPool() }).skip(BYTES.length - rest)
    const before = rope.getReadChunk()
    expect([moveOutRest(rope, rest - 1), moveOutRest(rope, rest)]).toEqual([false, true])
    expect([rope.releaseRoom().pool.stats.inUse, before.every((byte) => byte === 0xdb)]).toEqual([1, true])
    expect([rope.readPosition, rope.chunkCount]).toEqual([BYTES.length - rest, 1])
    expect(
      rope
        .writeString('!')
        .readBytes()
        .equals(Buffer.concat([BYTES.subarray(-rest), Buffer.from('!')])),
    ).toBe(true)
  },
)

it.each([
  ['a bookmark', (rope) => rope.bookmark()],
  ['a reservation', (rope) => rope.reserve(1)],
  ['a second chunk', (rope) => rope.append(BYTES)],
])('bytes stay where they are with %s', (_name, prepare) => {
  const rope = Rope.from(BYTES)
  prepare(rope)
  expect(moveOutRest(rope.skip(59_000), 30_000)).toBe(false)
})
