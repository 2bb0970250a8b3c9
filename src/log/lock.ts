// The writer's lock. The kernel holds it, so it ends with the process, whatever its PID or namespace.
//
// A writer listens on a Unix socket in the log's directory, and then connects to every other one there.
// One that refuses is a dead writer's. Two who start together see each other, and both try again.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { constants, existsSync } from 'node:fs'
import { open, readdir, rename, rm } from 'node:fs/promises'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, LogError, locked } from './errors.js'

/** Releases the lock. Where that is a file, `isLost` says whether someone has removed it. */
export type Unlock = (() => Promise<void>) & { isLost?(): boolean }

const ATTEMPTS = 20
const LONGEST_SOCKET_PATH = 103
/** The flag that makes `open` itself take a lock, on the systems that have one. */
const EXCLUSIVE_OPEN = ({ darwin: 0x20 | constants.O_NONBLOCK, win32: 0x10000000 } as Record<string, number>)[
  process.platform
]

export const isLockName = (name: string): boolean => /^writer(-[0-9a-f]{16})?\.(lock|tmp)$/.test(name)

/** Runs `use` with a short path to the directory, because Node silently cuts a long socket path. */
async function withShortPath<T>(directory: string, use: (path: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(`${directory}/writer-0123456789abcdef.lock`) <= LONGEST_SOCKET_PATH)
    return use(directory)
  if (!existsSync('/proc/self/fd')) {
    throw new LogError('ERR_LOG_IO', `the path ${directory} is too long for a lock without /proc`, {
      file: directory,
    })
  }
  const handle = await open(directory, 'r')
  return use(`/proc/self/fd/${handle.fd}`).finally(() => handle.close())
}

async function answers(path: string): Promise<boolean> {
  const socket = connect(path)
  try {
    await once(socket, 'connect')
    return true
  } catch (error) {
    // Anything else, such as the full backlog of a stopped process, may be a living writer.
    return codeOf(error) !== 'ECONNREFUSED' && codeOf(error) !== 'ENOENT'
  } finally {
    socket.destroy()
  }
}

/** Claims the lock. Returns the way to release it, or else the names of the rivals. */
async function claim(directory: string, shortPath: string): Promise<Unlock | string[]> {
  const stem = `writer-${randomBytes(8).toString('hex')}`
  const name = `${stem}.lock`
  const server = createServer((socket) => socket.destroy()).unref()
  const unlock = async (): Promise<void> => {
    server.close()
    // If this fails, the next writer removes it.
    await rm(join(directory, name), { force: true }).catch(() => {})
  }
  const rivals: string[] = []
  try {
    // It gets its real name only once it answers, or a rival could take it for dead.
    server.listen({ path: join(shortPath, `${stem}.tmp`), exclusive: true, writableAll: true })
    await once(server, 'listening')
    server.on('error', () => {})
    await rename(join(directory, `${stem}.tmp`), join(directory, name))
    for (const other of await readdir(directory)) {
      if (other === name || !isLockName(other)) continue
      if (!(await answers(join(shortPath, other)))) await rm(join(directory, other), { force: true })
      else if (other.endsWith('.lock')) rivals.push(other)
    }
    if (rivals.length === 0)
      return Object.assign(unlock, { isLost: () => !existsSync(join(directory, name)) })
  } catch (error) {
    // ENOENT: a rival removed the socket in the moment before it answered.
    if (codeOf(error) !== 'ENOENT' || !existsSync(directory)) {
      await unlock()
      throw error
    }
  }
  await unlock()
  return rivals
}

async function claimByOpening(directory: string, flags: number): Promise<Unlock | string[]> {
  try {
    const handle = await open(join(directory, 'writer.lock'), flags | EXCLUSIVE_OPEN)
    return () => handle.close()
  } catch (error) {
    if (codeOf(error) === 'EAGAIN' || codeOf(error) === 'EBUSY') return ['writer.lock']
    throw error
  }
}

/** @throws ERR_LOG_LOCKED if a living writer has the lock. */
export async function lock(directory: string): Promise<Unlock> {
  let earlier: string[] = []
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const outcome = await (EXCLUSIVE_OPEN
      ? claimByOpening(directory, constants.O_RDWR | constants.O_CREAT)
      : withShortPath(directory, (path) => claim(directory, path)))
    if (typeof outcome === 'function') return outcome
    // A contender has a new name each time. One that stays is the holder.
    if (outcome.some((name) => earlier.includes(name))) break
    earlier = outcome
    await sleep(20 + Math.random() * 20 * attempt)
  }
  throw locked(directory)
}

/** Whether a writer is alive. Changes nothing in the directory. */
export async function isLocked(directory: string): Promise<boolean> {
  const names = (await readdir(directory)).filter((name) => isLockName(name) && name.endsWith('.lock'))
  if (names.length === 0) return false
  if (EXCLUSIVE_OPEN) {
    const outcome = await claimByOpening(directory, constants.O_RDONLY)
    if (typeof outcome === 'function') await outcome()
    return typeof outcome !== 'function'
  }
  return withShortPath(directory, async (path) =>
    (await Promise.all(names.map((name) => answers(join(path, name))))).includes(true),
  )
}
