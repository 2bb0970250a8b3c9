import { createHash } from 'node:crypto'

/** Message number `index`: letters, so that it serves as text too. */
export function payloadOf(size, index) {
  return Buffer.alloc(size, createHash('sha1').update(String(index)).digest('hex'))
}

/** A header without its key. */
export function headerOf(size, isBinary, masked) {
  const header = Buffer.alloc(size < 126 ? 2 : size < 65_536 ? 4 : 10)
  header[0] = isBinary ? 0x82 : 0x81
  header[1] = (masked ? 0x80 : 0) | (size < 126 ? size : size < 65_536 ? 126 : 127)
  if (size >= 65_536) header.writeUInt32BE(size, 6)
  else if (size >= 126) header.writeUInt16BE(size, 2)
  return header
}

/** `count` messages as a client sends them, each with a key of its own. */
export function maskedFrames(size, count, isBinary) {
  const pieces = []
  for (let index = 0; index < count; index++) {
    const key = createHash('md5').update(String(index)).digest().subarray(0, 4)
    const masked = payloadOf(size, index).map((byte, at) => byte ^ key[at % 4])
    pieces.push(headerOf(size, isBinary, true), key, masked)
  }
  return Buffer.concat(pieces)
}

/** Message number `index` as JSON of exactly `size` bytes: records whose keys repeat and whose values vary. */
export function jsonOf(size, index) {
  const rows = []
  while (JSON.stringify(rows).length < size - 200) {
    const hash = createHash('md5').update(`${index} ${rows.length}`).digest()
    const [id, price] = [hash.readUInt16BE(), hash.readUInt16BE(2) / 100]
    rows.push({ id, user: `user${hash[4]}`, price, side: hash[5] % 2 ? 'buy' : 'sell', open: hash[6] > 99 })
  }
  return JSON.stringify(rows).padEnd(size)
}
