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

  it('gets large messages back whole and uncompressed, and closes cleanly', async () => {
    const exchange = (url) =>
      new Promise((resolve) => {
        const sent = ['añ€😀'.repeat(100_000), Uint8Array.from({ length: 1_000_000 }, (_, i) => i % 251)]
        const same = []
        const socket = new WebSocket(url)
        socket.binaryType = 'arraybuffer'
        socket.onopen = () => sent.map((message) => socket.send(message))
        socket.onmessage = ({ data }) => {
          same.push(`${typeof data === 'string' ? data : new Uint8Array(data)}` === `${sent[same.length]}`)
          if (same.length === 2) socket.close(4000, 'done')
        }
        socket.onclose = ({ code, reason, wasClean }) =>
          resolve([same, socket.extensions, code, reason, wasClean])
      })
    const url = await serve(echo, { fragmentSize: 70_001 })
    expect(await (await blankPage()).evaluate(exchange, url)).toEqual([[true, true], '', 4000, 'done', true])
  })
})
