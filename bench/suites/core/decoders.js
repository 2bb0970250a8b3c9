// Length-prefixed decoders. Each takes a callback for a payload's first u32 and length, and returns `push(read)`.
// The peers walk by offset and consume once for each read, which is the fastest way to use them.

/** A stream of `count` frames with payloads of `size` bytes, each starting with its index. */
export function frameStream(size, count) {
  const stream = Buffer.alloc((size + 4) * count, 0x61)
  for (let i = 0; i < count; i++) {
    stream.writeUInt32BE(size, i * (size + 4))
    stream.writeUInt32BE(i & 0xffff, i * (size + 4) + 4)
  }
  return stream
}

export function cut(stream, size) {
  return Array.from({ length: Math.ceil(stream.length / size) }, (_, i) =>
    stream.subarray(i * size, (i + 1) * size),
  )
}

const first = (bytes) => ((bytes[0] << 24) | (bytes[1] << 16) | (bytes[2] << 8) | bytes[3]) >>> 0

/** The last payload, stored where the optimiser cannot see that nobody reads it. */
export const kept = { payload: null }

export function deliver(onFrame, payload) {
  kept.payload = payload
  onFrame(first(payload), payload.length)
}

export const PEER_DECODERS = {
  // Joins only once a whole frame is there, so it is linear for large frames too.
  'Buffer.concat': async (onFrame) => {
    let pieces = []
    let length = 0
    let needed = 4
    return (read) => {
      pieces.push(read)
      length += read.length
      if (length < needed) return
      const bytes = pieces.length === 1 ? read : Buffer.concat(pieces, length)
      let at = 0
      for (needed = 4; at + 4 <= length; at += needed, needed = 4) {
        needed = 4 + bytes.readUInt32BE(at)
        if (at + needed > length) break
        deliver(onFrame, bytes.subarray(at + 4, at + needed))
      }
      length -= at
      pieces = length === 0 ? [] : [bytes.subarray(at)]
    }
  },
  bl: async (onFrame) => {
    const { BufferList } = await import('bl')
    return listDecoder(new BufferList(), onFrame)
  },
  'dynamic-buffer': async (onFrame) => {
    const { DynamicBuffer } = await import('@platformatic/dynamic-buffer')
    return listDecoder(new DynamicBuffer(), onFrame)
  },
  uint8arraylist: async (onFrame) => {
    const { Uint8ArrayList } = await import('uint8arraylist')
    const list = new Uint8ArrayList()
    list.readUInt32BE = list.getUint32
    list.slice = list.subarray
    return listDecoder(list, onFrame)
  },
  'frame-stream': async (onFrame) => {
    const decoder = (await import('frame-stream')).default.decode()
    decoder.on('data', (payload) => deliver(onFrame, payload))
    await new Promise(setImmediate)
    return (read) => decoder.write(read)
  },
}

function listDecoder(list, onFrame) {
  let needed = 4
  return (read) => {
    list.append(read)
    if (list.length < needed) return
    let at = 0
    for (needed = 4; at + 4 <= list.length; at += needed, needed = 4) {
      needed = 4 + list.readUInt32BE(at)
      if (at + needed > list.length) break
      deliver(onFrame, list.slice(at + 4, at + needed))
    }
    list.consume(at)
  }
}

export const inPlace = (onFrame) => (frame) => {
  const length = frame.length
  onFrame(frame.readUInt32BE(), length)
}

export const owned = (onFrame) => (frame) => deliver(onFrame, frame.readView())

export const ropeDecoder = (style) => async (onFrame) => {
  const { Rope, lengthPrefixed } = await import('ropebuf')
  const rope = new Rope()
  const decoder = lengthPrefixed().decoder()
  const callback = style(onFrame)
  return (read) => decoder.decode(rope.append(read), callback)
}
