// Reads the next part of a file while a loop is busy with this one, which hides the trip to the thread pool.
import type { FileHandle } from 'node:fs/promises'
import { type ChunkPool, Rope } from '../rope/index.js'
import { readOnce } from './read.js'
import { runSteps } from './steps.js'

/** It only ever saves time: the end of the file, and any error, are left for the loop's own read to find. */
export class ReadAhead {
  private readonly handle: FileHandle
  private readonly bytes: Rope
  /** Only a regular file, until a read fails. A read of a pipe may wait for ever, and takes bytes that nobody asked for. */
  private mayRead: boolean | undefined
  private reading: Promise<void> | undefined

  constructor(handle: FileHandle, pool: ChunkPool) {
    this.handle = handle
    this.bytes = new Rope({ pool })
  }

  start(size: number, position: number): void {
    if (this.mayRead !== false) this.reading = this.read(size, position)
  }

  /** Waits for the read, and gives the rope that holds what it has brought. */
  async finish(): Promise<Rope> {
    await this.reading
    return this.bytes
  }

  private async read(size: number, position: number): Promise<void> {
    try {
      this.mayRead ??= (await this.handle.stat()).isFile()
      if (this.mayRead) await runSteps(this.handle, readOnce(this.bytes, size, position))
    } catch {
      this.mayRead = false
    }
  }
}
