// The conformance cases: the frames that a peer sends, and the events that must come of them.
import { seededBytes } from '../support/common.js'
import { BINARY, CLOSE, CONTINUATION, closeBody, event, fragments, hex, PING, PONG, TEXT } from './wire.js'

const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => from + i)
const text = (payload) => ({ opcode: TEXT, payload })
const begun = { opcode: TEXT, payload: 'be', fin: false }
const close = (payload) => ({ opcode: CLOSE, payload })
const bytewise = (bytes) => [...bytes].map((byte) => [byte])

function messagesOf(size) {
  const letters = Buffer.alloc(size, 'x')
  letters.fill('añ€😀.', 0, size - (size % 11))
  return [
    ['text', TEXT, letters],
    ['binary', BINARY, Buffer.alloc(size, seededBytes(1021))],
  ].flatMap(([kind, opcode, payload]) => {
    const cuts = [0, size >> 2, size >> 2, size - (size >> 3), size]
    const pieces = range(0, 3).map((i) => payload.subarray(cuts[i], cuts[i + 1]))
    const events = [event(kind, payload)]
    return [
      { name: `${kind} of ${size} B`, frames: [{ opcode, payload }], events },
      { name: `${kind} of ${size} B in fragments`, frames: fragments(opcode, pieces), events },
    ]
  })
}

const failing = (closeCode, name, ...frames) => ({
  name,
  frames: [text('earlier'), ...frames, text('later'), { opcode: PING }],
  events: [event('text', 'earlier'), ['error', closeCode]],
})

const pings = range(0, 125).map((size) => ({ opcode: PING, payload: seededBytes(size, size) }))
const pingEvents = pings.map(({ payload }) => event('ping', payload))

export const hugeCases = () => messagesOf(16 * 2 ** 20)

export const CASES = {
  'messages of every length class are delivered': [0, 125, 126, 127, 128, 65_535, 65_536].flatMap(messagesOf),
  'pings and pongs are passed on at once': [
    { name: 'pings of 0-125 B', frames: pings, events: pingEvents },
    {
      name: 'pings between fragments',
      frames: [begun, ...pings, { opcode: CONTINUATION, payload: 'gun' }],
      events: [...pingEvents, event('text', 'begun')],
    },
    {
      name: 'an unsolicited pong',
      frames: [{ opcode: PONG, payload: 'p' }, text('next')],
      events: [event('pong', 'p'), event('text', 'next')],
    },
  ],
  'a protocol fault gives 1002 after the earlier messages': [
    ...[CLOSE, PING, PONG].flatMap((opcode) => [
      failing(1002, `126 B with opcode ${opcode}`, { opcode, payload: closeBody(1000, 'r'.repeat(124)) }),
      failing(1002, `fragmented opcode ${opcode}`, { opcode, fin: false }),
    ]),
    ...range(1, 7).map((reserved) => failing(1002, `reserved bits ${reserved}`, { opcode: TEXT, reserved })),
    ...[...range(3, 7), ...range(11, 15)].map((opcode) => failing(1002, `opcode ${opcode}`, { opcode })),
    ...[true, false].map((fin) => failing(1002, `an orphan, fin ${fin}`, { opcode: CONTINUATION, fin })),
    ...[TEXT, BINARY].map((opcode) => failing(1002, `opcode ${opcode} inside a message`, begun, { opcode })),
    ...[TEXT, PING].map((opcode) =>
      failing(1002, `opcode ${opcode} masked wrongly`, { opcode, wrongMask: true }),
    ),
  ],
  'valid UTF-8 is delivered however it is split': [
    'c2a2',
    'e282ac',
    'f09f9880',
    'efbfbf',
    'f48fbfbf',
  ].flatMap((digits) =>
    [[hex(digits)], bytewise(hex(digits))].map((pieces) => ({
      name: `${digits} in ${pieces.length}`,
      frames: fragments(TEXT, pieces),
      events: [event('text', hex(digits))],
    })),
  ),
  'text that is not UTF-8 gives 1007': [
    ...['c0af', 'eda080', 'f4908080', '80', 'fe', 'c2', 'e282', 'f09f98'].flatMap((digits) => [
      failing(1007, digits, text(hex(digits))),
      failing(1007, `${digits} after a long start`, text(hex('c3a9'.repeat(200) + digits))),
      failing(1007, `${digits} in fragments`, ...fragments(TEXT, ['a', ...bytewise(hex(digits)), ''])),
    ]),
    failing(1007, 'ASCII inside a character', ...fragments(TEXT, [hex('e2'), 'a'.repeat(40)])),
    failing(1007, 'a close reason', close(closeBody(1000, hex('eda080')))),
  ],
  'a valid close is clean, and what follows is ignored': [
    ...[...range(1000, 1003), ...range(1007, 1014), 3000, 3999, 4000, 4999].map((code) => ({
      name: `code ${code}`,
      frames: [close(closeBody(code, 'adiós')), text('x'), { opcode: PING }, { opcode: 3 }, close('')],
      events: [['close', code, 'adiós']],
    })),
    { name: 'no body', frames: [close('')], events: [['close', 1005, '']] },
    {
      name: 'the longest reason, inside a message',
      frames: [begun, close(closeBody(1000, 'r'.repeat(123))), { opcode: CONTINUATION }],
      events: [['close', 1000, 'r'.repeat(123)]],
    },
  ],
  'an invalid close gives 1002': [
    failing(1002, 'a 1 B body', close('x')),
    ...[0, 999, 1004, 1005, 1006, 1015, 1016, 2999, 5000, 65_535].map((code) =>
      failing(1002, `code ${code}`, close(closeBody(code))),
    ),
  ],
  'a message over the limit gives 1009': [2 ** 26 + 1, 2 ** 32, 2n ** 64n - 1n].map((length) =>
    failing(1009, `${length} B`, { opcode: BINARY, length }),
  ),
}
