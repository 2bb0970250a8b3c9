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
  await useUpperLayers()
}

async function useUpperLayers() {}
