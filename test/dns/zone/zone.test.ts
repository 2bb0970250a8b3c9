import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readlinkSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { pathToFileURL } from 'node:url'
import { parseZone, readZone, ZoneError } from 'ropebuf/dns'
import { describe, expect, test } from 'vitest'
import { codeOf, tempDir } from '../../support/common.js'
import { collect, errorOf, inPieces, linesOf, show } from './support.js'

const column = (index) => (zone, options?) => linesOf(zone, options).map((line) => line.split(' ')[index])
const [owners, ttls, classes, values] = [0, 1, 2, 4].map(column)
const faultOf = (zone, options?) => {
  const error = errorOf(() => linesOf(zone, options))
  expect(error).toBeInstanceOf(ZoneError)
  return `${error.code} ${error.message}`
}

test('$ORIGIN may be relative, and leaves the previous owner alone', () => {
  const zone = '@ NS a\n$origin sub\n NS a\n@ NS a\n$ORIGIN deep\nb NS a\n$ORIGIN .\nc NS a'
  expect(owners(zone)).toEqual(['example.', 'example.', 'sub.example.', 'b.deep.sub.example.', 'c.'])
  expect(values(zone)).toEqual([
    'a.example.',
    'a.sub.example.',
    'a.sub.example.',
    'a.deep.sub.example.',
    'a.',
  ])
})

test('an omitted TTL is $TTL, else the last one stated, else the default', () => {
  const zone = 'a NS a\na 5 NS a\na NS a\n$TTL 0\na NS a\na 1H30m NS a\na NS a\n$ttl 2w\na NS a'
  expect(ttls(zone)).toEqual(['3600', '5', '5', '0', '5400', '0', '1209600'])
  expect(ttls('a NS a', { defaultTtl: 0 })).toEqual(['0'])
})

test('class and TTL come in either order and any case, and the class carries over', () => {
  const zone = 'a 1 in ns a\na Ch 2 Ns a\n 3 NS a\nin IN NS a'
  expect([ttls(zone), classes(zone)]).toEqual([
    ['1', '2', '3', '3'],
    ['IN', 'CH', 'CH', 'IN'],
  ])
  expect(owners('300 NS a\nA A 1.2.3.4\n"$b" NS a')).toEqual(['300.example.', 'A.example.', '\\$b.example.'])
})

test('with no origin, an absolute SOA owner serves, and nothing is guessed', () => {
  const none = { origin: undefined }
  expect(linesOf('Org. SOA ns @ 1 2 3 4 5\nwww NS @', none)).toEqual([
    'Org. 5 IN SOA ns.Org. Org. 1 2 3 4 5',
    'www.Org. 5 IN NS Org.',
  ])
  expect(owners('org. SOA ns @ 1 2 3 4 5\nwww NS @')).toEqual(['org.', 'www.example.'])
  for (const zone of ['@ SOA a. b. 1 2 3 4 5', 'a. NS b', '$ORIGIN a'])
    expect(faultOf(zone, none)).toContain('origin')
  expect(faultOf(' NS b.', none)).toContain('no owner')
})

test.each(
  [
    [
      'a NS b\n\n; c\na MX 70000 a',
      "ERR_ZONE_SYNTAX z:4: MX: preference: '70000' is not a number from 0 to 65535",
    ],
    ['@ SOA a b (\n1\n2\n1x\n4 5 )', "ERR_ZONE_SYNTAX z:4: SOA: retry: '1x' is not a time"],
    ['\r\na TXT "b\r\nc TXT "d', 'ERR_ZONE_SYNTAX z:2: the quote at line 2, column 7 is not closed'],
    [
      'a TXT b\na TXT ( b\nc TXT d\n',
      'ERR_ZONE_SYNTAX z:2: the parenthesis at line 2, column 7 is never closed',
    ],
    ['a TXT ( b\n) )', 'ERR_ZONE_SYNTAX z:2: the parenthesis at line 2, column 3 closes nothing'],
    ['a..b NS c', "ERR_ZONE_SYNTAX z:1: the name 'a..b' has an empty label"],
    [' www A 1.2.3.4', 'an owner must start its line'],
    ['\x1b[32mwww A 1.2.3.4', "'\\x1b[32mwww' has a control character"],
    ['www\u00a0IN A 1.2.3.4', 'invisible space'],
    ['$TTL 1x', "z:1: $TTL: '1x'"],
    ['$TTL', 'a value is missing'],
    ['$TTL 1 2', 'too many'],
    ['$WHAT 1', "'$WHAT' is not $ORIGIN"],
    ['$INCLUDE a', 'ERR_ZONE_INCLUDE z:1: $INCLUDE: it is not allowed'],
    [`\na TXT ${'a'.repeat(300_000)}`, 'ERR_ZONE_LIMIT z:2: the token'],
    [`\na TXT (${'a\n'.repeat(600_000)}`, 'ERR_ZONE_LIMIT z:2: an entry is longer'],
  ].map(([zone, fault]) => [fault, zone]),
)('an error names file, line and cause: %s', (fault, zone) => {
  expect(faultOf(zone, { fileName: 'z' })).toContain(fault)
})

describe('files as people save them', () => {
  const clean = '$TTL 5\n@ SOA a b ( 1 2 ; é\n 3 4 5 )\n\n TXT "é😀" x ; end\nb TXT "c\\\nd"\n'
  const utf16 = Buffer.from(`\ufeff${clean.replaceAll('\n', '\r\n')}`, 'utf16le')

  test.each([
    ['a BOM', `\ufeff${clean}`],
    ['a BOM in the middle', clean.replace('@', '\ufeff; joined\n\ufeff@')],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['CR', clean.replaceAll('\n', '\r')],
    ['no final newline', clean.trimEnd()],
    ['UTF-16LE', utf16],
    ['UTF-16BE', Buffer.from(utf16).swap16()],
  ])('with %s read as the clean one does', async (_, saved) => {
    const expected = linesOf(clean)
    expect(expected[1]).toBe('example. 5 IN TXT "\\195\\169\\240\\159\\152\\128" "x"')
    expect(linesOf(saved)).toEqual(expected)
    for (const size of [1, 3])
      expect(show(await collect(readZone(inPieces(saved, size), { origin: 'example' })))).toEqual(expected)
  })

  test('are refused if their encoding is broken or unmarked', () => {
    expect(faultOf(utf16.subarray(2))).toContain('no byte-order mark')
    expect(faultOf(utf16.subarray(0, -1))).toContain('not valid UTF-16')
    expect(faultOf(Buffer.from('fffe000061000000', 'hex'))).toContain('UTF-32')
  })

  test('may be empty, or shorter than a byte-order mark', () => {
    expect([linesOf(''), linesOf('\ufeff'), linesOf(';')]).toEqual([[], [], []])
    expect(faultOf('a')).toContain('no type')
  })
})

describe('$GENERATE', () => {
  const modifier = (text) => `$\{${text}}`

  test('steps through its range, with a TTL and class if given', () => {
    expect(linesOf('a NS b\n$GENERATE 1-6/2 h$ 5 IN A 10.0.0.$\n NS c')).toEqual([
      'a.example. 3600 IN NS b.example.',
      'h1.example. 5 IN A 10.0.0.1',
      'h3.example. 5 IN A 10.0.0.3',
      'h5.example. 5 IN A 10.0.0.5',
      'a.example. 5 IN NS c.example.',
    ])
  })

  test.each([
    [modifier('-30,4'), '-004'],
    [modifier('+1,4,d'), '0027'],
    [modifier('0,3,o'), '032'],
    [modifier('0,0,x') + modifier('0,3,X'), '1a01A'],
    [modifier('0,0,n'), 'a.1'],
    [modifier('0,6,N'), 'A.1.0.'],
    ['\\$$$$', '$$26'],
  ])('spells %s', (template, expected) => {
    expect(values(`$GENERATE 26-26 a TXT ${template}`)).toEqual([`"${expected}"`])
  })

  test('takes several fields of data, in quotes or not', () => {
    expect(
      linesOf('$GENERATE 1-1 @ MX "$ m$"\n$GENERATE 2-2 @ MX $ m$\n$GENERATE 3-3 @ TXT "\\"a $\\" b"'),
    ).toEqual([
      'example. 3600 IN MX 1 m1.example.',
      'example. 3600 IN MX 2 m2.example.',
      'example. 3600 IN TXT "a 3" "b"',
    ])
  })

  test('is bounded over the whole zone, before any record is made', () => {
    const twice = '$GENERATE 1-2 a$ NS b\n$GENERATE 1-2 c$ NS b'
    expect(linesOf(twice, { maxGenerated: 4 })).toHaveLength(4)
    expect(faultOf(twice, { maxGenerated: 3 })).toContain('ERR_ZONE_LIMIT line 2')
    expect(faultOf('$GENERATE 0-2147483647 a$ NS b')).toContain('limit of 1000000')
    expect(faultOf(`$GENERATE 1-999999 a TXT ${'a'.repeat(255)}`)).toContain('ERR_ZONE_LIMIT')
    expect(faultOf(`$GENERATE 1-1 a TXT ${modifier('0,256')}`)).toContain('ERR_ZONE_LIMIT')
    expect(faultOf(`$GENERATE 1-1 a TXT ${'a '.repeat(3000)}`)).toContain('ERR_ZONE_LIMIT')
  })

  test.each([
    '2-1 a NS b',
    '1-2/0 a NS b',
    '1 a NS b',
    '1-2 a',
    `1-2 a NS ${modifier('0,1,z')}`,
    '1-2 a NS ${1',
    '1-2 a TXT "\\"b"',
    '255-256 a A 1.1.1.$',
  ])('refuses %s', (rest) => expect(faultOf(`\n$GENERATE ${rest}`)).toContain('ERR_ZONE_SYNTAX line 2'))
})

describe('$INCLUDE', () => {
  function folderWith(files) {
    const includeFolder = join(tempDir(), 'zones')
    mkdirSync(join(includeFolder, 'sub'), { recursive: true })
    for (const [name, text] of Object.entries(files)) writeFileSync(join(includeFolder, name), text)
    return { includeFolder }
  }

  test('reads a file in place, and then restores origin and owner', () => {
    const options = folderWith({
      'sub/a b': '@ NS x\n$ORIGIN other.\n$INCLUDE ..c',
      '..c': Buffer.from('\ufeffc NS x', 'utf16le'),
    })
    expect(owners('top NS x\n$INCLUDE "sub/a b" in\n NS x\nd NS x\n$INCLUDE ..c', options)).toEqual([
      'top.example.',
      'in.example.',
      'c.other.',
      'top.example.',
      'd.example.',
      'c.example.',
    ])
  })

  test('reads a file of many pieces, and keeps the origin that its SOA record gives', () => {
    const options = folderWith({ a: `org. SOA a b 1 2 3 4 5\n${'name NS host\n'.repeat(12_000)}` })
    const found = owners('$INCLUDE a\nlast NS x', { ...options, origin: undefined })
    expect([found.length, found.at(-1)]).toEqual([12_002, 'last.org.'])
  })

  test('names the included file in its errors, and the outer one after it', () => {
    const options = { ...folderWith({ bad: '\n\na A b', good: '\n\n\n' }), fileName: 'top' }
    expect(errorOf(() => linesOf('$INCLUDE bad', options))).toMatchObject({
      file: expect.stringMatching(/zones.bad$/),
      line: 3,
    })
    expect(errorOf(() => linesOf('$INCLUDE good\na A b', options))).toMatchObject({ file: 'top', line: 2 })
  })

  test('stays inside its folder, and takes only regular files', () => {
    const options = folderWith({ '../secret': 'a NS b', '../zones2': 'a NS b' })
    const secret = join(options.includeFolder, '../secret')
    symlinkSync(secret, join(options.includeFolder, 'link'))
    execFileSync('mkfifo', [join(options.includeFolder, 'pipe')])
    for (const name of ['../secret', '../absent', '../zones2', '..', secret, 'link'])
      expect(faultOf(`$INCLUDE ${name}`, options)).toMatch(/^ERR_ZONE_INCLUDE .* outside the include folder/)
    for (const name of ['sub', 'pipe'])
      expect(faultOf(`$INCLUDE ${name}`, options)).toContain('not a regular file')
    expect(faultOf('$INCLUDE absent', options)).toContain("cannot read 'absent': ENOENT")
    expect(faultOf('$INCLUDE a\\000', options)).toContain('ERR_ZONE_INCLUDE')
  })

  test('refuses a cycle before any record comes twice', async () => {
    const options = { ...folderWith({ a: 'a. NS b.\n$INCLUDE b', b: '$INCLUDE sub/../a' }) }
    expect(faultOf('$INCLUDE a', options)).toContain('includes itself')
    const records = readZone(join(options.includeFolder, 'a'), options)
    await records.next()
    await expect(records.next()).rejects.toThrow('includes itself')
  })

  test('is bounded in depth and in number', () => {
    const chain = (size, times) =>
      Object.fromEntries(
        Array.from({ length: size }, (_, i) => [
          i,
          i === size - 1 ? '' : `$INCLUDE ${i + 1}\n`.repeat(times),
        ]),
      )
    expect(linesOf('$INCLUDE 0', folderWith(chain(16, 1)))).toEqual([])
    expect(faultOf('$INCLUDE 0', folderWith(chain(17, 1)))).toContain('more than 16 deep')
    expect(faultOf('$INCLUDE 0', folderWith(chain(10, 10)))).toContain('more than 10000 files')
  })

  test.skipIf(!existsSync('/proc/self/fd'))(
    'leaves no file open after a fault or an early exit',
    async () => {
      const options = folderWith({ top: '$INCLUDE many\n', many: 'a. NS b.\n'.repeat(1000), bad: 'a' })
      const isOurs = (fd) =>
        existsSync(`/proc/self/fd/${fd}`) &&
        readlinkSync(`/proc/self/fd/${fd}`).startsWith(options.includeFolder)
      const openFiles = () => readdirSync('/proc/self/fd').filter(isOurs).length
      faultOf('$INCLUDE bad', options)
      for await (const _ of readZone(join(options.includeFolder, 'top'), options)) {
        expect(openFiles()).toBe(2)
        break
      }
      expect(openFiles()).toBe(0)
    },
  )
})

describe('readZone', () => {
  test('reads no further than the consumer, and destroys a stream that is left', async () => {
    let pulled = 0
    const stream = Readable.from(
      (function* () {
        for (; pulled < 1000; pulled++) yield 'a. NS b.\n'
      })(),
    )
    for await (const _ of readZone(stream).batches()) break
    expect(pulled).toBeLessThan(50)
    expect(stream.destroyed).toBe(true)
  })

  test('gives the records before a fault, and names its file', async () => {
    const path = join(tempDir(), 'z')
    writeFileSync(path, 'a. NS b.\nc. NS\n')
    const records = readZone(pathToFileURL(path))
    expect((await records.next()).value.name).toBe('a.')
    await expect(records.next()).rejects.toMatchObject({ code: 'ERR_ZONE_SYNTAX', file: path, line: 2 })
    await expect(collect(readZone(`${path}-absent`))).rejects.toMatchObject({ code: 'ENOENT' })
  })

  test('keeps batches short, and loses nothing in a change from records to batches', async () => {
    const records = readZone(inPieces('$GENERATE 1-1024 $. NS a.', 99))
    await records.next()
    const batches = await collect(records.batches())
    expect(Math.max(...batches.map((batch) => batch.length))).toBeLessThanOrEqual(256)
    expect(batches.flat().map(({ name }) => name)).toEqual(
      Array.from({ length: 1023 }, (_, i) => `${i + 2}.`),
    )
  })

  test.each([2, 5000])('lets the source reuse its buffer of %i bytes', async (size) => {
    const text = 'abc. NS defghijk.\n'.repeat(size / 2)
    async function* reusing() {
      const buffer = Buffer.alloc(size)
      for (let at = 0; at < text.length; at += size) yield buffer.subarray(0, buffer.write(text.slice(at)))
    }
    expect(await collect(readZone(reusing()))).toEqual(parseZone(text))
  })

  test('passes on the failure of its source, and does not take the cut line for a record', async () => {
    async function* failing() {
      yield 'a. A 192.0.2.1'
      throw new Error('cut')
    }
    await expect(readZone(failing()).next()).rejects.toThrow('cut')
  })
})

test('wrong arguments are refused at once', () => {
  const calls = [
    () => parseZone(5),
    () => readZone(Buffer.alloc(1)),
    () => parseZone('', { defaultTtl: -1 }),
    () => readZone('a', { includeFolder: '' }),
  ]
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'ERR_INVALID_ARGUMENT'))
})

describe.each(['LE', 'BE'])('UTF-16%s', (order) => {
  const saved = (text) => {
    const bytes = Buffer.from(`\ufeffa. TXT \u{1f600}\rb. TXT b\r${text}`, 'utf16le')
    return order === 'BE' ? bytes.swap16() : bytes
  }

  test.each([
    ['a word', saved('c. TXT \ud800 x\n'), 3],
    ['quotes', saved('c. TXT (\n"x\udc00" )\n'), 4],
    ['a comment', saved('\r\r; \udc00\nc. TXT c'), 5],
    ['the start of a line', saved('\udc00'), 3],
    ['the last character', saved('c. TXT c\ud800'), 3],
    ['the last code unit', saved('c. TXT cc').subarray(0, -1), 3],
  ])('broken in %s fails at that line, after the records before it', async (_, bytes, line) => {
    for (const chunks of [[bytes], [...bytes].map((byte) => Buffer.of(byte))]) {
      const seen = []
      const reading = async () => {
        for await (const record of readZone(Readable.from(chunks))) seen.push(record.data.strings[0])
      }
      await expect(reading()).rejects.toMatchObject({
        code: 'ERR_ZONE_SYNTAX',
        message: `line ${line}: this line is not valid UTF-16`,
      })
      expect(seen).toEqual(['\u{1f600}', 'b'])
    }
  })
})
