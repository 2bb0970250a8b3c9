// What servers send, built by hand.

const u32 = (value) => Buffer.from([value >>> 24, value >>> 16, value >>> 8, value])

/** DataRow messages of 8 text columns. One name in 20 is not ASCII, and one note in 10 is null. */
export function postgresRows(count) {
  const rowOf = (i) => [
    String(100_000 + i),
    i % 20 === 0 ? `Zoë Müller ${i}` : `Customer ${i}`,
    `user${i}@example.test`,
    `2026-03-${10 + (i % 18)} 12:${10 + (i % 50)}:07.123+00`,
    (i * 1.37).toFixed(2),
    i % 2 ? 't' : 'f',
    ['pending', 'shipped', 'delivered'][i % 3],
    i % 10 === 0 ? null : 'leave the parcel at the side door',
  ]
  const column = (text) => (text === null ? [u32(-1)] : [u32(Buffer.byteLength(text)), Buffer.from(text)])
  const message = (i) => {
    const body = Buffer.concat([Buffer.from([0, 8]), ...rowOf(i).flatMap(column)])
    return Buffer.concat([Buffer.from('D'), u32(body.length + 4), body])
  }
  return Buffer.concat(Array.from({ length: count }, (_, i) => message(i)))
}

/** A status, an integer, a bulk string and an array of 8 bulk strings, in turn. */
export function redisReplies(count) {
  const bulk = (text) => `$${text.length}\r\n${text}\r\n`
  const kinds = [
    () => '+OK\r\n',
    (i) => `:${i * 7}\r\n`,
    (i) => bulk(`{"session":${i},"user":"ada","roles":["admin"]}`),
    (i) => `*8\r\n${Array.from({ length: 8 }, (_, j) => bulk(`member:${i}:${j}`)).join('')}`,
  ]
  return Buffer.from(Array.from({ length: count }, (_, i) => kinds[i % 4](i)).join(''))
}

/** MQTT 3.1.1 PUBLISH packets at QoS 1, with payloads of 20 to 83 bytes. */
export function mqttPublishes(count) {
  const packet = (i) => {
    const topic = Buffer.from(`site/${i % 50}/sensor/${i % 977}/temperature`)
    const id = 1 + (i % 60_000)
    const body = Buffer.concat([
      Buffer.from([0, topic.length]),
      topic,
      Buffer.from([id >> 8, id]),
      Buffer.alloc(20 + (i % 64), i),
    ])
    return Buffer.concat([Buffer.from([0x32, body.length]), body])
  }
  return Buffer.concat(Array.from({ length: count }, (_, i) => packet(i)))
}
