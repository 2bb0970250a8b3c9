import { spawn } from 'node:child_process'
import { once } from 'node:events'
import http from 'node:http'
import { chromium } from 'playwright-core'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { findProgram, ROOT } from '../support/common.js'
import { echo, listen, serve } from './support.js'

const executablePath = findProgram('chromium')
const args = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
]

describe.skipIf(!executablePath)('headless Chromium', () => {
  let browser
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args })
  })
  afterAll(() => browser?.close())

  async function open(address) {
    const page = await browser.newPage()
    await page.goto(address)
    return page
  }

  const blankPage = async () =>
    open(
      await listen(
        http.createServer((_request, response) => response.end('blank')),
        'http',
      ),
    )

  it('chats between two pages of the example, which turns away long messages and other sites', async () => {
    const command = ['--import', 'tsx', 'examples/chat/main.ts', '0']
    const example = spawn(process.execPath, command, { cwd: ROOT, stdio: ['ignore', 'pipe', 'inherit'] })
    onTestFinished(() => example.kill())
    const address = `${await once(example.stdout, 'data')}`.trim()
    const sees = (page, line) => page.getByText(line, { exact: true }).waitFor()
    const say = async (page, line) => {
      await page.getByLabel('Message').fill(line)
      await page.getByRole('button').click()
    }
    const first = await open(address)
    await sees(first, 'Guest 1 joined')
    const second = await open(address)
    await say(second, '<b>héllo</b> 😀')
    await sees(second, 'Guest 2: <b>héllo</b> 😀')
    await say(second, 'x'.repeat(4097))
    await sees(second, 'Closed with code 1009')
    await sees(first, 'Guest 2 left')
    const intrude = (url) =>
      new Promise((resolve) =>
        Object.assign(new WebSocket(url, 'chat'), {
          onopen: () => resolve('open'),
          onerror: () => resolve('refused'),
        }),
      )
    expect(await (await blankPage()).evaluate(intrude, `${address.replace('http', 'ws')}/chat`)).toBe(
      'refused',
    )
    expect(await first.getByRole('listitem').allTextContents()).toEqual([
      'Guest 1 joined',
      'Guest 2 joined',
      'Guest 2: <b>héllo</b> 😀',
      'Guest 2 left',
    ])
  })

  const NARROW = { serverMaxWindowBits: 9, clientMaxWindowBits: 10, threshold: 0 }
  const FORGETFUL = { serverNoContextTakeover: true, clientNoContextTakeover: true }

  it('gets its messages back whole, in fragments and between pings, compressed or not, and closes cleanly', async () => {
    const exchange = (url) =>
      new Promise((resolve) => {
        const short = Array.from({ length: 400 }, (_, i) => i * i).join()
        const sent = [
          short,
          'añ€😀'.repeat(50_000),
          '',
          short,
          Uint8Array.from({ length: 300_000 }, (_, i) => (i * i) % 65_521),
          short,
        ]
        const same = []
        const socket = new WebSocket(url)
        socket.binaryType = 'arraybuffer'
        socket.onopen = () => sent.map((message) => socket.send(message))
        socket.onmessage = ({ data }) => {
          same.push(`${typeof data === 'string' ? data : new Uint8Array(data)}` === `${sent[same.length]}`)
          if (same.length === sent.length) socket.close(4000, 'done')
        }
        socket.onclose = ({ code, reason, wasClean }) =>
          resolve([
            same.length === sent.length && same.every(Boolean),
            socket.extensions,
            code,
            reason,
            wasClean,
          ])
      })
    const page = await blankPage()
    for (const [perMessageDeflate, extensions] of [
      [false, /^$/],
      [true, /^permessage-deflate$/],
      [NARROW, /server_max_window_bits=9; client_max_window_bits=10/],
      [FORGETFUL, /server_no_context_takeover; client_no_context_takeover/],
    ]) {
      let pongs = 0
      const url = await serve((ws) => echo(ws.on('message', () => ws.ping()).on('pong', () => pongs++)), {
        fragmentSize: 701,
        perMessageDeflate,
      })
      expect(await page.evaluate(exchange, url)).toEqual([
        true,
        expect.stringMatching(extensions),
        4000,
        'done',
        true,
      ])
      expect(pongs).toBeGreaterThan(0)
    }
  })
})
