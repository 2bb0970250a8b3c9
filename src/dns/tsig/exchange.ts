// Signing one request, and verifying every message of its response (RFC 8945 sections 4.3 and 5).
import { createHmac, type Hmac, timingSafeEqual } from 'node:crypto'
import { codeOf } from '../../base/errors.js'
import { RopeError } from '../../index.js'
import { checkSize } from '../messages/encode.js'
import { HEADER_SIZE } from '../messages/message.js'
import type { SigningKey } from './key.js'
import { encodeTsig, TIME_SIZE, type Tsig, timersOf, variablesOf } from './record.js'

const FUDGE = 300
const MAX_UNSIGNED_IN_A_ROW = 99
const ADDITIONALS_AT = 10
const [BADSIG, BADKEY, BADTIME, BADTRUNC] = [16, 17, 18, 22]
const NOTHING = Buffer.alloc(0)

const now = (): number => Math.floor(Date.now() / 1000)

export function isTsigError(error: unknown): boolean {
  return /^ERR_TSIG_/.test(codeOf(error) ?? '')
}

/** The header of a message, with another id and with its count of additional records changed. */
function headerOf(message: Buffer, id: number, change: number): Buffer {
  const header = Buffer.from(message.subarray(0, HEADER_SIZE))
  header.writeUInt16BE(id)
  header.writeUInt16BE(header.readUInt16BE(ADDITIONALS_AT) + change, ADDITIONALS_AT)
  return header
}

/** A signed request, and the chain of signatures that leads from it through the response. */
export class SignedExchange {
  /** The request with its signature. */
  readonly request: Buffer
  private readonly key: SigningKey
  private readonly server: string
  private readonly sentAt = now()
  private previousMac: Buffer
  private isFirst = true
  /** The messages since the last signed one, which the next signature has to cover. */
  private unsigned: Buffer[] = []

  /** `server` is for messages. */
  constructor(key: SigningKey, message: Buffer, server: string) {
    this.key = key
    this.server = server
    const originalId = message.readUInt16BE()
    const { name: keyName, algorithm } = key
    const tsig: Tsig = {
      keyName,
      algorithm,
      time: this.sentAt,
      fudge: FUDGE,
      mac: NOTHING,
      originalId,
      error: 0,
      other: NOTHING,
    }
    tsig.mac = this.hmac().update(message).update(variablesOf(tsig)).digest().subarray(0, key.macSize)
    this.previousMac = tsig.mac
    this.request = Buffer.concat([
      headerOf(message, originalId, 1),
      message.subarray(HEADER_SIZE),
      encodeTsig(tsig),
    ])
    checkSize(this.request.length)
  }

  /** Whether a signature covers every message so far. */
  get isVerified(): boolean {
    return !this.isFirst && this.unsigned.length === 0
  }

  /** Takes a message that has no signature, as those in the middle of a transfer may. */
  passUnsigned(message: Buffer, rcode: string): void {
    if (rcode !== 'NOERROR') throw this.unproven(`is not signed, and says ${rcode}`)
    if (this.isFirst) throw this.unproven('is not signed')
    if (this.unsigned.push(message) > MAX_UNSIGNED_IN_A_ROW)
      throw this.unproven(`has more than ${MAX_UNSIGNED_IN_A_ROW} messages in a row that are not signed`)
  }

  /** `message` ends where `tsig` began. If it throws, the right message may still be given after it. */
  verify(message: Buffer, tsig: Tsig): void {
    // A server cannot sign the news that a key is wrong. A forger gains nothing by it but this error.
    if (tsig.error !== 0) throw this.rejection(tsig)
    if (tsig.keyName !== this.key.name || tsig.algorithm !== this.key.algorithm)
      throw new RopeError('ERR_TSIG_KEY', `the response from ${this.server} is signed with another key`)
    const { mac } = tsig
    if (mac.length < this.key.macSize) throw this.unproven('has a signature that is cut short')
    const expected = this.macOf(message, tsig)
    if (mac.length > expected.length || !timingSafeEqual(mac, expected.subarray(0, mac.length)))
      throw this.unproven('has a wrong signature: it was altered on the way, or signed with another secret')
    // From the request on, since a slow reader leaves a transfer's messages waiting for any length of time.
    if (tsig.time < this.sentAt - tsig.fudge || tsig.time > now() + tsig.fudge)
      throw this.wrongTime(`the response from ${this.server} was signed at the wrong time`, tsig.time)
    this.previousMac = mac
    this.isFirst = false
    this.unsigned = []
  }

  unproven(fault: string): RopeError {
    return new RopeError('ERR_TSIG_SIGNATURE', `the response from ${this.server} ${fault}`)
  }

  private hmac(): Hmac {
    return createHmac(this.key.hash, this.key.secret)
  }

  private macOf(message: Buffer, tsig: Tsig): Buffer {
    // No signature is longer than 64 bytes, so the first byte of its length is zero.
    const hmac = this.hmac().update(Uint8Array.of(0, this.previousMac.length)).update(this.previousMac)
    for (const earlier of this.unsigned) hmac.update(earlier)
    hmac.update(headerOf(message, tsig.originalId, -1)).update(message.subarray(HEADER_SIZE))
    return hmac.update(this.isFirst ? variablesOf(tsig) : timersOf(tsig)).digest()
  }

  private rejection({ error, other }: Tsig): RopeError {
    const { server, key } = this
    if (error === BADKEY)
      return new RopeError('ERR_TSIG_KEY', `${server} has no key ${key.name} for hmac-${key.hash} (BADKEY)`)
    if (error === BADTIME) {
      const time = other.length === TIME_SIZE ? other.readUIntBE(0, TIME_SIZE) : undefined
      return this.wrongTime(`${server} refused the time of the request (BADTIME)`, time)
    }
    let cause = `TSIG error ${error}`
    if (error === BADSIG) cause = `its secret for ${key.name} differs, or the request was altered (BADSIG)`
    if (error === BADTRUNC) cause = 'it is cut too short (BADTRUNC)'
    return new RopeError('ERR_TSIG_SIGNATURE', `${server} refused the signature: ${cause}`)
  }

  private wrongTime(fault: string, serverTime: number | undefined): RopeError {
    if (serverTime === undefined) return new RopeError('ERR_TSIG_TIME', `${fault}: check both clocks`)
    const lead = serverTime - now()
    const gap = `${Math.abs(lead)} seconds ${lead < 0 ? 'behind' : 'ahead of'}`
    return new RopeError('ERR_TSIG_TIME', `${fault}: its clock is ${gap} this one`)
  }
}
