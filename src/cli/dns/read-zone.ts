// The command that checks and prints a zone file.
import { fstatSync } from 'node:fs'
import {
  compareRecords,
  type DnsRecord,
  parseName,
  readZone,
  sortRecords,
  typeCode,
} from '../../dns/index.js'
import { foldRecord } from '../../dns/records/order.js'
import { printRecord } from '../../dns/records/print.js'
import { type Command, integerArgument, parseCommand, print, usageError, warn } from '../command.js'
import { argument, printWarning } from './usage.js'

const HELP = `
Usage: ropebuf dns read-zone [FILE] [options]

Reads a zone file, or standard input, and prints one tab-separated record a line.

      --origin NAME         what @ and relative names refer to (default: the SOA record's owner)
      --default-ttl N       the TTL where the file gives none (default: the SOA record's minimum)
      --include-folder DIR  allow $INCLUDE, for files inside DIR
      --max-generated N     the most records that $GENERATE may make (default 1000000)
  -c, --canonical           print names in lower case, as DNSSEC signs them
  -z, --sort                sort in canonical order, the SOA record first (implies -c)
  -s, --strip-dnssec        leave out RRSIG, NSEC and NSEC3 records
  -d, --only-dnssec         print only those
  -n, --no-soa              leave out the SOA record
  -e, --exclude TYPE        leave out a type; may be repeated
  -E, --include TYPE        print only this type; may be repeated
      --generic             print types and data as RFC 3597 does: TYPE1 \\# 4 c0000201
`

const OPTIONS = {
  origin: { type: 'string' },
  'default-ttl': { type: 'string' },
  'include-folder': { type: 'string' },
  'max-generated': { type: 'string' },
  canonical: { type: 'boolean', short: 'c' },
  sort: { type: 'boolean', short: 'z' },
  'strip-dnssec': { type: 'boolean', short: 's' },
  'only-dnssec': { type: 'boolean', short: 'd' },
  'no-soa': { type: 'boolean', short: 'n' },
  exclude: { type: 'string', short: 'e', multiple: true },
  include: { type: 'string', short: 'E', multiple: true },
  generic: { type: 'boolean' },
} as const

type Flags = ReturnType<typeof parseCommand<typeof OPTIONS>>['values']

const DNSSEC_TYPES = ['RRSIG', 'NSEC', 'NSEC3']
const LINES_PER_WRITE = 1024

function codesOf(types: string[]): Set<number> {
  return new Set(types.map((type) => argument(() => typeCode(/^\d+$/.test(type) ? Number(type) : type))))
}

function selection(flags: Flags): (record: DnsRecord) => boolean {
  if (flags['strip-dnssec'] && flags['only-dnssec'])
    throw usageError('-s and -d together leave nothing to print')
  const included = codesOf([...(flags.include ?? []), ...(flags['only-dnssec'] ? DNSSEC_TYPES : [])])
  const excluded = codesOf([...(flags.exclude ?? []), ...(flags['strip-dnssec'] ? DNSSEC_TYPES : [])])
  if (flags['no-soa']) excluded.add(typeCode('SOA'))
  let soa: DnsRecord | undefined
  return (record) => {
    if (record.type === 'SOA') {
      // A saved transfer ends with its first record again.
      if (soa !== undefined && compareRecords(soa, record) === 0) return false
      soa ??= record
    }
    if (included.size + excluded.size === 0) return true
    const code = typeCode(record.type)
    return !excluded.has(code) && (included.size === 0 || included.has(code))
  }
}

function open(file: string, flags: Flags): AsyncIterable<DnsRecord[]> {
  const { origin } = flags
  const count = (name: 'default-ttl' | 'max-generated'): number | undefined =>
    flags[name] === undefined ? undefined : integerArgument(`--${name}`, flags[name], 0, 2 ** 32 - 1)
  // Node would read a folder on standard input as an empty file.
  if (file === '-' && fstatSync(0).isDirectory()) throw usageError('standard input is a folder')
  const options = {
    origin: origin === undefined ? undefined : argument(() => parseName(origin)),
    defaultTtl: count('default-ttl'),
    maxGenerated: count('max-generated'),
    includeFolder: flags['include-folder'],
    fileName: file === '-' ? 'standard input' : file,
    onWarning: printWarning,
  }
  return argument(() => readZone(file === '-' ? process.stdin : file, options)).batches()
}

/** The records come straight from the parser, so they are not checked a second time. */
async function printRecords(records: DnsRecord[], flags: Flags): Promise<void> {
  const fold = flags.canonical || flags.sort
  for (let start = 0; start < records.length; start += LINES_PER_WRITE) {
    let text = ''
    for (const record of records.slice(start, start + LINES_PER_WRITE))
      text += `${printRecord(fold ? foldRecord(record) : record, flags.generic)}\n`
    await print(Buffer.from(text, 'latin1'))
  }
}

export const readZoneCommand: Command = {
  summary: 'check a zone file and print its records',
  help: HELP,
  async run(args) {
    const { values: flags, positionals } = parseCommand(args, OPTIONS, ['[FILE]'])
    const isWanted = selection(flags)
    const held: DnsRecord[] = []
    let isEmpty = true
    for await (const batch of open(positionals[0] ?? '-', flags)) {
      isEmpty = false
      if (flags.sort) held.push(...batch.filter(isWanted))
      else await printRecords(batch.filter(isWanted), flags)
    }
    if (isEmpty) warn('the input holds no records')
    const sorted = sortRecords(held)
    await printRecords(
      sorted.filter(({ type }) => type === 'SOA'),
      flags,
    )
    await printRecords(
      sorted.filter(({ type }) => type !== 'SOA'),
      flags,
    )
    return 0
  },
}
