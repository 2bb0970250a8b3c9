// The commands that talk to a server: mx, query and axfr.

import { codeOf } from '../../base/errors.js'
import {
  className,
  type DnsRecord,
  formatRecord,
  parseName,
  RcodeError,
  ReferralError,
  Resolver,
  readResolvConf,
  readTsigKey,
  sortRecords,
  type TsigKey,
  typeName,
} from '../../dns/index.js'
import { flawOf } from '../../dns/records/flaws.js'
import { referralIn } from '../../dns/resolver/referral.js'
import { RopeError } from '../../index.js'
import { type Command, integerArgument, parseCommand, print, usageError, warn } from '../command.js'
import { argument, printWarning } from './usage.js'

const SERVER_HELP = `
      --server ADDRESS    the IP address of a server; may be repeated
      --port N            its port (default 53)
      --resolv-conf FILE  servers, search list and options (without --server: /etc/resolv.conf)
      --timeout SECONDS   how long to wait for a response (default 5)
  -k, --key-file FILE     sign and verify with the TSIG key in FILE, in BIND's syntax
      --key-name NAME     which key, if the file has several`

const QUERY_HELP = `${SERVER_HELP}
      --attempts N        how many times to ask each server (default 2)
      --tcp               use TCP from the start`

const SERVER_OPTIONS = {
  server: { type: 'string', multiple: true },
  port: { type: 'string' },
  'resolv-conf': { type: 'string' },
  timeout: { type: 'string' },
  'key-file': { type: 'string', short: 'k' },
  'key-name': { type: 'string' },
} as const

const QUERY_OPTIONS = { ...SERVER_OPTIONS, attempts: { type: 'string' }, tcp: { type: 'boolean' } } as const

type Flags = ReturnType<typeof parseCommand<typeof QUERY_OPTIONS>>['values']

const LINES_PER_WRITE = 256

function milliseconds(seconds: string): number {
  const value = /^\d*\.?\d+$/.test(seconds) ? Number(seconds) : Number.NaN
  if (value >= 0.001 && value <= 86_400) return Math.round(value * 1000)
  throw usageError(`--timeout must be from 0.001 to 86400 seconds, not '${seconds}'`)
}

async function keyFrom(path: string | undefined, name: string | undefined): Promise<TsigKey | undefined> {
  if (path === undefined && name !== undefined) throw usageError('--key-name needs --key-file')
  if (name !== undefined) argument(() => parseName(name))
  try {
    return path === undefined ? undefined : await readTsigKey(path, name)
  } catch (error) {
    if (error instanceof RopeError) throw error
    // The system's message has the path, which is the secret if the key itself was given in its place.
    throw new RopeError('ERR_DNS_CONFIG', `the file that --key-file names cannot be read: ${codeOf(error)}`)
  }
}

/** Flags override the file. With --server, only a file that is named is read. */
async function resolverFor({
  server,
  port,
  timeout,
  attempts,
  tcp,
  'resolv-conf': path,
  'key-file': keyFile,
  'key-name': keyName,
}: Flags): Promise<Resolver> {
  const given = {
    ...(server !== undefined && { servers: server }),
    ...(port !== undefined && { port: integerArgument('--port', port, 1, 0xffff) }),
    ...(timeout !== undefined && { timeout: milliseconds(timeout) }),
    ...(attempts !== undefined && { attempts: integerArgument('--attempts', attempts, 1, 100) }),
    ...(tcp && { tcp }),
  }
  const file = server === undefined || path !== undefined ? await readResolvConf(path) : { servers: [] }
  const options = { ...file, ...given, key: await keyFrom(keyFile, keyName) }
  if (options.servers.length === 0)
    throw usageError(`${path ?? 'resolv.conf'} has no nameserver line: give --server`)
  return argument(() => new Resolver(options))
}

function printRecords(records: DnsRecord[]): Promise<void> {
  for (const record of records) {
    const flaw = flawOf(record)
    if (flaw !== undefined) printWarning({ message: `${record.name} ${record.type}: ${flaw}` })
  }
  return print(records.map((record) => `${formatRecord(record)}\n`).join(''))
}

async function printAnswers(records: DnsRecord[], name: string, type: string): Promise<number> {
  if (records.length === 0) warn(`${name} has no ${type} records`)
  else await printRecords(records)
  return records.length === 0 ? 1 : 0
}

export const mxCommand: Command = {
  summary: "print a domain's mail servers",
  help: `
Usage: ropebuf dns mx NAME [options]

Prints the MX records of NAME, the most preferred first. The exit code is 1 if there are none.
${QUERY_HELP}`,
  async run(args) {
    const { values: flags, positionals } = parseCommand(args, QUERY_OPTIONS, ['NAME'])
    const [name] = positionals
    argument(() => parseName(name))
    const resolver = await resolverFor(flags)
    return printAnswers(sortRecords(await resolver.resolve(name, 'MX')), name, 'MX')
  },
}

export const queryCommand: Command = {
  summary: 'ask a server for records',
  help: `
Usage: ropebuf dns query NAME TYPE [options]

Prints the answer section of the response. The exit code is 1 if it is empty or reports an error.
${QUERY_HELP}
      --class CLASS       the class (default IN)
      --dnssec            ask for DNSSEC records too`,
  async run(args) {
    const options = { ...QUERY_OPTIONS, class: { type: 'string' }, dnssec: { type: 'boolean' } } as const
    const { values: flags, positionals } = parseCommand(args, options, ['NAME', 'TYPE'])
    const [name, typeText] = positionals
    argument(() => parseName(name))
    const isNumber = /^\d+$/.test(typeText)
    const type = argument(() => typeName(isNumber ? Number(typeText) : typeText))
    const typed = isNumber ? type : typeText
    if (type === 'AXFR' || type === 'IXFR') throw usageError("to transfer a zone, use 'ropebuf dns axfr'")
    const asked = { class: argument(() => className(flags.class ?? 'IN')), dnssecOk: flags.dnssec }
    const response = await (await resolverFor(flags)).query(name, type, asked)
    const referral = referralIn(response)
    if (referral !== undefined) {
      const error = new ReferralError(`${name} ${typed}`, referral, response)
      if (response.answers.length === 0) throw error
      printWarning(error)
    }
    if (response.rcode === 'NOERROR') return printAnswers(response.answers, name, typed)
    // An alias may lead to a name that does not exist.
    await printRecords(response.answers)
    throw new RcodeError(`${name} ${typed}`, response)
  },
}

export const axfrCommand: Command = {
  summary: 'transfer a zone and print its records',
  help: `
Usage: ropebuf dns axfr ZONE [options]

Prints the records of ZONE as they arrive, the SOA record first. The exit code is 0 only if all have come.
${SERVER_HELP}`,
  async run(args) {
    const { values: flags, positionals } = parseCommand(args, SERVER_OPTIONS, ['ZONE'])
    const zone = argument(() => parseName(positionals[0]))
    const records: DnsRecord[] = []
    try {
      for await (const record of (await resolverFor(flags)).transfer(zone)) {
        if (records.push(record) === LINES_PER_WRITE) await printRecords(records.splice(0))
      }
    } finally {
      if (records.length > 0) await printRecords(records)
    }
    return 0
  },
}
