// The log's commands as an operator uses them: stopped, trimmed, backed up, and read by time.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, existsSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { MessageLog } from 'ropebuf/log'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { commands } from '../../src/cli/log/index.js'
import { decoderFor, textInput } from '../../src/cli/log/text-input.js'
import { timeArgument } from '../../src/cli/log/times.js'
import { Directory } from '../../src/log/directory.js'
import { collect, numbered, segmentAt, textsOf } from '../log/support/logs.js'
import { ROOT, tempDir } from '../support/common.js'

const MAIN = join(ROOT, 'dist/cli/main.js')
const START = Date.UTC(2026, 0)
const stored = async (directory) => textsOf(await MessageLog.open(directory, { readOnly: true }))

/** Runs a command that takes no input in this process, which is quicker. Gives all that it prints. */
async function run(name, ...args) {
  let output = ''
  const spies = [process.stdout, process.stderr].map((stream) =>
    vi.spyOn(stream, 'write').mockImplementation((text, done) => {
      output += text
      done?.()
      return true
    }),
  )
  await commands[name].run(args).finally(() => {
    for (const spy of spies) spy.mockRestore()
  })
  return output
}

/** Six messages, a second apart and two to a segment. */
async function sixMessages(start = START) {
  const directory = tempDir()
  let time = start
  const log = await MessageLog._open(new Directory(directory, { now: () => time }), { segmentBytes: 100 })
  for (const text of 'abcdef') {
    await log.append(text)
    time += 1000
  }
  await log.close()
  return directory
}

describe.skipIf(process.platform === 'win32')('log append', () => {
  /** Resolves once the command has stored a message. */
  async function appending(stdin, input?) {
    const directory = tempDir()
    await (await MessageLog.open(directory)).close()
    const child = spawn(process.execPath, [MAIN, 'log', 'append', directory], {
      stdio: [stdin, 'pipe', 'pipe'],
    })
    onTestFinished(() => void child.kill('SIGKILL'))
    const output = async (stream) => (await collect(stream)).join('')
    const ended = Promise.all([once(child, 'exit'), output(child.stdout), output(child.stderr)])
    child.stdin?.on('error', () => {}).write(input)
    await collect((await MessageLog.open(directory, { readOnly: true })).read({ follow: true, limit: 1 }))
    return { directory, child, ended }
  }

  test('on a signal stores and counts what it has read, a line with no ending too', async () => {
    const { directory, child, ended } = await appending('pipe', 'one\ntwo\nthr')
    child.kill('SIGINT')
    expect(await ended).toEqual([
      [null, 'SIGINT'],
      'appended 3 messages at offsets 0 to 2\n',
      expect.stringContaining('the last line had no ending'),
    ])
    expect(await stored(directory)).toEqual(['one', 'two', 'thr'])
  })

  test('on a signal finishes its line, and leaves the rest of a file for the next reader', async () => {
    const path = join(tempDir(), 'input')
    const text = 'a line\n'.repeat(1_500_000)
    writeFileSync(path, text)
    const fd = openSync(path, 'r')
    onTestFinished(() => closeSync(fd))
    const { directory, child, ended } = await appending(fd)
    child.kill('SIGTERM')
    const [exit, stdout, stderr] = await ended
    const count = (text.length - readFileSync(fd).length) / 7
    expect([exit, stdout, stderr]).toEqual([
      [null, 'SIGTERM'],
      `appended ${count} messages at offsets 0 to ${count - 1}\n`,
      '',
    ])
    const log = await MessageLog.open(directory, { readOnly: true })
    expect([log.nextOffset, await textsOf(log, { last: 1 })]).toEqual([count, ['a line']])
  })

  test('on a signal loses nothing between a busy pipe and the log', async () => {
    const directory = tempDir()
    // The shell is the pipe's next reader. The log's first file shows that the command is at work.
    const script = `yes 'a line' | head -n 1500000 | { exec 3<&0; "$0" "$1" log append "$2" <&3 &
      until [ -n "$(find "$2" -name '*.log' -size +100)" ]; do sleep 0.01; done; kill -HUP $!; wait; wc -c; }`
    const { stdout } = spawnSync('sh', ['-c', script, process.execPath, MAIN, directory], {
      encoding: 'utf8',
    })
    const [, count, left] = /^appended (\d+) .*\n *(\d+)\n$/.exec(stdout).map(Number)
    expect(7 * count + left).toBe(7 * 1_500_000)
    expect((await MessageLog.open(directory, { readOnly: true })).nextOffset).toBe(count)
  })

  test('refuses a directory as input, and creates nothing', () => {
    const directory = join(tempDir(), 'log')
    const fd = openSync(tempDir(), 'r')
    onTestFinished(() => closeSync(fd))
    const { status, stderr } = spawnSync(process.execPath, [MAIN, 'log', 'append', directory], {
      stdio: [fd],
    })
    expect([status, String(stderr), existsSync(directory)]).toEqual([
      1,
      expect.stringContaining('is a directory'),
      false,
    ])
  })

  test('keeps the lines before one in a wrong encoding, names that line, and takes --mode', async () => {
    const directory = tempDir()
    const input = Buffer.from(`${numbered(9000).join('\n')}\ncafé\nlater\n`, 'latin1')
    const args = [MAIN, 'log', 'append', directory, '--encoding', 'utf-8', '--mode', '640']
    expect(spawnSync(process.execPath, args, { input, encoding: 'utf8' })).toMatchObject({
      status: 1,
      stdout: 'appended 9000 messages at offsets 0 to 8999\n',
      stderr: expect.stringMatching(/line 9001 of the input is not valid utf-8.*ERR_BAD_ENCODING/),
    })
    expect(await stored(directory)).toEqual(numbered(9000))
    expect(statSync(segmentAt(0, directory)).mode & 0o777).toBe(0o640)
  })
})

test.each([
  ['utf-8', Buffer.concat([Buffer.from('é\n€\nx'), Buffer.of(0xff, 10)])],
  ['utf-16le', Buffer.from('é\n€\nx\udc00\n', 'utf16le')],
])('wherever %s input is cut into pieces, the text before a fault is kept', async (encoding, bytes) => {
  for (let cut = 0; cut < bytes.length; cut++) {
    let text = ''
    const convert = async () => {
      for await (const piece of textInput(
        [bytes.subarray(0, cut), bytes.subarray(cut)],
        decoderFor(encoding),
      ))
        text += piece
    }
    await expect(convert()).rejects.toThrow('line 3 ')
    expect(text).toBe('é\n€\nx')
  }
})

describe('log cat', () => {
  test('starts and ends by offset, time or count, and shows times', async () => {
    const directory = await sixMessages()
    for (const [args, expected] of [
      ['--since 2026-01-01T00:00:02Z --until 2026-01-01T01:00:04+01:00', 'c\nd\n'],
      [`--since ${START + 4500}`, 'f\n'],
      ['--from 1 --limit 2 --follow', 'b\nc\n'],
      ['-n 2 --before 5', 'd\ne\n'],
      ['--last 1 --time', '2026-01-01T00:00:05.000Z f\n'],
      ['--last 1 --time --format hex', '2026-01-01T00:00:05.000Z 66\n'],
      ['--last 1 --time --format json', '{"offset":5,"time":"2026-01-01T00:00:05.000Z","text":"f"}\n'],
    ])
      expect(await run('cat', directory, ...args.split(' '))).toBe(expected)
  })

  test('as a consumer prints each message once, and stat shows how far behind it is', async () => {
    const directory = await sixMessages()
    expect(await run('cat', directory, '--consumer', 'mailer', '--limit', '1')).toBe('a\n')
    expect(await run('cat', directory, '--consumer', 'mailer', '--limit', '2')).toBe('b\nc\n')
    expect(await run('stat', directory)).toContain('\nconsumer      mailer at offset 3, 3 behind\n')
    expect(await run('trim', directory, '--before', '4')).toContain('mailer had not read offset 3\n')
    expect(await run('stat', directory)).toContain('3 behind, of which 1 removed\n')
  })

  test('as a consumer commits while it follows, and never what a closed pipe did not take', async () => {
    const directory = await sixMessages()
    const start = (name) => spawn(process.execPath, [MAIN, 'log', 'cat', directory, '-f', '--consumer', name])
    const [following, unheard] = [start('following'), start('unheard')]
    onTestFinished(() => void following.kill())
    unheard.stdout.destroy()
    await once(unheard, 'exit')
    const log = await MessageLog.open(directory, { readOnly: true })
    const positions = async () => (await log.stat()).consumers.map(({ position }) => position)
    await expect.poll(positions, { timeout: 20_000 }).toEqual([6, 0])
  })
})

test('a time is a date, a date and time, a time ago or milliseconds, and nothing that is ambiguous', () => {
  const parse = (text) => timeArgument('--since', text)
  expect(parse('2026-01-31')).toBe(new Date(2026, 0, 31).getTime())
  expect(parse('2026-01-31 08:30')).toBe(new Date(2026, 0, 31, 8, 30).getTime())
  expect(parse('2026-01-31T08:30:00.5-0130')).toBe(Date.UTC(2026, 0, 31, 10, 0, 0, 500))
  expect(Math.round((Date.now() - parse('15m')) / 60_000)).toBe(15)
  for (const text of ['', '1767225600', '20260131', '01/02/2026', '2026-02-30', '2026-01-31T25:00', '7 days'])
    expect(() => parse(text), text).toThrow('--since must be a time such as')
})

test.each([
  ['--before 3', 'removed offsets 0 to 1; the first offset is 2\n'],
  ['--before 1', 'removed nothing; the first offset is 0\n'],
  ['--before end', 'removed offsets 0 to 5; the first offset is 6\n'],
  ['--max-bytes 17000', 'removed offsets 0 to 1; the first offset is 2\n'],
  ['--max-age 2h', 'removed nothing; the first offset is 0\n'],
  ['--max-age 30m', 'removed offsets 0 to 5; the first offset is 6\n'],
])('log trim %s', async (args, expected) => {
  expect(await run('trim', await sixMessages(Date.now() - 3_600_000), ...args.split(' '))).toBe(expected)
})

test('log trim removes by time, names foreign files, and needs a log that has no writer', async () => {
  const directory = await sixMessages()
  writeFileSync(segmentAt(99, directory), 'mine')
  expect(await run('trim', directory, '--before-time', '2026-01-01T00:00:04Z')).toMatch(
    /99\.log is named like a segment.*\nremoved offsets 0 to 3;/,
  )
  expect(await run('verify', directory)).toMatch(/99\.log is named like a segment.*\nok: 2 messages/)
  const log = await MessageLog.open(directory)
  await expect(run('trim', directory, '--before', '5')).rejects.toMatchObject({ code: 'ERR_LOG_LOCKED' })
  await log.close()
  await expect(run('trim', tempDir(), '--before', '0')).rejects.toMatchObject({ code: 'ERR_NOT_A_LOG' })
})

test('log trim --max-age says when it doubts the clock, and the way that it names works', async () => {
  const directory = await sixMessages(Date.now() - 400 * 86_400_000)
  expect(await run('trim', directory, '--max-age', '7d')).toMatch(/^removed nothing.*\n.*--before-time/)
  expect(await run('trim', directory, '--before-time', '7d')).toBe(
    'removed offsets 0 to 5; the first offset is 6\n',
  )
})

test('log backup copies a log that is open', async () => {
  const [directory, target] = [await sixMessages(), tempDir()]
  const log = await MessageLog.open(directory)
  expect(await run('backup', directory, target)).toBe('copied 6 messages at offsets 0 to 5\n')
  await log.close()
  expect(await stored(target)).toEqual([...'abcdef'])
})

test.each([
  'cat --from 1 --last 1',
  'cat --consumer a --since 1h',
  'cat --format frames --time',
  'cat --limit many',
  'trim',
  'trim --max-age 7',
  'append --mode 999',
])('log %s is wrong usage', async (words) => {
  const [name, ...args] = words.split(' ')
  await expect(run(name, tempDir(), ...args)).rejects.toMatchObject({ code: 'ERR_USAGE' })
})
