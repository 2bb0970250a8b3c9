// `ropebuf log append`.

import { RopeError } from '../../base/errors.js'
import { ignore } from '../../base/promises.js'
import { lengthPrefixed } from '../../framing/length-prefixed.js'
import { lines } from '../../framing/lines.js'
import { MessageLog } from '../../log/index.js'
import { Rope, type RopeReader } from '../../rope/index.js'
import { type Command, integerArgument, parseCommand, print, usageError, warn } from '../command.js'
import { StandardInput } from './standard-input.js'
import { decoderFor, textInput } from './text-input.js'
import { chooseFormat, counted, ifGiven, offsets, warnOfFindings } from './words.js'

const OPTIONS = {
  format: { type: 'string', default: 'lines' },
  encoding: { type: 'string' },
  'segment-bytes': { type: 'string' },
  'max-message-bytes': { type: 'string', default: String(2 ** 26) },
  mode: { type: 'string' },
} as const

function modeArgument(name: string, text: string): number {
  if (!/^0?[67][0-7]{2}$/.test(text))
    throw usageError(`${name} must be from 600 to 777 in octal, not '${text}'`)
  return Number.parseInt(text, 8)
}

export const append: Command = {
  summary: 'Append lines or frames from standard input to a log',
  help: `
Usage: ropebuf log append DIR [options] < INPUT

Appends each line or frame as a message, creating the log if need be. Prints the offsets once they are durable.
On Ctrl-C, SIGTERM or SIGHUP it stores and counts what it has read, and then ends.

  --format lines           Lines that end in LF or CRLF, stored without the ending (default)
  --format frames          A 32-bit big-endian length, then that many bytes
  --encoding NAME          Convert lines from this encoding to UTF-8. Default: store the bytes as they
                           are, but convert UTF-16 that has a byte-order mark
  --segment-bytes N        The size at which a segment file is full (default 67108864)
  --max-message-bytes N    The largest message (default 67108864)
  --mode OCTAL             The mode of new files, such as 640 (default: as the log's others)`,

  async run(args) {
    const { values, positionals } = parseCommand(args, OPTIONS, ['DIR'])
    const maxMessageBytes = integerArgument(
      '--max-message-bytes',
      values['max-message-bytes'],
      0,
      2 ** 30 - 4,
    )
    const size = values['segment-bytes']
    const segmentBytes = size === undefined ? undefined : integerArgument('--segment-bytes', size, 1)
    const framing = chooseFormat(
      { lines, frames: lengthPrefixed },
      values.format,
    )({ maxLength: maxMessageBytes })
    const isText = values.format === 'lines'
    if (values.encoding !== undefined && !isText)
      throw usageError('--encoding applies only to --format lines')
    const textDecoder = values.encoding === undefined ? undefined : decoderFor(values.encoding)

    const mode = ifGiven('--mode', values.mode, modeArgument)
    const stdin = new StandardInput()
    // After a hang-up the terminal is gone, and a warning must not cost the messages.
    process.stderr.on('error', ignore)

    const log = await MessageLog.open(positionals[0], { segmentBytes, maxMessageBytes, mode })
    const first = log.nextOffset
    warnOfFindings(log)
    let durable = 0
    let failure: Error | undefined
    const onDurable = (): void => void durable++
    const onFailure = (error: Error): void => {
      failure ??= error
      // The input may be a pipe that stays silent for a long time.
      stdin.stop()
    }
    const add = (message: RopeReader): void => void log.append(message).then(onDurable, onFailure)
    try {
      const input = new Rope()
      const decoder = framing.decoder()
      const pieces = stdin.pieces(() => input.length > 0)
      for await (const bytes of isText ? textInput(pieces, textDecoder) : pieces) {
        decoder.decode(input.append(bytes), add)
        await log.waitForRoom()
      }
      const carriageReturn = isText && log.nextOffset === first ? input.indexOf('\r') : -1
      if (carriageReturn >= 0 && carriageReturn < input.length - 1)
        throw new RopeError(
          'ERR_BAD_FRAME',
          "the input's lines end in CR alone: convert them with tr '\\r' '\\n'",
        )
      if (stdin.signal && isText && input.length > 0)
        warn(`the last line had no ending yet at ${stdin.signal}, and is stored as it was`)
      decoder.end(input, add)
    } catch (error) {
      failure ??= error as Error
    }
    await log.close().catch(onFailure)
    const where = durable > 0 ? ` at ${offsets(first, first + durable - 1)}` : ''
    await print(`appended ${counted(durable, 'message')}${where}\n`)
    if (failure) throw failure
    return stdin.finish()
  },
}
