// A resolver's options, checked and completed.

import { isIP } from 'node:net'
import { checkArray, checkFlag, checkOptions, checkSignal, invalidArgument } from '../../base/checks.js'
import { RopeError } from '../../index.js'
import { DEFAULT_PAYLOAD_SIZE, MAX_MESSAGE_SIZE } from '../messages/message.js'
import { checkRange } from '../range.js'
import { parseName } from '../records/name.js'
import { type SigningKey, signingKeyOf, type TsigKey } from '../tsig/key.js'

/** Settings for a {@link Resolver}. */
export interface ResolverOptions {
  /** IP addresses, in the order to try them, each with or without a port: `192.0.2.1:5353`, `[::1]:5353`. */
  servers: readonly string[]
  /** The port of the servers that name none. Default 53. */
  port?: number
  /** The domains that complete a name without a final dot. Default: none. */
  search?: readonly string[]
  /** A name with this many dots is tried as it is before the search list, and any other after it. Default 1. */
  ndots?: number
  /** Milliseconds to wait for one response. Default 5000. */
  timeout?: number
  /** How many times to ask each server. Default 2. */
  attempts?: number
  /** Starts each query at the next server. */
  rotate?: boolean
  /** Uses TCP from the start. */
  tcp?: boolean
  /** False leaves EDNS out of queries, which limits UDP responses to 512 bytes. */
  edns?: boolean
  /** The largest UDP response that queries with EDNS allow. Default 1232. */
  payloadSize?: number
  /** Signs every query and transfer with TSIG, and accepts only responses that are signed with the same key. */
  key?: TsigKey
}

export interface Server {
  readonly address: string
  readonly port: number
  /** For messages. */
  readonly label: string
}

export type Settings = Required<Omit<ResolverOptions, 'servers' | 'port' | 'key'>> & {
  servers: Server[]
  key: SigningKey | undefined
}

const MAX_TIMER = 2 ** 31 - 1
const WITH_PORT = /^(?:\[(.*)\]|([\d.]+))(?::(\d+))?$/

export function checkPort(port: number): number {
  return checkRange('port', port, 1, 0xffff)
}

export function parseServer(text: string, defaultPort = 53): Server {
  const match = typeof text === 'string' ? WITH_PORT.exec(text) : null
  const address = match === null ? text : (match[1] ?? match[2])
  const family = typeof text === 'string' ? isIP(address) : 0
  if (family === 0) throw invalidArgument('a server', 'an IP address, with or without a port', text)
  const port = checkPort(match?.[3] === undefined ? defaultPort : Number(match[3]))
  return { address, port, label: `${family === 6 ? `[${address}]` : address}:${port}` }
}

export function settingsOf(options: ResolverOptions): Settings {
  const servers = checkArray('servers', checkOptions(options).servers)
  if (servers.length === 0) throw new RopeError('ERR_DNS_CONFIG', 'no name server is given')
  return {
    servers: Array.from(servers, (server) => parseServer(server, options.port)),
    search: Array.from(checkArray('search', options.search), (domain) => parseName(domain)),
    ndots: checkRange('ndots', options.ndots ?? 1, 0, 127),
    timeout: checkRange('timeout', options.timeout ?? 5000, 1, MAX_TIMER),
    attempts: checkRange('attempts', options.attempts ?? 2, 1, 100),
    key: options.key === undefined ? undefined : signingKeyOf(options.key),
    rotate: checkFlag('rotate', options.rotate),
    tcp: checkFlag('tcp', options.tcp),
    edns: checkFlag('edns', options.edns, true),
    payloadSize: checkRange(
      'payloadSize',
      options.payloadSize ?? DEFAULT_PAYLOAD_SIZE,
      512,
      MAX_MESSAGE_SIZE,
    ),
  }
}

/** Checks a call's options, and returns their signal. */
export function signalOf(options: { signal?: AbortSignal }): AbortSignal | undefined {
  return checkSignal(checkOptions(options).signal)
}
