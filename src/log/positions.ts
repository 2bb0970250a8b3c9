// The files that keep consumers' positions, as docs/log-format.md specifies them.
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { invalidArgument } from '../base/checks.js'
import { codeOf } from '../base/errors.js'
import { ignore } from '../base/promises.js'
import { Rope } from '../index.js'
import type { Anchor } from './anchor.js'
import { type Directory, readAt, writeAt } from './directory.js'
import { damaged } from './errors.js'
import {
  CONSUMERS_NAME,
  decodeBatchFields,
  get64,
  hasChecksum,
  MARK_POSITIONS,
  put64,
  putBatchFields,
  startRecord,
  VERSION,
  versionAfter,
  withChecksum,
} from './format.js'

export interface Position {
  /** The next offset to read. */
  readonly offset: number
  /** The batch that holds the offset before it. */
  readonly anchor?: Anchor | undefined
}

/** The record in force. A commit overwrites the other copy, in place, so that it needs no free block. */
export interface StoredPosition extends Position {
  readonly sequence: number
  readonly copy: number
}

const MAGIC = Buffer.from('ROPEPOS\n')
const RECORD_SIZE = 84
/** The anchor's fields lie as they would in a batch header that started here. */
const ANCHOR_AT = 44
const ENDING = '.position'
const NAME = /^\w[\w.@-]{0,127}$/

export function checkConsumerName(name: string): void {
  if (typeof name !== 'string' || !NAME.test(name)) {
    const rule = "1 to 128 ASCII letters, digits, '_', '.', '@' or '-', starting with one of the first three"
    throw invalidArgument("a consumer's name", rule, name)
  }
}

export const folderOf = (directory: Directory): string => join(directory.path, CONSUMERS_NAME)
export const positionPath = (directory: Directory, name: string): string =>
  join(folderOf(directory), name + ENDING)

function encode(id: string, sequence: number, { offset, anchor }: Position): Buffer {
  const bytes = startRecord(RECORD_SIZE, MAGIC, 0, id).fill(0, 20)
  put64(bytes, 20, sequence)
  put64(bytes, 28, offset)
  if (anchor) {
    put64(bytes, 36, anchor.base)
    put64(bytes, 44, anchor.position)
    putBatchFields(bytes.subarray(ANCHOR_AT), anchor.header)
  }
  return withChecksum(bytes)
}

function decode(bytes: Buffer, id: string, copy: number): StoredPosition | undefined {
  if (bytes.length !== RECORD_SIZE || versionAfter(MAGIC, bytes) !== VERSION || !hasChecksum(bytes)) return
  if (bytes.toString('hex', 12, 20) !== id) return
  const position = get64(bytes, 44)
  const header = decodeBatchFields(bytes.subarray(ANCHOR_AT))
  const anchor = position === 0 ? undefined : { base: get64(bytes, 36), position, header }
  return { sequence: get64(bytes, 20), offset: get64(bytes, 28), anchor, copy }
}

export async function consumerNames(directory: Directory): Promise<string[]> {
  const files = await directory.disk.list(folderOf(directory)).catch((error) => {
    if (codeOf(error) !== 'ENOENT') throw error
    return []
  })
  const names = files.filter((file) => file.endsWith(ENDING)).map((file) => file.slice(0, -ENDING.length))
  return names.filter((name) => NAME.test(name)).sort()
}

/** Undefined if there is no such consumer. */
export async function readPosition(
  directory: Directory,
  id: string,
  name: string,
): Promise<StoredPosition | undefined> {
  const path = positionPath(directory, name)
  const file = await directory.disk.open(path, 'r').catch((error) => {
    if (codeOf(error) !== 'ENOENT') throw error
  })
  if (file === undefined) return
  try {
    // A slow read can overlap a commit to each copy.
    for (let attempt = 0; attempt < 3; attempt++) {
      const bytes = await readAt(file, 0, MARK_POSITIONS[1] + RECORD_SIZE)
      const [a, b] = MARK_POSITIONS.map((at, copy) => decode(bytes.subarray(at, at + RECORD_SIZE), id, copy))
      const found = a && b ? (b.sequence > a.sequence ? b : a) : (a ?? b)
      if (found !== undefined) return found
    }
  } finally {
    await file.close()
  }
  throw damaged(path, 0, 'it holds no valid position in this log. Deleting it starts the consumer afresh')
}

export async function readPositions(directory: Directory, id: string): Promise<Map<string, Position>> {
  const positions = new Map<string, Position>()
  for (const name of await consumerNames(directory)) {
    const position = await readPosition(directory, id, name)
    if (position) positions.set(name, position)
  }
  return positions
}

/** Makes a consumer's file, whole or not at all. `settlePosition` makes it durable. */
export async function createPosition(
  directory: Directory,
  id: string,
  name: string,
  position: Position,
): Promise<StoredPosition> {
  const bytes = Buffer.alloc(MARK_POSITIONS[1] + RECORD_SIZE)
  for (const at of MARK_POSITIONS) bytes.set(encode(id, 0, position), at)
  const draft = join(folderOf(directory), `.${randomBytes(8).toString('hex')}.tmp`)
  await directory.disk.makeDirectory(folderOf(directory), directory.permissions)
  try {
    await directory.writeFile(draft, bytes)
    await directory.rename(draft, positionPath(directory, name))
  } catch (error) {
    await directory.disk.remove(draft).catch(ignore)
    throw error
  }
  return { ...position, sequence: 0, copy: 0 }
}

async function writeCopy(
  directory: Directory,
  id: string,
  name: string,
  stored: StoredPosition,
): Promise<void> {
  await directory.withFile(positionPath(directory, name), 'r+', async (file) => {
    await writeAt(file, MARK_POSITIONS[stored.copy], Rope.wrap(encode(id, stored.sequence, stored)))
    await file.sync()
  })
}

/** The record in force may be one that was never synced, and must be before the other is overwritten. */
export async function settlePosition(
  directory: Directory,
  id: string,
  name: string,
  stored: StoredPosition,
): Promise<void> {
  await writeCopy(directory, id, name, stored)
  await directory.disk.syncDirectory(folderOf(directory))
  await directory.sync()
}

export async function updatePosition(
  directory: Directory,
  id: string,
  name: string,
  { sequence, copy }: StoredPosition,
  { offset, anchor }: Position,
): Promise<StoredPosition> {
  const stored = { offset, anchor, sequence: sequence + 1, copy: copy ^ 1 }
  await writeCopy(directory, id, name, stored)
  return stored
}

/** Returns whether there was such a consumer. */
export async function removePosition(directory: Directory, name: string): Promise<boolean> {
  if (!(await consumerNames(directory)).includes(name)) return false
  await directory.remove(positionPath(directory, name))
  await directory.disk.syncDirectory(folderOf(directory))
  return true
}
