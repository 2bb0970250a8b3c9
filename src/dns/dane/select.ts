// Which certificate of a chain a TLSA record describes, and whether any server could match it.
import type { X509Certificate } from 'node:crypto'
import { isDate } from 'node:util/types'
import { checkOptions, invalidArgument } from '../../base/checks.js'
import { RopeError } from '../../index.js'
import { checkRange } from '../range.js'
import { parseName } from '../records/name.js'
import { warningHandler } from '../warnings.js'
import {
  badCertificate,
  type Certificates,
  isSelfSigned,
  isSignedBy,
  readCertificates,
  subjectOf,
} from './certificates.js'
import { buildChain, type Chain, issuersFault, notValid, validateChain } from './chain.js'
import { contentsOf } from './contents.js'
import { dateFault, isAuthority, leafFault, namesHost } from './faults.js'
import { hasHostNames } from './name-constraints.js'
import { type TlsaParameter, tlsaNumber } from './parameters.js'

/** Which certificate a TLSA record is about. */
export interface SelectCertificateOptions {
  /**
   * 0 or 'PKIX-TA': a CA that validates; 1 or 'PKIX-EE': a leaf that validates; 2 or 'DANE-TA': a trust anchor;
   * 3 or 'DANE-EE' (the default): the leaf.
   */
  usage?: TlsaParameter<'usage'>
  /** More certificates to build the chain from, in any order. */
  extra?: Certificates
  /** The roots that usages 0 and 1 validate against. Without it, they select as 2 and 3 do. */
  trustStore?: Certificates
  /** For usages 0 and 2, the place in the chain, from 0 at the root's end. -1, the default, is a self-signed top. */
  index?: number
  /** The time at which certificates must be valid. Default: the present. */
  now?: Date
  /** The host name that clients expect in the leaf, for any usage but 3. `createTlsa` defaults it to its `name`. */
  host?: string
  /**
   * Hears why clients may reject the record: ERR_DANE_EXPIRED, ERR_DANE_NOT_VALID or ERR_DANE_SELECTION. Throw the
   * warning to make no record. Default: the first of each code goes to `process.emitWarning`.
   */
  onWarning?: (warning: RopeError) => void
}

/** A certificate, and why no server could match a record of it, if that is so. */
export interface Selection {
  certificate: X509Certificate
  mismatch?: RopeError
}

type Warn = (warning: RopeError) => void

// Building a chain compares every pair, and a peer may have chosen these.
const MAX_PRESENTED = 64

function noSelection(message: string): RopeError {
  return new RopeError('ERR_DANE_SELECTION', message)
}

/** A certificate for the same key is only a renewal. */
function firstIssuedBy(issuer: X509Certificate, others: X509Certificate[]): X509Certificate | undefined {
  const keyOf = (certificate: X509Certificate): Buffer => contentsOf(certificate).publicKeyInfo
  return others.find(
    (other) =>
      other.issuer === issuer.subject && isSignedBy(other, issuer) && !keyOf(other).equals(keyOf(issuer)),
  )
}

function wrongOrder(first: X509Certificate, issued: X509Certificate): RopeError {
  return badCertificate(`the leaf must come first, but ${subjectOf(first)} has issued ${subjectOf(issued)}`)
}

/** The leaf, and the certificates that came with it. */
function readPresented(source: Certificates, extra: Certificates = []): Chain {
  const [leaf, ...rest] = readCertificates(source, 'the certificate input')
  if (leaf === undefined) throw badCertificate('no certificate is given')
  const presented = [leaf, ...rest, ...readCertificates(extra, 'extra')]
  if (presented.length > MAX_PRESENTED)
    throw new RopeError('ERR_TOO_LARGE', `${presented.length} certificates are more than ${MAX_PRESENTED}`)
  // One with the same name may be a root's next key, which is no fault where a CA is wanted.
  const issued = firstIssuedBy(
    leaf,
    rest.filter(({ subject }) => subject !== leaf.subject),
  )
  if (issued !== undefined) throw wrongOrder(leaf, issued)
  return presented
}

/** The first of some certificates, unless it is the CA of another. */
export function readLeaf(source: Certificates): X509Certificate {
  const [leaf, ...rest] = readPresented(source)
  const issued = firstIssuedBy(leaf, rest)
  if (issued !== undefined) throw wrongOrder(leaf, issued)
  return leaf
}

/** `openssl req -x509` marks a server's certificate as a CA too, so that flag alone does not tell. */
function isOnlyAuthority(certificate: X509Certificate, host: string | undefined): boolean {
  const isForHost = hasHostNames(certificate) || (host !== undefined && namesHost(certificate, host))
  return isAuthority(certificate, true) && !isForHost
}

function selectLeaf([leaf, ...others]: Chain, host: string | undefined, warn: Warn): Selection {
  const issued = firstIssuedBy(leaf, others)
  if (issued !== undefined) return { certificate: leaf, mismatch: wrongOrder(leaf, issued) }
  const isMisplaced = !isSelfSigned(leaf) || others.some((other) => !isAuthority(other, true))
  if (isOnlyAuthority(leaf, host) && isMisplaced)
    warn(
      noSelection(
        `${subjectOf(leaf)} is a CA, and names no host: the server's own certificate must come first`,
      ),
    )
  return { certificate: leaf }
}

function anchorDepth(chain: Chain, index: number): number {
  const depth = chain.length - 1 - Math.max(index, 0)
  if (depth < 0) throw noSelection(`index ${index} is past a chain of ${chain.length}`)
  const top = chain[depth]
  if (index >= 0 || isSelfSigned(top)) return depth
  const advice = isAuthority(top, true)
    ? 'add the root, or give index 0 to make this CA the anchor'
    : 'add the certificate of the CA that has issued it'
  throw noSelection(`the chain ends in ${subjectOf(top)}, which is not self-signed: ${advice}`)
}

/** The anchor is the first certificate, so the server's own is either this or was not given. */
function selectLoneAnchor(certificate: X509Certificate, host: string | undefined, warn: Warn): Selection {
  const subject = subjectOf(certificate)
  const advice = "choose a CA above the server's certificate, or usage 3 (DANE-EE) for that itself"
  if (!isOnlyAuthority(certificate, host)) {
    const fault = `${subject} is the server's own certificate, and a trust anchor has to be above that`
    return { certificate, mismatch: noSelection(`${fault}: ${advice}`) }
  }
  warn(
    noSelection(
      `a server that has ${subject} as its own certificate will not match: if yours does, ${advice}`,
    ),
  )
  return { certificate }
}

/** {@link selectCertificate}, leaving it to the caller what becomes of a record that cannot match. */
export function select(certificates: Certificates, options: SelectCertificateOptions, warn: Warn): Selection {
  const { index = -1, now = new Date(), trustStore } = options
  const usage = tlsaNumber('usage', options.usage)
  const host = options.host === undefined ? undefined : parseName(options.host)
  checkRange('index', index, -1, 0xffff)
  if (!isDate(now) || Number.isNaN(now.getTime())) throw invalidArgument('now', 'a valid Date', now)
  const presented = readPresented(certificates, options.extra ?? [])
  const [leaf, ...others] = presented
  const takesLeaf = usage === 1 || usage === 3
  const validates = usage < 2 && trustStore !== undefined
  let chain = [leaf]
  if (validates) chain = validateChain(leaf, others, readCertificates(trustStore, 'the trust store'), now)
  else if (usage !== 3) chain = buildChain(leaf, others, now)

  const depth = takesLeaf ? 0 : anchorDepth(chain, index)
  if (validates && !takesLeaf && !isAuthority(chain[depth], true))
    throw noSelection(`usage 0 needs a CA, and ${subjectOf(chain[depth])} is not one`)
  let selection: Selection = { certificate: chain[depth] }
  if (takesLeaf) selection = selectLeaf(presented, host, warn)
  else if (depth === 0) selection = selectLoneAnchor(leaf, host, warn)

  // Clients look no higher than a trust anchor, and at nothing but the key or certificate for usage 3.
  if (usage === 2) chain = chain.slice(0, depth + 1)
  for (const certificate of chain) {
    const fault = dateFault(certificate, now)
    if (fault !== undefined) warn(new RopeError('ERR_DANE_EXPIRED', fault))
  }
  const isServers = takesLeaf || depth > 0
  const fault =
    usage === 3 ? undefined : ((isServers ? leafFault(leaf, host) : undefined) ?? issuersFault(chain))
  if (fault !== undefined && validates) throw notValid(fault)
  if (fault !== undefined) warn(notValid(fault))
  return selection
}

/**
 * The certificate that a TLSA record of some usage describes. The first of `certificates` is the leaf, and any
 * others count as `extra`. Validation is that of an OpenSSL client, which does not look for revocation.
 * A choice that no server could match, which `createTlsa` refuses, is a warning here.
 *
 * @throws ERR_DANE_CERTIFICATE for unreadable input; ERR_DANE_NOT_VALID if validation fails; ERR_DANE_SELECTION
 * if the chain has no such certificate; ERR_TOO_LARGE for more than 64 outside the trust store.
 */
export function selectCertificate(
  certificates: Certificates,
  options: SelectCertificateOptions = {},
): X509Certificate {
  const warn = warningHandler(checkOptions(options).onWarning)
  const { certificate, mismatch } = select(certificates, options, warn)
  if (mismatch !== undefined) warn(mismatch)
  return certificate
}
