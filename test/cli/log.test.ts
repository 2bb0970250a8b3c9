import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Rope } from 'ropebuf'
import { MessageLog } from 'ropebuf/log'
import { describe, expect, onTestFinished, test } from 'vitest'
import { RENDERERS } from '../../src/cli/log/render.js'
import { decoderFor, textInput } from '../../src/cli/log/text-input.js'
import { collect, flipped, numbered, segmentAt, textsOf } from '../log/support/logs.js'
import { findProgram, ROOT, tempDir } from '../support/common.js'

const MAIN = join(ROOT, 'dist/cli/main.js')
const script = findProgram('script')

function log(args, input?, encoding = 'utf8') {
  const { status, stdout, stderr } = spawnSync(process.execPath, [MAIN, 'log', ...args], { input })
  return { status, stdout: stdout.toString(encoding), stderr: String(stderr) }
}

function start(...args) {
  const child = spawn(process.execPath, [MAIN, 'log', ...args])
  onTestFinished(() => void child.kill())
  return child
}

const success = (stdout, stderr = '') => ({ status: 0, stdout, stderr })
const failure = (status, text, stdout = '') => ({ status, stdout, stderr: expect.stringContaining(text) })
const stored = async (directory) => textsOf(await MessageLog.open(directory, { readOnly: true }))

async function logWith(messages, options?) {
  const directory = tempDir()
  const writer = await MessageLog.open(directory, options)
  await Promise.all(messages.map((message) => writer.append(message)))
  await writer.close()
  return directory
}

describe('log append', () => {
  test('stores lines without their endings, and says where', async () => {
    const directory = join(tempDir(), 'new')
    expect(log(['append', directory], '\ufeffone\r\n\nthrée')).toEqual(
      success('appended 3 messages at offsets 0 to 2\n'),
    )
    appendFileSync(segmentAt(0, directory), 'torn')
    const again = log(['append', directory], Buffer.from('\ufefffour\r\n', 'utf16le'))
    expect(again).toEqual(
      success('appended 1 message at offset 3\n', expect.stringContaining('torn tail of 4 bytes')),
    )
    expect(await stored(directory)).toEqual(['one', '', 'thrée', 'four'])
  })

  test('takes the frames that cat gives, byte for byte', async () => {
    const source = await logWith([Buffer.of(0xff, 0xfe, 10, 0), ''])
    const frames = log(['cat', source, '--format', 'frames'], '', 'hex').stdout
    expect(frames).toBe('00000004fffe0a0000000000')
    const copy = tempDir()
    expect(log(['append', copy, '--format', 'frames'], Buffer.from(frames, 'hex')).status).toBe(0)
    expect(log(['cat', copy, '--format', 'hex'])).toEqual(success('fffe0a00\n\n'))
  })

  test.each([
    [['--format', 'frames'], '\0\0\0\x01a\0\0\0\x05ab', 'ERR_FRAME_TRUNCATED'],
    [['--max-message-bytes', '3'], 'a\nlong\nb\n', 'ERR_FRAME_TOO_LARGE'],
  ])('with %j keeps and counts what came before bad input', async (flags, input, code) => {
    const directory = tempDir()
    expect(log(['append', directory, ...flags], input)).toEqual(
      failure(1, code, 'appended 1 message at offset 0\n'),
    )
    expect(await stored(directory)).toEqual(['a'])
  })

  test('keeps text in an undeclared code page as it is, with a warning', () => {
    const directory = tempDir()
    expect(log(['append', directory], Buffer.from('café\n', 'latin1')).stderr).toContain('not UTF-8')
    expect(log(['cat', directory])).toEqual(success('caf\\xe9\n'))
  })

  test('refuses lines that end in CR alone', () => {
    expect(log(['append', tempDir()], 'a\rb\r')).toEqual(failure(1, 'CR alone', 'appended 0 messages\n'))
  })

  const convert = async (bytes, encoding?) => {
    const byteByByte = [...bytes].map((byte) => Buffer.of(byte))
    return Buffer.concat(await collect(textInput(byteByByte, encoding && decoderFor(encoding))))
  }

  test('converts text that is marked or declared', async () => {
    const text = Buffer.from('\né€\n')
    expect(await convert(Buffer.from('\ufeff\né€\n', 'utf16le'))).toEqual(text)
    expect(await convert(Buffer.from('\ufeff\né€\n', 'utf16le').swap16())).toEqual(text)
    expect(await convert(Buffer.from('\né€\n', 'utf16le'), 'utf-16le')).toEqual(text)
    expect(await convert(Buffer.of(10, 0xe9, 0x80, 10), 'windows-1252')).toEqual(text)
    await expect(convert(Buffer.from('ab\n', 'utf16le'))).rejects.toThrow('--encoding utf-16le')
    await expect(convert(Buffer.of(0xff, 0xfe, 0, 0))).rejects.toThrow('UTF-32')
    await expect(convert(Buffer.of(0xff, 0xfe, 0x61))).rejects.toThrow('not valid utf-16le')
  })
})

describe('log cat', () => {
  const render = (format, bytes) => {
    const output = new Rope()
    RENDERERS[format](output, Rope.from(bytes), 7)
    return output.toString()
  }

  test('escapes control characters and stray bytes, and nothing else', () => {
    const text = 'a\x1b[2J\n\r\x7f\x9b\u202e\t\\é😀'
    expect(render('text', text)).toBe('a\\x1b[2J\\x0a\\x0d\\x7f\\u009b\\u202e\t\\é😀\n')
    expect(render('text', Buffer.of(0x9b, 0xc3, 0xa9, 0x1b, 0xe2, 0x82))).toBe('\\x9bé\\x1b\\xe2\\x82\n')
    expect(render('json', text)).toBe(
      '{"offset":7,"text":"a\\u001b[2J\\n\\r\\u007f\\u009b\\u202e\\t\\\\é😀"}\n',
    )
    expect(render('json', Buffer.of(0xff))).toBe('{"offset":7,"base64":"/w=="}\n')
  })

  test('prints a long message whole', () => {
    const text = `a${'😀'.repeat(400_000)}`
    const bytes = Buffer.alloc(1_600_000, 'fffe01fd', 'hex')
    expect(render('text', text) === `${text}\n`).toBe(true)
    expect(JSON.parse(render('json', text)).text === text).toBe(true)
    expect(JSON.parse(render('json', bytes)).base64 === bytes.toString('base64')).toBe(true)
  })

  test('follows another process from an offset', async () => {
    const directory = await logWith(['a', 'b'])
    const follower = start('cat', directory, '--from', '1', '--follow')
    expect(String(await once(follower.stdout, 'data'))).toBe('b\n')
    const writer = start('append', directory)
    writer.stdin.write('c\n')
    expect(String(await once(follower.stdout, 'data'))).toBe('c\n')
    writer.stdin.end()
    expect(await once(writer, 'close')).toEqual([0, null])
  })

  test('is quiet on a closed pipe', async () => {
    const child = start('cat', await logWith(Array(40).fill(Buffer.alloc(100_000, 'a'))))
    const errors = collect(child.stderr)
    child.stdout.once('data', () => child.stdout.destroy())
    expect([await once(child, 'close'), await errors]).toEqual([[0, null], []])
  })
})

test('stat, verify and salvage describe a whole log and a damaged one', async () => {
  const directory = await logWith(numbered(9), { segmentBytes: 80 })
  expect(log(['stat', directory]).stdout).toMatch(
    /^first offset {2}0\nnext offset {3}9\nsegments {6}3\nbytes {9}24813\n/m,
  )
  expect(JSON.parse(log(['stat', directory, '--json']).stdout)).toMatchObject({
    nextOffset: 9,
    locked: false,
  })
  expect(log(['verify', directory])).toEqual(success('ok: 9 messages in 3 segments\n'))
  const path = segmentAt(3, directory)
  writeFileSync(path, flipped(readFileSync(path), 8240))
  expect(log(['verify', directory])).toEqual(failure(1, `${path} is damaged at byte 8192`))
  expect(log(['cat', directory, '--from', '2'])).toEqual(failure(1, 'ERR_LOG_DAMAGED', 'message 2\n'))
  const target = tempDir()
  expect(log(['salvage', directory, target])).toEqual(success('lost offsets 3 to 5\nsalvaged 6 messages\n'))
  expect(await stored(target)).toEqual([...numbered(3), ...numbered(3, 6)])
  rmSync(segmentAt(6, directory))
  expect(log(['salvage', directory, tempDir()])).toEqual(
    success('lost any offsets from 3 on\nsalvaged 3 messages\n'),
  )
})

test.runIf(script && process.platform === 'linux')(
  'on a terminal, verify shows progress and cat refuses frames',
  async () => {
    const env = { ...process.env, NODE: process.execPath, MAIN, LOG: await logWith(['a']) }
    const onTerminal = (words) =>
      spawnSync(script, ['-qec', `"$NODE" "$MAIN" log ${words} "$LOG"`, '/dev/null'], { env })
    expect(String(onTerminal('verify').stdout)).toContain('verifying 100%\r\x1b[Kok: 1 message')
    expect(onTerminal('cat --format frames').status).toBe(2)
  },
)

test('wrong usage gives 2 and creates nothing, and a missing log gives 1', () => {
  const directory = join(tempDir(), 'none')
  expect(log(['append', directory, '--format', 'csv'])).toEqual(failure(2, 'one of lines, frames'))
  expect(log(['cat', directory, '--from', '1.5'])).toEqual(failure(2, '--from must be'))
  expect(log(['cat', directory])).toEqual(failure(1, `${directory} is not a ropebuf log`))
  expect(existsSync(directory)).toBe(false)
  expect(log(['salvage', '--help'])).toEqual(success(expect.stringMatching(/^Usage: ropebuf log salvage/)))
})
