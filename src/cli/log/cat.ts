// `ropebuf log cat`.

import { type ConsumerReadOptions, type LogBatch, type LogConsumer, MessageLog } from '../../log/index.js'
import { Rope } from '../../rope/index.js'
import { type Command, integerArgument, parseCommand, print, usageError } from '../command.js'
import { RENDERERS, type Renderer } from './render.js'
import { timeArgument } from './times.js'
import { chooseFormat, ifGiven } from './words.js'

const OPTIONS = {
  from: { type: 'string' },
  since: { type: 'string' },
  last: { type: 'string', short: 'n' },
  consumer: { type: 'string' },
  before: { type: 'string' },
  until: { type: 'string' },
  limit: { type: 'string' },
  follow: { type: 'boolean', short: 'f' },
  time: { type: 'boolean' },
  format: { type: 'string', default: 'text' },
} as const
const WRITE_SIZE = 1024 * 1024
/** A commit is a sync, which for each batch would take longer than all the rest. */
const COMMIT_DELAY_MS = 100

/** Resolves once the system has all that was printed. Never, if the reader is gone: the process then ends. */
const flushed = (): Promise<void> =>
  new Promise((resolve) => process.stdout.write('', (error) => error || resolve()))

async function printBatch(batch: LogBatch, render: Renderer, withTime = false): Promise<void> {
  const output = new Rope()
  const time = withTime ? new Date(batch.time).toISOString() : undefined
  batch.forEach((message, offset) => {
    render(output, message, offset, time)
  })
  while (output.length > 0) await print(output.readBytes(Math.min(output.length, WRITE_SIZE)))
}

export const cat: Command = {
  summary: "Print a log's messages",
  help: `
Usage: ropebuf log cat DIR [options]

Where to start (default: the first message left):
  --from OFFSET      At this offset. "end" skips all that are there
  --since TIME       At the first message of this time or later
  -n, --last N       N messages from the end
  --consumer NAME    Where this consumer last committed. What is printed is committed

Where to end (default: the end of the log):
  --before OFFSET    Before this offset
  --until TIME       Before the first message of this time or later
  --limit N          After N messages
  -f, --follow       Wait for new messages

  --time             Show each message's time, in UTC
  --format text      A line each. Control characters and bytes that are not UTF-8 are escaped (default)
  --format hex       A line of hex digits each
  --format json      A line each: {"offset":0,"text":"..."}, with "base64" for what is not UTF-8
  --format frames    A 32-bit big-endian length, then the bytes. Not to a terminal

TIME is 2026-01-31 or "2026-01-31 08:30" (local), 2026-01-31T08:30:00Z, 15m (ago), or milliseconds since 1970.`,

  async run(args) {
    const { values, positionals } = parseCommand(args, OPTIONS, ['DIR'])
    const render = chooseFormat(RENDERERS, values.format)
    if (values.format === 'frames' && process.stdout.isTTY)
      throw usageError('--format frames is binary: send it to a file or a pipe')
    if (values.format === 'frames' && values.time) throw usageError('--format frames has no place for --time')
    const starts = (['from', 'since', 'last', 'consumer'] as const).filter(
      (name) => values[name] !== undefined,
    )
    if (starts.length > 1) throw usageError(`--${starts[0]} and --${starts[1]} both say where to start`)
    const from = values.from === 'end' ? 'end' : ifGiven('--from', values.from, integerArgument)
    const start = {
      since: ifGiven('--since', values.since, timeArgument),
      last: ifGiven('--last', values.last, integerArgument),
    }
    const end = {
      before: ifGiven('--before', values.before, integerArgument),
      until: ifGiven('--until', values.until, timeArgument),
      limit: ifGiven('--limit', values.limit, integerArgument),
      follow: values.follow,
    }
    const show = (batch: LogBatch): Promise<void> => printBatch(batch, render, values.time)
    const log = await MessageLog.open(positionals[0], { readOnly: true })
    if (values.consumer !== undefined) await consume(await log.consumer(values.consumer), end, show)
    else {
      const batches = log.readBatches({ from: from === 'end' ? log.nextOffset : from, ...start, ...end })
      for await (const batch of batches) await show(batch)
    }
    await log.close()
    return 0
  },
}

/** Shows the consumer's batches, and commits each soon after it has been written out. */
async function consume(
  consumer: LogConsumer,
  end: ConsumerReadOptions,
  show: (batch: LogBatch) => Promise<void>,
): Promise<void> {
  const failed = new AbortController()
  let shown = consumer.position
  let timer: NodeJS.Timeout | undefined
  const commit = async (): Promise<void> => {
    const offset = shown
    clearTimeout(timer)
    timer = undefined
    await flushed()
    if (offset !== consumer.position) await consumer.commit(offset)
  }
  try {
    for await (const batch of consumer.readBatches({ ...end, signal: failed.signal })) {
      await show(batch)
      shown = batch.firstOffset + batch.count
      timer ??= setTimeout(() => commit().catch((error) => failed.abort(error)), COMMIT_DELAY_MS)
    }
  } finally {
    await commit()
  }
}
