// Real processes on the real disk. The soak run uses this too.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { MessageLog, verifyLog } from '../../../src/log/index.js'
import { seededRandom } from '../../support/common.js'
import { messageAt } from './message-at.js'

const SCRIPT = fileURLToPath(new URL('writer-process.js', import.meta.url))

/** Starts writer-process.js, behind the command `prefix` if there is one. */
export function startWriter(directory, { durability = 'always', segmentBytes = 50_000, prefix = [] } = {}) {
  const [command, ...args] = [
    ...prefix,
    process.execPath,
    SCRIPT,
    directory,
    durability,
    String(segmentBytes),
  ]
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'] })
  let output = ''
  let errors = ''
  child.stdout.on('data', (text) => {
    output += text
  })
  child.stderr.on('data', (text) => {
    errors += text
  })
  const ended = once(child, 'close').then(() => ({
    errors,
    acknowledged: output
      .split('\n')
      .slice(0, -1)
      .reduce((most, line) => Math.max(most, Number(line) + 1), 0),
  }))
  const kill = () => {
    child.kill('SIGKILL')
    return ended
  }
  return { child, ended, kill, started: Promise.race([once(child.stdout, 'data'), ended]) }
}

/** Checks each message from `from` on, and returns the offset after the last. */
export async function checkMessages(log, options) {
  let next = options?.from ?? 0
  for await (const { offset, data } of log.read(options)) {
    assert.equal(offset, next++)
    assert.ok(data.equals(messageAt(offset)))
  }
  return next
}

/** Kills one writer after another, with a follower in this process all along. Returns the messages written. */
export async function killRepeatedly(directory, kills, seed) {
  const random = seededRandom(seed)
  await (await MessageLog.open(directory)).close()
  const reader = await MessageLog.open(directory, { readOnly: true })
  const followed = checkMessages(reader, { follow: true })
  let end = 0
  for (let kill = 0; kill < kills; kill++) {
    const writer = startWriter(directory, { durability: kill % 3 === 2 ? 'manual' : 'always' })
    await writer.started
    await sleep(random(40))
    const { acknowledged, errors } = await writer.kill()
    assert.equal(errors, '')
    assert.ok(acknowledged > end)
    // Every other time, it is the next killed writer that recovers.
    const log = await MessageLog.open(directory, { readOnly: kill % 2 === 0 && kill < kills - 1 })
    end = await checkMessages(log, { from: end })
    assert.ok(end >= acknowledged, `the log ends at ${end}, and ${acknowledged} were acknowledged`)
    await log.close()
  }
  await reader.close()
  assert.equal(await followed, end)
  const { messages, damage } = await verifyLog(directory)
  assert.deepEqual({ messages, damage }, { messages: end, damage: [] })
  return end
}
