// Building and validating a certificate chain. Every chain here runs from the leaf to the root.
import type { X509Certificate } from 'node:crypto'
import { RopeError } from '../../index.js'
import { isSelfSigned, isSignedBy, subjectOf } from './certificates.js'
import { dateFault, issuerFault } from './faults.js'

export type Chain = X509Certificate[]

export function notValid(fault: string): RopeError {
  return new RopeError('ERR_DANE_NOT_VALID', `the certificate does not validate: ${fault}`)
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

/** The shortest valid chain from `leaf` to a self-signed certificate of `store`. Of the leaf, it checks the dates. */
export function validateChain(
  leaf: X509Certificate,
  extra: X509Certificate[],
  store: X509Certificate[],
  now: Date,
): Chain {
  const candidates = [...store, ...extra]
  const isRoot = (certificate: X509Certificate): boolean =>
    includes(store, certificate) && isSelfSigned(certificate)
  const seen = new Set<X509Certificate>()
  // A cross-signed or renewed CA gives several paths, and the first one may be a dead end.
  const paths = dateFault(leaf, now) === undefined ? [[leaf]] : []
  for (const path of paths) {
    const top = path[path.length - 1]
    if (isRoot(top)) return path
    for (const issuer of candidates) {
      if (seen.has(issuer) || !isIssuedBy(top, issuer)) continue
      if ((dateFault(issuer, now) ?? issuerFault(issuer, path, isRoot(issuer))) !== undefined) continue
      seen.add(issuer)
      paths.push([...path, issuer])
    }
  }
  throw notValid(whyNotValid(buildChain(leaf, candidates, now), now))
}

/** The first fault, dates aside, of the issuers in a chain. */
export function issuersFault(chain: Chain): string | undefined {
  for (let depth = 1; depth < chain.length; depth++) {
    const fault = issuerFault(chain[depth], chain.slice(0, depth), depth === chain.length - 1)
    if (fault !== undefined) return fault
  }
  return undefined
}

function whyNotValid(chain: Chain, now: Date): string {
  const fault = chain.map((certificate) => dateFault(certificate, now)).find(Boolean) ?? issuersFault(chain)
  if (fault !== undefined) return fault
  const top = chain[chain.length - 1]
  return isSelfSigned(top)
    ? `${subjectOf(top)} is not in the trust store`
    : `no certificate given has signed ${subjectOf(top)}`
}

function includes(list: X509Certificate[], certificate: X509Certificate): boolean {
  return list.some((other) => other.raw.equals(certificate.raw))
}

function isIssuedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  return certificate.checkIssued(issuer) && isSignedBy(certificate, issuer)
}
