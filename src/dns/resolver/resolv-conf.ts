// A resolver's options from a resolv.conf file.
import { invalidArgument, isBytes } from '../../base/checks.js'
import { Rope, RopeError, Tokenizer } from '../../index.js'
import { quote } from '../records/errors.js'
import { parseName } from '../records/name.js'
import { MAX_SETTINGS_SIZE, readSettingsFile, settingsText } from '../text-file.js'
import { checkPort, parseServer, type ResolverOptions } from './options.js'

// Pasted text brings no-break and zero-width spaces, and joined files bring byte-order marks.
const BLANKS = /[\s\u200b]+/

type Draft = ResolverOptions & { servers: string[] }

function configError(message: string): RopeError {
  return new RopeError('ERR_DNS_CONFIG', message)
}

/** A number out of range is moved into it, as the C library does. */
function numberOf(name: string, text: string | undefined, min: number, max: number): number {
  if (text === undefined || !/^\d+$/.test(text))
    throw configError(`${name} needs a whole number, not ${quote(text ?? '')}`)
  return Math.min(Math.max(Number(text), min), max)
}

function applyOption(options: Draft, word: string): void {
  const [name, value] = word.toLowerCase().split(/[:=](.*)/)
  if (name === 'ndots') options.ndots = numberOf(name, value, 0, 15)
  else if (name === 'timeout') options.timeout = 1000 * numberOf(name, value, 1, 30)
  else if (name === 'attempts') options.attempts = numberOf(name, value, 1, 5)
  else if (name === 'rotate') options.rotate = true
  else if (name === 'use-vc' || name === 'usevc' || name === 'tcp') options.tcp = true
}

function applyLine(options: Draft, [keyword, ...values]: string[]): void {
  switch (keyword?.toLowerCase()) {
    case 'nameserver':
      parseServer(values[0] ?? '')
      options.servers.push(values[0])
      break
    case 'port':
      options.port = checkPort(numberOf('port', values[0], 0, Infinity))
      break
    case 'domain':
      options.search = values.slice(0, 1).map((domain) => parseName(domain))
      break
    case 'search':
      options.search = values.map((domain) => parseName(domain))
      break
    case 'options':
      for (const word of values) applyOption(options, word)
  }
}

function parse(text: string, fileName: string): ResolverOptions {
  const options: Draft = { servers: [] }
  const tokens = new Tokenizer(Rope.from(text), { comments: '#;', maxLength: MAX_SETTINGS_SIZE }).end()
  try {
    for (let line = tokens.next('\n'); typeof line === 'string'; line = tokens.next('\n'))
      applyLine(options, line.split(BLANKS).filter(Boolean))
  } catch (error) {
    throw configError(`${fileName}:${tokens.line}: ${(error as Error).message}`)
  }
  return options
}

/**
 * The options that the text or bytes of a resolv.conf file set. Unknown keywords and options are passed over.
 * @throws ERR_DNS_CONFIG, with the line, for a wrong address, domain or number.
 */
export function parseResolvConf(source: string | Uint8Array): ResolverOptions {
  if (typeof source !== 'string' && !isBytes(source)) throw invalidArgument('source', 'text or bytes', source)
  return parse(settingsText(source, 'resolv.conf'), 'resolv.conf')
}

/**
 * {@link parseResolvConf} for a file. Also rejects with ERR_TOO_LARGE past 1 MiB, or with the system's error.
 *
 * @example
 * const resolver = new Resolver({ ...(await readResolvConf()), timeout: 1000 })
 */
export async function readResolvConf(path: string | URL = '/etc/resolv.conf'): Promise<ResolverOptions> {
  return parse(await readSettingsFile(path), String(path))
}
