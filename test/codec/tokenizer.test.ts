import { open, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import fc from 'fast-check'
import { NEED_MORE, Rope, RopeError, TokenError, Tokenizer } from 'ropebuf'
import { readInto } from 'ropebuf/fs'
import { describe, expect, test } from 'vitest'
import { CHUNK_SIZES, codeOf, poisonedPool, ropeOf, runs, tempDir } from '../support/common.js'

const MASTER = { masterFile: true, newlines: true }

/** Calls `step` until it gives null, feeding `feed` more bytes whenever it needs them. */
function drive(text, options, step, { feed = Infinity, chunkSize = undefined } = {}) {
  const bytes = Buffer.from(text)
  const rope = ropeOf('', chunkSize)
  const tokens = new Tokenizer(rope, options)
  const results = []
  for (let at = 0; ; ) {
    const result = step(tokens)
    if (result === null) return results
    if (result !== NEED_MORE) results.push(result)
    else if (at >= bytes.length) tokens.end()
    else {
      rope.writeBytes(bytes.subarray(at, at + feed))
      at += feed
    }
  }
}

const located = (tokens) => {
  const kind = tokens.scan()
  return typeof kind === 'string' ? `${kind} ${tokens.line}:${tokens.column} ${tokens.text()}` : kind
}

/** The reference: master-file tokens by one pattern over the whole text, or the code of the fault. */
function plainTokens(text) {
  const pattern =
    /[ \t]+|;[^\r\n]*|[()]|\r\n?|\n|"(?:[^"\\\r\n]|\\\r\n|\\.)*"|"|(?:[^ \t\r\n;()"\\]|\\[^\r\n]?)+/gs
  const results = []
  let depth = 0
  for (const { 0: match, index } of text.matchAll(pattern)) {
    const before = text.slice(0, index).split(/\r\n?|\n/)
    const add = (kind, content) =>
      results.push(`${kind} ${before.length}:${before.at(-1).length + 1} ${content}`)
    if (match === '"') return 'ERR_UNCLOSED_QUOTE'
    if (match === '(' || match === ')') depth += match === '(' ? 1 : -1
    else if (match[0] === '"') add('quoted', match.slice(1, -1).replace(/\r\n?/g, '\n'))
    else if (!/^[ \t;\r\n]/.test(match)) add('bare', match)
    else if (/^[\r\n]/.test(match) && depth === 0) add('newline', '\n')
    if (depth < 0) return 'ERR_UNBALANCED_PARENTHESES'
  }
  return depth > 0 ? 'ERR_UNBALANCED_PARENTHESES' : results
}

test('master-file tokens match the plain reference, however the text is cut', () => {
  const piece = fc.constantFrom(...'aab  \t\n\n\r"\\;()', '\r\n', '"x y"', '( c\n)', 'd'.repeat(300))
  const layout = fc.record({
    feed: fc.constantFrom(1, 2, 5, Infinity),
    chunkSize: fc.constantFrom(...CHUNK_SIZES),
  })
  const property = fc.property(fc.array(piece, { maxLength: 14 }), layout, (pieces, cut) => {
    const text = pieces.join('')
    let actual
    const code = codeOf(() => {
      actual = drive(text, MASTER, located, cut)
    })
    expect(code ?? actual).toEqual(plainTokens(text))
  })
  fc.assert(property, { seed: 3, numRuns: runs(3000) })
})

describe.each([
  { feed: Infinity, chunkSize: undefined },
  { feed: Infinity, chunkSize: 3 },
  { feed: 1, chunkSize: 1 },
  { feed: 2, chunkSize: undefined },
])('fed $feed bytes at a time into chunks of $chunkSize', (cut) => {
  const split = (text, options?, delimiters?) =>
    drive(text, options, (tokens) => tokens.next(delimiters), cut)
  const faultOf = (text, options, delimiters?) => {
    try {
      split(text, options, delimiters)
    } catch (error) {
      expect(error).toBeInstanceOf(TokenError)
      expect(error).toBeInstanceOf(RopeError)
      return [error.code, error.line, error.column, error.position]
    }
  }

  test('splits at white space, and gives no character a meaning by default', () => {
    expect(split(' a\t"b c"\r\n;d\\ (é€\n')).toEqual(['a', '"b', 'c"', ';d\\', '(é€'])
  })

  test('splits at any set of delimiters, and keeps a line end that is not one', () => {
    expect(split('a b,,c:d\ne,', {}, ',:')).toEqual(['a b', 'c', 'd\ne'])
    expect(split('a b\r\n\r\nc', {}, '\n')).toEqual(['a b', 'c'])
  })

  test('turns each part of the syntax on by itself', () => {
    const text = '"a b" c\\ d (e) #f'
    expect(split(text, { quotes: true })).toEqual(['a b', 'c\\', 'd', '(e)', '#f'])
    expect(split(text, { escapes: true })).toEqual(['"a', 'b"', 'c\\ d', '(e)', '#f'])
    expect(split(text, { parentheses: true, comments: '#' })).toEqual(['"a', 'b"', 'c\\', 'd', 'e'])
    expect(split(text, { masterFile: true, quotes: false })).toEqual(['"a', 'b"', 'c\\ d', 'e', '#f'])
  })

  test('gives a whole continued line when a space is no delimiter', () => {
    const text = 'a(1; x)\r\n2)"b;(" ; c\n; d\ne'
    expect(split(text, { masterFile: true }, '\n')).toEqual(['a 1 2 "b;(" ', 'e'])
  })

  test('keeps the depth between calls', () => {
    const step = (tokens) => {
      const text = tokens.next()
      return typeof text === 'string' ? text + tokens.depth : text
    }
    expect(drive('a (b\n((c) d)) e', MASTER, step, cut)).toEqual(['a0', 'b1', 'c3', 'd2', 'e0'])
  })

  test('says which tokens touch', () => {
    const step = (tokens) => {
      const kind = tokens.scan()
      return typeof kind === 'string' ? tokens.joined : kind
    }
    expect(drive('k="v" k= "v"x', MASTER, step, cut)).toEqual([false, true, false, false, true])
  })

  test('names the place of a quote or parenthesis that does not close', () => {
    expect(faultOf('a\n b "c\nd"', MASTER)).toEqual(['ERR_UNCLOSED_QUOTE', 2, 4, 5])
    expect(faultOf('"c\\', MASTER)).toEqual(['ERR_UNCLOSED_QUOTE', 1, 1, 0])
    expect(faultOf('(a)\n (b\n(c)', MASTER)).toEqual(['ERR_UNBALANCED_PARENTHESES', 2, 2, 5])
    expect(faultOf('a )', MASTER)).toEqual(['ERR_UNBALANCED_PARENTHESES', 1, 3, 2])
    expect(faultOf('a (b\n', MASTER, '\n')).toEqual(['ERR_UNBALANCED_PARENTHESES', 1, 3, 2])
  })

  test('takes a token of exactly the limit, and refuses one byte more', () => {
    expect(split('x abcd "efgh" ', { quotes: true, maxLength: 4 })).toEqual(['x', 'abcd', 'efgh'])
    expect(faultOf('x\n abcde ', { maxLength: 4 })).toEqual(['ERR_TOKEN_TOO_LONG', 2, 2, 3])
    expect(faultOf('x "abcde"', { quotes: true, maxLength: 4 })).toEqual(['ERR_TOKEN_TOO_LONG', 1, 3, 2])
    expect(faultOf('a;12345\n', { comments: ';', maxLength: 4 }, '\n')).toEqual([
      'ERR_TOKEN_TOO_LONG',
      1,
      1,
      0,
    ])
    expect(split(`${'a'.repeat(10_230)} `)[0]).toHaveLength(10_230)
    expect(faultOf('a'.repeat(10_231), {})[0]).toBe('ERR_TOKEN_TOO_LONG')
  })

  test('drops a byte-order mark at the start only', () => {
    expect(drive('\ufeffa \ufeffb', {}, located, cut)).toEqual(['bare 1:1 a', 'bare 1:3 \ufeffb'])
    expect(split('\ufefe')).toEqual(['\ufefe'])
  })

  test('reads whole characters, with their places', () => {
    const step = (tokens) => {
      const character = tokens.nextChar()
      return typeof character === 'string' ? `${character}${tokens.line}:${tokens.column}` : character
    }
    expect(drive('é"\r\n😀;', MASTER, step, cut)).toEqual(['é1:1', '"1:3', '\r1:4', '\n2:1', '😀2:1', ';2:5'])
    const broken = Buffer.of(0x61, 0xff, 0xe2, 0x82, 0x62, 0xf0)
    expect(drive(broken, {}, (tokens) => tokens.nextChar(), cut).join('')).toBe('a\ufffd\ufffdb\ufffd')
  })

  test('reads the data after a keyword, and only after exactly that keyword', () => {
    const text =
      '\ufeff# nameserver 0\nnameserver\t 192.0.2.1 # one\r\nnameservers x\nname y\nNameserver z\n' +
      'nameserver\nnameserver ( a\nb )\nnameserver c\\  \n  nameserver ::1'
    const step = (tokens) => {
      const more = tokens.skip()
      if (more !== true) return more
      const data = tokens.keyword('nameserver')
      if (data !== null) return data === NEED_MORE ? data : [data]
      return tokens.next('\n')
    }
    expect(drive(text, { masterFile: true, comments: '#' }, step, cut)).toEqual([
      ['192.0.2.1'],
      'nameservers x',
      'name y',
      'Nameserver z',
      [''],
      ['a b'],
      ['c\\ '],
      ['::1'],
    ])
  })
})

test('a token cut by the end of a read is not given, and stays in the rope', () => {
  const rope = Rope.from('one tw')
  const tokens = new Tokenizer(rope)
  expect([tokens.next(), tokens.next(), tokens.text(), rope.toString()]).toEqual(['one', NEED_MORE, '', 'tw'])
  rope.writeString('o')
  expect([tokens.next(), tokens.end().next(), tokens.next(), rope.chunkCount]).toEqual([
    NEED_MORE,
    'two',
    null,
    0,
  ])
})

test('a cut token is read afresh after the call or the bytes have changed', () => {
  const rope = Rope.from('ab,cd')
  const tokens = new Tokenizer(rope)
  expect([tokens.next(), tokens.next(','), tokens.next()]).toEqual([NEED_MORE, 'ab', NEED_MORE])
  expect([tokens.nextChar(), tokens.next()]).toEqual([',', NEED_MORE])
  rope.overwrite(3).writeString('X')
  expect(tokens.end().next()).toBe('Xd')
})

test('a mismatch, a cut keyword and a fault each consume nothing', () => {
  const rope = Rope.from('search=a;b')
  const tokens = new Tokenizer(rope, { maxLength: 3 })
  expect([tokens.keyword('sea', '='), tokens.keyword('search'), tokens.keyword('search=a;bc')]).toEqual([
    null,
    null,
    NEED_MORE,
  ])
  expect([codeOf(() => tokens.next()), codeOf(() => tokens.next())]).toEqual(
    Array(2).fill('ERR_TOKEN_TOO_LONG'),
  )
  expect([rope.readPosition, tokens.keyword('search', '=', ';'), rope.toString()]).toEqual([0, 'a', ';b'])
  expect(tokens.end().keyword(';bc')).toBe(null)
})

test('a newline token takes the whole of a CRLF, so that binary data can follow', () => {
  const rope = Rope.from('SIZE 2\r')
  const tokens = new Tokenizer(rope, { newlines: true })
  expect([tokens.next(), tokens.next(), tokens.next()]).toEqual(['SIZE', '2', NEED_MORE])
  rope.writeString('\n\n\0')
  expect([tokens.next(), rope.readUInt16BE()]).toEqual(['\n', 0x0a00])
})

test('a token outlives the chunk that it came from, and shows no earlier bytes', () => {
  const rope = Rope.from('a longer-one xé ', { pool: poisonedPool(64) })
  const tokens = new Tokenizer(rope)
  for (let i = 0; i < 3; i++) tokens.scan()
  rope.clear()
  expect([tokens.text(), tokens.text('latin1'), tokens.text('hex')]).toEqual(['xé', 'xÃ©', '78c3a9'])
  expect([tokens.length, tokens.byteAt(2), codeOf(() => tokens.byteAt(3))]).toEqual([
    3,
    0xa9,
    'ERR_OUT_OF_RANGE',
  ])
})

test('tokens of every short length have exactly their own text', () => {
  const words = Array.from({ length: 20 }, (_, size) => 'abcdefghijklmnopqrst'.slice(size))
  expect(drive(words.join(' '), {}, (tokens) => tokens.next())).toEqual(words)
})

test('stops at the end of a frame and before a reservation', () => {
  const rope = Rope.from('ab cdef g')
  const read = (tokens) => [tokens.next(), tokens.next()]
  expect(rope.readInPlace(5, (frame) => read(new Tokenizer(frame).end()))).toEqual(['ab', 'cd'])
  const slot = rope.reserve(1)
  rope.writeString('i ')
  const tokens = new Tokenizer(rope)
  expect(read(tokens)).toEqual(['ef', NEED_MORE])
  slot.writeString('h')
  expect(tokens.next()).toBe('ghi')
})

test('a comment of any length is not held', () => {
  const rope = Rope.from(`; ${'x'.repeat(50_000)}`)
  const tokens = new Tokenizer(rope, MASTER)
  expect([tokens.next(), rope.length]).toEqual([NEED_MORE, 0])
  rope.writeString('still comment\nword ')
  expect([tokens.keyword('still'), rope.peekUInt8()]).toEqual([null, 0x73])
  expect([tokens.next(), tokens.next()]).toEqual(['\n', 'word'])
})

test('bytes of a cut token are not looked at again', () => {
  // The only way to see it: change them behind the rope's back.
  const first = Buffer.from('abc')
  const rope = Rope.wrap(first)
  const tokens = new Tokenizer(rope)
  expect(tokens.next()).toBe(NEED_MORE)
  first.fill('x')
  rope.writeString('d ')
  expect(tokens.next()).toBe('abcd')
})

test('reads a file piece by piece', async () => {
  const path = join(tempDir(), 'words')
  await writeFile(path, 'alpha beta\ngamma')
  const file = await open(path)
  const rope = new Rope()
  const tokens = new Tokenizer(rope)
  const words = []
  for (let word = tokens.next(); word !== null; word = tokens.next()) {
    if (word !== NEED_MORE) words.push(word)
    else if ((await readInto(file, rope, { maxLength: 4 })) === 0) tokens.end()
  }
  await file.close()
  expect(words).toEqual(['alpha', 'beta', 'gamma'])
})

test('refuses wrong arguments', () => {
  const tokens = new Tokenizer(Rope.from('a b'))
  const calls = [
    () => new Tokenizer('text'),
    () => new Tokenizer(new Rope(), { comments: '§' }),
    () => tokens.next('é'),
    () => tokens.skip(5),
    () => tokens.keyword(''),
    () => tokens.text('utf-9'),
  ]
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'ERR_INVALID_ARGUMENT'))
  expect(codeOf(() => new Tokenizer(new Rope(), { maxLength: 0 }))).toBe('ERR_OUT_OF_RANGE')
})

test.each([null, ',', 100])('%o in place of the options is refused, not ignored', (options) => {
  expect(codeOf(() => new Tokenizer(new Rope(), options))).toBe('ERR_INVALID_ARGUMENT')
})
