// A writer is held up at each of its I/O calls, while a second takes its lock for dead. The soak run uses it too.
import assert from 'node:assert/strict'
import { MessageLog } from '../../../src/log/index.js'
import { salvage } from '../../../src/log/salvage.js'
import { verify } from '../../../src/log/verify.js'
import { collect, directoryIn, newDisk, openIn } from './logs.js'

/** Appends messages of one size, so that one writer's can pass for the other's. Stops at the first failure. */
async function write(log, name, count, acknowledged) {
  for (let i = 0; i < count; i++) {
    const text = `${name} ${i}`
    acknowledged.push([await log.append(text), text])
  }
}

async function check(log, acknowledged) {
  const stored = new Map((await collect(log.read())).map(({ offset, data }) => [offset, String(data)]))
  for (const [offset, text] of acknowledged) assert.equal(stored.get(offset), text, `offset ${offset}`)
}

/** Returns the number of calls at which the first writer was ousted. */
export async function oustEverywhere(seed) {
  const options = { segmentBytes: 100, durability: seed % 2 === 0 ? 'always' : 'manual' }
  for (let call = 0; ; call++) {
    const disk = Object.assign(newDisk(seed), { silentLocks: true })
    const acknowledged = []
    let second
    let calls = Number.NEGATIVE_INFINITY
    const takeOver = async () => {
      // Every other time, the one that ousts it is gone again before it has written anything.
      if (call % 2 === 0) await (await openIn(disk.process(), options)).close()
      second = await openIn(disk.process(), options)
      await write(second, 'B', 1 + (seed % 3), acknowledged)
    }
    const process = disk.process({ before: () => calls++ === call && takeOver() })
    const first = await openIn(process, options, { commitsUntilBusy: 1 })
    calls = 0
    await write(first, 'A', 5, acknowledged)
      .then(() => first.close())
      .catch((error) => assert.equal(error.code, 'ERR_LOG_FAILED', error))
    if (second === undefined) return call
    try {
      await write(second, 'C', 3, acknowledged)
      await second.close()
      assert.deepEqual((await verify(directoryIn(disk.process()))).damage, [])
      const target = directoryIn(disk.process(), {}, '/data/salvaged')
      await salvage(directoryIn(disk.process()), target)
      await check(await MessageLog._open(target), acknowledged)
      await check(await openIn(disk.process()), acknowledged)
    } catch (error) {
      error.message = `seed ${seed}, call ${call}: ${error.message}`
      throw error
    }
  }
}
