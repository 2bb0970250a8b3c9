// The new directory that a backup or a salvage writes into.
import { sep } from 'node:path'
import { type Directory, isIncidental } from './directory.js'
import { LogError } from './errors.js'
import { createPosition, type Position, settlePosition } from './positions.js'

/** `job` is 'salvage' or 'a backup'. */
export async function checkTarget(source: Directory, target: Directory, job: string): Promise<void> {
  const names = await target.names()
  const inside = target.path.startsWith(source.path + sep)
  if (!inside && (names ?? []).every(isIncidental)) return
  const problem = inside ? 'is inside the log' : 'is not empty'
  throw new LogError('ERR_LOG_EXISTS', `${job} needs a new directory, and ${target.path} ${problem}`, {
    file: target.path,
  })
}

/** The copy of a private log is private too. */
export async function makeTarget(source: Directory, target: Directory, job: string): Promise<void> {
  await checkTarget(source, target, job)
  target.permissions = source.permissions
  await target.disk.makeDirectory(target.path, target.permissions)
}

export async function writePositions(
  target: Directory,
  id: string,
  positions: Iterable<[name: string, Position]>,
): Promise<void> {
  for (const [name, position] of positions)
    await settlePosition(target, id, name, await createPosition(target, id, name, position))
}
