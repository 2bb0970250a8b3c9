// The command that makes a TLSA record.
import { readCertificates } from '../../dns/dane/certificates.js'
import { tlsaNumber } from '../../dns/dane/parameters.js'
import { createTlsa, formatRecord, parseName, type TlsaTransport, tlsaName } from '../../dns/index.js'
import { readSmallFile } from '../../dns/text-file.js'
import { type Command, integerArgument, parseCommand, print, usageError, warn } from '../command.js'
import { argument, printWarning } from './usage.js'

const HELP = `
Usage: ropebuf dns tlsa NAME PORT --cert FILE [options]

Prints the TLSA record for a certificate, 3 1 1 by default. It uses no network.

      --cert FILE         PEM or DER: the leaf, then any others of its chain; may be repeated
      --usage N|NAME      0 PKIX-TA: a CA that validates; 1 PKIX-EE: a leaf that validates;
                          2 DANE-TA: a trust anchor; 3 DANE-EE: the leaf
      --selector N|NAME   0 Cert: the whole certificate; 1 SPKI: its public key info
      --matching-type N|NAME
                          0 Full: the bytes; 1 SHA2-256; 2 SHA2-512
      --host NAME         the name that clients expect in the leaf (default: NAME)
      --trust-store FILE  the roots that usages 0 and 1 validate against
      --index N           for usages 0 and 2: the place in the chain, from 0 at the root's end
                          (default: the top, which must be self-signed)
      --transport NAME    tcp (default), udp or sctp
      --ttl N             default 3600
`

const OPTIONS = {
  cert: { type: 'string', multiple: true },
  usage: { type: 'string' },
  selector: { type: 'string' },
  'matching-type': { type: 'string' },
  'trust-store': { type: 'string' },
  host: { type: 'string' },
  index: { type: 'string' },
  transport: { type: 'string' },
  ttl: { type: 'string' },
} as const

const MAX_FILE_SIZE = 4 * 1024 * 1024

async function certificatesIn(path: string) {
  return readCertificates(await readSmallFile(path, MAX_FILE_SIZE), path)
}

function parameter(which: Parameters<typeof tlsaNumber>[0], flag: string, text: string | undefined): number {
  return argument(() =>
    tlsaNumber(which, text !== undefined && /^\d+$/.test(text) ? Number(text) : text, flag),
  )
}

export const tlsaCommand: Command = {
  summary: 'make a DANE record from a certificate',
  help: HELP,
  async run(args) {
    const { values: flags, positionals } = parseCommand(args, OPTIONS, ['NAME', 'PORT'])
    const { cert, host, 'trust-store': storePath } = flags
    if (cert === undefined) throw usageError('--cert FILE is missing')
    const number = (name: Exclude<keyof typeof flags, 'cert'>, max: number): number | undefined =>
      flags[name] === undefined ? undefined : integerArgument(`--${name}`, flags[name], 0, max)
    const [name] = positionals
    const port = integerArgument('PORT', positionals[1], 0, 0xffff)
    const options = {
      transport: flags.transport?.toLowerCase() as TlsaTransport | undefined,
      usage: parameter('usage', '--usage', flags.usage),
      selector: parameter('selector', '--selector', flags.selector),
      matchingType: parameter('matchingType', '--matching-type', flags['matching-type']),
      host: host === undefined ? undefined : argument(() => parseName(host)),
      onWarning: printWarning,
      index: flags.index === '-1' ? -1 : number('index', 0xffff),
      ttl: number('ttl', 2 ** 32 - 1),
    }
    argument(() => tlsaName(name, port, options.transport))
    const certificates = await Promise.all(cert.map(certificatesIn))
    const trustStore = storePath === undefined ? undefined : await certificatesIn(storePath)
    const record = createTlsa(name, port, certificates, { ...options, trustStore })
    const validates = record.data.usage < 2
    if (validates && trustStore === undefined) warn('without --trust-store, the certificate is not validated')
    if (!validates && trustStore !== undefined) warn('only usages 0 and 1 use --trust-store')
    await print(`${formatRecord(record)}\n`)
    return 0
  },
}
