// Which certificate of a chain a TLSA record describes.

import type { X509Certificate } from 'node:crypto'
import { isDate } from 'node:util/types'
import { checkOptions, invalidArgument } from '../../base/checks.js'
import { RopeError } from '../../index.js'
import { checkRange } from '../range.js'
import { badCertificate, type Certificates, readCertificates } from './certificates.js'
import { buildChain, isIssuedBy, isSelfSigned, subjectOf, validateChain } from './chain.js'

/** Which certificate a TLSA record is about. */
export interface SelectCertificateOptions {
  /** 0: a CA that validates; 1: a leaf that validates; 2: a trust anchor; 3 (the default): the leaf. */
  usage?: number
  /** More certificates to build the chain from, in any order. */
  extra?: Certificates
  /** The roots that usages 0 and 1 validate against. Without it, they select as 2 and 3 do. */
  trustStore?: Certificates
  /** For usages 0 and 2, the place in the chain, from 0 at the root's end. -1, the default, is a self-signed top. */
  index?: number
  /** The time at which certificates must be valid. Default: the present. */
  now?: Date
}

export const DEFAULT_USAGE = 3
// Building a chain compares every pair, and a peer may have chosen these.
const MAX_PRESENTED = 64

function noSelection(message: string): RopeError {
  return new RopeError('ERR_DANE_SELECTION', message)
}

/** The leaf, and the certificates that came with it. */
function readLeaf(source: Certificates): [X509Certificate, ...X509Certificate[]] {
  const [leaf, ...rest] = readCertificates(source, 'the certificate input')
  if (leaf === undefined) throw badCertificate('no certificate is given')
  // A bundle in the wrong order would give a record that looks right and matches no server.
  const below = rest.find((other) => isIssuedBy(other, leaf) && other.subject !== leaf.subject)
  if (below !== undefined)
    throw badCertificate(`the leaf must come first, but ${subjectOf(leaf)} has issued ${subjectOf(below)}`)
  return [leaf, ...rest]
}

function pick(chain: X509Certificate[], index: number): X509Certificate {
  const certificate = chain.at(-1 - Math.max(index, 0))
  if (certificate === undefined) throw noSelection(`index ${index} is past a chain of ${chain.length}`)
  if (index === -1 && !isSelfSigned(certificate))
    throw noSelection(
      `the chain ends in ${subjectOf(certificate)}, which is not self-signed: add the root, or give an index`,
    )
  return certificate
}

/**
 * The certificate that a TLSA record of some usage describes. The first of `certificates` is the leaf, and any
 * others count as `extra`. Validation covers signatures, dates and CA flags, but not names or revocation.
 *
 * @throws ERR_DANE_CERTIFICATE for unreadable input; ERR_DANE_NOT_VALID if validation fails; ERR_DANE_SELECTION
 * if the chain has no such certificate; ERR_TOO_LARGE for more than 64 outside the trust store.
 */
export function selectCertificate(
  certificates: Certificates,
  options: SelectCertificateOptions = {},
): X509Certificate {
  const { usage = DEFAULT_USAGE, index = -1, now = new Date(), trustStore } = checkOptions(options)
  checkRange('usage', usage, 0, 3)
  checkRange('index', index, -1, 0xffff)
  if (!isDate(now) || Number.isNaN(now.getTime())) throw invalidArgument('now', 'a valid Date', now)
  const [leaf, ...rest] = readLeaf(certificates)
  const extra = [...rest, ...readCertificates(options.extra ?? [], 'extra')]
  if (extra.length >= MAX_PRESENTED)
    throw new RopeError('ERR_TOO_LARGE', `${extra.length + 1} certificates are more than ${MAX_PRESENTED}`)
  const takesLeaf = usage === 1 || usage === 3
  if (usage >= 2 || trustStore === undefined)
    return takesLeaf ? leaf : pick(buildChain(leaf, extra, now), index)
  const chain = validateChain(leaf, extra, readCertificates(trustStore, 'the trust store'), now)
  if (takesLeaf) return leaf
  const authority = pick(chain, index)
  if (!authority.ca) throw noSelection(`usage 0 needs a CA, and ${subjectOf(authority)} is not one`)
  return authority
}
