// The commands that take a log as a whole, and change nothing in it.
import {
  backupLog,
  type ConsumerStats,
  MessageLog,
  type ScanOptions,
  salvageLog,
  verifyLog,
} from '../../log/index.js'
import { type Command, parseCommand, print, warn } from '../command.js'
import { counted, offsets, warnOfForeign } from './words.js'

/** Runs `work`, with a percentage on standard error if that is a terminal. */
async function withProgress<T>(label: string, work: (options: ScanOptions) => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work({})
  let shown = -1
  const onProgress = (bytes: number, totalBytes: number): void => {
    const percent = Math.floor((100 * bytes) / Math.max(1, totalBytes))
    if (percent !== shown) process.stderr.write(`\r${label} ${percent}%`)
    shown = percent
  }
  return work({ onProgress }).finally(() => process.stderr.write('\r\x1b[K'))
}

function describeConsumer({ name, position, lag }: ConsumerStats, firstOffset: number): string {
  const distance = lag < 0 ? `${-lag} past the end` : `${lag} behind`
  const loss = position < firstOffset ? `, of which ${firstOffset - position} removed` : ''
  return `${name} at offset ${position}, ${distance}${loss}`
}

export const stat: Command = {
  summary: "Show a log's offsets, size, segments and consumers",
  help: `
Usage: ropebuf log stat DIR [--json]

Reads the segments' headers only. Fails if a segment is missing or cut.

  --json    Print one JSON object, which lists the segments too`,

  async run(args) {
    const { values, positionals } = parseCommand(args, { json: { type: 'boolean' } }, ['DIR'])
    const log = await MessageLog.open(positionals[0], { readOnly: true })
    const stats = await log.stat().finally(() => log.close())
    const lastTime = stats.segments.findLast((segment) => segment.lastTime !== undefined)?.lastTime
    const rows = {
      id: stats.id,
      format: stats.formatVersion,
      'first offset': stats.firstOffset,
      'next offset': stats.nextOffset,
      segments: stats.segments.length,
      bytes: stats.bytes,
      'last append': lastTime === undefined ? 'none' : new Date(lastTime).toISOString(),
      writer: stats.lockDoubt ? 'unknown' : stats.locked ? 'running' : 'none',
    }
    const consumers = stats.consumers.map(
      (each) => ['consumer', describeConsumer(each, stats.firstOffset)] as const,
    )
    const table = [...Object.entries(rows), ...consumers].map(([name, value]) => `${name.padEnd(14)}${value}`)
    await print(`${values.json ? JSON.stringify(stats) : table.join('\n')}\n`)
    if (stats.lockDoubt) warn(stats.lockDoubt)
    return 0
  },
}

export const backup: Command = {
  summary: 'Copy a log, also while it is being written',
  help: `
Usage: ropebuf log backup DIR NEW_DIR

The copy is a log that holds everything acknowledged before the backup began, and the consumers' positions.
NEW_DIR must be missing or empty.`,

  async run(args) {
    const [source, target] = parseCommand(args, {}, ['DIR', 'NEW_DIR']).positionals
    const { messages, firstOffset, nextOffset } = await withProgress('copying', (options) =>
      backupLog(source, target, options),
    )
    const where = messages > 0 ? ` at ${offsets(firstOffset, nextOffset - 1)}` : ''
    await print(`copied ${counted(messages, 'message')}${where}\n`)
    return 0
  },
}

export const verify: Command = {
  summary: 'Check every byte of a log',
  help: `
Usage: ropebuf log verify DIR

Changes nothing, and can run beside a writer. Exits with 1 if the log is damaged. A torn tail is not damage.`,

  async run(args) {
    const [directory] = parseCommand(args, {}, ['DIR']).positionals
    const { messages, segments, damage, tornTail, foreignFiles } = await withProgress(
      'verifying',
      (options) => verifyLog(directory, options),
    )
    if (tornTail)
      warn(
        `${tornTail.file} ends in a torn tail of ${counted(tornTail.bytes, 'byte')}, which the next writer will drop`,
      )
    warnOfForeign(foreignFiles)
    for (const error of damage) warn(`${error.message} (${error.code})`)
    if (damage.length > 0) warn("'ropebuf log salvage' copies what is whole into a new log")
    else await print(`ok: ${counted(messages, 'message')} in ${counted(segments, 'segment')}\n`)
    return damage.length > 0 ? 1 : 0
  },
}

export const salvage: Command = {
  summary: 'Copy what is whole of a damaged log into a new one',
  help: `
Usage: ropebuf log salvage DIR NEW_DIR

Lists the offsets that are lost. The other messages keep their offsets. DIR is not changed.`,

  async run(args) {
    const [source, target] = parseCommand(args, {}, ['DIR', 'NEW_DIR']).positionals
    const { messages, lost } = await withProgress('salvaging', (options) =>
      salvageLog(source, target, options),
    )
    for (const { from, to } of lost)
      await print(to === Infinity ? `lost any offsets from ${from} on\n` : `lost ${offsets(from, to)}\n`)
    await print(`salvaged ${counted(messages, 'message')}${lost.length === 0 ? ', lost none' : ''}\n`)
    return 0
  },
}
