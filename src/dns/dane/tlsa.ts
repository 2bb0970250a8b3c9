// TLSA records, as RFC 6698 has them.

import { createHash, type X509Certificate } from 'node:crypto'
import { checkOptions, invalidArgument } from '../../base/checks.js'
import { ownCopyOf } from '../own-bytes.js'
import { checkRange } from '../range.js'
import { parseName } from '../records/name.js'
import { createRecord, type DnsRecord } from '../records/record.js'
import { type Certificates, publicKeyInfo } from './certificates.js'
import { DEFAULT_USAGE, type SelectCertificateOptions, selectCertificate } from './select.js'

/** The protocol that a TLS service runs over. */
export type TlsaTransport = 'tcp' | 'udp' | 'sctp'

/** How a TLSA record describes its certificate. */
export interface AssociationOptions {
  /** 0: the whole certificate; 1 (the default): its public key info. */
  selector?: number
  /** 0: those bytes; 1 (the default): their SHA-256; 2: their SHA-512. */
  matchingType?: number
}

/** Settings for a whole TLSA record. */
export interface TlsaOptions extends SelectCertificateOptions, AssociationOptions {
  /** Default 'tcp'. */
  transport?: TlsaTransport
  /** Default 3600. */
  ttl?: number
}

const TRANSPORTS = ['tcp', 'udp', 'sctp']
const HASHES = [undefined, 'sha256', 'sha512']

function associate(certificate: X509Certificate, { selector = 1, matchingType = 1 }: AssociationOptions) {
  const hash = HASHES[checkRange('matchingType', matchingType, 0, 2)]
  const bytes = checkRange('selector', selector, 0, 1) === 0 ? certificate.raw : publicKeyInfo(certificate)
  return {
    selector,
    matchingType,
    associationData: hash ? createHash(hash).update(bytes).digest() : ownCopyOf(bytes),
  }
}

/**
 * The owner of a service's TLSA records, such as `_443._tcp.example.com.`.
 * @throws ERR_DNS_NAME for a wrong or too long name; ERR_INVALID_ARGUMENT for a wrong port or transport.
 */
export function tlsaName(name: string, port: number, transport: TlsaTransport = 'tcp'): string {
  if (!TRANSPORTS.includes(transport)) throw invalidArgument('transport', 'tcp, udp or sctp', transport)
  return parseName(`_${checkRange('port', port, 0, 0xffff)}._${transport}`, parseName(name))
}

/**
 * The bytes by which a TLSA record knows a certificate: the first, if there are several.
 * @throws ERR_DANE_CERTIFICATE for unreadable input; ERR_INVALID_ARGUMENT for a wrong option.
 */
export function associationData(certificate: Certificates, options: AssociationOptions = {}): Buffer {
  return associate(selectCertificate(certificate), checkOptions(options)).associationData
}

/**
 * The TLSA record of a service, `3 1 1` by default. Throws as {@link tlsaName} and {@link selectCertificate} do.
 *
 * @example
 * formatRecord(createTlsa('example.com', 443, readFileSync('fullchain.pem')))
 */
export function createTlsa(
  name: string,
  port: number,
  certificates: Certificates,
  options: TlsaOptions = {},
): DnsRecord<'TLSA'> {
  const { transport, ttl, usage = DEFAULT_USAGE } = checkOptions(options)
  return createRecord('TLSA', {
    name: tlsaName(name, port, transport),
    ttl,
    data: { usage, ...associate(selectCertificate(certificates, options), options) },
  })
}
