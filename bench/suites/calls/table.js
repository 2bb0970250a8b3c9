// Each call beside the same job by hand on one flat Buffer. A case is source text, so that each loop is compiled by
// itself: [what is read, ropebuf, by hand]. `r` is the rope, `b` the Buffer, `at` its index and `i` the call's number.
// A read gives a number, and a write is checked by the bytes that it leaves.

const NUMBERS = [
  ['UInt8', 1, 'i & 127'],
  ['Int8', 1, 'i & 127'],
  ...['BE', 'LE'].flatMap((order) => [
    [`UInt16${order}`, 2, 'i'],
    [`Int16${order}`, 2, 'i'],
    [`UInt32${order}`, 4, 'i'],
    [`Int32${order}`, 4, 'i'],
    [`Float${order}`, 4, 'i + 0.5'],
    [`Double${order}`, 8, 'i + 0.5'],
    [`BigUInt64${order}`, 8, 'big'],
    [`BigInt64${order}`, 8, 'big'],
  ]),
]
const ODD_WIDTHS = ['UInt', 'Int'].flatMap((type) => ['BE', 'LE'].map((order) => [type, order]))
const lowBits = (name, call) => (name.startsWith('Big') ? `+(${call} === big)` : call)

const VARINT = 'for (let m = 1, c; ; m *= 128) { v += ((c = b[at++]) & 127) * m; if (c < 128) break }'
const SHORT_VARINT = 'for (let s = 0, c; ; s += 7) { v |= ((c = b[at++]) & 127) << s; if (c < 128) break }'
const PUT_VARINT = 'for (; v > 127; v >>>= 7) b[at++] = v | 128; b[at++] = v'
const BIG_VARINT =
  'let v = 0n; for (let s = 0n, c; ; s += 7n) { v |= BigInt((c = b[at++]) & 127) << s; if (c < 128) break }'
const DIGITS = (radix) =>
  `let v = 0; for (let d; (d = digits[b[at++]]) < ${radix}; ) v = v * ${radix} + d; x = v`
const RECORD = 'at = b.writeDoubleBE(i + 0.5, b.writeUInt32BE(i, at))'
const UNPACKED = '[b.readUInt32BE(at), b.readDoubleBE(at + 4)]'

/** Those with a target of their own: `[title, target, case]`. */
export const EVERYDAY = {
  reserve: [
    'reserve(4), a u32 and an f64, backfill',
    0.7,
    [
      null,
      'const slot = r.reserve(4); r.writeUInt32BE(i).writeDoubleBE(i + 0.5); slot.writeUInt32BE(12)',
      `const start = at; at += 4; ${RECORD}; b.writeUInt32BE(at - start - 4, start)`,
    ],
  ],
  'encode-writer': [
    'Encode a u32 and an f64 with a backfilled length',
    1,
    [
      null,
      'prefixed.encode(r, (w) => w.writeUInt32BE(i).writeDoubleBE(i + 0.5))',
      `const start = at; at += 4; ${RECORD}; b.writeUInt32BE(at - start - 4, start)`,
    ],
  ],
  'encode-varint': [
    'Encode a u32 and an f64 with a varint length',
    0.5,
    [
      null,
      'varints.encode(r, (w) => w.writeUInt32BE(i).writeDoubleBE(i + 0.5))',
      `const start = at++; ${RECORD}; b[start] = at - start - 1`,
    ],
  ],
  'encode-bytes': [
    'framing.encode of 64 B',
    0.8,
    [
      null,
      'prefixed.encode(r, bytes)',
      'at = b.writeUInt32BE(bytes.length, at); b.set(bytes, at); at += bytes.length',
    ],
  ],
  bookmark: [
    'Bookmark, read, seek, release',
    0.4,
    [
      'r.writeUInt32BE(i).writeUInt32BE(i)',
      'const mark = r.bookmark(); x = r.readUInt32BE(); r.seek(mark, 8); mark.release()',
      'const mark = at; x = b.readUInt32BE(at); at = mark + 8',
    ],
  ],
  zigzag: [
    'readZigZag',
    0.7,
    [
      'r.writeZigZag(i % 2 ? i : -i)',
      'x = r.readZigZag()',
      `let v = 0; ${SHORT_VARINT}; x = (v >>> 1) ^ -(v & 1)`,
    ],
  ],
  varint: [
    'readVarint of 6 bytes',
    0.7,
    ['r.writeVarint(2 ** 40 + i)', 'x = r.readVarint() % 65536', `let v = 0; ${VARINT}; x = v % 65536`],
  ],
  cstring: [
    'readCString of 6 to 23 characters',
    1.5,
    [
      'r.writeCString(words[i % 18])',
      'x = keep(r.readCString())',
      "const end = b.indexOf(0, at); x = keep(b.toString('utf8', at, end)); at = end + 1",
    ],
  ],
  'index-byte': [
    'indexOf a byte, 15 B ahead',
    0.7,
    [
      "r.writeString('fifteen letters\\n')",
      'x = r.indexOf(10); r.skip(x + 1)',
      'x = b.indexOf(10, at) - at; at += x + 1',
    ],
  ],
  'index-crlf': [
    'indexOf CRLF, 15 B ahead',
    2,
    [
      "r.writeString('fifteen letters\\r\\n')",
      "x = r.indexOf('\\r\\n'); r.skip(x + 2)",
      "x = b.indexOf('\\r\\n', at) - at; at += x + 2",
    ],
  ],
}

const WORD = "r.writeString('twenty-four characters..')"
const wordAs = (encoding) => `x = keep(b.toString('${encoding}', at, at + 24)); at += 24`

/** Every other read and write. */
export const SURVEY = Object.fromEntries([
  ...NUMBERS.flatMap(([name, size, value]) => {
    const write = `r.write${name}(${value})`
    const byHand = `x = ${lowBits(name, `b.read${name}(at)`)}; at += ${size}`
    return [
      [`read${name}`, [write, `x = ${lowBits(name, `r.read${name}()`)}`, byHand]],
      [`peek${name}`, [write, `x = ${lowBits(name, `r.peek${name}()`)}; r.skip(${size})`, byHand]],
      [`write${name}`, [null, write, `at = b.write${name}(${value}, at)`]],
    ]
  }),
  ...ODD_WIDTHS.flatMap(([type, order]) =>
    [
      [`${type}24${order}`, 3, '', 'i'],
      [`${type}${order}`, 5, '5', 'i, 5'],
    ].flatMap(([name, size, readArguments, writeArguments]) => {
      const write = `r.write${name}(${writeArguments})`
      return [
        [
          `read${name}`,
          [
            write,
            `x = r.read${name}(${readArguments})`,
            `x = b.read${type}${order}(at, ${size}); at += ${size}`,
          ],
        ],
        [`write${name}`, [null, write, `at = b.write${type}${order}(i, at, ${size})`]],
      ]
    }),
  ),
  ...Object.entries({
    readBoolean: ['r.writeBoolean(i % 2 > 0)', 'x = +r.readBoolean()', 'x = +(b.readUInt8(at++) !== 0)'],
    writeBoolean: [null, 'r.writeBoolean(i % 2 > 0)', 'at = b.writeUInt8(i % 2 > 0 ? 1 : 0, at)'],
    readVarint: ['r.writeVarint(i)', 'x = r.readVarint()', `let v = 0; ${SHORT_VARINT}; x = v`],
    peekVarint: [
      'r.writeVarint(128 + i)',
      'x = r.peekVarint(); r.skip(2)',
      `let v = 0; ${SHORT_VARINT}; x = v`,
    ],
    readBigVarint: [
      'r.writeVarint(big)',
      'x = +(r.readBigVarint() === big)',
      `${BIG_VARINT}; x = +(v === big)`,
    ],
    readBigZigZag: [
      'r.writeZigZag(big)',
      'x = +(r.readBigZigZag() === big)',
      `${BIG_VARINT}; x = +(((v >> 1n) ^ -(v & 1n)) === big)`,
    ],
    writeVarint: [null, 'r.writeVarint(i)', `let v = i; ${PUT_VARINT}`],
    writeZigZag: [null, 'r.writeZigZag(-i)', `let v = (-i << 1) ^ (-i >> 31); ${PUT_VARINT}`],
    readDecimal: ["r.writeString(i * 7 + ' ')", 'x = r.readDecimal(); r.skip(1)', DIGITS(10)],
    readHex: ["r.writeString((i * 7).toString(16) + ' ')", 'x = r.readHex(); r.skip(1)', DIGITS(16)],
    writeDecimal: [null, 'r.writeDecimal(i * 7)', "at += b.write(String(i * 7), at, 'latin1')"],
    readLine: [
      "r.writeString(words[i % 18] + '\\r\\n')",
      'x = keep(r.readLine())',
      "const end = b.indexOf(10, at); x = keep(b.toString('utf8', at, end - 1)); at = end + 1",
    ],
    startsWith: [
      WORD,
      "x = +r.startsWith('twenty'); r.skip(24)",
      'x = 1; for (let j = 0; j < prefix.length; j++) if (b[at + j] !== prefix[j]) x = 0; at += 24',
    ],
    startsWithBytes: [
      WORD,
      'x = +r.startsWith(prefix); r.skip(24)',
      'x = 1; for (let j = 0; j < prefix.length; j++) if (b[at + j] !== prefix[j]) x = 0; at += 24',
    ],
    readString: [WORD, 'x = keep(r.readString(24))', wordAs('utf8')],
    readLatin1: [WORD, "x = keep(r.readString(24, 'latin1'))", wordAs('latin1')],
    readAscii: [WORD, "x = keep(r.readString(24, 'ascii'))", wordAs('ascii')],
    readBase64: [WORD, "x = keep(r.readString(24, 'base64'))", wordAs('base64')],
    peekString: [WORD, 'x = keep(r.peekString(24)); r.skip(24)', wordAs('utf8')],
    readPrefixedString: [
      'r.writePrefixedString(words[i % 18])',
      'x = keep(r.readPrefixedString())',
      "const end = at + 4 + b.readUInt32BE(at); x = keep(b.toString('utf8', at + 4, end)); at = end",
    ],
    writeString: [null, 'r.writeString(words[i % 18])', 'at += b.write(words[i % 18], at)'],
    writeLatin1: [
      null,
      "r.writeString(words[i % 18], 'latin1')",
      "at += b.write(words[i % 18], at, 'latin1')",
    ],
    writeCString: [null, 'r.writeCString(words[i % 18])', 'at += b.write(words[i % 18], at); b[at++] = 0'],
    writePrefixedString: [
      null,
      'r.writePrefixedString(words[i % 18])',
      'const size = b.write(words[i % 18], at + 4); at = b.writeUInt32BE(size, at) + size',
    ],
    readBytes: [WORD, 'x = keep(r.readBytes(24))', 'x = keep(Buffer.from(b.subarray(at, (at += 24))))'],
    peekBytes: [
      WORD,
      'x = keep(r.peekBytes(24)); r.skip(24)',
      'x = keep(Buffer.from(b.subarray(at, (at += 24))))',
    ],
    readView: [WORD, 'x = keep(r.readView(24))', 'x = keep(b.subarray(at, (at += 24)))'],
    getReadChunk: [WORD, 'x = keep(r.getReadChunk(24)); r.skip(24)', 'x = keep(b.subarray(at, (at += 24)))'],
    readRope: [WORD, 'x = keep(r.readRope(24))', 'x = keep(b.subarray(at, (at += 24)))'],
    slice: [WORD, 'x = keep(r.slice(0, 24)); r.skip(24)', 'x = keep(b.subarray(at, (at += 24)))'],
    copyTo: [WORD, 'x = r.copyTo(bytes, 0, 0, 24); r.skip(24)', 'x = b.copy(bytes, 0, at, (at += 24))'],
    readInPlace: [
      'r.writeUInt32BE(i).writeZeros(4)',
      'x = r.readInPlace(8, firstWord)',
      'x = b.subarray(at, (at += 8)).readUInt32BE()',
    ],
    withLimit: [
      'r.writeUInt32BE(i)',
      'x = r.withLimit(4, firstWord)',
      'x = b.subarray(at, (at += 4)).readUInt32BE()',
    ],
    tryRead: [
      'r.writeUInt32BE(i)',
      'x = r.tryRead(firstWord)',
      'if (at + 4 <= b.length) x = b.readUInt32BE(at); at += 4',
    ],
    unpack: ["r.pack('ug', i, 0.5)", "x = keep(r.unpack('ug'))", `x = keep(${UNPACKED}); at += 12`],
    pack: [null, "r.pack('ug', i, i + 0.5)", RECORD],
    atomically: [null, 'r.atomically((w) => w.writeUInt32BE(i).writeDoubleBE(i + 0.5))', RECORD],
    writeBytes: [null, 'r.writeBytes(bytes)', 'b.set(bytes, at); at += bytes.length'],
    append: [null, 'r.append(bytes)', 'b.set(bytes, at); at += bytes.length'],
    writeZeros: [null, 'r.writeZeros(12)', 'b.fill(0, at, (at += 12))'],
    commit: [null, 'r.commit(bytes.copy(r.getWriteChunk(64)))', 'at += bytes.copy(b.subarray(at, at + 64))'],
    overwrite: [
      null,
      'const start = r.writePosition; r.writeUInt32BE(0).writeDoubleBE(0.5).overwrite(start).writeUInt32BE(i)',
      'const start = at; at = b.writeDoubleBE(0.5, b.writeUInt32BE(0, at)); b.writeUInt32BE(i, start)',
    ],
  }),
])
