import { execFileSync, spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { closeSync, openSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { ORIGIN, withZone } from './dns-zone/sample.js'

const RECORDS = 500_000
const COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
const STREAM = fileURLToPath(new URL('dns-zone/stream.js', import.meta.url))

const needs = (program) => () =>
  spawnSync(program, ['-h']).error ? `${program} is not installed` : undefined

function timed(work) {
  const start = performance.now()
  const check = work()
  return { value: performance.now() - start, check }
}

/** Times a whole process that prints the zone to a file. */
const printing =
  (program, ...args) =>
  () =>
    withZone(RECORDS, (path) => {
      const output = openSync(`${path}.out`, 'w')
      const { value } = timed(() =>
        execFileSync(program, [...args, path], { stdio: ['ignore', output, 'inherit'] }),
      )
      closeSync(output)
      return {
        value,
        check: createHash('sha256')
          .update(readFileSync(`${path}.out`))
          .digest('hex'),
      }
    })

const streaming = (records) => () =>
  withZone(records, (path) => {
    const { count, mebibytes } = JSON.parse(execFileSync(process.execPath, [STREAM, path]))
    if (count !== records) throw new Error(`read ${count} records of ${records}`)
    return { value: mebibytes, check: 'every record' }
  })

export const rows = [
  {
    id: 'dns-zone-print',
    title: 'Read and print a zone of 500,000 records, whole process',
    unit: 'ms',
    method:
      'The zone mixes A, AAAA, MX, TXT, CNAME, SRV and NS records. Both outputs are the same, byte for byte.',
    contenders: {
      ropebuf: printing(process.execPath, COMMAND, 'dns', 'read-zone'),
      'ldns-read-zone': printing('ldns-read-zone'),
    },
    targets: [{ faster: 1.5 }],
    maxRounds: 3,
    unavailable: needs('ldns-read-zone'),
  },
  {
    id: 'dns-zone-parse',
    title: 'Parse a zone of 500,000 records into memory',
    unit: 'ms',
    method:
      'One cold run, from the file to all its records. kzonecheck is a whole process, which also builds and checks a zone tree; it reports no count, so only its success is checked.',
    contenders: {
      async ropebuf() {
        const { parseZone } = await import('ropebuf/dns')
        return withZone(RECORDS, (path) => timed(() => parseZone(readFileSync(path)).length))
      },
      async 'dns-zonefile'() {
        const { default: zonefile } = await import('dns-zonefile')
        const count = ({ $origin, $ttl, ...sets }) =>
          Object.values(sets).reduce((sum, set) => sum + (set.length ?? 1), 0)
        return withZone(RECORDS, (path) => timed(() => count(zonefile.parse(readFileSync(path, 'utf8')))))
      },
      kzonecheck: () =>
        withZone(RECORDS, (path) => ({
          ...timed(() => execFileSync('kzonecheck', ['-o', ORIGIN, path])),
          check: RECORDS,
        })),
    },
    references: ['kzonecheck'],
    targets: [{ faster: 5 }],
    maxRounds: 3,
    unavailable: needs('kzonecheck'),
  },
  {
    id: 'dns-zone-memory',
    title: 'Stream a zone of 5,000,000 records, peak memory',
    unit: 'MiB',
    method: 'The peak resident size of a process that reads every record with readZone and keeps none.',
    contenders: { ropebuf: streaming(10 * RECORDS), 'ropebuf, 500,000 records': streaming(RECORDS) },
    references: ['ropebuf, 500,000 records'],
    targets: [{ within: 1.25, of: 'ropebuf, 500,000 records' }],
    maxRounds: 1,
  },
]
