// Each record type, described once. Text, wire and canonical form, and the type of `data`, all follow from this.
import type { RopeReader } from '../../index.js'
import { type KnownType, RARE_CODES, type RecordType, TYPE_CODES, typeCode } from './codes.js'
import { eui48, eui64, ipv4, ipv6, locator64 } from './fields/addresses.js'
import {
  base64,
  base64OrDash,
  hashedName,
  hex,
  nsap,
  opaque,
  optionalBase64,
  optionalHex,
  salt,
} from './fields/binary.js'
import { portBitmap, recordType, shortTypeBitmap, typeBitmap } from './fields/bitmaps.js'
import { type Field, optional, repeated, struct } from './fields/field.js'
import { atmAddress, chainedAddress } from './fields/historic.js'
import { isForeignLocation, location } from './fields/location.js'
import { compressedName, foldedName, name } from './fields/names.js'
import {
  algorithm,
  certificateType,
  certificateUsage,
  digestType,
  keyFlags,
  keyProtocol,
  matchingType,
  period,
  selector,
  syncScheme,
  timestamp,
  uint8,
  uint16,
  uint32,
} from './fields/numbers.js'
import { addressPrefix } from './fields/prefixes.js'
import { serviceParams } from './fields/service.js'
import { ednsOptions, gateway, gatewayType, hostIdentity, multicastRelay } from './fields/special.js'
import { longString, string, tag } from './fields/strings.js'
import { ipProtocol } from './fields/well-known.js'

const host = struct({ host: compressedName })
const alias = struct({ target: compressedName })
const mailbox = struct({ mailbox: compressedName })
const text = struct({ strings: repeated(string, 1) })
const key = struct({ flags: keyFlags, protocol: keyProtocol, algorithm, publicKey: base64 })
const delegationSigner = struct({ keyTag: uint16, algorithm, digestType, digest: hex })
const association = struct({ usage: certificateUsage, selector, matchingType, associationData: hex })
const service = struct({ priority: uint16, target: name, params: serviceParams })
const hashing = { hashAlgorithm: uint8, flags: uint8, iterations: uint16, salt }
const signature = struct({
  typeCovered: recordType,
  algorithm,
  labels: uint8,
  originalTtl: period,
  expiration: timestamp,
  inception: timestamp,
  keyTag: uint16,
  signer: foldedName,
  signature: base64,
})
const bytes = struct({ bytes: opaque })

export const LAYOUTS = {
  A: struct({ address: ipv4 }),
  NS: host,
  MD: host,
  MF: host,
  CNAME: alias,
  SOA: struct({
    primary: compressedName,
    mailbox: compressedName,
    serial: uint32,
    refresh: period,
    retry: period,
    expire: period,
    minimum: period,
  }),
  MB: host,
  MG: mailbox,
  MR: mailbox,
  NULL: bytes,
  WKS: struct({ address: ipv4, protocol: ipProtocol, ports: portBitmap }),
  PTR: alias,
  HINFO: struct({ cpu: string, os: string }),
  MINFO: struct({ mailbox: compressedName, errorMailbox: compressedName }),
  MX: struct({ preference: uint16, exchange: compressedName }),
  TXT: text,
  RP: struct({ mailbox: foldedName, textName: foldedName }),
  AFSDB: struct({ subtype: uint16, host: foldedName }),
  X25: struct({ address: string }),
  ISDN: struct({ address: string, subaddress: optional(string) }),
  RT: struct({ preference: uint16, host: foldedName }),
  NSAP: struct({ address: nsap }),
  'NSAP-PTR': struct({ target: name }),
  SIG: signature,
  KEY: struct({ flags: keyFlags, protocol: keyProtocol, algorithm, publicKey: optionalBase64 }),
  PX: struct({ preference: uint16, map822: foldedName, mapX400: foldedName }),
  GPOS: struct({ longitude: string, latitude: string, altitude: string }),
  AAAA: struct({ address: ipv6 }),
  LOC: location,
  EID: struct({ identifier: hex }),
  NIMLOC: struct({ locator: hex }),
  SRV: struct({ priority: uint16, weight: uint16, port: uint16, target: foldedName }),
  NAPTR: struct({
    order: uint16,
    preference: uint16,
    flags: string,
    services: string,
    regexp: string,
    replacement: foldedName,
  }),
  KX: struct({ preference: uint16, exchange: foldedName }),
  CERT: struct({ certificateType, keyTag: uint16, algorithm, certificate: base64 }),
  DNAME: struct({ target: foldedName }),
  OPT: struct({ options: ednsOptions }),
  APL: struct({ prefixes: repeated(addressPrefix) }),
  DS: delegationSigner,
  SSHFP: struct({ algorithm: uint8, fingerprintType: uint8, fingerprint: optionalHex }),
  IPSECKEY: struct({ precedence: uint8, gatewayType, algorithm: uint8, gateway, publicKey: optionalBase64 }),
  RRSIG: signature,
  NSEC: struct({ nextName: name, types: typeBitmap }),
  DNSKEY: key,
  DHCID: struct({ identifier: base64 }),
  NSEC3: struct({ ...hashing, nextHash: hashedName, types: typeBitmap }),
  NSEC3PARAM: struct(hashing),
  TLSA: association,
  SMIMEA: association,
  HIP: hostIdentity,
  TALINK: struct({ previousName: name, nextName: name }),
  CDS: delegationSigner,
  CDNSKEY: key,
  OPENPGPKEY: struct({ publicKey: base64 }),
  CSYNC: struct({ serial: uint32, flags: uint16, types: typeBitmap }),
  ZONEMD: struct({ serial: uint32, scheme: uint8, hashAlgorithm: uint8, digest: hex }),
  SVCB: service,
  HTTPS: service,
  SPF: text,
  NID: struct({ preference: uint16, nodeId: locator64 }),
  L32: struct({ preference: uint16, locator: ipv4 }),
  L64: struct({ preference: uint16, locator: locator64 }),
  LP: struct({ preference: uint16, target: name }),
  EUI48: struct({ address: eui48 }),
  EUI64: struct({ address: eui64 }),
  URI: struct({ priority: uint16, weight: uint16, target: longString }),
  CAA: struct({ flags: uint8, tag, value: longString }),
  DLV: delegationSigner,
  NXT: struct({ nextName: foldedName, types: shortTypeBitmap }),
  ATMA: struct({ address: atmAddress }),
  A6: chainedAddress,
  SINK: struct({ meaning: uint8, coding: uint8, subcoding: uint8, data: optionalBase64 }),
  NINFO: text,
  RKEY: key,
  DSYNC: struct({ type: recordType, scheme: syncScheme, port: uint16, target: name }),
  HHIT: struct({ data: base64 }),
  BRID: struct({ data: base64 }),
  UINFO: bytes,
  UID: bytes,
  GID: bytes,
  UNSPEC: bytes,
  AVC: text,
  DOA: struct({ enterprise: uint32, type: uint32, location: uint8, mediaType: string, data: base64OrDash }),
  AMTRELAY: multicastRelay,
  RESINFO: text,
  WALLET: text,
  TA: delegationSigner,
} satisfies Record<KnownType, Field<unknown>>

export interface TypeInfo {
  readonly type: RecordType
  readonly code: number
  readonly layout: Field<unknown>
  /** It is one of {@link RARE_CODES}. */
  readonly isRare: boolean
}

const KNOWN = (Object.keys(LAYOUTS) as KnownType[]).map(
  (type): TypeInfo => ({ type, code: TYPE_CODES[type], layout: LAYOUTS[type], isRare: type in RARE_CODES }),
)
const BY_NAME = new Map<unknown, TypeInfo>(KNOWN.map((info) => [info.type, info]))
const BY_CODE = new Map(KNOWN.map((info) => [info.code, info]))

/** The type with this code, its data taken as plain bytes. */
export function opaqueType(code: number): TypeInfo {
  return { type: `TYPE${code}`, code, layout: bytes, isRare: false }
}

/** The type with exactly this mnemonic. */
export function knownType(mnemonic: string): TypeInfo | undefined {
  return BY_NAME.get(mnemonic)
}

export function typeWithCode(code: number): TypeInfo {
  return BY_CODE.get(code) ?? opaqueType(code)
}

/** What a record's `type` says. `TYPEn` always means plain bytes, even where n has a mnemonic. */
export function typeNamed(type: string): TypeInfo {
  const known = BY_NAME.get(type)
  if (known !== undefined) return known
  return /^type/i.test(type) ? opaqueType(typeCode(type)) : typeWithCode(typeCode(type))
}

/** Whether `type` is a rare one's number, such as `TYPE261`, which asks for its data as bytes. */
export function asksForBytes(type: string): boolean {
  return /^type/i.test(type) && typeWithCode(typeCode(type)).isRare
}

/** Whether the `size` bytes at the cursor may be valid, and yet cannot be held by the type's fields. */
export function isForeign(code: number, recordClass: number, reader: RopeReader, size: number): boolean {
  // An update names a whole set by a record with no data (RFC 2136). An OPT record's class is a size.
  if (size === 0) return (recordClass === 254 || recordClass === 255) && code !== TYPE_CODES.OPT
  if (code === TYPE_CODES.A) return size !== 4 && recordClass !== 1
  if (code === TYPE_CODES.WKS) return size > 5 && reader.peekUInt8(size - 1) === 0
  return code === TYPE_CODES.LOC && isForeignLocation(reader, size)
}
