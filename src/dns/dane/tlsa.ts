// TLSA records, as RFC 6698 has them.

import { createHash, type X509Certificate } from 'node:crypto'
import { checkOptions, invalidArgument } from '../../base/checks.js'
import { ownCopyOf } from '../own-bytes.js'
import { checkRange } from '../range.js'
import { parseName } from '../records/name.js'
import { createRecord, type DnsRecord } from '../records/record.js'
import { warningHandler } from '../warnings.js'
import { type Certificates, isSelfSigned } from './certificates.js'
import { contentsOf } from './contents.js'
import { type TlsaParameter, tlsaNumber } from './parameters.js'
import { readLeaf, type SelectCertificateOptions, select } from './select.js'

/** The protocol that a TLS service runs over. */
export type TlsaTransport = 'tcp' | 'udp' | 'sctp'

/** How a TLSA record describes its certificate. */
export interface AssociationOptions {
  /** 0 or 'Cert': the whole certificate; 1 or 'SPKI' (the default): its public key info. */
  selector?: TlsaParameter<'selector'>
  /** 0 or 'Full': those bytes; 1 or 'SHA2-256' (the default), 2 or 'SHA2-512': their hash. */
  matchingType?: TlsaParameter<'matchingType'>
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

function associate(certificate: X509Certificate, options: AssociationOptions) {
  const selector = tlsaNumber('selector', options.selector)
  const matchingType = tlsaNumber('matchingType', options.matchingType)
  const hash = HASHES[matchingType]
  const bytes = selector === 0 ? certificate.raw : contentsOf(certificate).publicKeyInfo
  const associationData = hash ? createHash(hash).update(bytes).digest() : ownCopyOf(bytes)
  return { selector, matchingType, associationData }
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
  return associate(readLeaf(certificate), checkOptions(options)).associationData
}

/**
 * The TLSA record of a service, `3 1 1` by default. Throws as {@link tlsaName} and `selectCertificate` do, and
 * refuses a record that no server could match: ERR_DANE_SELECTION for the server's own certificate as a trust
 * anchor, and ERR_DANE_CERTIFICATE for a leaf that is the CA of another certificate.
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
  const { transport, ttl, host = name, onWarning } = checkOptions(options)
  const owner = tlsaName(name, port, transport)
  const warn = warningHandler(onWarning)
  const { certificate, mismatch } = select(certificates, { ...options, host }, warn)
  const data = { usage: tlsaNumber('usage', options.usage), ...associate(certificate, options) }
  if (mismatch !== undefined) {
    // Clients that accept a bare key as an anchor, as OpenSSL does, find that it has signed such a certificate.
    const isOwnBareKey = data.usage === 2 && data.selector === 1 && data.matchingType === 0
    if (!(isOwnBareKey && isSelfSigned(certificate))) throw mismatch
    warn(mismatch)
  }
  return createRecord('TLSA', { name: owner, ttl, data })
}
