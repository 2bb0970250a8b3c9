// A disk in memory that promises only what POSIX does. Until a sync, each page written and each change to a
// directory is on its own: a power cut keeps, drops or zeroes it, in any order.
import { basename, dirname } from 'node:path'

const PAGE = 4096
export const systemError = (code) => Object.assign(new Error(`${code}: simulated`), { code })

function resized(bytes, size) {
  const copy = Buffer.alloc(size)
  bytes.copy(copy)
  return copy
}

/** Never in place, so that clones can share Buffers. */
function changed(bytes, change) {
  if (change.size !== undefined) return resized(bytes, change.size)
  const copy = resized(bytes, Math.max(bytes.length, change.position + change.bytes.length))
  copy.set(change.bytes, change.position)
  return copy
}

function shuffled(list, random) {
  return list
    .map((item) => [random(2 ** 30), item])
    .sort((a, b) => a[0] - b[0])
    .map(([, item]) => item)
}

function applyEntries(entries, change) {
  for (const [path, file] of change) file === null ? entries.delete(path) : entries.set(path, file)
}

export class SimulatedDisk {
  /** Path to file, as programs see it and as it would survive. A directory is a file with no bytes. */
  entries = new Map()
  durableEntries = new Map()
  unsyncedEntries = []
  holder = null
  /** Whether the holder's lock looks dead to others, as through FUSE, and whether one has been ousted so. */
  silentLocks = false
  ousted = false
  watchers = new Set()
  /** In pages. With `greedy`, a neighbour takes each page as soon as it is freed. */
  capacity = Infinity
  greedy = false

  constructor(random) {
    this.random = random
  }

  clone() {
    const copy = new SimulatedDisk(this.random)
    const files = new Map([[null, null]])
    const twin = ([path, file]) => {
      if (!files.has(file)) files.set(file, { ...file, unsynced: [...file.unsynced] })
      return [path, files.get(file)]
    }
    copy.entries = new Map([...this.entries].map(twin))
    copy.durableEntries = new Map([...this.durableEntries].map(twin))
    copy.unsyncedEntries = this.unsyncedEntries.map((change) => change.map(twin))
    return Object.assign(copy, { capacity: this.capacity, greedy: this.greedy, ousted: this.ousted })
  }

  get pagesUsed() {
    return [...this.entries.values()].reduce((sum, { cached }) => sum + Math.ceil(cached.length / PAGE), 0)
  }

  /** Leaves no page free. */
  fill() {
    this.capacity = this.pagesUsed
  }

  /** The files under a path, for `restore`. */
  snapshot(directory) {
    const inside = [...this.entries].filter(([path]) => path.startsWith(`${directory}/`))
    return new Map(inside.map(([path, { cached }]) => [path, cached]))
  }

  /** Puts the files back, and with `exactly` deletes the newer ones, as rsync would. */
  restore(directory, snapshot, exactly = true) {
    if (exactly) for (const path of this.snapshot(directory).keys()) this.tamper(path, null)
    for (const [path, bytes] of snapshot) this.tamper(path, bytes)
    for (const watcher of this.watchers) watcher()
  }

  bytesOf(path) {
    return this.entries.get(path).cached
  }

  /** Replaces a file's bytes, or removes it, behind the log's back. */
  tamper(path, bytes) {
    const change = [[path, bytes && { cached: bytes, durable: bytes, unsynced: [] }]]
    applyEntries(this.entries, change)
    applyEntries(this.durableEntries, change)
  }

  cutPower() {
    const { random } = this
    const entries = this.durableEntries
    for (const change of shuffled(this.unsyncedEntries, random)) if (random(2)) applyEntries(entries, change)
    for (const path of [...entries.keys()].sort())
      if (dirname(path) !== '/' && !entries.has(dirname(path))) entries.delete(path)
    for (const file of new Set(entries.values())) {
      const before = file.durable
      for (const change of shuffled(file.unsynced, random)) {
        const fate = random(4)
        const { position, bytes } = change
        if (fate >= 2) file.durable = changed(file.durable, change)
        // Writing the bytes that are there already cannot harm them.
        else if (fate === 1 && bytes && !bytes.equals(before.subarray(position, position + bytes.length)))
          file.durable = changed(file.durable, { position, bytes: Buffer.alloc(bytes.length) })
      }
      Object.assign(file, { cached: file.durable, unsynced: [] })
    }
    this.entries = new Map(entries)
    this.unsyncedEntries = []
    this.holder = null
  }

  /**
   * The disk as one process sees it. Call number `dieAt` is its last, and is done in part or not at all.
   * Call number `failAt` fails, a write with `writeError`. `before(name, ...args)` may delay a call.
   */
  process({ dieAt = -1, failAt = -1, writeError = 'EIO', before = (_name, ..._args) => {} } = {}) {
    const { random } = this
    const self = { calls: [], dead: false, failed: undefined, openFiles: 0, mostOpenFiles: 0, bytesRead: 0 }
    self.kill = () => {
      self.dead = true
      if (this.holder === self) this.holder = null
    }
    const call =
      (name, action, inPart) =>
      async (...args) => {
        await before(name, ...args)
        if (self.dead) throw systemError('EDEAD')
        const index = self.calls.push(name) - 1
        if (index !== dieAt && index !== failAt) return action(...args)
        if (index === dieAt) self.kill()
        else self.failed = name
        inPart?.(index === failAt, ...args)
        throw systemError(name === 'write' ? writeError : 'EIO')
      }
    const find = (path) => {
      if (!this.entries.has(path)) throw systemError('ENOENT')
      return this.entries.get(path)
    }
    const changeEntries = (...change) => {
      applyEntries(this.entries, change)
      this.unsyncedEntries.push(change)
      if (this.greedy) this.fill()
      for (const watcher of this.watchers) watcher()
    }
    const add = (path) =>
      changeEntries([path, { cached: Buffer.alloc(0), durable: Buffer.alloc(0), unsynced: [] }])
    const changeFile = (file, change) => {
      file.cached = changed(file.cached, change)
      file.unsynced.push(change)
      if (this.greedy) this.fill()
      for (const watcher of this.watchers) watcher()
    }
    const write = (file, bytes, position) => {
      for (let at = 0; at < bytes.length; ) {
        const end = at + PAGE - ((position + at) % PAGE)
        const isNewPage = position + at >= Math.ceil(file.cached.length / PAGE) * PAGE
        if (isNewPage && this.capacity !== Infinity && this.pagesUsed >= this.capacity) {
          if (at === 0) throw systemError('ENOSPC')
          return at
        }
        changeFile(file, { position: position + at, bytes: bytes.subarray(at, end) })
        at = end
      }
      return bytes.length
    }
    const handleOf = (file) => {
      const close = () => void self.openFiles--
      self.mostOpenFiles = Math.max(self.mostOpenFiles, ++self.openFiles)
      return {
        read: call('read', (target, position) => {
          const count = position < file.cached.length ? file.cached.copy(target, 0, position) : 0
          self.bytesRead += count
          return count
        }),
        write: call(
          'write',
          (buffers, position) => {
            const bytes = Buffer.concat(buffers)
            const short = this.shortWrites && bytes.length > 64 && random(4) === 0
            return write(file, short ? bytes.subarray(0, 1 + random(bytes.length)) : bytes, position)
          },
          (_, buffers, position) => {
            const bytes = Buffer.concat(buffers)
            write(file, bytes.subarray(0, random(bytes.length + 1)), position)
          },
        ),
        sync: call(
          'sync',
          () => {
            file.durable = resized(file.unsynced.splice(0).reduce(changed, file.durable), file.cached.length)
          },
          // As on Linux, a failed sync forgets its pages: they stay readable, and no later sync writes them.
          (failed) => {
            if (failed)
              file.durable = file.unsynced
                .splice(0)
                .filter(() => random(2))
                .reduce(changed, file.durable)
          },
        ),
        truncate: call('truncate', (size) => changeFile(file, { size })),
        size: call('size', () => file.cached.length),
        close: call('close', close, close),
      }
    }
    self.disk = {
      open: call('open', (path, mode, options) => {
        if (mode === 'w' && options?.exclusive && this.entries.has(path)) throw systemError('EEXIST')
        if (mode === 'w') add(path)
        return handleOf(find(path))
      }),
      list: call('list', (directory) => {
        find(directory)
        return [...this.entries.keys()]
          .filter((path) => dirname(path) === directory)
          .map((path) => basename(path))
      }),
      makeDirectory: call('makeDirectory', (directory) => {
        for (let path = directory; path !== '/' && !this.entries.has(path); path = dirname(path)) add(path)
      }),
      removeDirectory: call('removeDirectory', (directory) => {
        if (this.snapshot(directory).size > 0) throw systemError('ENOTEMPTY')
        return find(directory) && changeEntries([directory, null])
      }),
      syncDirectory: call('syncDirectory', (directory) => {
        const isHere = ([[path]]) => dirname(path) === directory
        for (const change of this.unsyncedEntries.filter(isHere)) applyEntries(this.durableEntries, change)
        this.unsyncedEntries = this.unsyncedEntries.filter((change) => !isHere(change))
      }),
      rename: call('rename', (from, to) => changeEntries([to, find(from)], [from, null])),
      remove: call('remove', (path) => find(path) && changeEntries([path, null])),
      lock: call('lock', (directory) => {
        if (directory !== LOG) return async () => {}
        if (this.holder && !this.silentLocks) throw systemError('ERR_LOG_LOCKED')
        if (this.holder) this.ousted = true
        this.holder = self
        const unlock = async () => {
          if (this.holder === self) this.holder = null
        }
        const check = async () => {
          if (this.holder !== self) throw systemError('ERR_LOG_LOCKED')
        }
        const forgetOusted = async () => {
          this.ousted = false
        }
        return Object.assign(unlock, { check }, this.ousted && { forgetOusted })
      }),
      lockDoubt: async () => undefined,
      isLocked: call('isLocked', () => this.holder !== null),
      watch: (_, onChange) => {
        this.watchers.add(onChange)
        return () => this.watchers.delete(onChange)
      },
    }
    return self
  }
}

/** Where the tests keep their log. */
export const LOG = '/data/log'
