// Names in wire form, with and without the pointers of RFC 1035 section 4.1.4.
import type { Bookmark, Rope, RopeReader } from '../../index.js'
import { malformed } from './errors.js'
import { IS_PLAIN, LABEL_BYTES, MAX_LABEL_SIZE, MAX_NAME_SIZE, splitLabels, wireSize } from './name.js'

const DOT = 0x2e
const POINTER = 0xc0
const POINTER_RANGE = 0x4000
// A name has 127 labels at most, and no encoder needs more than one pointer for each.
const MAX_POINTERS = 128

/** Writes a name in normal form without compression. */
export function writeName(rope: Rope, name: string): void {
  for (const label of splitLabels(name)) writeLabel(rope, label)
}

function writeLabel(rope: Rope, label: string): void {
  rope.writeUInt8(label.length)
  for (let i = 0; i < label.length; i++) rope.writeUInt8(label.charCodeAt(i))
}

/** Writes the names of one message, each ending in a pointer to an earlier one where it can. */
export class NameCompressor {
  private readonly start: number
  // Keyed in their own case, so that compression changes no letter.
  private readonly offsets = new Map<string, number>()

  /** The message starts at the rope's write position. */
  constructor(rope: Rope) {
    this.start = rope.writePosition
  }

  /** `name` is in normal form. */
  write(rope: Rope, name: string): void {
    let suffix = name
    for (const label of splitLabels(name)) {
      if (label === '') break
      const earlier = this.offsets.get(suffix)
      if (earlier !== undefined) {
        rope.writeUInt16BE((POINTER << 8) | earlier)
        return
      }
      const offset = rope.writePosition - this.start
      if (offset < POINTER_RANGE) this.offsets.set(suffix, offset)
      writeLabel(rope, label)
      let spelled = 1
      for (let i = 0; i < label.length; i++) spelled += LABEL_BYTES[label.charCodeAt(i)].length
      suffix = suffix.slice(spelled)
    }
    rope.writeUInt8(0)
  }
}

/** Reads a label's `size` bytes, and spells them with the dot that follows. */
function readLabel(reader: RopeReader, size: number): string {
  if (size > MAX_LABEL_SIZE) {
    const cause = size >= POINTER ? 'a compression pointer outside a message' : 'a label of an unknown kind'
    throw malformed(`a name has ${cause}`, reader.readPosition - 1)
  }
  let label = ''
  let left = size
  for (; left >= 4; left -= 4) {
    const four = reader.readInt32BE()
    const a = four >>> 24
    const b = (four >> 16) & 0xff
    const c = (four >> 8) & 0xff
    const d = four & 0xff
    if ((IS_PLAIN[a] & IS_PLAIN[b] & IS_PLAIN[c] & IS_PLAIN[d]) === 1)
      label += String.fromCharCode(a, b, c, d)
    else label += LABEL_BYTES[a] + LABEL_BYTES[b] + LABEL_BYTES[c] + LABEL_BYTES[d]
  }
  return label + readLabelEnd(reader, left)
}

/** The last bytes of a label, three at most, and its dot. One string for all, since each join copies the label. */
function readLabelEnd(reader: RopeReader, count: number): string {
  if (count === 0) return '.'
  const a = reader.readUInt8()
  if (count === 1) return IS_PLAIN[a] === 1 ? String.fromCharCode(a, DOT) : `${LABEL_BYTES[a]}.`
  const b = reader.readUInt8()
  const arePlain = (IS_PLAIN[a] & IS_PLAIN[b]) === 1
  if (count === 2) return arePlain ? String.fromCharCode(a, b, DOT) : `${LABEL_BYTES[a]}${LABEL_BYTES[b]}.`
  const c = reader.readUInt8()
  if (arePlain && IS_PLAIN[c] === 1) return String.fromCharCode(a, b, c, DOT)
  return `${LABEL_BYTES[a]}${LABEL_BYTES[b]}${LABEL_BYTES[c]}.`
}

function tooLong(reader: RopeReader): Error {
  return malformed(`a name is longer than ${MAX_NAME_SIZE} bytes`, reader.readPosition)
}

/** Reads a name that has no pointers. */
export function readName(reader: RopeReader): string {
  let name = ''
  for (let total = 1, size = reader.readUInt8(); size > 0; size = reader.readUInt8()) {
    name += readLabel(reader, size)
    total += size + 1
    if (total > MAX_NAME_SIZE) throw tooLong(reader)
  }
  return name === '' ? '.' : name
}

// The name at each offset, valid for the message whose number stands beside it. A Map for each message
// would cost more than decoding a small one.
const knownNames: string[] = new Array(POINTER_RANGE).fill('')
const knownIn = new Float64Array(POINTER_RANGE)
let messageCount = 0

/** Reads the names of one message, following pointers. Each name takes bounded time. */
export class NameDecompressor {
  private readonly mark: Bookmark
  private readonly start: number
  private readonly message = ++messageCount

  /** The message starts at the reader's position. Call {@link release} when it has been read. */
  constructor(reader: RopeReader) {
    this.mark = reader.bookmark()
    this.start = reader.readPosition
  }

  read(reader: RopeReader): string {
    const name = this.readSuffix(reader, reader.readPosition - this.start, 1, 0)
    // A remembered suffix is not counted on the way. Only escapes make the text longer than the bytes.
    if (name.length >= MAX_NAME_SIZE && wireSize(name) > MAX_NAME_SIZE) throw tooLong(reader)
    return name === '' ? '.' : name
  }

  release(): void {
    this.mark.release()
  }

  /** Reads the labels at the cursor, which is at `offset`, after `before` bytes and so many pointers. */
  private readSuffix(reader: RopeReader, offset: number, before: number, pointers: number): string {
    let name = ''
    let total = before
    let size = reader.readUInt8()
    for (; size > 0 && size < POINTER; size = reader.readUInt8()) {
      name += readLabel(reader, size)
      total += size + 1
      if (total > MAX_NAME_SIZE) throw tooLong(reader)
    }
    if (size > 0) {
      const target = ((size - POINTER) << 8) | reader.readUInt8()
      // Each pointer leads further back than the last, which rules out loops.
      if (target >= offset)
        throw malformed('a compression pointer loops or points forward', reader.readPosition - 2)
      name +=
        knownIn[target] === this.message ? knownNames[target] : this.follow(reader, target, total, pointers)
    }
    if (offset < POINTER_RANGE) {
      knownIn[offset] = this.message
      knownNames[offset] = name
    }
    return name
  }

  private follow(reader: RopeReader, target: number, before: number, pointers: number): string {
    if (pointers === MAX_POINTERS)
      throw malformed(`a name has more than ${MAX_POINTERS} compression pointers`, reader.readPosition - 2)
    const resume = reader.readPosition
    reader.seek(this.mark, target)
    const suffix = this.readSuffix(reader, target, before, pointers + 1)
    reader.readPosition = resume
    return suffix
  }
}
