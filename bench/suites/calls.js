// Single calls, against the same job by hand on one flat Buffer.
import { createHash } from 'node:crypto'
import { timePerItem } from '../support/timing.js'
import { EVERYDAY, SURVEY } from './calls/table.js'
import { kept } from './core/decoders.js'

const CALLS = 4000

/** A function of a rope and a Buffer that runs `body` for each call. */
async function compile(body) {
  const { lengthPrefixed } = await import('ropebuf')
  const scope = {
    prefixed: lengthPrefixed(),
    varints: lengthPrefixed({ width: 'varint' }),
    big: 2n ** 40n,
    bytes: Buffer.alloc(64, 7),
    prefix: Buffer.from('twenty'),
    words: Array.from({ length: 18 }, (_, i) => Buffer.alloc(6 + i, 'column_name').toString()),
    digits: Uint8Array.from({ length: 256 }, (_, byte) =>
      '0123456789abcdef'.indexOf(String.fromCharCode(byte)),
    ),
    firstWord: (reader) => reader.readUInt32BE(),
    keep(value) {
      kept.payload = value
      return value.length
    },
  }
  return new Function(
    'scope',
    `const { ${Object.keys(scope)} } = scope
    return (r, b) => {
      let at = 0, sum = 0
      for (let i = 0; i < ${CALLS}; i++) { let x = 0; { ${body} } sum = (sum + x) | 0 }
      return sum + at * ${body.includes('x = ') ? 0 : 1}
    }`,
  )(scope)
}

async function timeReads(write, body, time) {
  const { Rope } = await import('ropebuf')
  const [source, rope, run] = [new Rope(), new Rope(), await compile(body)]
  ;(await compile(write))(source)
  const bytes = source.readBytes()
  return timePerItem(CALLS, () => run(rope.clear().append(bytes), bytes), { time })
}

async function timeWrites(body, time) {
  const { Rope } = await import('ropebuf')
  const [rope, bytes, run] = [new Rope(), Buffer.alloc(CALLS * 80), await compile(body)]
  const { value, check: size } = await timePerItem(CALLS, () => run(rope.clear(), bytes), { time })
  return {
    value,
    check: createHash('sha256')
      .update(size > 0 ? bytes.subarray(0, size) : rope.toBuffer())
      .digest('hex'),
  }
}

function rowOf(id, title, target, [write, ours, byHand], time) {
  const contender = (body) => () => (write === null ? timeWrites(body, time) : timeReads(write, body, time))
  const contenders = { ropebuf: contender(ours), 'flat Buffer': contender(byHand) }
  return { id, title, unit: 'ns', contenders, targets: [{ faster: target }] }
}

export const rows = [
  ...Object.entries(EVERYDAY).map(([id, [title, target, calls]]) =>
    rowOf(`call-${id}`, title, target, calls, 1500),
  ),
  ...Object.entries(SURVEY).map(([id, calls]) => ({
    ...rowOf(`survey-${id}`, id, 0.5, calls, 100),
    isExtra: true,
    maxRounds: 2,
  })),
]
