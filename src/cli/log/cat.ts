import { Rope } from '../../index.js'
import { MessageLog } from '../../log/index.js'
import { type Command, integerArgument, parseCommand, print, usageError } from '../command.js'
import { RENDERERS } from './render.js'
import { chooseFormat } from './words.js'

const OPTIONS = {
  from: { type: 'string' },
  follow: { type: 'boolean', short: 'f' },
  format: { type: 'string', default: 'text' },
} as const
const WRITE_SIZE = 1024 * 1024

export const cat: Command = {
  summary: "Print a log's messages",
  help: `
Usage: ropebuf log cat DIR [options]

  --from OFFSET      Start here (default: the first message left). "end" skips all that are there
  -f, --follow       Wait for new messages
  --format text      A line each. Control characters and bytes that are not UTF-8 are escaped (default)
  --format hex       A line of hex digits each
  --format json      A line each: {"offset":0,"text":"..."}, with "base64" for what is not UTF-8
  --format frames    A 32-bit big-endian length, then the bytes. Not to a terminal`,

  async run(args) {
    const { values, positionals } = parseCommand(args, OPTIONS, ['DIR'])
    const render = chooseFormat(RENDERERS, values.format)
    if (values.format === 'frames' && process.stdout.isTTY)
      throw usageError('--format frames is binary: send it to a file or a pipe')
    const start =
      values.from === undefined || values.from === 'end'
        ? values.from
        : integerArgument('--from', values.from)
    const log = await MessageLog.open(positionals[0], { readOnly: true })
    const from = start === 'end' ? log.nextOffset : start
    const output = new Rope()
    for await (const batch of log.readBatches({ from, follow: values.follow })) {
      batch.forEach((message, offset) => {
        render(output, message, offset)
      })
      while (output.length > 0) await print(output.readBytes(Math.min(output.length, WRITE_SIZE)))
    }
    await log.close()
    return 0
  },
}
