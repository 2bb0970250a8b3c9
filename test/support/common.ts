import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { ChunkPool, Rope } from 'ropebuf'
import { onTestFinished } from 'vitest'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** Undefined stands for the default, graded sizes. */
export const CHUNK_SIZES = [1, 2, 3, 7, 64, undefined]

/** A number of property runs, multiplied in the soak run. */
export const runs = (count) => count * Number(process.env.ROPEBUF_EFFORT ?? 1)

export const poisonedPool = (chunkSize?) => new ChunkPool({ chunkSize, poison: true })

export const ropeOf = (source, chunkSize?, options?) =>
  Rope.from(source, { pool: poisonedPool(chunkSize), ...options })

/** Repeatable numbers: `random(n)` is an integer from 0 to n - 1. */
export function seededRandom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1
  return (bound) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) % bound
  }
}

export function seededBytes(length, seed = 1) {
  const random = seededRandom(seed)
  const bytes = Buffer.alloc(length)
  for (let i = 0; i < length; i++) bytes[i] = random(256)
  return bytes
}

/** The code of the error that `action` throws, or undefined. */
export function codeOf(action) {
  try {
    action()
  } catch (error) {
    return error.code ?? error
  }
}

/**
 * Does the worst that a user may do to a Buffer that is theirs to keep: clones, scribbles over or detaches all of its
 * ArrayBuffer. Returns a copy of the Buffer, and one of all that lay behind it.
 */
export function abuse(kept, choice = 1) {
  const copy = Buffer.from(new Uint8Array(kept).buffer)
  const behind = Buffer.from(structuredClone(kept.buffer))
  if (choice % 3 > 0) new Uint8Array(kept.buffer).fill(0xa5)
  if (choice % 3 === 2 && kept.length > 0) detach(kept.buffer)
  return { copy, behind }
}

function detach(memory) {
  try {
    // On Node 20 and 22, this works even on memory that is marked as untransferable.
    new ReadableStream({ type: 'bytes', start: (controller) => controller.enqueue(new Uint8Array(memory)) })
  } catch (error) {
    if (!(error instanceof TypeError)) throw error
  }
}

/** A folder that is removed after the running test. */
export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'ropebuf-'))
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }))
  return dir
}

/** The path of another project's program. A missing one fails in CI, and elsewhere is named as skipped. */
export function findProgram(name, moreFolders = []) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', ...moreFolders]
  const path = folders.map((folder) => join(folder, name)).find((candidate) => existsSync(candidate))
  if (path) return path
  if (process.env.CI) throw new Error(`${name} is not installed`)
  process.stderr.write(`Skipping the tests that need ${name}: it is not installed\n`)
}

/** A fresh self-signed `{ key, cert }` for localhost and 127.0.0.1. Needs openssl. */
export function localhostCertificate() {
  const dir = tempDir()
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost'
  const rest = '-addext subjectAltName=DNS:localhost,IP:127.0.0.1 -keyout key.pem -out cert.pem'
  execFileSync('openssl', `${request} ${rest}`.split(' '), { cwd: dir, stdio: 'pipe' })
  return { key: readFileSync(join(dir, 'key.pem')), cert: readFileSync(join(dir, 'cert.pem')) }
}

/** Runs a module with the collector at hand. `live()` gives the memory in use, and it prints one number. */
export function measured(body) {
  const script = `import { ChunkPool, Rope } from 'ropebuf'
    const live = () => (gc(), gc(), process.memoryUsage())
    ${body}`
  return Number(
    execFileSync(process.execPath, ['--expose-gc', '--input-type=module', '-e', script], { cwd: ROOT }),
  )
}
