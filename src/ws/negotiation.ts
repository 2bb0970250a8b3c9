// Agreeing on permessage-deflate in the handshake: RFC 7692, sections 5 and 7.1.
import { checkFlag, checkInteger, checkLimit, checkOptions } from '../base/checks.js'
import type { WebSocketRole } from './frame.js'
import { warnOfUnknown } from './porting.js'

/** Settings for compression. Either role can ask for each of the RFC's four parameters. */
export interface PerMessageDeflateOptions {
  /** Messages shorter than this many bytes are sent as they are. Default 1,024. */
  threshold?: number
  /** zlib's level, from 0 for none to 9 for the smallest. Default 6. */
  level?: number
  /** The server compresses each message by itself, so neither side remembers its earlier ones. */
  serverNoContextTakeover?: boolean
  /** The same for the client's messages. */
  clientNoContextTakeover?: boolean
  /** How far back the server's messages may refer, as a power of two from 8 to 15. Default 15. */
  serverMaxWindowBits?: number
  /** The same for the client's messages. A server that sets it declines clients that cannot be told. */
  clientMaxWindowBits?: number
}

/** How one end compresses. */
export interface Direction {
  readonly keepsContext: boolean
  readonly windowBits: number
}

/** What one end would like, or what both have agreed on. */
export interface Terms extends Readonly<Record<WebSocketRole, Direction>> {
  readonly threshold: number
  readonly level: number
}

export interface Agreement extends Terms {
  /** The response's Sec-WebSocket-Extensions. */
  readonly header: string
}

/** Each parameter's number, or true if it has none. */
type Parameters = Map<string, number | true>

const NAME = 'permessage-deflate'
const ROLES = ['server', 'client'] as const
const WIDEST = 15
const PARAMETER = /^(?:(?:server|client)_no_context_takeover|client_max_window_bits)$/
const SIZED_PARAMETER = /^((?:server|client)_max_window_bits)\s*=\s*("?)([89]|1[0-5])\2$/
/** Up to a comma that is not in quotes. */
const EXTENSION = /(?:[^,"]|"(?:[^"\\]|\\.)*"?)+/g
const OPTIONS = ROLES.flatMap((role) => [`${role}NoContextTakeover`, `${role}MaxWindowBits`])

/** Checks the `perMessageDeflate` option. Null stands for off. */
export function termsOf(option: boolean | PerMessageDeflateOptions | undefined): Terms | null {
  if (option === undefined || option === null || option === false) return null
  const options = option === true ? {} : checkOptions(option, 'perMessageDeflate')
  warnOfUnknown('perMessageDeflate', options, ['threshold', 'level', ...OPTIONS])
  const directionOf = (role: WebSocketRole): Direction => {
    const bits = options[`${role}MaxWindowBits`] ?? WIDEST
    return {
      keepsContext: !checkFlag(`${role}NoContextTakeover`, options[`${role}NoContextTakeover`]),
      // ws also takes true and false here, and neither sets a limit.
      windowBits: typeof bits === 'boolean' ? WIDEST : checkInteger(`${role}MaxWindowBits`, bits, 8, WIDEST),
    }
  }
  return {
    threshold: checkLimit('threshold', options.threshold ?? 1024),
    level: checkInteger('level', options.level ?? 6, 0, 9),
    server: directionOf('server'),
    client: directionOf('client'),
  }
}

/** A client's Sec-WebSocket-Extensions. */
export function offerOf(wish: Terms): string {
  const header = headerOf(wish, false)
  return wish.client.windowBits < WIDEST ? header : `${header}; client_max_window_bits`
}

/** A server's answer to the first offer that it can accept, or null. */
export function acceptOffer(wish: Terms, header = ''): Agreement | null {
  for (const offer of extensionsIn(header)) {
    if (offer === null || (wish.client.windowBits < WIDEST && !offer.has('client_max_window_bits'))) continue
    const terms = narrow(wish, offer)
    return { ...terms, header: headerOf(terms, offer.has('server_max_window_bits')) }
  }
  return null
}

/** What a client's offer has come to, or null if the answer is not one that the server may give. */
export function acceptAnswer(wish: Terms, header: string): Agreement | null {
  const [answer = null, ...others] = extensionsIn(header)
  if (answer === null || others.length > 0 || answer.get('client_max_window_bits') === true) return null
  if (!wish.server.keepsContext && !answer.has('server_no_context_takeover')) return null
  if (bitsIn(answer, 'server') > wish.server.windowBits) return null
  return { ...narrow(wish, answer), header }
}

/** The parameters of each extension in a header: null for another extension, or for wrong ones. */
function extensionsIn(header: string): (Parameters | null)[] {
  const extensions = (header.match(EXTENSION) ?? []).filter((extension) => extension.trim() !== '')
  return extensions.map((extension) => {
    const [name, ...items] = extension.split(';').map((item) => item.trim().toLowerCase())
    const parameters: Parameters = new Map()
    for (const item of items) {
      const sized = SIZED_PARAMETER.exec(item)
      if (sized !== null) parameters.set(sized[1], Number(sized[3]))
      else if (PARAMETER.test(item)) parameters.set(item, true)
    }
    // An unknown or repeated parameter leaves the count short.
    return name === NAME && parameters.size === items.length ? parameters : null
  })
}

function bitsIn(parameters: Parameters, role: WebSocketRole): number {
  const bits = parameters.get(`${role}_max_window_bits`)
  return typeof bits === 'number' ? bits : WIDEST
}

/** The stricter of both ends' terms. */
function narrow(wish: Terms, parameters: Parameters): Terms {
  const [server, client] = ROLES.map((role) => ({
    keepsContext: wish[role].keepsContext && !parameters.has(`${role}_no_context_takeover`),
    windowBits: Math.min(wish[role].windowBits, bitsIn(parameters, role)),
  }))
  return { ...wish, server, client }
}

/** A server that was asked for a window must name one, even the widest. */
function headerOf(terms: Terms, namesServerWindow: boolean): string {
  const items = [NAME]
  for (const role of ROLES) {
    const { keepsContext, windowBits } = terms[role]
    if (!keepsContext) items.push(`${role}_no_context_takeover`)
    if (windowBits < WIDEST || (role === 'server' && namesServerWindow))
      items.push(`${role}_max_window_bits=${windowBits}`)
  }
  return items.join('; ')
}
