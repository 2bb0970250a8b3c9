// Each file operation is written once, as a generator of system calls, and run in either style from here.
import { readSync, writevSync } from 'node:fs'
import type { FileHandle } from 'node:fs/promises'
import { checkInteger, invalidArgument } from '../base/checks.js'

/** One system call. Its result, a byte count, is sent back into the generator. */
export type Step = { position: number | null } & ({ read: Buffer } | { write: Buffer[] })
export type Steps<T> = Generator<Step, T, number>

/** Past 2 GiB, Node reports a negative count. */
export const LONGEST_CALL = 2 ** 30

export function checkHandle(handle: FileHandle): void {
  if (typeof handle?.writev !== 'function')
    throw invalidArgument('file', 'a FileHandle from node:fs/promises', handle)
}

export function checkDescriptor(fd: number): number {
  return checkInteger('fd', fd, 0, 2 ** 31 - 1)
}

export async function runSteps<T>(handle: FileHandle, steps: Steps<T>): Promise<T> {
  let next = steps.next()
  while (!next.done) {
    const step = next.value
    let count: number
    try {
      count =
        'read' in step
          ? (await handle.read(step.read, 0, step.read.length, step.position)).bytesRead
          : (await handle.writev(step.write, step.position ?? undefined)).bytesWritten
    } catch (error) {
      next = steps.throw(error)
      continue
    }
    next = steps.next(count)
  }
  return next.value
}

export function runStepsSync<T>(fd: number, steps: Steps<T>): T {
  let next = steps.next()
  while (!next.done) {
    const step = next.value
    let count: number
    try {
      count =
        'read' in step
          ? readSync(fd, step.read, 0, step.read.length, step.position)
          : writevSync(fd, step.write, step.position ?? undefined)
    } catch (error) {
      next = steps.throw(error)
      continue
    }
    next = steps.next(count)
  }
  return next.value
}
