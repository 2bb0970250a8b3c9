import { createHmac } from 'node:crypto'
import { decodeMessage } from 'ropebuf/dns'
import { seededBytes } from '../../support/common.js'

export const keyOf = (algorithm, name = `${algorithm}.key`) => ({
  name,
  algorithm,
  secret: seededBytes(40, algorithm.length).toString('base64'),
})
export const KEY = keyOf('hmac-sha256')

export const keyFileText = ({ name, algorithm, secret }) =>
  `key "${name}" {\n\talgorithm ${algorithm};\n\tsecret "${secret}";\n};\n`

const number = (value, size = 2) => Buffer.from(value.toString(16).padStart(2 * size, '0'), 'hex')
const sized = (bytes) => Buffer.concat([number(bytes.length), bytes])
const wireName = (name) =>
  Buffer.concat(
    [...name.split('.'), ''].map((label) => Buffer.concat([number(label.length, 1), Buffer.from(label)])),
  )

export function macOf(request) {
  const { bytes } = decodeMessage(request).additionals.at(-1).data
  const at = bytes.indexOf(0) + 9
  return bytes.subarray(at + 2, at + 2 + bytes.readUInt16BE(at))
}

/**
 * The server's side of RFC 8945 for one request, written plainly; dig checks it. The function that it returns
 * takes each message of the response in turn, and signs it unless told to `skip`.
 */
export function responseSigner(request, key = KEY) {
  let covered = [sized(macOf(request))]
  let isFirst = true
  return (
    message,
    { skip = false, age = 0, macSize = 64, name = key.name, error = 0, other = Buffer.alloc(0) } = {},
  ) => {
    covered.push(message)
    if (skip) return message
    const [, hash] = key.algorithm.split('-')
    const algorithm = wireName(`hmac-${hash}`)
    const classAndTtl = Buffer.concat([number(255), number(0, 4)])
    const timers = Buffer.concat([number(Math.floor(Date.now() / 1000) - age, 6), number(300)])
    const outcome = Buffer.concat([number(error), sized(other)])
    covered.push(
      ...(isFirst ? [wireName(name.toLowerCase()), classAndTtl, algorithm, timers, outcome] : [timers]),
    )
    const hmac = createHmac(hash, Buffer.from(key.secret, 'base64'))
    const mac = hmac.update(Buffer.concat(covered)).digest().subarray(0, macSize)
    covered = [sized(mac)]
    isFirst = false
    const data = Buffer.concat([algorithm, timers, sized(mac), message.subarray(0, 2), outcome])
    const signed = Buffer.concat([message, wireName(name), number(250), classAndTtl, sized(data)])
    signed[11]++
    return signed
  }
}
