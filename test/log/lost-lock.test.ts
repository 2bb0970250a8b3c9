import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { MessageLog } from 'ropebuf/log'
import { expect, it } from 'vitest'
import { tempDir } from '../support/common.js'

const failed = { code: 'ERR_LOG_FAILED', message: expect.stringContaining('lock has been removed') }

it.each([
  ['append', (log) => log.append('lost')],
  ['close', (log) => log.close()],
])('a writer whose lock was deleted fails at %s, and leaves its successor alone', async (_name, action) => {
  const directory = tempDir()
  const ousted = await MessageLog.open(directory)
  await ousted.append('first')
  for (const name of readdirSync(directory)) if (name.endsWith('.lock')) rmSync(join(directory, name))
  const log = await MessageLog.open(directory)
  await log.append('second')
  await expect(action(ousted)).rejects.toMatchObject(failed)
  const texts = []
  for await (const { data } of log.read()) texts.push(String(data))
  await log.close()
  expect(texts).toEqual(['first', 'second'])
})

it('nothing is acknowledged into a directory that was removed', async () => {
  const directory = tempDir()
  const log = await MessageLog.open(directory)
  rmSync(directory, { recursive: true })
  await expect(log.append('nowhere')).rejects.toMatchObject(failed)
})
