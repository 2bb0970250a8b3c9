// The writer's lock. The kernel holds it, so it ends with the process, whatever its PID or namespace.
//
// A writer listens on a Unix socket in the log's directory, and then probes every other one there. Two who
// start together see each other, and both try again. A lock that is silent but not provably dead is renamed,
// which its writer notices before it acknowledges anything, and the new writer then leaves that writer's file.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { accessSync, constants, existsSync, utimesSync } from 'node:fs'
import { access, link, open, readdir, rename, unlink, utimes } from 'node:fs/promises'
import { createServer, type Server } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../base/errors.js'
import { ignore } from '../base/promises.js'
import { isNoRoom, LogError, locked } from './errors.js'
import { EXCLUSIVE_LOCK_NAME, isLockName, MANIFEST_NAME } from './format.js'
import {
  describeForbidden,
  hasOtherListener,
  isLocal,
  type Liveness,
  LOCAL_PREFIX,
  probe,
  type View,
} from './lock-probe.js'

/** A lock that is held. Calling it releases it. */
export interface Lock {
  (): Promise<void>
  /** Throws if someone has taken the lock away. Only with `blocking` may it wait for the disk on this thread. */
  check?(blocking: boolean): Promise<void>
  /** Set if an earlier writer may still be writing. To be called once that can do no harm. */
  forgetOusted?: () => Promise<void>
}

const ATTEMPTS = 20
const LONGEST_SOCKET_PATH = 103
/** FUSE remembers a file's size for a second, and the ousted writer's last messages must not be missed. */
const CACHE_LIFE_MS = 1100
/** The flag that makes `open` itself take a lock, on the systems that have one. */
const EXCLUSIVE_OPEN = ({ darwin: 0x20 | constants.O_NONBLOCK, win32: 0x10000000 } as Record<string, number>)[
  process.platform
]

const socketNames = async (directory: string): Promise<string[]> =>
  (await readdir(directory)).filter((name) => isLockName(name) && name !== EXCLUSIVE_LOCK_NAME)

const discard = (path: string): Promise<void> => unlink(path).catch(ignore)

/** Node silently cuts a long socket path, so a long one is reached through /proc. */
async function withView<T>(path: string, use: (view: View) => Promise<T>): Promise<T> {
  const view = { path, shortPath: path, isLocal: await isLocal(path) }
  if (Buffer.byteLength(`${path}/writer-0123456789abcdef.lock`) <= LONGEST_SOCKET_PATH) return use(view)
  if (!existsSync('/proc/self/fd'))
    throw new LogError('ERR_LOG_IO', `the path ${path} is too long for a lock without /proc`, { file: path })
  const handle = await open(path, 'r')
  return use({ ...view, shortPath: `/proc/self/fd/${handle.fd}` }).finally(() => handle.close())
}

function cannotLock(file: string, cause: unknown): LogError {
  const code = codeOf(cause)
  let problem = `its file system cannot hold a Unix socket, which the writer's lock is (${code}). Keep the log on one that can, such as ext4 or XFS. It can be read here, and backed up to here`
  if (isNoRoom(cause))
    problem = `its file system has no room for the lock (${code}). Delete any other file there`
  else if (code === 'EACCES') problem = 'this user has no permission to create files in it (EACCES)'
  else if (code === 'EROFS') problem = 'its file system is read-only (EROFS)'
  else if (code === 'EMFILE' || code === 'ENFILE') problem = `too many files are open (${code})`
  return new LogError('ERR_LOG_IO', `cannot write the log in ${file}: ${problem}`, { file, cause })
}

async function listen(server: Server, path: string): Promise<void> {
  server.listen({ path, exclusive: true, writableAll: !path.startsWith('\0') })
  await once(server, 'listening')
  server.on('error', ignore)
}

/** Puts the lock `stem` in the directory. It gets its real name only once it answers. */
async function publish(server: Server, view: View, stem: string): Promise<void> {
  const draft = join(view.path, `${stem}.tmp`)
  // Binding runs on this thread. On a frozen file system, this waits for the thaw on another.
  await discard(draft)
  try {
    await listen(server, join(view.shortPath, `${stem}.tmp`))
    await rename(draft, join(view.path, `${stem}.lock`))
  } catch (error) {
    // exFAT fails, and leaves a plain file.
    await discard(draft)
    throw error
  }
}

/** Where no inode is free: a second name for the manifest, and a socket that needs no file. */
async function publishWithoutRoom(server: Server, view: View, stem: string): Promise<void> {
  await listen(server, `\0${stem}.tmp`)
  await link(join(view.path, MANIFEST_NAME), join(view.path, `${stem}.lock`))
}

async function checkPresent(path: string, view: View, blocking: boolean): Promise<void> {
  const now = new Date()
  try {
    // Elsewhere a look may be answered from a cache, and a change cannot be.
    if (!view.isLocal) await (blocking ? utimesSync : utimes)(path, now, now)
    else await (blocking ? accessSync : access)(path)
  } catch (cause) {
    if (codeOf(cause) !== 'ENOENT' && codeOf(cause) !== 'ESTALE') throw cause
    const message = 'its lock has been removed, by another writer or with the directory'
    throw new LogError('ERR_LOG_LOCKED', message, { file: view.path, cause })
  }
}

async function oust(path: string): Promise<void> {
  await rename(path, path.replace(/lock$/, 'ousted')).catch((cause) => {
    if (codeOf(cause) === 'ENOENT') return
    const message = `the lock ${path} does not answer, and this user has no permission to remove it (${codeOf(cause)}). Have its owner delete it`
    throw new LogError('ERR_LOG_LOCKED', message, { file: path, cause })
  })
}

/** Clears away the other locks, unless there are living ones. Returns the names of those. */
async function findRivals(view: View, own: string): Promise<string[]> {
  const names = (await socketNames(view.path)).filter((name) => name !== own && !name.endsWith('.ousted'))
  const found = await Promise.all(names.map((name) => probe(view, name)))
  const locks = (liveness: Liveness): string[] =>
    names.filter((name, index) => found[index] === liveness && name.endsWith('.lock'))
  if (locks('alive').length > 0) return locks('alive')
  for (const name of locks('forbidden'))
    throw new LogError('ERR_LOG_LOCKED', await describeForbidden(join(view.path, name)), { file: view.path })
  for (const [index, name] of names.entries()) {
    if (locks('silent').includes(name)) await oust(join(view.path, name))
    else if (found[index] !== 'alive') await discard(join(view.path, name))
  }
  return []
}

/** Claims the lock. Returns it, or else the names of the rivals. */
async function claim(view: View): Promise<Lock | string[]> {
  const randomStem = (prefix: string): string => (prefix + randomBytes(8).toString('hex')).slice(0, 23)
  let stem = randomStem(view.isLocal ? LOCAL_PREFIX : 'writer-')
  const server = createServer((socket) => socket.destroy()).unref()
  const unlock: Lock = async () => {
    // First, because closing unlinks on this thread. If it fails, the next writer removes the file.
    await discard(join(view.path, `${stem}.lock`))
    server.close()
  }
  try {
    await publish(server, view, stem)
  } catch (error) {
    server.close()
    // A rival removed the socket in the moment before it answered.
    if (codeOf(error) === 'ENOENT' && existsSync(view.path)) return []
    if (!isNoRoom(error)) throw codeOf(error) === 'ENOENT' ? error : cannotLock(view.path, error)
    stem = randomStem('writer-')
    await publishWithoutRoom(server, view, stem).catch(() => {
      server.close()
      throw cannotLock(view.path, error)
    })
  }
  try {
    const rivals = await findRivals(view, `${stem}.lock`)
    if (rivals.length > 0) return unlock().then(() => rivals)
    const ousted = (await socketNames(view.path)).filter((name) => name.endsWith('.ousted'))
    if (ousted.length > 0 || (await hasOtherListener(view, stem))) {
      if (!view.isLocal) await sleep(CACHE_LIFE_MS)
      unlock.forgetOusted = async () => {
        for (const name of ousted) await discard(join(view.path, name))
      }
    }
  } catch (error) {
    await unlock()
    throw error
  }
  const path = join(view.path, `${stem}.lock`)
  unlock.check = (blocking) => checkPresent(path, view, blocking)
  return unlock
}

async function claimByOpening(directory: string, flags: number): Promise<Lock | string[]> {
  try {
    const handle = await open(join(directory, EXCLUSIVE_LOCK_NAME), flags | EXCLUSIVE_OPEN)
    return () => handle.close()
  } catch (error) {
    if (codeOf(error) === 'EAGAIN' || codeOf(error) === 'EBUSY') return [EXCLUSIVE_LOCK_NAME]
    throw error
  }
}

/** @throws ERR_LOG_LOCKED if a living writer has the lock. */
export async function lock(directory: string): Promise<Lock> {
  let earlier: string[] = []
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const outcome = await (EXCLUSIVE_OPEN
      ? claimByOpening(directory, constants.O_RDWR | constants.O_CREAT)
      : withView(directory, claim))
    if (typeof outcome === 'function') return outcome
    // A contender has a new name each time. One that stays is the holder.
    if (outcome.some((name) => earlier.includes(name))) break
    earlier = outcome
    await sleep(20 + Math.random() * 20 * attempt)
  }
  throw locked(directory)
}

/** The name of a lock that is in one of these states. */
async function findLock(directory: string, states: Liveness[]): Promise<string | undefined> {
  const names = (await socketNames(directory)).filter((name) => name.endsWith('.lock'))
  if (names.length === 0) return
  const found = await withView(directory, (view) => Promise.all(names.map((name) => probe(view, name))))
  return names.find((_, index) => states.includes(found[index]))
}

/** Whether a writer is alive, or may be. Changes nothing in the directory. */
export async function isLocked(directory: string): Promise<boolean> {
  if (!EXCLUSIVE_OPEN) return (await findLock(directory, ['alive', 'forbidden'])) !== undefined
  if (!(await readdir(directory)).includes(EXCLUSIVE_LOCK_NAME)) return false
  const outcome = await claimByOpening(directory, constants.O_RDONLY)
  if (typeof outcome === 'function') await outcome()
  return typeof outcome !== 'function'
}

/** Why `isLocked` cannot tell, if it cannot. */
export async function lockDoubt(directory: string): Promise<string | undefined> {
  const name = EXCLUSIVE_OPEN ? undefined : await findLock(directory, ['forbidden'])
  return name && describeForbidden(join(directory, name))
}
