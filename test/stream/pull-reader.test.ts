import { getEventListeners, once } from 'node:events'
import { connect, createServer } from 'node:net'
import { PassThrough, Readable } from 'node:stream'
import { lengthPrefixed, lines } from 'ropebuf'
import { PullReader } from 'ropebuf/stream'
import { describe, expect, onTestFinished, test } from 'vitest'
import { everyCut } from '../framing/feeding.js'
import { codeOf, poisonedPool, ropeOf } from '../support/common.js'
import { endless, framed, settle } from './common.js'

const framing = lengthPrefixed()
const failureOf = (promise) =>
  promise.then(expect.unreachable, (error) => error.code ?? error.message ?? error)

describe.each([
  ['a Readable', (chunks) => Readable.from(chunks, { objectMode: false, highWaterMark: 1 })],
  ['a web stream', (chunks) => ReadableStream.from(chunks)],
  [
    'an async generator',
    async function* (chunks) {
      yield* chunks
    },
  ],
  ['an iterable', (chunks) => chunks],
])('over %s', (_, sourceOf) => {
  test('lines, numbers and frames can be mixed, wherever the input is cut', async () => {
    const bytes = Buffer.concat([
      Buffer.from('\ufeffé\r\n\n\x01\n'),
      framed(['a\n', '']),
      Buffer.from('\ufeffz'),
    ])
    for (const pieces of everyCut(bytes)) {
      const reader = new PullReader(sourceOf(pieces), { pool: poisonedPool(5), byteOrder: 'LE' })
      const seen = [await reader.readLine(), await reader.readLine()]
      seen.push(await reader.request(2), reader.input.readUInt16())
      seen.push(await reader.readFrame(framing), await reader.readFrame(framing), await reader.readLine())
      seen.push(await reader.readLine(), await reader.readFrame(framing), await reader.request(1))
      const frames = [Buffer.from('a\n'), Buffer.alloc(0)]
      expect(seen).toEqual(['é', '', true, 0x0a01, ...frames, '\ufeffz', undefined, undefined, false])
    }
  })

  test('cut input is an error, and its bytes stay readable', async () => {
    const reader = new PullReader(sourceOf([Buffer.of(0, 0), Buffer.of(0, 9, 1)]))
    expect(await failureOf(reader.readFrame(framing))).toBe('ERR_FRAME_TRUNCATED')
    expect(await failureOf(reader.request(6))).toBe('ERR_FRAME_TRUNCATED')
    expect([await reader.request(5), reader.input.length]).toEqual([true, 5])
  })

  test("the source's error comes after its bytes, is not taken for the end, and stays", async () => {
    function* failing() {
      yield Buffer.from('one\ntwo\nhalf')
      throw new Error('broke')
    }
    const reader = new PullReader(sourceOf(failing()))
    expect(await reader.readLine()).toBe('one')
    await settle()
    expect(await reader.readLine()).toBe('two')
    expect([await failureOf(reader.readLine()), await failureOf(reader.request(5))]).toEqual([
      'broke',
      'broke',
    ])
  })

  test.each(['close', 'abort'])('it pulls only what is asked for, and %s closes the source', async (how) => {
    let pulls = 0
    let closed = false
    function* counting() {
      try {
        for (; ; pulls++) yield Buffer.alloc(10)
      } finally {
        closed = true
      }
    }
    const controller = new AbortController()
    const reader = new PullReader(sourceOf(counting()), { signal: controller.signal })
    await reader.request(95)
    await settle()
    expect(pulls).toBeLessThan(14)
    if (how === 'close') reader[Symbol.dispose]()
    else controller.abort('enough')
    await settle()
    expect([closed, await failureOf(reader.request(1))]).toEqual([
      true,
      how === 'close' ? 'ERR_CLOSED' : 'enough',
    ])
    expect(getEventListeners(controller.signal, 'abort')).toEqual([])
  })
})

test('a socket can still be answered after its input has ended', async () => {
  const server = createServer({ allowHalfOpen: true }, async (socket) => {
    const reader = new PullReader(socket)
    let sum = 0
    while (await reader.request(2)) sum += reader.input.readUInt16BE()
    await settle()
    socket.end(`${sum}\n`)
  }).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  const client = connect(server.address().port, '127.0.0.1').end(Buffer.alloc(400_000, 1))
  const reader = new PullReader(client)
  expect([await reader.readLine(), await reader.readLine()]).toEqual([String(200_000 * 257), undefined])
})

test('an aborted call loses nothing, and the next takes over its wait', async () => {
  const source = new PassThrough()
  const reader = new PullReader(ReadableStream.from(source))
  source.write('ab')
  for (const call of ['request', 'readFrame', 'readLine']) {
    const controller = new AbortController()
    const first = { request: [4], readFrame: [lengthPrefixed()], readLine: [] }[call]
    const failure = failureOf(reader[call](...first, { signal: controller.signal }))
    await settle()
    controller.abort('late')
    expect(await failure).toBe('late')
    expect(getEventListeners(controller.signal, 'abort')).toEqual([])
  }
  expect(codeOf(() => reader.release())).toBe('ERR_BUSY')
  const line = reader.readLine()
  source.write('c\nd\n')
  expect(await line).toBe('abc')
  expect(await failureOf(reader.readLine({ signal: AbortSignal.abort('early') }))).toBe('early')
  expect(await reader.readLine()).toBe('d')
})

test('a second call is refused while one waits, and closing rejects the one that waits', async () => {
  const reader = new PullReader({ [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) })
  const waiting = failureOf(reader.request(1))
  expect(await failureOf(reader.readLine())).toBe('ERR_BUSY')
  reader.close()
  expect(await waiting).toBe('ERR_CLOSED')
})

test('a released source goes on where the reader stopped pulling', async () => {
  for (const wrap of [(stream) => stream, (stream) => ReadableStream.from(stream)]) {
    const stream = new PassThrough()
    const source = wrap(stream)
    const reader = new PullReader(source)
    stream.write('STARTTLS\nahead')
    expect(await reader.readLine()).toBe('STARTTLS')
    reader.release()
    reader.close()
    if (source === stream) expect(stream.listenerCount('readable') + stream.listenerCount('error')).toBe(0)
    stream.end('rest')
    expect([String(reader.input), await new PullReader(source).readLine()]).toEqual(['ahead', 'rest'])
    expect(await failureOf(reader.request(1))).toBe('ERR_CLOSED')
  }
})

test('a stream that fails or is destroyed between calls is reported by the next', async () => {
  for (const [error, expected] of [
    [new Error('reset'), 'reset'],
    [undefined, 'ERR_STREAM_PREMATURE_CLOSE'],
  ]) {
    const stream = new PassThrough()
    const reader = new PullReader(stream)
    stream.destroy(error)
    await settle()
    expect(await failureOf(reader.request(1))).toBe(expected)
  }
})

test('a request or a line past maxLength is refused without reading on', async () => {
  const source = endless(Buffer.alloc(10, 'x'))
  const reader = new PullReader(source, { maxLength: 100 })
  expect(await failureOf(reader.request(101))).toBe('ERR_MAX_LENGTH')
  expect(reader.input.length).toBe(0)
  expect(await reader.request(100)).toBe(true)
  expect(await failureOf(reader.readLine())).toBe('ERR_FRAME_TOO_LARGE')
  expect(source.reads).toBeLessThan(16)
})

test('strings and ropes are chunks too, and a stream with an encoding gives its bytes back', async () => {
  expect(await new PullReader(['é', ropeOf('b', 1), new Uint8Array([0x63])]).readLine()).toBe('ébc')
  expect(await new PullReader(new PassThrough().setEncoding('hex').end('text')).readLine()).toBe('text')
})

test('U+FEFF after the first byte of the source is text', async () => {
  const reader = new PullReader(['.\ufeffa\n'])
  await reader.request(1)
  reader.input.skip(1)
  expect(await reader.readLine()).toBe('\ufeffa')
})

test('a signal that has aborted closes the source at once, and an ended reader lets go of its signal', async () => {
  const stream = new PassThrough()
  const reader = new PullReader(stream, { signal: AbortSignal.abort('early') })
  expect([stream.destroyed, await failureOf(reader.readLine())]).toEqual([true, 'early'])
  const { signal } = new AbortController()
  await new PullReader([], { signal }).request(1)
  expect(getEventListeners(signal, 'abort')).toEqual([])
})

test('wrong arguments are refused', async () => {
  const locked = ReadableStream.from([])
  locked.getReader()
  for (const source of [undefined, 'text', Buffer.from('bytes'), {}, locked])
    expect(codeOf(() => new PullReader(source))).toBe('ERR_INVALID_ARGUMENT')
  expect(codeOf(() => new PullReader([], { signal: {} }))).toBe('ERR_INVALID_ARGUMENT')
  expect(await failureOf(new PullReader([1]).request(1))).toBe('ERR_INVALID_ARGUMENT')
  expect(await failureOf(new PullReader([]).request(-1))).toBe('ERR_OUT_OF_RANGE')
  expect(await failureOf(new PullReader([]).readFrame())).toBe('ERR_INVALID_ARGUMENT')
  expect(await failureOf(new PullReader([]).readLine(AbortSignal.abort()))).toBe('ERR_INVALID_ARGUMENT')
})

test('calls that give up do not pile pulls on the source', async () => {
  let pulls = 0
  const reader = new PullReader({
    [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => pulls++) }),
  })
  for (let i = 0; i < 3; i++) {
    const controller = new AbortController()
    const failure = failureOf(reader.request(1, { signal: controller.signal }))
    controller.abort('late')
    expect(await failure).toBe('late')
  }
  expect(pulls).toBe(1)
})

test("a framing's decoder keeps its state from one frame to the next", async () => {
  const reader = new PullReader(['\ufeffa\n\ufeffb\n'])
  const text = lines()
  expect([await reader.readFrame(text), await reader.readFrame(text)].map(String)).toEqual(['a', '\ufeffb'])
})
