/** CRC-32 straight from its definition, a bit at a time, sharing nothing with the package or with zlib. */
export function slowCrc32(bytes) {
  let crc = 0xffffffff
  for (const byte of bytes) {
    crc ^= byte
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0xedb88320 : crc >>> 1
  }
  return ~crc >>> 0
}

/** A checksummed record, built without the package. */
export function recordOf(payload) {
  const record = Buffer.concat([Buffer.alloc(4), Buffer.from(payload), Buffer.alloc(4)])
  record.writeUInt32BE(record.length - 8)
  record.writeUInt32BE(slowCrc32(record.subarray(0, -4)), record.length - 4)
  return record
}
