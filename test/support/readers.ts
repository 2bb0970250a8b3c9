import { lengthPrefixed, Rope } from 'ropebuf'
import { CHUNK_SIZES, poisonedPool, ropeOf } from './common.js'

const PADDING = Buffer.from('padding')

function inFrame(bytes, chunkSize, use, options) {
  const rope = new Rope({ pool: poisonedPool(chunkSize), ...options })
  for (const payload of [PADDING, bytes, PADDING]) lengthPrefixed().encode(rope, payload)
  let index = 0
  lengthPrefixed()
    .decoder()
    .end(rope, (frame) => index++ === 1 && use(frame))
  if (index !== 3) throw new Error(`${index} frames were delivered`)
}

/** Every kind of reader, as `[name, (bytes, use, options) => void]`. `use` gets one that shows exactly `bytes`. */
export const READERS = [
  ...CHUNK_SIZES.flatMap((size) => [
    [`a rope with chunks of ${size}`, (bytes, use, options) => use(ropeOf(bytes, size, options))],
    [`a frame with chunks of ${size}`, (bytes, use, options) => inFrame(bytes, size, use, options)],
  ]),
  [
    'a wrapped Uint8Array',
    (bytes, use, options) => use(Rope.wrap(Uint8Array.from([9, ...bytes, 9]).subarray(1, -1), options)),
  ],
  [
    'a slice',
    (bytes, use, options) =>
      use(ropeOf(Buffer.concat([PADDING, bytes, PADDING]), 5, options).slice(7, 7 + bytes.length)),
  ],
  [
    'a rope under a limit',
    (bytes, use, options) =>
      ropeOf(Buffer.concat([bytes, PADDING]), 64, options).withLimit(bytes.length, use),
  ],
  [
    'a rope before a reservation',
    (bytes, use, options) => {
      const rope = ropeOf(bytes, 64, options)
      rope.reserve(1)
      use(rope.writeBytes(PADDING))
    },
  ],
]
