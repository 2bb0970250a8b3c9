import fc from 'fast-check'
import { checksummed, defineFraming, fixedSize, lengthPrefixed, Rope } from 'ropebuf'
import { describe, expect, it } from 'vitest'
import { CHUNK_SIZES, codeOf, poisonedPool, ropeOf, runs, seededBytes } from '../support/common.js'
import { recordOf } from '../support/crc.js'

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')

function decodePieces(framing, pieces, chunkSize?) {
  const rope = new Rope({ pool: poisonedPool(chunkSize) })
  const decoder = framing.decoder()
  const frames = []
  const onFrame = (frame) => frames.push(frame.readBytes())
  for (const piece of pieces) decoder.decode(rope.append(piece), onFrame)
  decoder.end(rope, onFrame)
  expect(rope.pool.stats.inUse).toBe(0)
  return frames
}

function expectAtEverySplit(framing, stream, expected) {
  const joined = (frames) => frames.map((frame) => frame.toString('hex'))
  for (const size of CHUNK_SIZES) {
    const bytewise = [...stream].map((byte) => Buffer.of(byte))
    expect(joined(decodePieces(framing, bytewise, size))).toEqual(joined(expected))
    for (let at = 0; at <= stream.length; at++) {
      const halves = [stream.subarray(0, at), stream.subarray(at)]
      expect(joined(decodePieces(framing, halves, size))).toEqual(joined(expected))
    }
  }
}

const padded = (options) =>
  defineFraming({
    ...options,
    measure: (input) => ({ header: 1, payload: input.readUInt8(), trailer: 1 }),
    write: (output, payload) => output.writeUInt8(payload.length).append(payload).writeUInt8(0),
  })
const prefixed = (layout) => (options) => lengthPrefixed({ ...layout, ...options })

// Each with the bytes of a frame that holds 'hi'.
const FRAMINGS = [
  ['u32', prefixed({}), '00000002 6869'],
  ['u32 LE', prefixed({ byteOrder: 'LE' }), '02000000 6869'],
  ['u8', prefixed({ width: 1 }), '02 6869'],
  ['u16', prefixed({ width: 2 }), '0002 6869'],
  ['u16 LE', prefixed({ width: 2, byteOrder: 'LE' }), '0200 6869'],
  ['u24', prefixed({ width: 3 }), '000002 6869'],
  ['u24 LE', prefixed({ width: 3, byteOrder: 'LE' }), '020000 6869'],
  ['u64', prefixed({ width: 8 }), '0000000000000002 6869'],
  ['u64 LE', prefixed({ width: 8, byteOrder: 'LE' }), '0200000000000000 6869'],
  ['varint', prefixed({ width: 'varint' }), '02 6869'],
  ['self-counting', prefixed({ adjust: -4 }), '00000006 6869'],
  ['checksummed', checksummed, recordOf('hi').toString('hex')],
  ['user-defined', padded, '02 6869 00'],
]

describe.each(FRAMINGS)('the %s framing', (_name, make, hi) => {
  const framing = make()
  const encodeAll = (payloads) => {
    const rope = new Rope()
    for (const payload of payloads) framing.encode(rope, payload)
    return rope.toBuffer()
  }

  it('writes the same frame from bytes, text, a rope and a function', () => {
    for (const size of CHUNK_SIZES) {
      const [rope, source] = [ropeOf('', size), Rope.from('hi')]
      for (const payload of [Buffer.from('hi'), 'hi', source, (writer) => writer.writeString('hi')])
        framing.encode(rope, payload)
      expect([rope.toBuffer(), source.length]).toEqual([hex(hi.repeat(4)), 0])
    }
  })

  it('decodes the same however the input is cut', () => {
    const payloads = [3, 0, 130, 0, 1].map((length) => seededBytes(length, length))
    expectAtEverySplit(framing, encodeAll(payloads), payloads)
  })

  it('decodes random frames from random pieces', () => {
    const lengths = fc.array(fc.nat(255), { maxLength: 40, size: 'max' })
    const property = fc.property(lengths, fc.integer({ min: 1, max: 3000 }), (sizes, step) => {
      const payloads = sizes.map((size, i) => seededBytes(size, i))
      const stream = encodeAll(payloads)
      const pieces = []
      for (let at = 0; at < stream.length; at += step) pieces.push(stream.subarray(at, at + step))
      expect(decodePieces(framing, pieces).map(String)).toEqual(payloads.map(String))
    })
    fc.assert(property, { numRuns: runs(30) })
  })

  it('leaves no half frame when the payload function throws, is async or writes too much', () => {
    const rope = ropeOf('kept', 3)
    const attempt = (payload) => codeOf(() => make({ maxLength: 5 }).encode(rope, payload))
    expect(attempt((writer) => writer.writeString('abc').writeUInt8(-1))).toBe('ERR_OUT_OF_RANGE')
    expect(attempt((writer) => writer.writeString('abcdef'))).toBe('ERR_FRAME_TOO_LARGE')
    expect(attempt(Buffer.alloc(6))).toBe('ERR_FRAME_TOO_LARGE')
    expect(attempt(async (writer) => writer.writeUInt8(1))).toBe('ERR_INVALID_ARGUMENT')
    expect([attempt(5), attempt(rope)]).toEqual(['ERR_INVALID_ARGUMENT', 'ERR_INVALID_ARGUMENT'])
    expect([rope.writeString('!').toString(), rope.pool.stats.inUse]).toEqual(['kept!', rope.chunkCount])
  })

  it('leaves no half frame in a rope that is too full, and keeps the payload', () => {
    const source = Rope.from('hi')
    const rope = new Rope({ maxLength: hex(hi).length - 1 })
    for (const payload of [Buffer.from('hi'), 'hi', source, (writer) => writer.writeString('hi')])
      expect(codeOf(() => framing.encode(rope, payload))).toBe('ERR_MAX_LENGTH')
    expect([rope.writePosition, source.length]).toEqual([0, 2])
  })

  it('refuses a length over the limit, whole or from its header alone, after the frames before it', () => {
    const stream = encodeAll([Buffer.alloc(20), Buffer.alloc(21), Buffer.alloc(20)])
    const first = (stream.length - 1) / 3
    for (const length of [first + 8, stream.length]) {
      const lengths = []
      const decode = () =>
        make({ maxLength: 20 })
          .decoder()
          .decode(Rope.from(stream.subarray(0, length)), (frame) => lengths.push(frame.length))
      expect(decode).toThrow(expect.objectContaining({ code: 'ERR_FRAME_TOO_LARGE', position: first }))
      expect(lengths).toEqual([20])
    }
  })

  it('reports input that ends in mid-frame', () => {
    for (let length = 1; length < hex(hi).length; length++)
      expect(codeOf(() => decodePieces(framing, [hex(hi), hex(hi).subarray(0, length)]))).toBe(
        'ERR_FRAME_TRUNCATED',
      )
  })

  it('goes on with the next frame after stop, or after a callback that throws', () => {
    const rope = Rope.from(encodeAll([...'abcd'].map((letter) => Buffer.from(letter))))
    const decoder = framing.decoder()
    const seen = []
    decoder.end(rope, (frame) => seen.push(frame.readString()) && decoder.stop())
    expect(codeOf(() => decoder.decode(rope, (frame) => frame.skip(2)))).toBe('ERR_UNDERFLOW')
    decoder.end(rope, (frame) => seen.push(frame.readString()))
    expect(seen).toEqual(['a', 'c', 'd'])
  })

  it.each([1, 400])('does not deliver the %i frames that a callback skipped', (skipped) => {
    const block = (text) => encodeAll(Array(400).fill(text))
    const rope = new Rope().append(block('hi')).append(block('ho'))
    const seen = []
    framing
      .decoder()
      .end(rope, (frame) => seen.push(frame.readString()) === 2 && rope.skip(skipped * hex(hi).length))
    expect([seen.length, seen.lastIndexOf('hi')]).toEqual([800 - skipped, skipped === 1 ? 398 : 1])
  })

  it('lets a callback consume or clear what follows its frame', () => {
    const frame = hex(hi)
    const rope = Rope.from(Buffer.concat([frame, Buffer.from('raw'), frame, frame, frame, frame]), {
      pool: poisonedPool(),
    })
    const seen = []
    framing.decoder().end(rope, (payload) => {
      seen.push(seen.length === 0 ? rope.readString(3) : rope.clear().length, payload.readString())
    })
    expect([seen, rope.pool.stats.inUse]).toEqual([['raw', 'hi', 0, 'hi'], 0])
  })
})

// Whole messages, as each protocol's specification lays them out.
it.each([
  [
    'PostgreSQL',
    { offset: 1, adjust: -4, strip: 0 },
    ['5a 00000005 49', '31 00000004', '43 0000000a 424547494e00'],
    0,
  ],
  ['Kafka', {}, ['0000000a 0012 0000 00000001 ffff', '00000004 00000001'], 4],
  [
    'MQTT',
    { offset: 1, width: 'varint', strip: 0 },
    ['c0 00', `30 8301 000161${'2e'.repeat(128)}`, '20 02 0000'],
    0,
  ],
  ['TLS', { offset: 3, width: 2, strip: 0 }, ['14 0303 0001 01', '15 0303 0002 0100'], 0],
  ['gRPC', { offset: 1 }, ['00 00000002 0801', '01 00000000'], 5],
  [
    'HTTP/2, whose header goes on after the length',
    { width: 3, adjust: 6, strip: 9 },
    ['000000 04 01 00000000', '000002 00 01 00000001 6869'],
    9,
  ],
])('lengthPrefixed cuts %s', (_name, options, messages, stripped) => {
  const framing = lengthPrefixed(options)
  const expected = messages.map((message) => hex(message).subarray(stripped))
  expectAtEverySplit(framing, hex(messages.join('')), expected)
})

describe('lengthPrefixed', () => {
  it('writes the lead bytes that come before the length', () => {
    const framing = lengthPrefixed({ offset: 1, adjust: -4 })
    const rope = new Rope()
    framing.encode(rope, Buffer.from('I'), Buffer.from('Z'))
    framing.encode(rope, (writer) => writer.writeCString('BEGIN'), Buffer.from('C'))
    expect(codeOf(() => framing.encode(rope, Buffer.from('I')))).toBe('ERR_INVALID_ARGUMENT')
    expect(rope.toBuffer()).toEqual(hex('5a 00000005 49 43 0000000a 424547494e00'))
  })

  it('reads varint lengths of every size in a run of frames', () => {
    const framing = lengthPrefixed({ width: 'varint' })
    const lengths = [127, 128, 16_383, 16_384, 2 ** 21 - 1, 2 ** 21 + 2 ** 14 + 2 ** 7 + 1, 5]
    const rope = new Rope()
    for (const length of lengths) framing.encode(rope, Buffer.alloc(length, 0xff))
    expect(decodePieces(framing, [rope.toBuffer()]).map(({ length }) => length)).toEqual(lengths)
  })

  it('nests frames written in place', () => {
    const [outer, inner, rope] = [lengthPrefixed({ width: 2 }), lengthPrefixed({ width: 1 }), ropeOf('', 2)]
    outer.encode(rope, (writer) => inner.encode(writer.writeUInt8(9), (nested) => nested.writeString('hi')))
    expect(rope.toBuffer()).toEqual(hex('0004 09 02 6869'))
  })

  it.each([
    [{}, 'ffffffff', 'ERR_FRAME_TOO_LARGE'],
    [{}, '04000001', 'ERR_FRAME_TOO_LARGE'],
    [{ byteOrder: 'LE', adjust: 1 }, 'ffffffff', 'ERR_FRAME_TOO_LARGE'],
    [{ width: 8 }, '0000000100000000', 'ERR_FRAME_TOO_LARGE'],
    [{ width: 'varint' }, 'ffffffff0f', 'ERR_FRAME_TOO_LARGE'],
    [{ width: 'varint' }, 'ff'.repeat(10), 'ERR_BAD_VARINT'],
    [{ adjust: -4 }, '00000003', 'ERR_BAD_FRAME'],
    [{ width: 1, strip: 3 }, '01', 'ERR_BAD_FRAME'],
  ])('with %j refuses %s', (options, header, code) => {
    expect(codeOf(() => decodePieces(lengthPrefixed(options), [hex(`${header}${'00'.repeat(16)}`)]))).toBe(
      code,
    )
  })

  it('refuses a payload that its field cannot state, and wrong options', () => {
    expect(codeOf(() => lengthPrefixed({ width: 1 }).encode(new Rope(), Buffer.alloc(256)))).toBe(
      'ERR_FRAME_TOO_LARGE',
    )
    expect(codeOf(() => lengthPrefixed({ adjust: 2 }).encode(new Rope(), Buffer.alloc(1)))).toBe(
      'ERR_BAD_FRAME',
    )
    for (const options of [
      2,
      null,
      { width: 5 },
      { byteOrder: 'be' },
      { offset: -1 },
      { strip: 0.5 },
      { maxLength: Number.NaN },
    ])
      expect(codeOf(() => lengthPrefixed(options))).toMatch(/^ERR_(INVALID_ARGUMENT|OUT_OF_RANGE)$/)
  })
})

describe('checksummed', () => {
  it('notices every flipped bit, in a run of frames too', () => {
    const record = recordOf('payload')
    for (let bit = 0; bit < record.length * 8; bit++) {
      const damaged = Buffer.from(record)
      damaged[bit >> 3] ^= 1 << (bit & 7)
      const seen = []
      const rope = Rope.from(Buffer.concat([record, damaged, record]))
      const code = codeOf(() =>
        checksummed()
          .decoder()
          .end(rope, (frame) => seen.push(frame.readString())),
      )
      expect(code).toMatch(bit < 32 ? /^ERR_(CHECKSUM|FRAME_T)/ : /^ERR_CHECKSUM$/)
      expect([seen, rope.readPosition]).toEqual([['payload'], record.length])
    }
  })

  it('refuses a payload with an unfilled reservation, which it could not sum', () => {
    const rope = new Rope()
    expect(codeOf(() => checksummed().encode(rope, (writer) => writer.reserve(1)))).toBe(
      'ERR_RESERVATION_OPEN',
    )
    expect(rope.writePosition).toBe(0)
  })
})

it('fixedSize cuts equal frames, and writes no other size', () => {
  expectAtEverySplit(
    fixedSize(3),
    Buffer.from('abcdefghi'),
    ['abc', 'def', 'ghi'].map((text) => Buffer.from(text)),
  )
  const rope = new Rope()
  for (const payload of [Buffer.from('abc'), Rope.from('def')]) fixedSize(3).encode(rope, payload)
  expect(codeOf(() => fixedSize(3).encode(rope, Buffer.from('gh')))).toBe('ERR_BAD_FRAME')
  expect([rope.toString(), codeOf(() => fixedSize(0))]).toEqual(['abcdef', 'ERR_OUT_OF_RANGE'])
})

describe('defineFraming', () => {
  const semicolons = (searches, options?) =>
    defineFraming({
      ...options,
      measure(input, searched, ended) {
        searches.push(searched)
        const at = input.indexOf(';', searched)
        return at >= 0 ? { payload: at, trailer: 1 } : ended ? { payload: input.length } : undefined
      },
      write: (output, payload) => output.append(payload).writeString(';'),
    })

  it('tells a search where to go on, and when the input has ended', () => {
    const searches = []
    const pieces = ['ab', 'cd', ';e'].map((text) => Buffer.from(text))
    expect(decodePieces(semicolons(searches), pieces).map(String)).toEqual(['abcd', 'e'])
    expect(searches).toEqual([0, 2, 4, 0, 1])
  })

  it('refuses a frame that never ends, and one of no bytes', () => {
    expect(codeOf(() => decodePieces(semicolons([], { maxLength: 10 }), [Buffer.alloc(70_000)]))).toBe(
      'ERR_FRAME_TOO_LARGE',
    )
    const empty = defineFraming({ measure: () => ({ payload: 0 }), write() {} })
    expect(codeOf(() => decodePieces(empty, [Buffer.of(1)]))).toBe('ERR_BAD_FRAME')
  })
})

describe('a large frame that arrives in short pieces', () => {
  const payload = seededBytes(400_000)
  const stream = Buffer.concat([recordOf('before'), recordOf(payload), recordOf('after')])

  function feed(rope, afterPiece = () => {}) {
    const [decoder, frames] = [checksummed().decoder(), []]
    for (let at = 0; at < stream.length; at += 1460) {
      decoder.decode(rope.append(stream.subarray(at, at + 1460)), (frame) => frames.push(frame.readView()))
      afterPiece(at)
    }
    expect([String(frames[0]), frames[1].equals(payload), String(frames[2])]).toEqual([
      'before',
      true,
      'after',
    ])
  }

  it.each([100, undefined])('is put together once a fair part of it has come, with chunks of %s', (size) => {
    const [rope, counts] = [ropeOf('', size), []]
    feed(rope, () => counts.push(rope.chunkCount))
    expect([counts[5], counts[100], rope.pool.stats.inUse]).toEqual([6, 1, 0])
  })

  it('can still be sliced on the way, and gone back to', () => {
    const [plain, retaining] = [ropeOf(''), ropeOf('', undefined, { retain: true })]
    const slices = []
    feed(plain, (at) => at % 7300 === 0 && slices.push(plain.slice()))
    expect(slices.filter((slice) => !slice.equals(stream.subarray(14, 14 + slice.length)))).toEqual([])
    feed(retaining)
    expect(retaining.rewind().equals(stream)).toBe(true)
  })
})

describe('a decoder', () => {
  const threeFrames = () => Rope.from(hex('00000002 6162 00000002 6364 00000002 6566'))

  it('lends a reader that throws after the callback, as do its bookmarks', () => {
    const kept = []
    lengthPrefixed()
      .decoder()
      .decode(threeFrames(), (frame) => {
        if (kept.length > 0) expect(codeOf(() => frame.seek(kept.at(-1).mark))).toBe('ERR_BAD_BOOKMARK')
        kept.push({ frame, mark: frame.bookmark() })
      })
    const { frame } = kept[0]
    const uses = [
      () => frame.length,
      () => frame.readPosition,
      () => frame.readUInt8(),
      () => frame.skip(0),
      () => frame.rewind(),
    ]
    uses.push(
      () => frame.readView(0),
      () => frame.readString(0),
      () => frame.getReadChunk(),
      () => new Rope().append(frame),
    )
    expect(new Set(uses.map(codeOf))).toEqual(new Set(['ERR_READER_EXPIRED']))
  })

  it('stopped within a run of frames leaves an expired reader too', () => {
    const decoder = lengthPrefixed().decoder()
    let kept
    decoder.decode(threeFrames(), (frame) => {
      kept = frame
      decoder.stop()
    })
    expect([() => kept.length, () => kept.readUInt8()].map(codeOf)).toEqual([
      'ERR_READER_EXPIRED',
      'ERR_READER_EXPIRED',
    ])
  })

  it('cannot be run from its own callback', () => {
    const [decoder, rope, codes] = [lengthPrefixed().decoder(), threeFrames(), []]
    decoder.decode(rope, () => codes.push(codeOf(() => decoder.decode(rope, () => {}))))
    expect(codes).toEqual(['ERR_BUSY', 'ERR_BUSY', 'ERR_BUSY'])
  })

  it.each([
    ['cleared', (rope) => rope.clear().writeBytes(hex('00000001 61'))],
    ['overwritten', (rope) => rope.overwrite(0).writeUInt32(1) && rope],
    ['prepended to', (rope) => rope.prepend(hex('00000001 61'))],
    ['cut back', (rope) => rope.truncate(0).writeBytes(hex('00000001 61'))],
    ['another rope', () => Rope.from(hex('00000001 61'))],
  ])('waiting for a long frame looks again when the rope is %s', (_name, change) => {
    const [decoder, rope, seen] = [lengthPrefixed().decoder(), Rope.from(hex('00001000 61')), []]
    const onFrame = (frame) => seen.push(frame.readString())
    decoder.decode(rope, onFrame)
    decoder.decode(change(rope), onFrame)
    expect(seen).toEqual(['a'])
  })

  it('refuses what is not a rope or a callback', () => {
    const decoder = lengthPrefixed().decoder()
    for (const rope of [null, undefined, Buffer.alloc(4)])
      expect(codeOf(() => decoder.decode(rope, () => {}))).toBe('ERR_INVALID_ARGUMENT')
    expect(codeOf(() => decoder.decode(new Rope()))).toBe('ERR_INVALID_ARGUMENT')
  })
})
