// Building and validating a certificate chain. Every chain here runs from the leaf to the root.
import type { X509Certificate } from 'node:crypto'
import { RopeError } from '../../index.js'

type Chain = X509Certificate[]

export function subjectOf(certificate: X509Certificate): string {
  return `'${(certificate.subject ?? '').replaceAll('\n', ', ')}'`
}

export function isSelfSigned(certificate: X509Certificate): boolean {
  return certificate.subject === certificate.issuer && isSignedBy(certificate, certificate)
}

/** Follows issuers among `candidates` as far as they go, preferring those in date. It trusts nothing. */
export function buildChain(leaf: X509Certificate, candidates: X509Certificate[], now: Date): Chain {
  const chain = [leaf]
  for (let top = leaf; !isSelfSigned(top); chain.push(top)) {
    const issuers = candidates.filter((other) => isIssuedBy(top, other) && !includes(chain, other))
    if (issuers.length === 0) break
    top = issuers.find((issuer) => dateFault(issuer, now) === undefined) ?? issuers[0]
  }
  return chain
}

/** The shortest valid chain from `leaf` to a self-signed certificate of `store`. */
export function validateChain(
  leaf: X509Certificate,
  extra: X509Certificate[],
  store: X509Certificate[],
  now: Date,
): Chain {
  const candidates = [...store, ...extra]
  const seen = new Set<X509Certificate>()
  // A cross-signed or renewed CA gives several paths, and the first one may be a dead end.
  const paths = dateFault(leaf, now) === undefined ? [[leaf]] : []
  for (const path of paths) {
    const top = path[path.length - 1]
    if (includes(store, top) && isSelfSigned(top)) return path
    for (const issuer of candidates) {
      if (seen.has(issuer) || !isIssuedBy(top, issuer) || issuerFault(issuer, now) !== undefined) continue
      seen.add(issuer)
      paths.push([...path, issuer])
    }
  }
  const fault = chainFault(buildChain(leaf, candidates, now), now)
  throw new RopeError('ERR_DANE_NOT_VALID', `the certificate does not validate: ${fault}`)
}

function includes(list: X509Certificate[], certificate: X509Certificate): boolean {
  return list.some((other) => other.raw.equals(certificate.raw))
}

export function isIssuedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  return certificate.checkIssued(issuer) && isSignedBy(certificate, issuer)
}

function isSignedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  try {
    return certificate.verify(issuer.publicKey)
  } catch {
    // A key of an algorithm that Node lacks proves nothing.
    return false
  }
}

function dateFault(certificate: X509Certificate, now: Date): string | undefined {
  const { validFrom, validTo } = certificate
  // Negated, so that a date that does not parse is a fault too.
  if (!(now >= new Date(validFrom))) return `${subjectOf(certificate)} is not valid before ${validFrom}`
  if (!(now <= new Date(validTo))) return `${subjectOf(certificate)} expired on ${validTo}`
  return undefined
}

function issuerFault(issuer: X509Certificate, now: Date): string | undefined {
  return issuer.ca ? dateFault(issuer, now) : `${subjectOf(issuer)} is not a CA`
}

/** Why a chain that did not validate fails. */
function chainFault(chain: Chain, now: Date): string {
  for (const [depth, certificate] of chain.entries()) {
    const fault = depth === 0 ? dateFault(certificate, now) : issuerFault(certificate, now)
    if (fault !== undefined) return fault
  }
  const top = chain[chain.length - 1]
  return isSelfSigned(top)
    ? `${subjectOf(top)} is not in the trust store`
    : `no certificate given has signed ${subjectOf(top)}`
}
