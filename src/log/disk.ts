// Every system call that the log makes, but for the lock's. The tests put a simulated disk here.
import { constants, watch, writevSync } from 'node:fs'
import { type FileHandle, mkdir, open, readdir, rename, rmdir, unlink } from 'node:fs/promises'
import { codeOf } from '../base/errors.js'
import { ignore } from '../base/promises.js'
import { isLockName } from './format.js'
import { isLocked, type Lock, lock, lockDoubt } from './lock.js'
import { accessFor, grant, type Permissions } from './permissions.js'

export interface DiskFile {
  /** Returns the number of bytes read: 0 at the end of the file. */
  read(target: Buffer, position: number): Promise<number>
  /** Returns the number of bytes written, which may be short. */
  write(buffers: Buffer[], position: number): Promise<number>
  sync(): Promise<void>
  truncate(size: number): Promise<void>
  size(): Promise<number>
  close(): Promise<void>
}

export type OpenMode = 'r' | 'r+' | 'w'

export interface OpenOptions extends Permissions {
  /** With 'w', fails with EEXIST instead of replacing a file. */
  readonly exclusive?: boolean
  /** Lets short writes run on this thread. */
  readonly blocking?: boolean
}

export interface Disk {
  open(path: string, mode: OpenMode, options?: OpenOptions): Promise<DiskFile>
  list(directory: string): Promise<string[]>
  makeDirectory(directory: string, permissions?: Permissions): Promise<void>
  removeDirectory(directory: string): Promise<void>
  syncDirectory(directory: string): Promise<void>
  rename(from: string, to: string): Promise<void>
  remove(path: string): Promise<void>
  lock(directory: string): Promise<Lock>
  /** Whether a writer is alive, or may be. */
  isLocked(directory: string): Promise<boolean>
  /** Why `isLocked` cannot tell, if it cannot. */
  lockDoubt(directory: string): Promise<string | undefined>
  /** Reports changes where the system can. Returns a function that stops it. */
  watch(directory: string, onChange: () => void): () => void
}

// A short write is a copy into the page cache, and a trip through the thread pool costs more: two trips
// were a quarter of a commit's time. So short writes run on this thread, for as long as they prove quick.
const LONGEST_DIRECT_WRITE = 128 * 1024
const STALL_MS = 2
/** After a stall, the thread pool takes over for this many times as long. */
const STALL_PENALTY = 100
let directFrom = 0

async function writeInPool(handle: FileHandle, buffers: Buffer[], position: number): Promise<number> {
  return (await handle.writev(buffers, position)).bytesWritten
}

async function writeSoonest(handle: FileHandle, buffers: Buffer[], position: number): Promise<number> {
  const start = performance.now()
  if (start < directFrom || buffers.reduce((sum, { length }) => sum + length, 0) > LONGEST_DIRECT_WRITE)
    return writeInPool(handle, buffers, position)
  const count = writevSync(handle.fd, buffers, position)
  const took = performance.now() - start
  if (took > STALL_MS) directFrom = start + took * STALL_PENALTY
  return count
}

/** Always a new file: an old one may be a link to somewhere else, or open in an ousted writer. */
async function create(path: string, options: OpenOptions): Promise<FileHandle> {
  const access = await accessFor(options)
  const handle = await open(path, 'wx', access?.mode).catch(async (error) => {
    if (codeOf(error) !== 'EEXIST' || options.exclusive) throw error
    await unlink(path)
    return open(path, 'wx', access?.mode)
  })
  if (access) await grant(handle, access)
  return handle
}

/** Opening a FIFO that is named like a segment would otherwise wait for ever. */
const READ_FLAGS = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0)

/** Node objects to collecting an open handle, and a log that is dropped unclosed still holds its lock. */
const openHandles = new Set<FileHandle>()

export const systemDisk: Disk = {
  async open(path, mode, options = {}) {
    const handle = await (mode === 'w' ? create(path, options) : open(path, mode === 'r' ? READ_FLAGS : mode))
    const write = options.blocking ? writeSoonest : writeInPool
    openHandles.add(handle)
    return {
      read: async (target, position) => (await handle.read(target, 0, target.length, position)).bytesRead,
      write: (buffers, position) => write(handle, buffers, position),
      sync: () => handle.datasync(),
      truncate: (size) => handle.truncate(size),
      size: async () => (await handle.stat()).size,
      close: () => handle.close().finally(() => openHandles.delete(handle)),
    }
  },
  list: (directory) => readdir(directory),
  async makeDirectory(directory, permissions = {}) {
    const isNew = (await mkdir(directory, { recursive: true })) !== undefined
    const access = isNew && process.platform !== 'win32' ? await accessFor(permissions) : undefined
    if (access === undefined) return
    const handle = await open(directory, constants.O_DIRECTORY | constants.O_NOFOLLOW)
    // Whoever may read the files may enter. The set-group-ID bit that it has inherited stays.
    const mode = access.mode | ((access.mode & 0o444) >> 2) | ((await handle.stat()).mode & 0o2000)
    await grant(handle, { ...access, mode }).finally(() => handle.close())
  },
  removeDirectory: (directory) => rmdir(directory),
  async syncDirectory(directory) {
    // Windows cannot sync a directory.
    if (process.platform === 'win32') return
    const handle = await open(directory, 'r')
    await handle.sync().finally(() => handle.close())
  },
  rename: (from, to) => rename(from, to),
  remove: (path) => unlink(path),
  lock,
  isLocked,
  lockDoubt,
  watch(directory, onChange) {
    try {
      const watcher = watch(directory, { persistent: false }, (_, name) => {
        if (!isLockName(name ?? '')) onChange()
      })
      watcher.on('error', onChange)
      return () => watcher.close()
    } catch {
      // Out of watches, or a file system without them. Followers poll as well.
      return ignore
    }
  },
}
