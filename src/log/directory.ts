// The files of one log: their names, their headers and the manifest.
import { dirname, join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { invalidArgument } from '../base/checks.js'
import { codeOf, RopeError } from '../base/errors.js'
import { ChunkPool, Rope } from '../index.js'
import { type Disk, type DiskFile, type OpenMode, systemDisk } from './disk.js'
import { damaged, LogError, missing, notALog } from './errors.js'
import {
  baseOf,
  decodeManifest,
  decodeMark,
  encodeManifest,
  FENCED,
  FIRST_BATCH_POSITION,
  hasChecksum,
  isLockName,
  MANIFEST_DRAFT_NAME,
  MANIFEST_NAME,
  MARK_POSITIONS,
  MARK_SIZE,
  type Manifest,
  type Mark,
  manifestVersion,
  markVersion,
  segmentName,
  trimOf,
  VERSION,
} from './format.js'
import type { Lock } from './lock.js'
import type { Permissions } from './permissions.js'

/** What a log runs on. Only the tests pass another. */
export interface Platform {
  readonly disk: Disk
  readonly writePool: ChunkPool
  /** For the few readers that have far to go, and for the others. */
  readonly readPool: ChunkPool
  readonly shortReadPool: ChunkPool
  /** How many commits to a segment make it worth reserving space in. */
  readonly commitsUntilBusy: number
  /** The time of day, which may be wrong and may jump. */
  now(): number
  /** Milliseconds on a clock that nobody sets. */
  steadyNow(): number
}

const SYSTEM: Platform = {
  disk: systemDisk,
  writePool: ChunkPool.default,
  // One read fills one chunk, and each read is a round trip to the thread pool.
  readPool: new ChunkPool({ chunkSize: 1024 * 1024, maxIdleBytes: 4 * 1024 * 1024 }),
  shortReadPool: ChunkPool.default,
  commitsUntilBusy: 128,
  now: () => Date.now(),
  steadyNow: () => performance.now(),
}

/** What the front of a segment file says. */
export interface SegmentHeader {
  /** The later of the valid copies. */
  readonly mark: Mark
  readonly copies: readonly (Mark | undefined)[]
  readonly fileSize: number
  /** Whether what follows the synced end is an ousted writer's, and no part of the log. */
  readonly fenced: boolean
}

/** The manifest, with a trim applied that a full disk has kept out of it so far. */
export interface CurrentManifest extends Manifest {
  /** The path of that trim's file. */
  readonly trim?: string
  /** Whether it took every segment, so that the last one may not exist yet. */
  readonly emptied?: boolean
}

/** Where a scanner gets a segment's bytes. */
export type SegmentFiles = Pick<Directory, 'platform' | 'readSegment' | 'segmentPath'>

/** The waits before each new try of a file that is in use: 2.5 s in all. */
const BUSY_WAITS_MS = [1, 2, 5, 10, 20, 50, 100, 200, 400, 800, 1000]

export async function readAt(file: DiskFile, position: number, size: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafeSlow(size)
  let filled = 0
  for (let count = -1; count !== 0 && filled < size; filled += count)
    count = await file.read(bytes.subarray(filled), position + filled)
  return bytes.subarray(0, filled)
}

/** Drains `source` into the file. A write that fails partway is short, and the next one gives the error. */
export async function writeAt(file: DiskFile, position: number, source: Rope): Promise<void> {
  for (let at = position; source.length > 0; ) {
    const count = await file.write(source.getReadChunks(2 ** 30), at)
    if (count === 0) throw new RopeError('ERR_WRITE_STALLED', `the file took none of ${source.length} bytes`)
    source.skip(count)
    at += count
  }
}

/** Windows refuses to replace or delete a file for as long as a reader or a virus scanner has it open. */
async function onceFree(change: () => Promise<void>): Promise<void> {
  for (const wait of BUSY_WAITS_MS) {
    try {
      return await change()
    } catch (error) {
      if (!['EPERM', 'EACCES', 'EBUSY'].includes(codeOf(error) ?? '')) throw error
    }
    await sleep(wait)
  }
  return change()
}

function newerFormat(file: string, version: number, note = ''): LogError {
  const message = `${file} has format version ${version}${note}, and this ropebuf reads only version ${VERSION}`
  return new LogError('ERR_LOG_VERSION', message, { file })
}

/** What systems and tools leave in a directory that their user thinks of as empty. */
export const isIncidental = (name: string): boolean =>
  /^(\..*|lost\+found|Thumbs\.db|desktop\.ini|\$RECYCLE\.BIN|System Volume Information)$/is.test(name) ||
  isLockName(name)

const hasMessages = (copy: Buffer): boolean => (decodeMark(copy)?.nextOffset ?? 0) > 0

export class Directory {
  readonly path: string
  readonly platform: Platform
  readonly disk: Disk
  /** For the files that are made. */
  permissions: Permissions
  /** Whether a writer may wait for the disk on this thread, where that is quicker. */
  blocking = false
  /** The writer's lock, once it is held. */
  lock: Lock | undefined

  constructor(path: string, platform: Partial<Platform> = {}) {
    if (typeof path !== 'string' || path === '' || path.includes('\0'))
      throw invalidArgument('directory', 'a path', path)
    this.path = resolve(path)
    this.platform = { ...SYSTEM, ...platform }
    this.disk = this.platform.disk
    this.permissions = { like: this.manifestPath }
  }

  get manifestPath(): string {
    return join(this.path, MANIFEST_NAME)
  }

  get draftPath(): string {
    return join(this.path, MANIFEST_DRAFT_NAME)
  }

  segmentPath(base: number): string {
    return join(this.path, segmentName(base))
  }

  /** A file that is not there is damage. */
  open(path: string, mode: OpenMode): Promise<DiskFile> {
    return this.disk.open(path, mode, this.permissions).catch((error) => {
      throw codeOf(error) === 'ENOENT' && mode !== 'w' ? missing(path) : error
    })
  }

  async withFile<T>(path: string, mode: OpenMode, use: (file: DiskFile) => Promise<T>): Promise<T> {
    const file = await this.open(path, mode)
    return use(file).finally(() => file.close())
  }

  readSegment<T>(base: number, use: (file: DiskFile) => Promise<T>): Promise<T> {
    return this.withFile(this.segmentPath(base), 'r', use)
  }

  /** Makes a file with these bytes, and syncs it but not its name. */
  writeFile(path: string, bytes: Buffer): Promise<void> {
    return this.withFile(path, 'w', async (file) => {
      await writeAt(file, 0, Rope.wrap(bytes))
      await file.sync()
    })
  }

  /** Without the lock, another writer may have the log, or the directory may be gone. */
  checkLock(): Promise<void> | undefined {
    return this.lock?.check?.(this.blocking)
  }

  rename(from: string, to: string): Promise<void> {
    return onceFree(async () => {
      await this.checkLock()
      await this.disk.rename(from, to)
    })
  }

  /** Deletes a file, if it is there. */
  remove(path: string): Promise<void> {
    return onceFree(async () => {
      await this.checkLock()
      await this.disk.remove(path).catch((error) => {
        if (codeOf(error) !== 'ENOENT') throw error
      })
    })
  }

  /** The names in the directory, or undefined if it does not exist. */
  async names(): Promise<string[] | undefined> {
    try {
      return await this.disk.list(this.path)
    } catch (error) {
      if (codeOf(error) === 'ENOTDIR') throw notALog(this.path, 'it is not a directory')
      if (codeOf(error) !== 'ENOENT') throw error
    }
  }

  /** The bases of the files that are named like segments, in order. */
  async bases(): Promise<number[]> {
    return (await this.disk.list(this.path)).flatMap((name) => baseOf(name) ?? []).sort((a, b) => a - b)
  }

  /**
   * True for a log, whole or not, and false if a new log may be made here.
   * @throws ERR_NOT_A_LOG if it holds something else.
   */
  async holdsLog(): Promise<boolean> {
    const names = (await this.names()) ?? []
    if (names.includes(MANIFEST_NAME)) return true
    let stranger: string | undefined
    for (const name of names) {
      const base = baseOf(name)
      if (base !== undefined) {
        const front = await this.readSegment(base, (file) => readAt(file, 0, FIRST_BATCH_POSITION + 1))
        const copies = MARK_POSITIONS.map((at) => front.subarray(at, at + MARK_SIZE))
        const ours = copies.some((copy) => markVersion(copy) !== undefined)
        const used = base > 0 || front.length > FIRST_BATCH_POSITION || copies.some(hasMessages)
        if (ours && used) return true
        // What a crash can leave of a log that was being created.
        if (!used && (ours || front.every((byte) => byte === 0))) continue
      }
      if (name !== MANIFEST_DRAFT_NAME && !isIncidental(name)) stranger ??= name
    }
    if (stranger !== undefined) throw notALog(this.path, `it holds ${stranger} and no ${MANIFEST_NAME}`)
    return false
  }

  async requireLog(): Promise<void> {
    if (await this.holdsLog()) return
    throw notALog(this.path, (await this.names()) ? `it has no ${MANIFEST_NAME}` : 'it does not exist')
  }

  /** The manifest file alone. With `doubtVersion`, a newer version under a wrong checksum counts as damage. */
  async readManifest(doubtVersion = false): Promise<Manifest> {
    const path = this.manifestPath
    const bytes = await this.withFile(path, 'r', (file) => readAt(file, 0, 4096))
    const manifest = decodeManifest(bytes)
    if (manifest !== undefined) return manifest
    const version = manifestVersion(bytes) ?? 0
    if (version > VERSION && hasChecksum(bytes)) throw newerFormat(path, version)
    if (version > VERSION && !doubtVersion) throw newerFormat(path, version, ' or is damaged')
    throw damaged(path, 0, 'it fails its checksum')
  }

  /** Lists the directory first: a trim's file that is gone by then has become the manifest. */
  async currentManifest(doubtVersion = false): Promise<CurrentManifest> {
    const names = (await this.names()) ?? []
    const manifest = await this.readManifest(doubtVersion)
    for (const name of names) {
      const firstBase = trimOf(name, manifest.id) ?? 0
      if (firstBase <= manifest.firstBase) continue
      const lastBase = Math.max(firstBase, manifest.lastBase)
      const emptied = lastBase > manifest.lastBase
      return { id: manifest.id, firstBase, lastBase, trim: join(this.path, name), emptied }
    }
    return manifest
  }

  /** The first half of `writeManifest`: it needs room, and changes nothing. */
  draftManifest(manifest: Manifest): Promise<void> {
    return this.writeFile(this.draftPath, encodeManifest(manifest))
  }

  async publishManifest(draft = this.draftPath): Promise<void> {
    await this.rename(draft, this.manifestPath)
    await this.sync()
  }

  async writeManifest(manifest: Manifest): Promise<void> {
    await this.draftManifest(manifest)
    await this.publishManifest()
  }

  /** Reads a segment's marks, and checks that they are those of this segment of the log `id`. */
  readHeader(base: number, id: string | undefined): Promise<SegmentHeader> {
    const path = this.segmentPath(base)
    return this.readSegment(base, async (file) => {
      let raw: Buffer[] = []
      // A read can overlap the writer's update of one copy, and a slow one that of both.
      for (let attempt = 0; attempt < 3; attempt++) {
        raw = await Promise.all(MARK_POSITIONS.map((at) => readAt(file, at, MARK_SIZE)))
        const copies = raw.map(decodeMark)
        const [a, b] = copies
        const mark = a && b ? (b.end > a.end ? b : a) : (a ?? b)
        if (mark === undefined) continue
        if (id !== undefined && mark.id !== id) throw damaged(path, 0, 'it belongs to another log')
        if (mark.base !== base) throw damaged(path, 0, `it starts at offset ${mark.base}, unlike its name`)
        const fenced = copies.some((copy) => copy?.state === FENCED)
        return { mark, copies, fileSize: await file.size(), fenced }
      }
      const version = Math.min(...raw.map((copy) => markVersion(copy) ?? 0))
      if (version > VERSION) throw newerFormat(path, version)
      throw damaged(path, 0, 'neither copy of its header is valid')
    })
  }

  sync(): Promise<void> {
    return this.disk.syncDirectory(this.path)
  }

  /** Makes the path to the directory durable. Any part of it may be new. */
  async syncParents(): Promise<void> {
    for (let path = this.path; dirname(path) !== path; path = dirname(path)) {
      await this.disk.syncDirectory(dirname(path)).catch((error) => {
        // A directory that we may not read, or cannot sync, is not one that we have made.
        if (!['EACCES', 'EPERM', 'EINVAL', 'EROFS', 'ENOTSUP'].includes(codeOf(error) ?? '')) throw error
      })
    }
  }
}
