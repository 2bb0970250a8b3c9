import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { CHUNK_SIZES, poisonedPool, runs } from '../support/common.js'
import { OPERATIONS, World } from './model.js'

const step = fc.tuple(fc.constantFrom(...Object.keys(OPERATIONS)), fc.nat(), fc.nat(), fc.nat())

describe.each(CHUNK_SIZES)('with chunks of %s', (chunkSize) => {
  it('ropes on one poisoned pool behave as plain byte arrays, and give every chunk back', () => {
    const property = fc.property(fc.array(step, { maxLength: 150, size: 'max' }), (steps) => {
      const world = new World(poisonedPool(chunkSize), chunkSize === undefined ? 6000 : 3 * chunkSize + 20)
      for (const [name, a, b, c] of steps) world.run(name, a, b, c)
      world.finish()
      expect(world.pool.stats.inUse).toBe(0)
    })
    fc.assert(property, { numRuns: runs(chunkSize === undefined ? 120 : 250) })
  })
})
