import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { formatRecord, parseZone } from 'ropebuf/dns'
import { ROOT } from '../../support/common.js'

const FOLDER = join(ROOT, '../shared/zones')

/** Other projects' zone files, each with its origin and its right answer. Empty if they are absent. */
export function publicZones() {
  if (!existsSync(FOLDER)) {
    process.stderr.write('Skipping the tests of public zone files: ../shared/zones is absent\n')
    return []
  }
  const rows = readFileSync(join(FOLDER, 'SOURCES.tsv'), 'utf8').trim().split('\n').slice(1)
  return rows.map((row) => {
    const [file, origin, , oracle] = row.split('\t')
    const path = join(FOLDER, file)
    return { file, path, origin, oracle, expected: readFileSync(path.replace(/zone$/, 'expected'), 'latin1') }
  })
}

export const QUIET = { onWarning() {} }

/** Printed records, with spaces for tabs. */
export const show = (records) => records.map((record) => formatRecord(record).replaceAll('\t', ' '))

export const linesOf = (zone, options?) => show(parseZone(zone, { origin: 'example.', ...QUIET, ...options }))

/** The error that `action` throws. */
export function errorOf(action) {
  try {
    action()
  } catch (error) {
    return error
  }
  throw new Error('nothing was thrown')
}

export async function* inPieces(source, size) {
  const bytes = Buffer.from(source)
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

export async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}
