// Jobs that a walk from one end would make quadratic: the time for each step, at two sizes.
import { timePerItem } from '../support/timing.js'

const BYTE = Buffer.from([1])

/** Each takes a rope of one-byte chunks, does `count` steps, and returns a number that is `count` if all went well. */
const JOBS = {
  overwrite(rope, count) {
    rope.writeUInt8(0)
    for (let i = 0; i < count; i++) rope.reserve(1)
    let sum = 0
    for (let i = 0; i < count; i++) sum += rope.overwrite(0).writeUInt8(1) && rope.peekUInt8()
    return sum
  },
  prepend(rope, count) {
    rope.writeZeros(count + 1)
    const marks = Array.from({ length: count }, () => rope.skip(1).bookmark())
    rope.seek(marks[count >> 1])
    for (let i = 0; i < count; i++) rope.prepend(BYTE)
    return marks.at(-1).position - count
  },
  peek(rope, count) {
    rope.writeBytes(Buffer.alloc(3 * count, 1))
    let sum = 0
    for (let i = 0; i < count; i++) sum += rope.peekUInt8(i % 2 ? count : 2 * count)
    return sum
  },
}

const timeJob = (job, count) => async () => {
  const { ChunkPool, Rope } = await import('ropebuf')
  const pool = new ChunkPool({ chunkSize: 1 })
  return timePerItem(count, () => job(new Rope({ pool }), count) / count)
}

export const rows = Object.entries(JOBS).map(([name, job]) => ({
  id: `scaling-${name}`,
  title: `32,000 steps of ${name} among as many reservations, bookmarks or chunks`,
  unit: 'ns/step',
  contenders: { ropebuf: timeJob(job, 32_000), '2,000 steps': timeJob(job, 2000) },
  references: ['2,000 steps'],
  // Quadratic time would give 16.
  targets: [{ within: 4, of: '2,000 steps' }],
  isExtra: true,
}))
