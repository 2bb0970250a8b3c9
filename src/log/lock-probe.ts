// Finds out whether the writer behind a lock is alive.
//
// A socket that answers is a living writer's. One that refuses proves a death only if both sides see the same
// file: through FUSE, NFS or a shared folder, a living writer's socket refuses too.
import { once } from 'node:events'
import { lstat, readFile, statfs } from 'node:fs/promises'
import { connect } from 'node:net'
import { join, sep } from 'node:path'
import { codeOf } from '../base/errors.js'
import { ignore } from '../base/promises.js'
import { isLockName } from './format.js'

/** 'silent': it does not answer, which proves nothing. 'forbidden': this user may not ask. */
export type Liveness = 'alive' | 'dead' | 'silent' | 'forbidden'

/** A directory, as this process reaches it. */
export interface View {
  readonly path: string
  /** The same directory, by a path that is short enough for a socket. */
  readonly shortPath: string
  /** Whether it is on one of this kernel's own file systems. */
  readonly isLocal: boolean
}

/** How the name of a lock starts if its writer's view was local. */
export const LOCAL_PREFIX = 'writer-00000000'

// Linux's numbers for ext2 to ext4, XFS, Btrfs, ZFS, F2FS, bcachefs, tmpfs, ramfs and overlayfs.
const LOCAL_TYPES = [
  0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0xca451a4e, 0x01021994, 0x858458f6, 0x794c7630,
]

export async function isLocal(directory: string): Promise<boolean> {
  const found = await statfs(directory).catch(ignore)
  return found !== undefined && LOCAL_TYPES.includes(found.type >>> 0)
}

/** The code that connecting fails with. */
async function knock(path: string): Promise<string | undefined> {
  const socket = connect(path)
  try {
    await once(socket, 'connect')
  } catch (error) {
    return codeOf(error)
  } finally {
    socket.destroy()
  }
}

/** Linux lists the sockets of this network namespace by the names that they were bound to, in any view. */
const listSockets = (): Promise<string> => readFile('/proc/net/unix', 'utf8').catch(() => '')

async function isListening(name: string): Promise<boolean> {
  return (await listSockets()).includes(name.replace(/\.\w+$/, '.tmp'))
}

/** Whether a socket beside that of the lock `stem` is bound here. With no rival, its lock has been deleted. */
export async function hasOtherListener({ path }: View, stem: string): Promise<boolean> {
  const prefix = ` ${join(path, sep)}`
  const names = (await listSockets()).split('\n').map((line) => line.split(prefix)[1] ?? '')
  return names.some((name) => isLockName(name) && name !== `${stem}.tmp`)
}

export async function probe(view: View, name: string): Promise<Liveness> {
  const code = await knock(join(view.shortPath, name))
  if (code === 'ENOENT') return 'dead'
  if (code === 'EACCES' || code === 'EPERM') return (await isListening(name)) ? 'alive' : 'forbidden'
  // Anything else, such as the full backlog of a stopped process, may be a living writer.
  if (code !== 'ECONNREFUSED') return 'alive'
  if (view.isLocal && name.startsWith(LOCAL_PREFIX)) return 'dead'
  return (await isListening(name)) ? 'alive' : 'silent'
}

export async function describeForbidden(path: string): Promise<string> {
  const found = await lstat(path).catch(ignore)
  const owner = found ? `user ${found.uid}` : 'another user'
  return `the lock ${path} belongs to ${owner}, and this user has no permission to ask whether its writer is alive. Open the log once as its owner, or delete the lock if no writer is running`
}
