// The mode and the owner that a new file gets.
import { type FileHandle, stat } from 'node:fs/promises'
import { ignore } from '../base/promises.js'

export interface Permissions {
  /** The caller's choice, which the umask does not narrow. */
  readonly mode?: number
  /** A file to take after, if it exists: a trim by root must not lock the service out of its own log. */
  readonly like?: string
}

interface Access {
  readonly mode: number
  readonly owner?: { readonly uid: number; readonly gid: number }
}

/** Undefined leaves it to the system. */
export async function accessFor({ mode, like }: Permissions): Promise<Access | undefined> {
  const model = like === undefined ? undefined : await stat(like).catch(ignore)
  if (!model) return mode === undefined ? undefined : { mode }
  return { mode: mode ?? (model.mode & 0o666) | 0o600, owner: model }
}

/** As far as the system allows: only root gives files away, and some file systems have no modes. */
export async function grant(handle: FileHandle, { mode, owner }: Access): Promise<void> {
  if (owner) await handle.chown(process.geteuid?.() === 0 ? owner.uid : -1, owner.gid).catch(ignore)
  await handle.chmod(mode).catch(ignore)
}
