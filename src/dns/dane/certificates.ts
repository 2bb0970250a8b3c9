// Reading X.509 certificates, and telling who has signed one.

import { X509Certificate } from 'node:crypto'
import { invalidArgument, isBytes } from '../../base/checks.js'
import { RopeError } from '../../index.js'
import { decodeText } from '../text-file.js'

/** Certificates: parsed, as PEM text with one or more, as the bytes of a PEM or DER file, or a list of those. */
export type Certificates = X509Certificate | string | Uint8Array | readonly Certificates[]

// Loose, so that a certificate with one damaged marker is still noticed, and the next is not taken for the leaf.
const PEM_MARKER = /(BEGIN|END)\s(?:X509\s)?CERTIFICATE(?!\sREQUEST)/g
const DER_SEQUENCE = 0x30

export function badCertificate(message: string, options?: { cause: unknown }): RopeError {
  return new RopeError('ERR_DANE_CERTIFICATE', message, options)
}

/** All the certificates in `source`, in order. `what` names it in errors. */
export function readCertificates(source: Certificates, what: string): X509Certificate[] {
  if (source instanceof X509Certificate) return [source]
  if (Array.isArray(source)) return source.flatMap((item) => readCertificates(item, what))
  if (typeof source === 'string') return readPem(source, what)
  if (!isBytes(source)) throw invalidArgument(what, 'an X509Certificate, PEM text or bytes', source)
  // No text has a DER length after its first character.
  if (source[0] === DER_SEQUENCE && source[1] >= 0x80) return readDer(source, what)
  return readPem(decodeText(source), what)
}

export function subjectOf(certificate: X509Certificate): string {
  return `'${(certificate.subject ?? '').replaceAll('\n', ', ')}'`
}

export function isSignedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  try {
    return certificate.verify(issuer.publicKey)
  } catch {
    // A key of an algorithm that Node lacks proves nothing.
    return false
  }
}

export function isSelfSigned(certificate: X509Certificate): boolean {
  return certificate.subject === certificate.issuer && isSignedBy(certificate, certificate)
}

function readPem(text: string, what: string): X509Certificate[] {
  // Such a block may say that its certificate is not to be trusted.
  if (text.includes('BEGIN TRUSTED CERTIFICATE'))
    throw badCertificate(
      `${what} has OpenSSL's trust settings, which are not read: remove them with openssl x509`,
    )
  const markers = [...text.matchAll(PEM_MARKER)]
  if (markers.length === 0) throw badCertificate(`${what} holds no certificate in PEM or DER form`)
  const certificates: X509Certificate[] = []
  for (let at = 0; at < markers.length; at += 2) {
    const [begin, end] = markers.slice(at, at + 2)
    const isPair = begin[1] === 'BEGIN' && end?.[1] === 'END'
    const base64 = isPair
      ? text.slice(begin.index + begin[0].length, end.index).replace(/[^A-Za-z\d+/]/g, '')
      : ''
    certificates.push(parse(Buffer.from(base64, 'base64'), certificates.length, what))
  }
  return certificates
}

function readDer(bytes: Uint8Array, what: string): X509Certificate[] {
  const certificates: X509Certificate[] = []
  for (let at = 0; at < bytes.length; at += certificates[certificates.length - 1].raw.length)
    certificates.push(parse(bytes.subarray(at), certificates.length, what))
  return certificates
}

function parse(der: Uint8Array, index: number, what: string): X509Certificate {
  try {
    return new X509Certificate(der)
  } catch (cause) {
    throw badCertificate(`certificate ${index + 1} of ${what} is damaged or cut short`, { cause })
  }
}
