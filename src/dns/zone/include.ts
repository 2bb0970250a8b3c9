// The files that $INCLUDE opens, kept inside their folder.
import { closeSync, constants, fstatSync, openSync, readSync, realpathSync } from 'node:fs'
import { isAbsolute, relative, resolve, sep } from 'node:path'
import { codeOf } from '../../base/errors.js'
import { quote } from '../records/errors.js'
import { includeError } from './errors.js'
import { ZoneInput } from './input.js'

export const PIECE_SIZE = 64 * 1024

function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path)
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way)
}

/** Runs a file operation, and reports its failure as a fault of the directive. */
function attempt<T>(name: string, operation: () => T): T {
  try {
    return operation()
  } catch (error) {
    throw includeError(`cannot read ${quote(name)}: ${codeOf(error)}`)
  }
}

/** The real path of `name`, which must lie in `folder` both before and after links are followed. */
export function confine(folder: string, name: string): string {
  const realFolder = attempt(folder, () => realpathSync(folder))
  const path = resolve(folder, name)
  // The first check keeps a zone from learning which files exist elsewhere.
  if (isInside(resolve(folder), path) || isInside(realFolder, path)) {
    const realPath = attempt(name, () => realpathSync(path))
    if (isInside(realFolder, realPath)) return realPath
  }
  throw includeError(`${quote(name)} is outside the include folder`)
}

/** A file that `$INCLUDE` has opened. */
export class IncludedFile {
  readonly path: string
  readonly input: ZoneInput
  private readonly fd: number
  private readonly piece = Buffer.allocUnsafe(PIECE_SIZE)

  constructor(path: string) {
    this.path = path
    this.input = new ZoneInput(path)
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    this.fd = attempt(path, () =>
      openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW),
    )
    if (!fstatSync(this.fd).isFile()) {
      this.close()
      throw includeError(`${quote(path)} is not a regular file`)
    }
  }

  /** Gives the input its next piece, or its end. */
  feed(): void {
    const count = attempt(this.path, () => readSync(this.fd, this.piece))
    if (count === 0) this.input.end()
    else this.input.write(this.piece.subarray(0, count))
  }

  close(): void {
    closeSync(this.fd)
  }
}
