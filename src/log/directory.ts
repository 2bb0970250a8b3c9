import { dirname, join, resolve } from 'node:path'
import { ChunkPool, Rope, RopeError } from '../index.js'
import { type Disk, type DiskFile, type OpenMode, systemDisk } from './disk.js'
import { codeOf, damaged, LogError, missing, notALog } from './errors.js'
import {
  baseOf,
  decodeManifest,
  decodeMark,
  encodeManifest,
  FIRST_BATCH_POSITION,
  hasChecksum,
  MANIFEST_DRAFT_NAME,
  MANIFEST_NAME,
  MARK_POSITIONS,
  MARK_SIZE,
  type Manifest,
  type Mark,
  manifestVersion,
  markVersion,
  segmentName,
  VERSION,
} from './format.js'
import { isLockName } from './lock.js'
import { invalid } from './options.js'

/** What a log runs on. Only the tests pass another. */
export interface Platform {
  readonly disk: Disk
  readonly writePool: ChunkPool
  readonly readPool: ChunkPool
  /** How many commits to a segment make it worth reserving space in. */
  readonly commitsUntilBusy: number
  now(): number
}

const SYSTEM: Platform = {
  disk: systemDisk,
  writePool: ChunkPool.default,
  // One read fills one chunk, and each read is a round trip to the thread pool.
  readPool: new ChunkPool({ chunkSize: 1024 * 1024, maxIdleBytes: 4 * 1024 * 1024 }),
  commitsUntilBusy: 128,
  now: () => Date.now(),
}

/** What the front of a segment file says. */
export interface SegmentHeader {
  /** The later of the valid copies. */
  readonly mark: Mark
  readonly copies: readonly (Mark | undefined)[]
  readonly fileSize: number
}

export async function readAt(file: DiskFile, position: number, size: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(size)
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

function newerFormat(file: string, version: number, note = ''): LogError {
  const message = `${file} has format version ${version}${note}, and this ropebuf reads only version ${VERSION}`
  return new LogError('ERR_LOG_VERSION', message, { file })
}

/** The files of one log. */
export class Directory {
  readonly path: string
  readonly platform: Platform
  readonly disk: Disk

  constructor(path: string, platform = SYSTEM) {
    if (typeof path !== 'string' || path === '' || path.includes('\0'))
      throw invalid('directory', 'a path', path)
    this.path = resolve(path)
    this.platform = platform
    this.disk = platform.disk
  }

  get manifestPath(): string {
    return join(this.path, MANIFEST_NAME)
  }

  segmentPath(base: number): string {
    return join(this.path, segmentName(base))
  }

  /** Runs `use` on an open file. One that is not there is damage. */
  async withFile<T>(path: string, mode: OpenMode, use: (file: DiskFile) => Promise<T>): Promise<T> {
    const file = await this.disk.open(path, mode).catch((error) => {
      throw codeOf(error) === 'ENOENT' && mode !== 'w' ? missing(path) : error
    })
    return use(file).finally(() => file.close())
  }

  readSegment<T>(base: number, use: (file: DiskFile) => Promise<T>): Promise<T> {
    return this.withFile(this.segmentPath(base), 'r', use)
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

  /** The bases of the segment files, in order. */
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
      if (!isIncidental(name)) stranger ??= name
    }
    if (stranger !== undefined) throw notALog(this.path, `it holds ${stranger} and no ${MANIFEST_NAME}`)
    return false
  }

  async requireLog(): Promise<void> {
    if (await this.holdsLog()) return
    throw notALog(this.path, (await this.names()) ? `it has no ${MANIFEST_NAME}` : 'it does not exist')
  }

  /** With `doubtVersion`, a newer version under a wrong checksum counts as damage. */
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

  async writeManifest(manifest: Manifest): Promise<void> {
    const draft = join(this.path, MANIFEST_DRAFT_NAME)
    await this.withFile(draft, 'w', async (file) => {
      await writeAt(file, 0, Rope.wrap(encodeManifest(manifest)))
      await file.sync()
    })
    await this.disk.rename(draft, this.manifestPath)
    await this.sync()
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
        return { mark, copies, fileSize: await file.size() }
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

const hasMessages = (copy: Buffer): boolean => (decodeMark(copy)?.nextOffset ?? 0) > 0

const isIncidental = (name: string): boolean =>
  [MANIFEST_DRAFT_NAME, 'lost+found', '.DS_Store', '.gitkeep', '.keep'].includes(name) || isLockName(name)
