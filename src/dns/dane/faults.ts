// What keeps a TLS client from accepting a certificate at its place in a chain, by OpenSSL's rules.
import type { X509Certificate } from 'node:crypto'
import { isSelfSigned, subjectOf } from './certificates.js'
import { contentsOf, EXTENSIONS, extensionOf, itemsOf } from './contents.js'
import { childrenOf, identifierOf } from './der.js'
import { forbiddenName } from './name-constraints.js'

type Fault = string | undefined

// Policies, CRL distribution points and OCSP's no-check may be critical, although a client does not act on them.
const UNDERSTOOD: readonly string[] = [
  ...Object.values(EXTENSIONS),
  ...['2.5.29.31', '2.5.29.32', '2.5.29.33', '2.5.29.36', '2.5.29.54', '1.3.6.1.5.5.7.48.1.5'],
]
// serverAuth, and Netscape's and Microsoft's older names for it.
const SERVER_PURPOSES = ['1.3.6.1.5.5.7.3.1', '2.16.840.1.113730.4.1', '1.3.6.1.4.1.311.10.3.3']
// digitalSignature, keyEncipherment and keyAgreement.
const TLS_KEY_USAGES = 0xa8
const SIGNS_CERTIFICATES = 0x04
const [NETSCAPE_SERVER, NETSCAPE_CA] = [0x40, 0x04]
const INTEGER = 0x02

// MD2, MD4, MD5 and SHA-1 with RSA, and SHA-1 with DSA and ECDSA.
const WEAK_SIGNATURE = /^1\.2\.840\.(113549\.1\.1\.[2-5]|10040\.4\.3|10045\.4\.1)$|^1\.3\.14\.3\.2\.29$/
const RSA_PSS = '1.2.840.113549.1.1.10'
const PSS_HASH_TAG = 0xa0
// 112 bits of security, which is OpenSSL's level 2.
const [SMALLEST_MODULUS, SMALLEST_CURVE] = [2048, 224]

/** Whether an extension of flags, if there is one, has any of `bits` in its first byte. */
function allows(certificate: X509Certificate, name: 'keyUsage' | 'netscapeType', bits: number): boolean {
  const flags = extensionOf(certificate, name)
  return flags === undefined || (flags.content[1] & bits) !== 0
}

/** At the top of a chain, a certificate from before basic constraints may be a CA without them. */
export function isAuthority(certificate: X509Certificate, isTop: boolean): boolean {
  if (extensionOf(certificate, 'basicConstraints') !== undefined) return certificate.ca
  if (!isTop) return false
  if (contentsOf(certificate).isVersion1) return isSelfSigned(certificate)
  if (extensionOf(certificate, 'keyUsage') !== undefined)
    return allows(certificate, 'keyUsage', SIGNS_CERTIFICATES)
  return (
    extensionOf(certificate, 'netscapeType') !== undefined && allows(certificate, 'netscapeType', NETSCAPE_CA)
  )
}

/** `host` is a name in normal form. */
export function namesHost(certificate: X509Certificate, host: string): boolean {
  return host !== '.' && certificate.checkHost(host.slice(0, -1)) !== undefined
}

export function dateFault(certificate: X509Certificate, now: Date): Fault {
  const { validFrom, validTo } = certificate
  // Negated, so that a date that does not parse is a fault too.
  if (!(now >= new Date(validFrom))) return `${subjectOf(certificate)} is not valid before ${validFrom}`
  if (!(now <= new Date(validTo))) return `${subjectOf(certificate)} expired on ${validTo}`
  return undefined
}

function hasWeakKey(certificate: X509Certificate): boolean {
  try {
    const { modulusLength = Infinity, namedCurve = '' } = certificate.publicKey.asymmetricKeyDetails ?? {}
    return modulusLength < SMALLEST_MODULUS || Number(/\d{3}/.exec(namedCurve)?.[0]) < SMALLEST_CURVE
  } catch {
    // An algorithm that Node lacks is a new one.
    return false
  }
}

function hasWeakSignature(certificate: X509Certificate): boolean {
  const [algorithm, parameters] = childrenOf(contentsOf(certificate).signatureAlgorithm, 1)
  if (identifierOf(algorithm) !== RSA_PSS) return WEAK_SIGNATURE.test(identifierOf(algorithm))
  // Its hash is SHA-1 unless it names one.
  return parameters === undefined || !childrenOf(parameters).some(({ tag }) => tag === PSS_HASH_TAG)
}

/** What is wrong with a certificate at any place. */
function ownFault(certificate: X509Certificate): Fault {
  const subject = subjectOf(certificate)
  for (const [identifier, { isCritical }] of contentsOf(certificate).extensions)
    if (isCritical && !UNDERSTOOD.includes(identifier))
      return `${subject} has the unknown critical extension ${identifier}`
  const purposes = itemsOf(certificate, 'extendedKeyUsage').map(identifierOf)
  if (purposes.length > 0 && !purposes.some((purpose) => SERVER_PURPOSES.includes(purpose)))
    return `the extended key usage of ${subject} lacks serverAuth`
  return hasWeakKey(certificate) ? `the key of ${subject} is too weak` : undefined
}

/** Dates aside, as in {@link issuerFault}. Without `host`, any name will do. */
export function leafFault(leaf: X509Certificate, host: string | undefined): Fault {
  if (!allows(leaf, 'keyUsage', TLS_KEY_USAGES) || !allows(leaf, 'netscapeType', NETSCAPE_SERVER))
    return `the key usage of ${subjectOf(leaf)} does not allow a TLS server`
  if (host !== undefined && !namesHost(leaf, host))
    return `${subjectOf(leaf)} is not for the host ${host}${leaf.subjectAltName ? `, but for ${leaf.subjectAltName}` : ''}`
  return ownFault(leaf)
}

const isSelfIssued = ({ subject, issuer }: X509Certificate): boolean => subject === issuer

/** What is wrong with `issuer` above the certificates of `below`, which run from the leaf up. */
export function issuerFault(issuer: X509Certificate, below: X509Certificate[], isTop: boolean): Fault {
  const subject = subjectOf(issuer)
  if (!isAuthority(issuer, isTop)) return `${subject} is not a CA`
  const issued = below[below.length - 1]
  if (hasWeakSignature(issued))
    return `the signature on ${subjectOf(issued)} uses MD5, SHA-1 or another weak hash`
  // A CA's certificate for its own next key counts neither as a step nor as a name.
  const counted = below.filter((certificate, depth) => depth === 0 || !isSelfIssued(certificate))
  const limit = itemsOf(issuer, 'basicConstraints').find(({ tag }) => tag === INTEGER)?.content
  // A limit of more than one byte is above the length of any chain here.
  if (limit?.length === 1 && counted.length - 1 > limit[0])
    return `the path length constraint of ${subject} allows ${limit[0]} CAs below it, not ${counted.length - 1}`
  for (const [depth, certificate] of counted.entries()) {
    const name = forbiddenName(issuer, certificate, depth === 0)
    if (name !== undefined)
      return `the name constraints of ${subject} forbid ${name} of ${subjectOf(certificate)}`
  }
  return ownFault(issuer)
}
