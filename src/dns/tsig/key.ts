// A TSIG key, checked. No message here may quote a caller's value: any of them could be the secret.
import { createSecretKey, type KeyObject } from 'node:crypto'
import { isKeyObject } from 'node:util/types'
import { isBytes } from '../../base/checks.js'
import { RopeError } from '../../index.js'
import { parseBase64 } from '../records/fields/binary.js'
import { parseName } from '../records/name.js'

/** A secret that a client shares with a server, to sign their messages (RFC 8945). */
export interface TsigKey {
  /** The name by which the server knows it. */
  name: string
  /**
   * `hmac-sha256` (the default), `hmac-sha224`, `hmac-sha384`, `hmac-sha512`, `hmac-sha1` or `hmac-md5`.
   * As in BIND, a number of bits after it cuts signatures short: `hmac-sha256-128`.
   */
  algorithm?: string
  /** Base64 text, bytes, or a `KeyObject`, which does not show when it is logged. */
  secret: string | Uint8Array | KeyObject
}

/** A key ready for use. Its names are in canonical form. */
export interface SigningKey {
  readonly name: string
  /** The algorithm's name on the wire. */
  readonly algorithm: string
  /** Node's name for its hash. */
  readonly hash: string
  /** The bytes of a signature that are sent, and the fewest that are accepted. */
  readonly macSize: number
  readonly secret: KeyObject
}

const HASH_SIZES: Readonly<Record<string, number>> = {
  md5: 16,
  sha1: 20,
  sha224: 28,
  sha256: 32,
  sha384: 48,
  sha512: 64,
}
const ALGORITHM = /^hmac-(md5|sha\d+)(?:\.sig-alg\.reg\.int)?(?:-(\d+))?\.?$/
// RFC 8945 section 5.2.2.1.
const SHORTEST_MAC = 10

function badKey(fault: string): RopeError {
  return new RopeError('ERR_INVALID_ARGUMENT', `the key's ${fault}`)
}

function nameOf(name: string): string {
  try {
    return parseName(name).toLowerCase()
  } catch {
    throw badKey('name is not a domain name')
  }
}

function algorithmOf(text: string): Pick<SigningKey, 'algorithm' | 'hash' | 'macSize'> {
  const [, hash = '', bits] = (typeof text === 'string' && ALGORITHM.exec(text.toLowerCase())) || []
  const size = HASH_SIZES[hash]
  if (size === undefined)
    throw badKey(`algorithm must be one of hmac-${Object.keys(HASH_SIZES).join(', hmac-')}`)
  const macSize = bits === undefined ? size : Number(bits) / 8
  const shortest = Math.max(SHORTEST_MAC, size / 2)
  if (!Number.isInteger(macSize) || macSize < shortest || macSize > size)
    throw badKey(`algorithm can only be cut to whole bytes, from ${8 * shortest} to ${8 * size} bits`)
  return { algorithm: hash === 'md5' ? 'hmac-md5.sig-alg.reg.int.' : `hmac-${hash}.`, hash, macSize }
}

function decodeSecret(text: string): Buffer {
  try {
    return parseBase64(text.replace(/\s/g, ''))
  } catch {
    throw badKey('secret is not base64')
  }
}

function secretOf(given: TsigKey['secret']): KeyObject {
  const secret = typeof given === 'string' ? decodeSecret(given) : given
  if (isBytes(secret) && secret.length > 0) return createSecretKey(secret)
  if (isKeyObject(secret) && secret.symmetricKeySize) return secret
  throw badKey('secret must be base64 text, bytes or a secret KeyObject, and not empty')
}

export function signingKeyOf(key: TsigKey): SigningKey {
  if (typeof key !== 'object' || key === null)
    throw new RopeError('ERR_INVALID_ARGUMENT', 'key must be an object with a name and a secret')
  return {
    name: nameOf(key.name),
    ...algorithmOf(key.algorithm ?? 'hmac-sha256'),
    secret: secretOf(key.secret),
  }
}
