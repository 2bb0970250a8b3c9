// The plain, slow reference: a rope as one byte array that forgets nothing.
import assert from 'node:assert/strict'
import { crc32 as zlibCrc32 } from 'node:zlib'
import { crc32, lengthPrefixed, NEED_MORE, Rope, xorMask } from 'ropebuf'
import { abuse, codeOf, seededBytes } from '../support/common.js'

const same = (actual, expected) => assert.ok(expected.equals(actual), 'the bytes differ')

const VARINT_FRAMES = lengthPrefixed({ width: 'varint' })

class Model {
  bytes = Buffer.alloc(0)
  cursor = 0
  retainedFrom = 0
  marks = []
  slots = []
  /** What `readView` has given. */
  viewed = []

  constructor(rope, retain = false, bytes = Buffer.alloc(0)) {
    this.rope = rope
    this.retain = retain
    this.write(bytes)
  }

  get end() {
    return this.slots[0]?.start ?? this.bytes.length
  }
  get length() {
    return this.end - this.cursor
  }
  get keptFrom() {
    return Math.min(
      this.cursor,
      this.retain ? this.retainedFrom : Infinity,
      ...this.marks.map((mark) => mark.at),
    )
  }
  peek(count, offset = 0) {
    return Buffer.from(this.bytes.subarray(this.cursor + offset, this.cursor + offset + count))
  }
  read(count) {
    const bytes = this.peek(count)
    this.cursor += count
    return bytes
  }
  write(bytes) {
    this.bytes = Buffer.concat([this.bytes, bytes])
  }
  fits(count) {
    return count === 0 || this.bytes.length - this.cursor + count <= this.rope.maxLength
  }
  /** Runs `action`, and expects it to be refused unless `count` more bytes fit. */
  adding(count, action) {
    const fits = this.fits(count)
    assert.equal(codeOf(action), fits ? undefined : 'ERR_MAX_LENGTH')
    return fits
  }
  insert(bytes) {
    const { cursor } = this
    this.bytes = Buffer.concat([this.bytes.subarray(0, cursor), bytes, this.bytes.subarray(cursor)])
    for (const mark of this.marks) if (mark.at > cursor) mark.at += bytes.length
    for (const slot of this.slots) slot.start += bytes.length
    if (this.retainedFrom > cursor) this.retainedFrom += bytes.length
  }

  /** Takes a Buffer to keep as a hostile user would, and checks that only this rope's bytes lay behind it. */
  keep(kept, expected, choice) {
    const { copy, behind } = abuse(kept, choice)
    same(copy, expected)
    this.viewed.push(expected)
    const allowed = new Set([0, 0xa5, ...Buffer.concat(this.viewed)])
    assert.ok(
      behind.every((byte) => allowed.has(byte)),
      'foreign bytes lie behind a kept Buffer',
    )
    assert.ok(behind.length <= Math.max(65_536, copy.length))
  }

  check() {
    const { rope } = this
    assert.deepEqual(
      [rope.length, rope.readPosition, rope.writePosition],
      [this.length, this.cursor, this.bytes.length],
    )
    for (const { mark, at } of this.marks) assert.equal(mark.position, at)
    // The layout: links in order with none empty, and none before the one that holds the first kept byte.
    let count = 0
    let position = rope._chain.head ? rope._chain.head.base + rope._chain.head.start : rope._chain.end
    for (let link = rope._chain.head; link; link = link.next, count++) {
      assert.ok(link.start < link.end && link.chunk.users > 0)
      if (!link.node) assert.equal(link.base + link.start, position)
      position += link.end - link.start
      assert.ok(position - rope._origin > this.keptFrom, 'a link is held for nothing')
    }
    assert.equal(position, rope._chain.end)
    assert.equal(rope.chunkCount, count)
  }
}

export class World {
  /** Pairs of a Buffer that must never change, and a copy of it. */
  frozen = []

  constructor(pool, longest) {
    this.pool = pool
    this.longest = longest
    this.models = [
      new Model(new Rope({ pool })),
      new Model(new Rope({ pool, retain: true }), true),
      new Model(new Rope({ pool, maxLength: 2 * longest })),
    ]
  }

  size(n) {
    return (n >> 2) % (n % 4 === 0 ? this.longest : 12)
  }
  data(n, seed) {
    return seededBytes(this.size(n), seed)
  }
  freeze(bytes) {
    this.frozen.push([bytes, Buffer.from(bytes)])
    return bytes
  }
  other(model, n) {
    const others = this.models.filter((candidate) => candidate !== model)
    return others[n % others.length]
  }
  adopt(rope, bytes) {
    this.models.push(new Model(rope, false, bytes))
    if (this.models.length > 6) this.retire(this.models.splice(3, 1)[0])
  }
  retire(model) {
    model.rope.rewind()
    same(model.rope.toBuffer(), model.bytes.subarray(model.keptFrom, model.end))
    model.rope.clear()
  }
  run(name, a, b, c) {
    const model = this.models[a % this.models.length]
    OPERATIONS[name](model, model.rope, this, b, c)
    for (const each of this.models) each.check()
  }
  finish() {
    for (const model of this.models) this.retire(model)
    for (const [bytes, copy] of this.frozen) same(bytes, copy)
  }
}

const some = (model, world, n) => Math.min(model.length, world.size(n))

export const OPERATIONS = {
  writeBytes(model, rope, world, b, c) {
    const bytes = world.data(b, c)
    if (model.adding(bytes.length, () => rope.writeBytes(bytes))) model.write(bytes)
    bytes.fill(0)
  },
  writeNumber(model, rope, _, b) {
    const bytes = Buffer.alloc(4)
    bytes.writeUInt32LE(b)
    if (model.adding(4, () => rope.writeUInt32LE(b))) model.write(bytes)
  },
  writeText(model, rope, world, b, c) {
    const text = ['a', 'é', '€x', '😀'][c % 4].repeat(world.size(b) >> 1)
    const bytes = Buffer.from(`0000${text}`)
    bytes.writeUInt32BE(bytes.length - 4)
    if (model.adding(bytes.length, () => rope.writePrefixedString(text))) model.write(bytes)
  },
  writeZeros(model, rope, world, b) {
    if (model.adding(world.size(b), () => rope.writeZeros(world.size(b))))
      model.write(Buffer.alloc(world.size(b)))
  },
  commit(model, rope, world, b, c) {
    if (!model.fits(1)) return
    const chunk = rope.getWriteChunk(c % 2 ? undefined : 1 + world.size(c))
    const bytes = world.data(b, c).subarray(0, chunk.length)
    if (c % 3 === 0) OPERATIONS.drain(model, rope)
    chunk.fill(0xee).set(bytes)
    rope.commit(bytes.length)
    model.write(bytes)
  },
  appendBytes(model, rope, world, b, c) {
    const bytes = world.freeze(world.data(b, c))
    if (model.adding(bytes.length, () => rope.append(bytes))) model.write(bytes)
  },
  appendRope(model, rope, world, b) {
    const donor = world.other(model, b)
    if (model.adding(donor.length, () => rope.append(donor.rope))) model.write(donor.read(donor.length))
  },
  prependBytes(model, rope, world, b, c) {
    const bytes = world.freeze(world.data(b, c))
    if (model.adding(bytes.length, () => rope.prepend(bytes))) model.insert(bytes)
  },
  prependRope(model, rope, world, b) {
    const donor = world.other(model, b)
    if (model.adding(donor.length, () => rope.prepend(donor.rope))) model.insert(donor.read(donor.length))
  },
  readBytes(model, rope, world, b) {
    const count = some(model, world, b)
    same(world.freeze(rope.readBytes(count)), model.read(count))
  },
  readView(model, rope, world, b, c) {
    const count = some(model, world, b)
    const kept = rope.readView(count)
    // One rope's user is careful, and expects what it keeps to stay as it is.
    if (model.retain) same(world.freeze(kept), model.read(count))
    else model.keep(kept, model.read(count), c)
  },
  readViews(model, rope, world, b, c) {
    for (let i = 0; i < 6; i++) OPERATIONS.readView(model, rope, world, 1 + 4 * ((b + i) % 12), c + i)
  },
  writeWords(model, rope, world, b, c) {
    const text = `${c} ${c % 7 ? 'word' : 'wörd'}\n`.repeat(1 + (world.size(b) >> 3))
    if (model.adding(Buffer.byteLength(text), () => rope.writeString(text))) model.write(Buffer.from(text))
  },
  writeFrame(model, rope, world, b, c) {
    const payload = world.data(b, c)
    const { length } = payload
    const header = length < 128 ? [length] : [(length & 127) | 128, length >> 7]
    const encode = () => VARINT_FRAMES.encode(rope, (writer) => void writer.writeBytes(payload))
    if (model.adding(header.length + length, encode))
      model.write(Buffer.concat([Buffer.from(header), payload]))
  },
  // Short strings in a row are cut from cached text, which must never outlive its bytes.
  peekWords(model, rope, _, b, c) {
    const encoding = c % 2 ? 'latin1' : 'utf8'
    for (let offset = 0, size = 1 + (b % 15); offset + size <= Math.min(model.length, 90); offset += size)
      assert.equal(rope.peekString(size, encoding, offset), model.peek(size, offset).toString(encoding))
  },
  readLine(model, rope) {
    const size = model.peek(model.length).indexOf(10)
    const line = rope.tryRead((reader) => reader.readLine())
    assert.equal(
      line,
      size < 0
        ? NEED_MORE
        : model
            .read(size + 1)
            .toString()
            .replace(/\r?\n$/, ''),
    )
  },
  mask(model, rope, world, b, c) {
    const count = some(model, world, b)
    OPERATIONS.peekWords(model, rope, world, b, c)
    xorMask(rope, 0x01010101, 0, count)
    for (let i = 0; i < count; i++) model.bytes[model.cursor + i] ^= 1
    OPERATIONS.peekWords(model, rope, world, b, c)
  },
  readNumber(model, rope) {
    if (model.length >= 4) assert.equal(rope.readInt32BE(), model.read(4).readInt32BE())
    else
      assert.equal(
        codeOf(() => rope.readInt32BE()),
        'ERR_UNDERFLOW',
      )
  },
  readString(model, rope, world, b) {
    const count = some(model, world, b)
    assert.equal(rope.readString(count), model.read(count).toString())
  },
  readChunk(model, rope) {
    const chunk = rope.getReadChunk()
    assert.equal(chunk.length === 0, model.length === 0)
    same(chunk, model.read(chunk.length))
    rope.skip(chunk.length)
  },
  readRope(model, rope, world, b) {
    const count = some(model, world, b)
    world.adopt(rope.readRope(count), model.read(count))
  },
  readInPlace(model, rope, world, b, c) {
    const count = some(model, world, b)
    const bytes = model.read(count)
    const shared = rope.readInPlace(count, (frame) => {
      if (c % 2) OPERATIONS.drain(model, rope)
      OPERATIONS.writeBytes(model, rope, world, c, b)
      same(frame.toBuffer(), bytes)
      return frame.readRope()
    })
    world.adopt(shared, bytes)
  },
  drain(model, rope) {
    same(Buffer.concat(rope.getReadChunks()), model.read(model.length))
    rope.skip(rope.length)
  },
  slice(model, rope, world, b, c) {
    const start = b % (model.length + 1)
    const count = Math.min(model.length - start, world.size(c))
    world.adopt(rope.slice(start, start + count), model.peek(count, start))
  },
  look(model, rope, _, b, c) {
    const all = model.peek(model.length)
    const offset = b % (all.length + 1)
    if (offset + 2 <= all.length) assert.equal(rope.peekUInt16BE(offset), all.readUInt16BE(offset))
    const needle = all.subarray(offset, offset + 1 + (c % 4))
    if (needle.length > 0) assert.equal(rope.indexOf(needle, c % 5), all.indexOf(needle, c % 5))
    assert.equal(rope.indexOf(c % 256, 0, offset), all.subarray(0, offset).indexOf(c % 256))
    assert.equal(crc32(rope), zlibCrc32(all))
    assert.ok(rope.equals(all))
  },
  tryRead(model, rope, world, b) {
    const count = world.size(b)
    const result = rope.tryRead((reader) => reader.skip(count >> 1).readView(count - (count >> 1)))
    if (count > model.length) assert.equal(result, NEED_MORE)
    else {
      same(result, model.read(count).subarray(count >> 1))
      model.viewed.push(Buffer.from(result))
    }
  },
  bookmark(model, rope) {
    model.marks.push({ mark: rope.bookmark(), at: model.cursor })
  },
  release(model, _rope, _world, b) {
    if (model.marks.length > 0) model.marks.splice(b % model.marks.length, 1)[0].mark.release()
  },
  seek(model, rope, world, b, c) {
    if (model.marks.length === 0) return
    const { mark, at } = model.marks[b % model.marks.length]
    const target = at + world.size(c) - 4
    const valid = target >= model.keptFrom && target <= model.end
    assert.equal(
      codeOf(() => rope.seek(mark, target - at)),
      valid ? undefined : 'ERR_OUT_OF_RANGE',
    )
    if (valid) model.cursor = target
  },
  setPosition(model, rope, _, b) {
    model.cursor = model.keptFrom + (b % (model.end - model.keptFrom + 1))
    rope.readPosition = model.cursor
  },
  discardRead(model, rope) {
    rope.discardRead()
    model.retainedFrom = model.cursor
  },
  reserve(model, rope, world, b, c) {
    const size = 1 + world.size(b)
    if (c % 2 || !model.fits(size)) return
    model.slots.push({ slot: rope.reserve(size), start: model.bytes.length, size, filled: 0 })
    model.write(Buffer.alloc(size))
  },
  fill(model, _rope, world, b, c) {
    const open = model.slots[b % model.slots.length]
    if (!open) return
    const bytes = seededBytes(c % 3 ? open.size - open.filled : world.size(c), c)
    const fits = open.filled + bytes.length <= open.size
    assert.equal(
      codeOf(() => open.slot.writeBytes(bytes)),
      fits ? undefined : 'ERR_OVERFLOW',
    )
    if (fits) open.filled += bytes.copy(model.bytes, open.start + open.filled)
    model.slots = model.slots.filter((slot) => slot.filled < slot.size)
  },
  overwrite(model, rope, world, b, c) {
    const at = model.keptFrom + (b % (model.bytes.length - model.keptFrom + 1))
    const bytes = world.data(c, b).subarray(0, model.bytes.length - at)
    const blocked =
      bytes.length > 0 &&
      model.slots.some(({ start, size }) => start < at + bytes.length && start + size > at)
    assert.equal(
      codeOf(() => rope.overwrite(at).writeBytes(bytes)),
      blocked ? 'ERR_RESERVATION_OPEN' : undefined,
    )
    if (!blocked) bytes.copy(model.bytes, at)
    OPERATIONS.peekWords(model, rope, world, b, c)
  },
  truncate(model, rope, world, b) {
    const end = Math.max(model.cursor, model.bytes.length - world.size(b))
    const blocked = model.slots.some(({ start, size }) => start < end && start + size > end)
    assert.equal(
      codeOf(() => rope.truncate(end)),
      blocked ? 'ERR_RESERVATION_OPEN' : undefined,
    )
    if (blocked) return
    model.bytes = model.bytes.subarray(0, end)
    model.slots = model.slots.filter(({ start }) => start < end)
    model.retainedFrom = Math.min(model.retainedFrom, end)
  },
  failedWrite(_model, rope, world, b, c) {
    const write = () => rope.append(world.data(b, c)).writeUInt8(1).reserve(2).writeUInt8(256)
    assert.match(
      codeOf(() => rope.atomically(write)),
      /ERR_OUT_OF_RANGE|ERR_MAX_LENGTH/,
    )
  },
  room(model, rope, world, b, c) {
    if (c % 2 || !model.fits(world.size(b))) rope.releaseRoom()
    else assert.ok(rope.ensureRoom(world.size(b)).room >= world.size(b))
  },
  clear(model, rope, _, b) {
    if (b % 3) return
    rope.clear()
    Object.assign(model, {
      cursor: model.bytes.length,
      retainedFrom: model.bytes.length,
      marks: [],
      slots: [],
    })
  },
}
