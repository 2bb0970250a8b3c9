import { createHash } from 'node:crypto'
import { closeSync, openSync, readSync } from 'node:fs'
import { lines, Rope } from 'ropebuf'

/** The lines of `file`, or made-up messages. Always the same, so that the receiver can check them. */
export function messages(file: string | undefined): Generator<Buffer> {
  return file === undefined ? madeUp(300_000) : linesOf(file)
}

/** Mostly up to 1,000 bytes, empty ones included, and now and then one that spans many chunks. */
function* madeUp(count: number): Generator<Buffer> {
  const noise = createHash('shake128', { outputLength: 2 ** 20 }).digest()
  for (let i = 1; i <= count; i++)
    yield noise.subarray(i, i + (i % 50_000 === 0 ? 700_000 : (i * 7919) % 1001))
}

function* linesOf(file: string): Generator<Buffer> {
  const rope = new Rope()
  const decoder = lines().decoder()
  const found: Buffer[] = []
  for (const piece of piecesOf(file)) {
    decoder.decode(rope.append(piece), (line) => found.push(line.readView()))
    yield* found.splice(0)
  }
  decoder.end(rope, (line) => found.push(line.readView()))
  yield* found
}

const UTF16_MARKS: Record<string, string | undefined> = { fffe: 'utf-16le', feff: 'utf-16be' }

/** The file's bytes as they are, unless it marks itself as UTF-16: that becomes UTF-8. */
function* piecesOf(file: string): Generator<Buffer> {
  const fd = openSync(file, 'r')
  const read = () => {
    const piece = Buffer.allocUnsafe(65_536)
    return piece.subarray(0, readSync(fd, piece))
  }
  try {
    let piece = read()
    const encoding = UTF16_MARKS[piece.toString('hex', 0, 2)]
    const text = encoding === undefined ? undefined : new TextDecoder(encoding)
    for (; piece.length > 0; piece = read())
      yield text ? Buffer.from(text.decode(piece, { stream: true })) : piece
    if (text) yield Buffer.from(text.decode())
  } finally {
    closeSync(fd)
  }
}
