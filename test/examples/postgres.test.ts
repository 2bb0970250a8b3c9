import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, readdirSync, writeFileSync } from 'node:fs'
import net from 'node:net'
import { join } from 'node:path'
import pg from 'pg'
import { decodeLines } from 'ropebuf/stream'
import { expect, onTestFinished, test } from 'vitest'
import { Client } from '../../examples/postgres/client.js'
import { findProgram, localhostCertificate, tempDir } from '../support/common.js'
import { runExample } from './run-example.js'

// Debian keeps the server's programs off the PATH.
const VERSIONS = '/usr/lib/postgresql'
const folders = existsSync(VERSIONS)
  ? readdirSync(VERSIONS).map((version) => join(VERSIONS, version, 'bin'))
  : []
const initdb = findProgram('initdb', folders)

async function freePort() {
  const server = net.createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Starts a server that takes TLS connections alone. */
async function startPostgres() {
  const [dir, port] = [tempDir(), await freePort()]
  const { key, cert } = localhostCertificate()
  // It refuses to run as root.
  const owner = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : {}
  const files = {
    key,
    cert,
    password: 'secret',
    hba: 'hostssl postgres tester 127.0.0.1/32 password\nhostssl all guest 127.0.0.1/32 trust\n',
  }
  for (const [name, content] of Object.entries(files))
    writeFileSync(join(dir, name), content, { mode: 0o600 })
  if (owner.uid)
    for (const name of ['.', ...Object.keys(files)]) chownSync(join(dir, name), owner.uid, owner.gid)
  const options = { ...owner, cwd: dir, env: { LC_ALL: 'C' } }
  execFileSync(
    initdb,
    ['-D', 'data', '-U', 'tester', '--pwfile=password', '-E', 'UTF8', '-A', 'reject', '--no-sync'],
    options,
  )
  const settings = {
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: '',
    fsync: 'off',
    ssl: 'on',
    ssl_key_file: join(dir, 'key'),
    ssl_cert_file: join(dir, 'cert'),
    hba_file: join(dir, 'hba'),
  }
  const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`)
  const server = spawn(join(initdb, '../postgres'), ['-D', 'data', ...flags], options)
  const exited = once(server, 'exit')
  onTestFinished(() => void server.kill('SIGINT') || exited)
  await new Promise((resolve, reject) => {
    server.stderr.pipe(decodeLines()).on('data', (line) => /ready to accept/.test(line) && resolve())
    exited.then(() => reject(new Error('postgres did not start')))
  })
  return {
    host: '127.0.0.1',
    port,
    user: 'tester',
    database: 'postgres',
    password: 'secret',
    tls: { ca: cert },
    caFile: join(dir, 'cert'),
  }
}

test.skipIf(!initdb)(
  "over TLS, the client's rows equal those of pg, and a server's last words are heard",
  async () => {
    const options = await startPostgres()
    const ours = await Client.connect(options)
    const theirs = new pg.Client({
      ...options,
      ssl: options.tls,
      types: { getTypeParser: () => (text) => text },
    })
    await theirs.connect()
    const queries = [
      "select i, md5(i::text), 'Zoë 世界 ' || i as name, nullif(i % 3, 0) as maybe, '' as empty from generate_series(1, 20000) i",
      "select repeat('é', 1000000) as long",
      'select ssl from pg_stat_ssl where pid = pg_backend_pid()',
      'select 1 where false',
    ]
    const results = await Promise.all(queries.map((sql) => ours.query(sql)))
    for (const [i, sql] of queries.entries())
      expect(JSON.stringify(results[i]) === JSON.stringify((await theirs.query(sql)).rows)).toBe(true)
    expect([results[0].length, results[2]]).toEqual([20_000, [{ ssl: 't' }]])
    await theirs.query('create role guest login').then(() => theirs.query('create database guest'))
    await theirs.end()

    await expect(ours.query('select nonsense')).rejects.toMatchObject({ code: '42703' })
    await expect(ours.query('select pg_terminate_backend(pg_backend_pid())')).rejects.toMatchObject({
      code: '57P01',
    })
    await expect(Client.connect({ ...options, password: 'wrong' })).rejects.toMatchObject({ code: '28P01' })
    await expect(Client.connect({ ...options, tls: {} })).rejects.toMatchObject({
      code: 'DEPTH_ZERO_SELF_SIGNED_CERT',
    })
    expect(
      await runExample('postgres/main.ts', options.port, 'guest', options.caFile, 'select 1 as one'),
    ).toEqual(['{"one":"1"}'])
  },
)
