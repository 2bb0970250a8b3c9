import { Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { timePerItem } from '../support/timing.js'
import { cut, frameStream, kept } from './core/decoders.js'

const READ_SIZE = 65_536
const MIB = 1024 * 1024

const LINES = 20_000
/** Log records of 60 to 150 bytes, in reads of 64 KiB. */
function logReads(word) {
  const record = (_, id) =>
    `${JSON.stringify({ id, level: 'info', user: word, message: 'request served '.repeat(1 + (id % 7)) })}\n`
  return cut(Buffer.from(Array.from({ length: LINES }, record).join('')), READ_SIZE)
}

/** Times `makeRun(take)`'s function over `reads`. The check sums what `measure` says of each value taken. */
const timeRun = (items, makeReads, measure) => (makeRun) => async () => {
  const reads = makeReads()
  let sum = 0
  const run = await makeRun((value) => {
    kept.payload = value
    sum = (sum + measure(value)) | 0
  })
  return timePerItem(items, async () => {
    sum = 0
    await run(reads)
    return sum
  })
}

const timeLines = (word) =>
  timeRun(
    LINES,
    () => logReads(word),
    (line) => line.length + line.charCodeAt(line.length >> 1),
  )

const timeFrames = (size, count) =>
  timeRun(
    count,
    () => cut(frameStream(size, count), READ_SIZE),
    (payload) => payload.length + payload[3],
  )

/** A new Transform for each run, between a source and a 'data' listener. */
const piped = (load) => async (take) => {
  const make = await load()
  return (reads) => pipeline(Readable.from(reads), make().on('data', take))
}

const loadLines = async () => (await import('ropebuf/stream')).decodeLines
const loadSplit2 = async () => (await import('split2')).default
const loadFrameStream = async () => (await import('frame-stream')).default.decode
async function loadFrames() {
  const { lengthPrefixed } = await import('ropebuf')
  const { decodeFrames } = await import('ropebuf/stream')
  return () => decodeFrames(lengthPrefixed())
}

const linesByCallback = (word) => ({
  unit: 'ns/line',
  method:
    "ropebuf uses `decodeStrings`. split2's callback is its mapper, which returns nothing so that nothing is pushed.",
  contenders: {
    ropebuf: timeLines(word)(async (take) => {
      const { lines, Rope } = await import('ropebuf')
      const rope = new Rope()
      const decoder = lines().decoder()
      return (reads) => {
        for (const read of reads) decoder.decodeStrings(rope.append(read), take)
      }
    }),
    split2: timeLines(word)(async (take) => {
      const splitter = (await loadSplit2())(take)
      return (reads) => {
        for (const read of reads) splitter.write(read)
      }
    }),
  },
})

const framesByTransform = (size, count) => ({
  unit: 'ns/frame',
  contenders: {
    ropebuf: timeFrames(size, count)(piped(loadFrames)),
    'frame-stream': timeFrames(size, count)(piped(loadFrameStream)),
  },
})

/** The peak resident memory while a source that never waits sends `mebibytes` to a consumer that does. */
const peakMemory = (load, mebibytes) => async () => {
  const read = frameStream(1020, READ_SIZE / 1024)
  function* source() {
    // Fresh memory, as from a socket, and cut so that frames straddle the reads.
    yield Buffer.from(read.subarray(0, 500))
    for (let i = 1; i < (mebibytes * MIB) / READ_SIZE; i++)
      yield Buffer.concat([read.subarray(500), read.subarray(0, 500)])
    yield Buffer.from(read.subarray(500))
  }
  let frames = 0
  let bytes = 0
  const consumer = new Writable({
    objectMode: true,
    write(payload, _encoding, done) {
      bytes += payload.length
      if (++frames % 2048 === 0) setTimeout(done, 1)
      else if (frames % 16 === 0) setImmediate(done)
      else done()
    },
  })
  await pipeline(Readable.from(source()), (await load())(), consumer)
  return { value: process.resourceUsage().maxRSS / 1024, check: [frames / mebibytes, bytes / mebibytes] }
}

export const rows = [
  {
    id: 'lines-callback',
    title: 'Lines of 60 to 150 B as strings, by callback',
    ...linesByCallback('Ada'),
    targets: [{ faster: 1.5 }],
  },
  {
    id: 'lines-non-ascii',
    title: 'Lines with non-ASCII text as strings, by callback',
    ...linesByCallback('Zoë 世界'),
  },
  {
    id: 'lines-transform',
    title: 'Lines of 60 to 150 B as strings, through a Transform',
    unit: 'ns/line',
    contenders: { ropebuf: timeLines('Ada')(piped(loadLines)), split2: timeLines('Ada')(piped(loadSplit2)) },
    targets: [{ faster: 1 }],
  },
  {
    id: 'stream-frames',
    title: '64 B frames as Buffers, through a Transform',
    ...framesByTransform(64, 32_768),
    targets: [{ faster: 1.5 }],
  },
  {
    id: 'stream-frames-1k',
    title: '1 KiB frames as Buffers, through a Transform',
    ...framesByTransform(1024, 8192),
  },
  {
    id: 'stream-memory',
    title: '2 GiB of 1 KiB frames through decodeFrames to a slow consumer',
    unit: 'peak MiB resident',
    method:
      'The source never waits. The consumer yields to the event loop every 16 frames and sleeps every 2,048.',
    contenders: { ropebuf: peakMemory(loadFrames, 2048), 'ropebuf at 256 MiB': peakMemory(loadFrames, 256) },
    references: ['ropebuf at 256 MiB'],
    targets: [{ within: 1.25, of: 'ropebuf at 256 MiB' }],
    maxRounds: 2,
  },
]
