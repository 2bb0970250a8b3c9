// Removes segments from a disk that has no block free for a new manifest.
//
// The first segment to go is renamed, which needs no block, and its new name says where the log now starts.
// That is the removal. Its first block then takes the new manifest.
import { join } from 'node:path'
import { Rope } from '../index.js'
import { type Directory, writeAt } from './directory.js'
import { encodeManifest, type Manifest, trimName } from './format.js'
import { SegmentWriter } from './segment-writer.js'

/** Makes the log start at `manifest.firstBase`. Returns the path of the trim's file. */
export async function beginTrim(directory: Directory, manifest: Manifest, victim: number): Promise<string> {
  const path = join(directory.path, trimName(manifest))
  await directory.rename(directory.segmentPath(victim), path)
  await directory.sync()
  return path
}

/** With `emptied`, no segment is left, and a new one is made in the room that the trim frees. */
export async function finishTrim(
  directory: Directory,
  path: string,
  manifest: Manifest,
  emptied: boolean,
): Promise<void> {
  const bytes = encodeManifest(manifest)
  await directory.withFile(path, 'r+', async (file) => {
    await file.truncate(bytes.length)
    // A file system that never writes in place needs the freed blocks for the write.
    await file.sync()
    await writeAt(file, 0, Rope.wrap(bytes))
    await file.sync()
  })
  if (emptied) {
    await directory.remove(directory.segmentPath(manifest.lastBase))
    await (await SegmentWriter.create(directory, manifest.id, manifest.lastBase)).close()
  }
  await directory.publishManifest(path)
}
