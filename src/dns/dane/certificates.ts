// Reading X.509 certificates, for DANE.

import { X509Certificate } from 'node:crypto'
import { invalidArgument, isBytes } from '../../base/checks.js'
import { Rope, RopeError } from '../../index.js'
import { decodeText } from '../text-file.js'

/** Certificates: parsed, as PEM text with one or more, as the bytes of a PEM or DER file, or a list of those. */
export type Certificates = X509Certificate | string | Uint8Array | readonly Certificates[]

// Loose, so that a certificate with one damaged marker is still noticed, and the next is not taken for the leaf.
const PEM_MARKER = /(BEGIN|END)\s(?:X509\s)?CERTIFICATE(?!\sREQUEST)/g
const DER_SEQUENCE = 0x30
const DER_VERSION = 0xa0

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

/** The SubjectPublicKeyInfo as it was signed. Exporting `publicKey` would fail for algorithms that Node lacks. */
export function publicKeyInfo(certificate: X509Certificate): Buffer {
  const der = Rope.wrap(certificate.raw)
  der.skip(measureElement(der).header)
  der.skip(measureElement(der).header)
  // An optional version, then the serial number, signature algorithm, issuer, validity and subject.
  for (let before = der.peekUInt8() === DER_VERSION ? 6 : 5; before > 0; before--)
    der.skip(measureElement(der).size)
  return der.readBytes(measureElement(der).size)
}

function measureElement(der: Rope): { header: number; size: number } {
  const first = der.peekUInt8(1)
  const header = first < 0x80 ? 2 : 2 + (first & 0x7f)
  let length = first < 0x80 ? first : 0
  for (let at = 2; at < header; at++) length = length * 256 + der.peekUInt8(at)
  return { header, size: header + length }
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
