// Run by Jest against the installed package. Node's own errors and bytes come from another realm there.
const { once } = require('node:events')
const { mkdtempSync, readFileSync, rmSync } = require('node:fs')
const { open } = require('node:fs/promises')
const { pathToFileURL } = require('node:url')
const { runInNewContext } = require('node:vm')
const { checksummed, lengthPrefixed, Rope } = require('ropebuf')
const { readRecords, writeRecord } = require('ropebuf/fs')
const { MessageLog } = require('ropebuf/log')
const { connect, createServer } = require('ropebuf/net')

test('bytes from other realms are taken', () => {
  const rope = new Rope()
  for (const bytes of [
    new TextEncoder().encode('a'),
    runInNewContext('Uint8Array.of(97)'),
    Buffer.alloc(2000, 'a'),
  ])
    checksummed().encode(rope, bytes)
  const lengths = []
  checksummed()
    .decoder()
    .end(rope, (frame) => lengths.push(frame.readView().length))
  expect(lengths).toEqual([1, 1, 2000])
})

test("a handler's system error keeps its code", async () => {
  const server = createServer((conn) => conn.onFrames(lengthPrefixed(), () => readFileSync('missing')))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const conn = await connect({ host: '127.0.0.1', port: server.address().port })
  conn.output.writeUInt32BE(0)
  conn.end()
  const [error] = await once(server, 'connectionError')
  await server.shutdown()
  expect([error.code, conn.zeroCopy]).toEqual(['ENOENT', true])
})

test('records and the log work', async () => {
  const folder = mkdtempSync('files-')
  const file = await open(`${folder}/records`, 'w')
  await writeRecord(file, Rope.from('x'.repeat(300)))
  await file.close()
  const log = await MessageLog.open(`${folder}/log`)
  for await (const record of readRecords(pathToFileURL(`${folder}/records`)))
    await log.append(record.readView())
  const lengths = []
  for await (const { data } of log.read()) lengths.push(data.length)
  await log.close()
  rmSync(folder, { recursive: true })
  expect(lengths).toEqual([300])
})
