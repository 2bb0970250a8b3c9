import { spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { verify } from '../../examples/ingest/check.ts'
import { messages } from '../../examples/ingest/messages.ts'
import { ROOT, tempDir } from '../support/common.js'

function fileWith(content) {
  const path = join(tempDir(), 'lines.txt')
  writeFileSync(path, content)
  return path
}

/** Runs `npm start`, and checks that it leaves nothing behind. */
function start(args, cwd = ROOT) {
  const TMPDIR = join(tempDir(), 'tmp')
  mkdirSync(TMPDIR)
  const options = { cwd, env: { ...process.env, TMPDIR }, encoding: 'utf8', timeout: 55_000 }
  const result = spawnSync('npm', ['--prefix', ROOT, '--silent', 'start', '--', ...args], options)
  expect(readdirSync(TMPDIR).filter((name) => name.startsWith('ropebuf'))).toEqual([])
  return result
}

it('npm start ingests on the zero-copy path, and checks the log and the records', () => {
  const { status, stdout, stderr } = start([])
  expect([status, stderr]).toEqual([0, ''])
  expect(stdout).toMatch(
    /^ingested +300000 messages.*\nthroughput \d+ .*\nzero-copy +on\n(\w+ +all 300000 messages match\n){2}$/,
  )
})

it.each([
  ['one\r\n\nthree', 3],
  ['', 0],
])('sends the lines of %j, named from where the command was typed', (content, count) => {
  const { status, stdout } = start(['lines.txt'], join(fileWith(content), '..'))
  expect([status, stdout.match(/all (\d+) messages match/g)]).toEqual([
    0,
    Array(2).fill(`all ${count} messages match`),
  ])
})

it.each([
  ['a missing file', () => ['no\x1b[2Jsuch'], /^ENOENT.*no\\x1b\[2Jsuch'\n$/],
  ['a folder', () => [tempDir()], /is not a regular file\n$/],
  ['a line over the limit', () => [fileWith(Buffer.alloc(2 ** 26 + 9))], /over the limit of 67108864\n$/],
])('fails with one line for %s', (_name, args, message) => {
  expect(start(args())).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching(message) })
})

it('reads the same lines from files as people save them', () => {
  const text = 'é one\r\n😀 two\r\n'
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le')
  for (const content of [text, `\ufeff${text}`, utf16, Buffer.from(utf16).swap16()])
    expect([...messages(fileWith(content))].map(String)).toEqual(['é one', '😀 two'])
})

it.each([
  [['a', 'B'], 'message 1 differs'],
  [['a'], 'only 1 messages'],
  [['a', 'b', 'c'], 'message 2 differs'],
])('notices that %j is not what was sent', async (stored, message) => {
  await expect(verify(stored, Buffer.from, fileWith('a\nb\n'))).rejects.toThrow(message)
})
