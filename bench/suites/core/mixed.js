import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** Uses every part of the package enough for the JIT to see all of its types, as a large program would. */
export async function useEverything() {
  const { Rope, FixedWriter, checksummed, delimited, fixedSize, lengthPrefixed, lines } = await import(
    'ropebuf'
  )
  const framings = [checksummed(), delimited('\0\0\x01'), fixedSize(26), lines()]
  for (const width of [1, 2, 3, 4, 8, 'varint']) framings.push(lengthPrefixed({ width }))
  const write = (writer) =>
    writer.writeUInt32BE(7).writeUInt16LE(8).writeDoubleBE(0.5).writePrefixedString('mixed é!'.slice(0, 7))
  const read = (reader) => [
    reader.readUInt32BE(),
    reader.readUInt16LE(),
    reader.readDoubleBE(),
    reader.readPrefixedString(),
  ]
  for (let round = 0; round < 30; round++) {
    for (const framing of framings) {
      const rope = new Rope({ retain: round % 2 === 0 })
      for (let i = 0; i < 200; i++) framing.encode(rope, write)
      framing.decoder().end(rope, round % 3 ? (frame) => read(frame) : (frame) => frame.readView())
      write(rope.reserve(26))
      write(rope.overwrite(rope.readPosition))
      write(new FixedWriter(Buffer.alloc(100)))
      read(rope)
      rope.pack('sdc', 'a', 1, '!')
      rope.unpack('sdc')
    }
  }
  // Positions past 2^32 change how V8 stores them.
  const long = new Rope()
  const block = Buffer.alloc(2 ** 24)
  for (let i = 0; i < 300; i++) long.append(block).readInPlace(block.length, (frame) => frame.readUInt32BE())
  await useWebSocket(Rope)
  await useDns()
  await useLog()
}

async function useWebSocket(Rope) {
  const { WebSocketEncoder, WebSocketParser } = await import('ropebuf/ws')
  const [encoder, parser] = [
    new WebSocketEncoder({ role: 'client' }),
    new WebSocketParser({ role: 'server' }),
  ]
  const rope = new Rope()
  for (let round = 0; round < 30; round++) {
    for (let i = 0; i < 200; i++) encoder.message(rope, i % 2 ? 'text' : Buffer.alloc(i))
    parser.parse(rope, {
      message: (payload, isBinary) => (isBinary ? payload.readBytes() : payload.readString()),
    })
  }
}

async function useDns() {
  const { decodeMessage, encodeMessage, parseZone } = await import('ropebuf/dns')
  const zone =
    'example. 60 IN MX 10 mail.example.\nmail.example. 60 IN A 192.0.2.1\nexample. 60 IN TXT "a b"\n'
  for (let i = 0; i < 2000; i++) decodeMessage(encodeMessage({ answers: parseZone(zone) }))
}

async function useLog() {
  const { MessageLog } = await import('ropebuf/log')
  const folder = mkdtempSync(join(tmpdir(), 'ropebuf-bench-'))
  const log = await MessageLog.open(folder)
  for (let i = 0; i < 30; i++) await log.appendBatch(Array(200).fill(Buffer.alloc(100)))
  for await (const { data } of log.read()) data.fill(1)
  for await (const batch of log.readBatches()) batch.forEach((message) => void message.readUInt32BE())
  await log.close()
  rmSync(folder, { recursive: true })
}
