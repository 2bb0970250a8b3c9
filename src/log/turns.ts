// Makes many readers in one process cost little more than a few.
import { ignore } from '../base/promises.js'
import type { Directory } from './directory.js'
import type { Disk } from './disk.js'
import { withLogErrors } from './errors.js'

/** Enough to keep the thread pool busy. */
const MOST_OPEN_FILES = 16

interface Line {
  running: number
  arrivals: (() => void)[]
  /** Earlier arrivals, the next one last. */
  due: (() => void)[]
}

const lines = new WeakMap<Disk, Line>()

/** Runs `work`, which opens one file at a time and takes no turn itself, once few enough others are at it. */
export async function takeTurn<T>({ disk, path }: Directory, work: () => Promise<T>): Promise<T> {
  const line = lines.get(disk) ?? { running: 0, arrivals: [], due: [] }
  lines.set(disk, line)
  if (line.running < MOST_OPEN_FILES) line.running++
  else await new Promise<void>((resolve) => line.arrivals.push(resolve))
  try {
    return await withLogErrors(path, work())
  } finally {
    if (line.due.length === 0) line.due = line.arrivals.splice(0).reverse()
    const next = line.due.pop()
    if (next) next()
    else line.running--
  }
}

/** Callers share a run of `work`, but only one that starts after their call. */
export function shared<T>(work: () => Promise<T>): () => Promise<T> {
  let previous: Promise<void> = Promise.resolve()
  let next: Promise<T> | undefined
  return () => {
    if (next === undefined) {
      next = previous.then(() => {
        next = undefined
        return work()
      })
      previous = next.then(ignore, ignore)
    }
    return next
  }
}

const aborts = new WeakMap<AbortSignal, Set<() => void>>()

function onSignal(this: AbortSignal): void {
  for (const listener of aborts.get(this) ?? []) listener()
}

/** One listener serves them all: Node warns of a leak at the eleventh. Returns a function that stops it. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = aborts.get(signal) ?? new Set()
  aborts.set(signal, listeners)
  if (listeners.size === 0) signal.addEventListener('abort', onSignal)
  listeners.add(listener)
  return () => {
    listeners.delete(listener)
    if (listeners.size === 0) signal.removeEventListener('abort', onSignal)
  }
}
