import { ChunkPool } from '../../../src/index.js'
import { Directory } from '../../../src/log/directory.js'
import { MessageLog } from '../../../src/log/index.js'
import { seededRandom } from '../../support/common.js'
import { LOG, SimulatedDisk } from './simulated-disk.js'

const poolOf = (chunkSize) => new ChunkPool({ chunkSize, poison: true })
const POOLS = { writePool: poolOf(61), readPool: poolOf(4099), shortReadPool: poolOf(1021) }

export const newDisk = (seed = 1) => new SimulatedDisk(seededRandom(seed))

/** The log's directory, as `process` sees it. */
export const directoryIn = (process, platform = {}, path = LOG) =>
  new Directory(path, { disk: process.disk, ...POOLS, commitsUntilBusy: 128, now: Date.now, ...platform })

export const openIn = (process, options?, platform?) =>
  MessageLog._open(directoryIn(process, platform), options)

export const segmentAt = (base, directory = LOG) => `${directory}/${String(base).padStart(20, '0')}.log`

export async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

export const textsOf = async (log, options?) =>
  (await collect(log.read(options))).map(({ data }) => String(data))

/** What a read gives before it ends or throws, and the error. */
export async function readUntilError(open) {
  const messages = []
  try {
    const log = await open()
    try {
      for await (const message of log.read()) messages.push({ ...message })
    } finally {
      await log.close()
    }
    return { messages }
  } catch (error) {
    return { messages, error }
  }
}

/** For `assert`, which also compares prototypes. */
export const plain = (messages) => messages.map((message) => ({ ...message }))

export const numbered = (count, first = 0) => Array.from({ length: count }, (_, i) => `message ${first + i}`)

export function flipped(bytes, position, mask = 0xff) {
  const copy = Buffer.from(bytes)
  copy[position] ^= mask
  return copy
}

/** A log with `count` numbered messages, three to a segment, its writer and a reader. */
export async function logOf(count, options?, platform?) {
  const disk = newDisk()
  const log = await openIn(disk.process(), { segmentBytes: 170, ...options }, platform)
  for (const text of numbered(count)) await log.append(text)
  return { disk, log, reader: await openIn(disk.process(), { readOnly: true }) }
}

export const offsetsOf = async (iterable) => (await collect(iterable)).map(({ offset }) => offset)

/** Lets the simulated disk, which needs no real time, finish what it is doing. */
export async function settled() {
  for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate)
}
