// `ropebuf log trim`.
import { MessageLog, type SegmentStats } from '../../log/index.js'
import { type Command, integerArgument, parseCommand, print, usageError, warn } from '../command.js'
import { durationArgument, timeArgument } from './times.js'
import { ifGiven, offsets, warnOfFindings } from './words.js'

const OPTIONS = {
  before: { type: 'string' },
  'before-time': { type: 'string' },
  'max-bytes': { type: 'string' },
  'max-age': { type: 'string' },
} as const

const isOverdue = ([oldest]: readonly SegmentStats[], maxAgeMs: number | undefined, now: number): boolean =>
  maxAgeMs !== undefined && oldest?.lastTime !== undefined && now - oldest.lastTime > maxAgeMs

export const trim: Command = {
  summary: "Remove a log's oldest segments",
  help: `
Usage: ropebuf log trim DIR [options]

Removes whole segments, oldest first, that any of the options rules out. It works on a full disk, but not
beside a running writer.

  --before OFFSET       Those wholly before this offset. "end" removes every message
  --before-time TIME    Those wholly before this time: 2026-01-31, 2026-01-31T08:30:00Z, or 7d (ago)
  --max-bytes N         Those that make the log larger than this. The last one stays
  --max-age DURATION    Those whose newest message is this old, such as 12h or 7d. Guards against a wrong clock`,

  async run(args) {
    const { values, positionals } = parseCommand(args, OPTIONS, ['DIR'])
    if (Object.keys(values).length === 0)
      throw usageError('say what to remove, with --before, --before-time, --max-bytes or --max-age')
    const before = values.before === 'end' ? 'end' : ifGiven('--before', values.before, integerArgument)
    const time = ifGiven('--before-time', values['before-time'], timeArgument)
    const retention = {
      maxBytes: ifGiven('--max-bytes', values['max-bytes'], (name, text) => integerArgument(name, text, 1)),
      maxAgeMs: ifGiven('--max-age', values['max-age'], durationArgument),
    }
    // As a reader first, since a writer would create a log that is not there.
    const reader = await MessageLog.open(positionals[0], { readOnly: true })
    await reader.close()
    const started = Date.now()
    const log = await MessageLog.open(positionals[0], { retention })
    try {
      warnOfFindings(log)
      const offset = before === 'end' ? log.nextOffset : (before ?? 0)
      const first = await log.removeBefore(
        Math.max(offset, time === undefined ? 0 : await log.offsetAt(time)),
      )
      const gone = first > reader.firstOffset ? offsets(reader.firstOffset, first - 1) : 'nothing'
      await print(`removed ${gone}; the first offset is ${first}\n`)
      const { segments, consumers } = await log.stat()
      if (isOverdue(segments, retention.maxAgeMs, started))
        warn('some segments that seem that old are kept, since a clock may be wrong: --before-time trusts it')
      for (const { name, position } of consumers)
        if (position < first) warn(`the consumer ${name} had not read ${offsets(position, first - 1)}`)
    } finally {
      await log.close()
    }
    return 0
  },
}
