import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { parseTsigKey, readTsigKey } from 'ropebuf/dns'
import { expect, test } from 'vitest'
import { codeOf, findProgram, runs, tempDir } from '../../support/common.js'
import { errorOf } from '../zone/support.js'
import { keyFileText } from './support.js'

const checkConf = findProgram('named-checkconf')
const secret = 'c2Vj//cmV0+c2VjcmV0c2VjcmV0c2Vjc'
const KEY = { name: 'a.key.', algorithm: 'hmac-sha512', secret }
const TEXT = keyFileText(KEY)
const plain = (key) => ({ ...key, secret: key.secret.export().toString('base64') })

const SPELLINGS = [
  TEXT,
  TEXT.replaceAll('\n', '\r\n'),
  `key A.key{secret "${secret}";algorithm "HMAC-SHA512";};`,
  `# key "b" {\n// "\n/* key "c" {\n}; */ KEY "a.key" { Algorithm hmac-sha512; # };\n secret "${secret}"; };`,
  TEXT.replace('V0c2', 'V0 c2'),
  `acl them { key a.key; };\n${TEXT}server 192.0.2.1 { keys { a.key; }; };`,
  `view "inner" { ${TEXT} };`,
]

test.each(SPELLINGS)('%j holds the key', (text) => {
  expect(plain(parseTsigKey(text))).toEqual(KEY)
})

test.skipIf(!checkConf)('BIND takes each of those spellings', () => {
  const file = join(tempDir(), 'named.conf')
  for (const text of SPELLINGS) {
    writeFileSync(file, `${text}\n`)
    expect(spawnSync(checkConf, [file], { encoding: 'utf8' }), text).toMatchObject({ status: 0 })
  }
})

test('a file may be UTF-16 or have a byte-order mark, and its secret does not show', async () => {
  const file = join(tempDir(), 'key')
  for (const encoding of ['utf8', 'utf16le']) {
    writeFileSync(file, `\ufeff${TEXT}`, encoding)
    const key = await readTsigKey(file)
    expect(plain(key)).toEqual(KEY)
    expect(inspect(key, { showHidden: true }) + JSON.stringify(key)).not.toMatch(/c2Vj|Buffer/)
  }
})

test('a name chooses among several keys', () => {
  const text = keyFileText({ ...KEY, name: 'b', secret: 'AAAA' }) + TEXT
  expect(plain(parseTsigKey(text, 'A.KEY'))).toEqual(KEY)
  expect(() => parseTsigKey(text)).toThrow(/several keys.*b\., a\.key\./)
  expect(() => parseTsigKey(text, 'c')).toThrow(/0 keys of that name/)
  expect(() => parseTsigKey(TEXT + TEXT, 'a.key')).toThrow(/2 keys of that name/)
})

test.each([
  [secret, /holds no key/],
  [TEXT.replace('512;', '512'), /:2: a semicolon/],
  [TEXT.replace('sha512', 'sha3'), /:1: .*algorithm must be one of/],
  [TEXT.replace('c2', 'c!'), /:1: .*not base64/],
  [TEXT.replace('";', ';'), /:3: a quote/],
  [TEXT.replace('};', ''), /:1: .*closing brace/],
  [TEXT.replace('};', 'secret "AAAA"; };'), /:4: a key holds one/],
  [TEXT.replace(/algorithm.*/, ''), /needs an algorithm/],
  [`/*\n${TEXT}`, /:1: a quote or a comment/],
  [Buffer.from(TEXT, 'utf16le'), /no byte-order mark/],
])('%j is refused', (text, cause) => {
  expect(errorOf(() => parseTsigKey(text))).toMatchObject({
    code: 'ERR_DNS_CONFIG',
    message: expect.stringMatching(cause),
  })
})

test('a source of the wrong kind or size is refused', () => {
  const codes = [{}, ' '.repeat(2 ** 20 + 1)].map((source) => codeOf(() => parseTsigKey(source)))
  expect(codes).toEqual(['ERR_INVALID_ARGUMENT', 'ERR_TOO_LARGE'])
})

test('no fault quotes the secret, wherever it stands', () => {
  const words = ['key', '"a"', '{', 'algorithm', 'hmac-sha1', ';', 'secret', `"${secret}"`, ';', '}', ';']
  const edit = fc.tuple(fc.nat(words.length - 1), fc.constantFrom('', '"', secret, ...words))
  const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
    const text = edits.reduce((list, [at, word]) => list.with(at, word), words).join(' ')
    try {
      parseTsigKey(text)
    } catch (error) {
      expect(error.code).toBe('ERR_DNS_CONFIG')
      expect(inspect(error)).not.toMatch(/c2Vj/i)
    }
  })
  fc.assert(property, { seed: 1, numRuns: runs(300) })
})
