// TSIG keys from a file in BIND's syntax. A fault is told by its line alone, since any word may be the secret.
import { isBytes } from '../../base/checks.js'
import { RopeError } from '../../index.js'
import { parseName } from '../records/name.js'
import { MAX_SETTINGS_SIZE, readSettingsFile, settingsText } from '../text-file.js'
import { signingKeyOf, type TsigKey } from './key.js'

interface Token {
  /** Without its quotes. */
  text: string
  /** It is neither a brace nor a semicolon. */
  isValue: boolean
  line: number
}

// A blank or a comment; a quoted value; a sign; a bare value. What is left is an open quote or comment.
const TOKEN = /[\s\u200b]+|(?:#|\/\/).*|\/\*[\s\S]*?\*\/|"([^"]*)"|([{};])|(?!\/\*)([^\s\u200b{};"#]+)/y

/** The statements of one file, read from first to last. */
class KeyFile {
  private readonly fileName: string
  private readonly tokens: Token[] = []
  private index = 0

  constructor(text: string, fileName: string) {
    this.fileName = fileName
    TOKEN.lastIndex = 0
    for (let line = 1; TOKEN.lastIndex < text.length; ) {
      const match = TOKEN.exec(text)
      if (match === null) throw this.fault('a quote or a comment is not closed', line)
      const [whole, quoted, sign, bare] = match
      const found = quoted ?? sign ?? bare
      if (found !== undefined) this.tokens.push({ text: found, isValue: sign === undefined, line })
      line += whole.split(/\r\n?|\n/).length - 1
    }
  }

  /** Other statements are passed over, such as those of rndc.conf, and a `key NAME;` that only refers to one. */
  keys(): TsigKey[] {
    const keys: TsigKey[] = []
    while (this.index < this.tokens.length) {
      const [keyword, name, brace] = this.tokens.slice(this.index, this.index + 3)
      const isKey = keyword.text.toLowerCase() === 'key' && name?.isValue && brace?.text === '{'
      this.index += isKey ? 3 : 1
      if (isKey) keys.push(this.readKey(name))
    }
    return keys
  }

  private readKey({ text: name, line }: Token): TsigKey {
    const clauses = new Map<string, string>()
    while (!this.takeSign('}')) {
      const [clause, value] = this.tokens.slice(this.index, this.index + 2)
      if (clause === undefined) throw this.fault("the key's closing brace is missing", line)
      const kind = clause.text.toLowerCase()
      if ((kind !== 'algorithm' && kind !== 'secret') || clauses.has(kind) || !value?.isValue)
        throw this.fault(
          'a key holds one algorithm NAME; and one secret "BASE64"; and nothing else',
          clause.line,
        )
      clauses.set(kind, value.text)
      this.index += 2
      if (!this.takeSign(';')) throw this.fault(`a semicolon is missing after the ${kind}`, value.line)
    }
    const [algorithm, secret] = [clauses.get('algorithm'), clauses.get('secret')]
    if (algorithm === undefined || secret === undefined)
      throw this.fault('a key needs an algorithm and a secret', line)
    try {
      const key = signingKeyOf({ name, algorithm, secret })
      return { name: key.name, algorithm: algorithm.toLowerCase(), secret: key.secret }
    } catch (error) {
      throw this.fault((error as Error).message, line)
    }
  }

  private takeSign(sign: string): boolean {
    const token = this.tokens.at(this.index)
    const isNext = token?.text === sign && !token.isValue
    if (isNext) this.index++
    return isNext
  }

  private fault(cause: string, line: number): RopeError {
    return new RopeError('ERR_DNS_CONFIG', `${this.fileName}:${line}: ${cause}`)
  }
}

function chooseKey(text: string, fileName: string, name: string | undefined): TsigKey {
  const wanted = name === undefined ? undefined : parseName(name).toLowerCase()
  const keys = new KeyFile(text, fileName).keys()
  const chosen = keys.filter((key) => wanted === undefined || key.name === wanted)
  if (chosen.length === 1) return chosen[0]
  const names =
    keys
      .slice(0, 10)
      .map((key) => key.name)
      .join(', ') + (keys.length > 10 ? ', …' : '')
  let fault = `holds ${chosen.length} keys of that name, among ${names}`
  if (keys.length === 0)
    fault = 'holds no key in the form key "NAME" { algorithm hmac-sha256; secret "BASE64"; };'
  else if (wanted === undefined) fault = `holds several keys: choose one by its name (${names})`
  throw new RopeError('ERR_DNS_CONFIG', `${fileName} ${fault}`)
}

/**
 * The key in the text or bytes of a file such as `tsig-keygen` writes. `name` chooses among several.
 * Its secret is a `KeyObject`, so logging the key does not show it.
 *
 * @throws ERR_DNS_CONFIG for a fault, with its line, or unless exactly one key fits; ERR_TOO_LARGE past 1 MiB.
 */
export function parseTsigKey(source: string | Uint8Array, name?: string): TsigKey {
  if (typeof source !== 'string' && !isBytes(source))
    throw new RopeError('ERR_INVALID_ARGUMENT', 'source must be text or bytes')
  if (source.length > MAX_SETTINGS_SIZE)
    throw new RopeError('ERR_TOO_LARGE', `the key file is larger than ${MAX_SETTINGS_SIZE} bytes`)
  return chooseKey(settingsText(source, 'the key file'), 'the key file', name)
}

/**
 * {@link parseTsigKey} for a file. Also rejects with the system's error.
 *
 * @example
 * const resolver = new Resolver({ servers: ['192.0.2.53'], key: await readTsigKey('transfer.key') })
 */
export async function readTsigKey(path: string | URL, name?: string): Promise<TsigKey> {
  return chooseKey(await readSettingsFile(path), String(path), name)
}
