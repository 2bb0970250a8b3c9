// The parts of a certificate that Node's X509Certificate does not show (RFC 5280 section 4).
import type { X509Certificate } from 'node:crypto'
import { childrenOf, type Element, identifierOf } from './der.js'

export const EXTENSIONS = {
  keyUsage: '2.5.29.15',
  subjectAltName: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  nameConstraints: '2.5.29.30',
  extendedKeyUsage: '2.5.29.37',
  netscapeType: '2.16.840.1.113730.1.1',
} as const

export interface Contents {
  readonly isVersion1: boolean
  readonly signatureAlgorithm: Element
  readonly subject: Element
  /** As it was signed. Exporting `publicKey` would fail for algorithms that Node lacks. */
  readonly publicKeyInfo: Buffer
  /** By their identifiers. */
  readonly extensions: ReadonlyMap<string, { isCritical: boolean; content: Buffer }>
}

const VERSION_TAG = 0xa0
const EXTENSIONS_TAG = 0xa3

// Finding a chain asks about the same few certificates many times.
const known = new WeakMap<X509Certificate, Contents>()

function readExtensions(wrapper: Element | undefined): Contents['extensions'] {
  const list = wrapper === undefined ? [] : childrenOf(childrenOf(wrapper, 1)[0])
  return new Map(
    list.map((extension) => {
      const [identifier, second, third] = childrenOf(extension, 2)
      const isCritical = third !== undefined && second.content[0] !== 0
      return [identifierOf(identifier), { isCritical, content: (third ?? second).content }]
    }),
  )
}

function readContents(certificate: X509Certificate): Contents {
  const [signed] = childrenOf(childrenOf({ content: certificate.raw }, 1)[0], 1)
  const fields = childrenOf(signed, 6)
  const version = fields[0].tag === VERSION_TAG ? fields.shift()?.content.at(-1) : 0
  const [_serial, signatureAlgorithm, _issuer, _validity, subject, key, ...rest] = fields
  return {
    isVersion1: version === 0,
    signatureAlgorithm,
    subject,
    publicKeyInfo: key.whole,
    extensions: readExtensions(rest.find(({ tag }) => tag === EXTENSIONS_TAG)),
  }
}

export function contentsOf(certificate: X509Certificate): Contents {
  const contents = known.get(certificate) ?? readContents(certificate)
  known.set(certificate, contents)
  return contents
}

/** The value of an extension, if the certificate has it. */
export function extensionOf(
  certificate: X509Certificate,
  name: keyof typeof EXTENSIONS,
): Element | undefined {
  const extension = contentsOf(certificate).extensions.get(EXTENSIONS[name])
  return extension && childrenOf(extension, 1)[0]
}

/** The items of an extension that is a list, or none. */
export function itemsOf(certificate: X509Certificate, name: keyof typeof EXTENSIONS): Element[] {
  const list = extensionOf(certificate, name)
  return list === undefined ? [] : childrenOf(list)
}
