// Every system call that the log makes. The tests put a simulated disk here.
import { watch, writevSync } from 'node:fs'
import { type FileHandle, mkdir, open, readdir, rename, unlink } from 'node:fs/promises'
import { isLocked, lock, type Unlock } from './lock.js'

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

export interface Disk {
  open(path: string, mode: OpenMode): Promise<DiskFile>
  list(directory: string): Promise<string[]>
  makeDirectory(directory: string): Promise<void>
  syncDirectory(directory: string): Promise<void>
  rename(from: string, to: string): Promise<void>
  remove(path: string): Promise<void>
  lock(directory: string): Promise<Unlock>
  isLocked(directory: string): Promise<boolean>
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

async function write(handle: FileHandle, buffers: Buffer[], position: number): Promise<number> {
  const start = performance.now()
  if (start < directFrom || buffers.reduce((sum, { length }) => sum + length, 0) > LONGEST_DIRECT_WRITE)
    return (await handle.writev(buffers, position)).bytesWritten
  const count = writevSync(handle.fd, buffers, position)
  const took = performance.now() - start
  if (took > STALL_MS) directFrom = start + took * STALL_PENALTY
  return count
}

/** Node objects to collecting an open handle, and a log that is dropped unclosed still holds its lock. */
const openHandles = new Set<FileHandle>()

export const systemDisk: Disk = {
  async open(path, mode) {
    const handle = await open(path, mode)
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
  async makeDirectory(directory) {
    await mkdir(directory, { recursive: true })
  },
  async syncDirectory(directory) {
    // Windows cannot sync a directory.
    if (process.platform === 'win32') return
    const handle = await open(directory, 'r')
    await handle.sync().finally(() => handle.close())
  },
  rename,
  remove: unlink,
  lock,
  isLocked,
  watch(directory, onChange) {
    try {
      const watcher = watch(directory, { persistent: false }, onChange).on('error', onChange)
      return () => watcher.close()
    } catch {
      // Out of watches, or a file system without them. Followers poll as well.
      return () => {}
    }
  },
}
